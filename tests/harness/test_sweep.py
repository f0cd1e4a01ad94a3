"""Sweeps: planning, resuming, failing and launching."""

import errno
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest

import lsbench
from lsbench.storage import store

SMALL = "scenario=leveque resolution=16 steps=4 save.pictures=false"


def statuses():
    table = pd.read_csv("outputs/results.csv")
    return dict(zip(table.method, table.status, strict=True))


def start(line):
    return subprocess.Popen([sys.executable, "-m", "lsbench", *line.split()], stdout=subprocess.PIPE, text=True)


@pytest.mark.parametrize(
    ("words", "count"),
    [
        ("study=advection2d", 3 * 20),
        ("study=advection3d resolution=20", 2 * 20),
        ("study=redistance", 12),
        ("study=redistance method=garmls redistance.every=7", 2),
        ("study=classic scenario=vortex", 16),
        ("paper method=pls scenario=leveque3d", 2),
        ("study=advection2d method=pfmls scenario=ring,film method.particles_per_axis=3", 2),
        ("-m method=linear,pls method.particles_per_axis=4,6", 3),
        ("-m 'method=glob(*_rm)' 'seed=range(2)'", 8),
    ],
)
def test_dry_runs_list_and_write_nothing(cli, words, count):
    code, out, _ = cli(f"{words} dry_run=true")
    assert code == 0
    assert f"{count} runs: 0 already done" in out
    assert not Path("outputs").exists()


def test_resume_follows_code_and_inputs(cli, plugin):
    source = plugin("steady", "from steady_helper import GAIN")
    helper = source.with_name("steady_helper.py")
    helper.write_text("GAIN = 1\n")
    Path("shape.csv").write_text("0,0\n1,0\n1,1\n")
    sweep = "-m --config-dir mine method=linear,steady scenario=custom scenario.shape=shape.csv resolution=16 steps=2"
    assert "0 already done" in cli(sweep).out
    assert "2 already done" in cli(sweep).out
    helper.write_text("GAIN = 2\n")
    assert "1 runs are stale" in cli("report outputs").err
    assert "steady †" in next(Path("outputs/tables").glob("volume*.csv")).read_text()
    assert "1 already done" in cli(sweep).out
    assert not pd.read_csv("outputs/results.csv").stale.any()
    assert "0 already done" in cli(f"{sweep} force=true dry_run=true").out
    Path("shape.csv").write_text("0,0\n1,0\n1,2\n")
    assert "0 already done" in cli(f"{sweep} dry_run=true").out


@pytest.mark.parametrize("launcher", ["", "hydra/launcher=joblib", "hydra/launcher=submitit_local"])
def test_jobs_that_raise_or_die_get_failed_rows(cli, plugin, launcher):
    plugin("raises", "def step(self, flow, t, dt): print('noise'); raise ValueError('no good')")
    plugin("dies", "def step(self, flow, t, dt): os.kill(os.getpid(), signal.SIGKILL)")
    code, _, err = cli(f"-m --config-dir mine method=dies,linear,raises,cubic {SMALL} {launcher}")
    assert code == 1
    assert "2 of 4 runs failed" in err
    assert "no good" in err
    assert "signal 9" in err
    assert statuses() == {"dies": "failed", "linear": "ok", "raises": "failed", "cubic": "ok"}
    assert "no good" in Path("outputs/report.html").read_text()
    if launcher:
        threads = {
            run.record.provenance["threads"] for run in store.Store(Path("outputs")).scan()[0] if run.record.checkpoints
        }
        assert max(threads) <= max(1, lsbench.compiler.threads.thread_count() // 2)
    else:
        plugin("raises")
        plugin("dies")
        assert "2 already done" in cli(f"-m --config-dir mine method=dies,linear,raises,cubic {SMALL}").out
        assert set(statuses().values()) == {"ok"}


def test_after_kill_9_the_same_command_finishes(cli, plugin):
    plugin(
        "stalls",
        "def step(self, flow, t, dt):\n        if not os.path.exists('began'): open('began', 'w'); time.sleep(99)",
    )
    sweep = f"-m --config-dir mine method=linear,stalls,cubic {SMALL}"
    with start(sweep) as process:
        while not Path("began").exists() and process.poll() is None:
            time.sleep(0.05)
        process.kill()
    assert "1 already done" in cli(sweep).out
    assert statuses() == {"linear": "ok", "stalls": "ok", "cubic": "ok"}
    assert not list(Path("outputs/runs").glob(".*"))


def test_a_full_disk_loses_nothing(cli, monkeypatch):
    cli(f"method=linear {SMALL}")
    before = Path("outputs/results.csv").read_bytes()

    def full(*args, **kwargs):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(store.np, "savez", full)
        code, _, err = cli(f"method=linear {SMALL} force=true")
    assert (code, "No space left" in err) == (1, True)
    assert Path("outputs/results.csv").read_bytes() == before
    assert "already done" in cli(f"method=linear {SMALL}").out


def test_two_sweeps_share_a_folder(cli):
    with start(f"-m method=linear,cubic,bfecc {SMALL}") as other:
        assert cli(f"-m method=bfecc,cubic,gals {SMALL}").code == 0
        other.communicate()
    assert other.returncode == 0
    assert len(pd.read_csv("outputs/results.csv")) == 4
