"""Sweeps: planning, resuming, failing and launching."""

import errno
import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import psutil
import pytest

import lsbench
from lsbench.api import make_job
from lsbench.engine.setup import Setup
from lsbench.launching import clusters, lanes
from lsbench.storage import store

pytestmark = pytest.mark.long

SMALL = "scenario=leveque resolution=16 steps=4 save.pictures=false"


def statuses():
    table = pd.read_csv("outputs/results.csv")
    return dict(zip(table.method, table.status, strict=True))


def start(line):
    return subprocess.Popen([sys.executable, "-m", "lsbench", *line.split()], stdout=subprocess.PIPE, text=True)


@pytest.mark.parametrize(
    ("words", "count"),
    [
        ("study=advection2d", 3 * 24),
        ("study=stretching", 4 * 10),
        ("study=advection3d resolution=20", 2 * 24),
        ("study=leaderboard", 21 * 28),
        ("study=redistance", 12),
        ("study=redistance method=garmls redistance.every=7", 2),
        ("study=classic scenario=vortex", 28),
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


def test_jobs_run_side_by_side_and_are_no_part_of_a_run(cli, plugin):
    meet = "open(f'pid{os.getpid()}', 'w'); [time.sleep(0.05) for _ in iter(lambda: len(glob.glob('pid*')), 2)]"
    plugin("meets", f"def step(self, flow, t, dt): import glob; {meet}")
    sweep = f"-m --config-dir mine method=meets seed=0,1 timeout=100 {SMALL}"
    assert cli(f"{sweep} jobs=2").code == 0
    assert "2 already done" in cli(sweep).out
    assert "jobs" not in Path("outputs/report.html").read_text()
    for words, cause in (("jobs=many", "auto or a whole"), ("jobs=2 hydra/launcher=joblib", "without a launcher")):
        assert cause in cli(f"{sweep} {words}").err
    assert cli("paper method=pls scenario=leveque3d jobs=1 dry_run=true").code == 0


def test_no_more_jobs_run_than_fit_in_memory(monkeypatch):
    setups = [Setup(make_job({"method": "linear", "seed": seed, "jobs": 8})) for seed in range(8)]
    need = lanes.memory_estimate(setups[0].method, setups[0].scenario, setups[0].grid, setups[0].settings.measure)
    for share, count in ((0.5, 1), (3.5, 3), (100, 8)):
        monkeypatch.setattr(lanes, "memory_limit", lambda share=share: share * need)
        assert lanes.side_by_side(setups)[0] == count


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


@pytest.mark.parametrize("launcher", ["", "jobs=2", "hydra/launcher=joblib", "hydra/launcher=submitit_local"])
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
        patch.setattr(store.np, "save", full)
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


def test_a_hanging_run_fails_at_its_timeout_and_the_sweep_goes_on(cli, plugin):
    plugin("hangs", "def step(self, flow, t, dt): time.sleep(999)")
    cli(f"method=linear {SMALL} output_dir=warm")
    code, _, err = cli(f"-m --config-dir mine method=hangs,linear {SMALL} timeout=8")
    assert (code, "timeout of 8 s" in err) == (1, True)
    assert statuses() == {"hangs": "failed", "linear": "ok"}
    assert "already done" in cli(f"method=linear {SMALL}").out
    with pytest.raises(lsbench.RunError, match="timeout"):
        lsbench.run(method="linear", resolution=16, timeout=1e-6)


@pytest.mark.parametrize(
    "launcher", ["", "jobs=2", "hydra/launcher=joblib hydra.launcher.n_jobs=2", "hydra/launcher=submitit_local"]
)
def test_sigterm_ends_the_workers(cli, plugin, launcher):
    plugin("hangs", "def step(self, flow, t, dt): open(f'pid{os.getpid()}', 'w'); time.sleep(99)")
    before = signal.signal(signal.SIGINT, signal.SIG_IGN)  # as for a command that a script starts with &
    process = start(f"-m --config-dir mine method=hangs seed=0,1 {SMALL} {launcher}")
    signal.signal(signal.SIGINT, before)
    with process:
        while not (began := list(Path().glob("pid*"))) and process.poll() is None:
            time.sleep(0.05)
        workers = psutil.Process(process.pid).children(recursive=True)
        process.terminate()
        assert process.wait(30) == 143
    assert int(began[0].name[3:]) in [worker.pid for worker in workers]
    left = psutil.wait_procs(workers, timeout=15)[1]
    assert [worker for worker in left if worker.status() != psutil.STATUS_ZOMBIE] == []


@pytest.fixture
def slurm(tmp_path, monkeypatch):
    """Stand-ins for Slurm's commands, as shell scripts. tests/on_slurm.py tries the real ones."""
    monkeypatch.setattr(clusters, "FILE_DELAY", 0.0)
    (tmp_path / "bin").mkdir()
    monkeypatch.setenv("PATH", f"{tmp_path / 'bin'}{os.pathsep}{os.environ['PATH']}")

    def write(**scripts):
        for name, body in ({"srun": "", "squeue": "", "scancel": "", "scontrol": "", "sacct": ""} | scripts).items():
            (tmp_path / "bin" / name).write_text(f"#!/bin/sh\n{body}\n")
            (tmp_path / "bin" / name).chmod(0o755)

    return write


def test_a_launcher_that_cannot_submit_fails_a_forced_sweep_and_stores_nothing(cli, slurm):
    slurm(sbatch="echo 'invalid partition' >&2; exit 1")
    cli(f"method=linear {SMALL}")
    code, _, err = cli(f"-m method=linear,cubic {SMALL} force=true hydra/launcher=submitit_slurm")
    assert (code, "2 of 2 runs failed" in err, "invalid partition" in err) == (1, True, True)
    assert statuses() == {"linear": "ok"}


def test_arrays_keep_to_the_clusters_limit_and_vanished_jobs_end_the_wait(cli, slurm):
    slurm(sbatch='cat "$1" >> scripts; echo Submitted batch job $$', scontrol="echo 'MaxArraySize = 5'")
    code, out, err = cli(f"-m method=linear 'seed=range(64)' {SMALL} hydra/launcher=submitit_slurm")
    scripts = Path("scripts").read_text()
    sizes = [int(last) + 1 for last in re.findall(r"--array=0-(\d+)", scripts)]
    jobs = int(re.search(r"Launching (\d+) jobs", out)[1])
    assert max(sizes) == 5
    assert 16 <= jobs <= 22
    assert "--job-name=lsbench" in scripts
    assert (code, "64 of 64 runs failed" in err, len(pd.read_csv("outputs/results.csv"))) == (1, True, jobs)
