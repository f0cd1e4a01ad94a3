"""Waiting for Slurm's jobs, with stand-ins for its commands. tests/on_slurm.py tries the real ones."""

import os
import pickle
import time
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest

from lsbench.commands import sweep
from lsbench.core import RunError
from lsbench.launching import clusters


@pytest.fixture
def slurm(tmp_path, monkeypatch):
    """Submit one task as job 7, on a clock of our own. Its result is seen after ``seconds``."""
    monkeypatch.chdir(tmp_path)
    Path("bin").mkdir()
    monkeypatch.setenv("PATH", f"{tmp_path / 'bin'}{os.pathsep}{os.environ['PATH']}")

    def run(seconds, parameters=None, interrupted=False, **scripts):
        for name, body in ({"srun": "", "squeue": "", "scancel": "", "scontrol": "", "sacct": ""} | scripts).items():
            Path("bin", name).write_text(f"#!/bin/sh\n{body}\n")
        Path("bin/sbatch").write_text("#!/bin/sh\nenv > sbatch.env; echo Submitted batch job 7\n")
        for file in Path("bin").iterdir():
            file.chmod(0o755)
        clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)

        def sleep(pause):
            if interrupted:
                raise KeyboardInterrupt
            clock.now += pause
            assert clock.now < 3600, "it waits for ever"
            if clock.now >= seconds:
                Path("logs/7_0_result.pkl").write_bytes(pickle.dumps(("success", "done")))

        clock.sleep = sleep
        monkeypatch.setattr(clusters, "time", clock)
        return clusters.run_tasks("slurm", {"submitit_folder": "logs", **(parameters or {})}, [dict], print)[0]

    return run


def test_a_job_in_a_hidden_partition_is_waited_for(slurm):
    assert slurm(200, squeue='case " $* " in *" --all "*) echo 7;; esac') == "done"


@pytest.mark.parametrize("name", ["SQUEUE_PARTITION", "SQUEUE_STATES", "SQUEUE_FORMAT2"])
def test_a_users_squeue_variables_hide_no_job(slurm, monkeypatch, name):
    monkeypatch.setenv(name, "other")
    monkeypatch.setenv("SLURM_CONF", "site.conf")
    assert slurm(200, squeue=f'if [ -z "${name}" ] && [ -n "$SLURM_CONF" ]; then echo 7; fi') == "done"


def test_a_users_scancel_variables_spare_no_job(slurm, monkeypatch):
    monkeypatch.setenv("SCANCEL_PARTITION", "other")
    with pytest.raises(KeyboardInterrupt):
        slurm(200, interrupted=True, scancel='echo "$SCANCEL_PARTITION$*" > cancelled')
    assert Path("cancelled").read_text() == "7\n"


def test_sbatch_keeps_a_users_account_but_not_their_array(slurm, monkeypatch):
    for name in ("SBATCH_ACCOUNT", "SBATCH_ARRAY_INX", "SBATCH_WAIT"):
        monkeypatch.setenv(name, "1")
    slurm(0)
    assert [line for line in Path("sbatch.env").read_text().split() if "SBATCH_" in line] == ["SBATCH_ACCOUNT=1"]
    assert os.environ["SBATCH_WAIT"] == "1"


@pytest.mark.parametrize(
    ("variables", "in_script"),
    [({}, "far"), ({"SBATCH_CLUSTERS": "far"}, "near"), ({"SBATCH_CLUSTERS": "near", "SLURM_CLUSTERS": "far"}, "near")],
)
def test_the_queue_is_that_of_the_cluster_that_got_the_job(slurm, monkeypatch, variables, in_script):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    squeue = 'case "$*" in *--clusters=far*) echo CLUSTER: far; echo 7;; esac'
    assert slurm(200, {"additional_parameters": {"clusters": in_script}}, squeue=squeue) == "done"


def test_a_result_may_appear_after_its_job_has_left_the_queue(slurm):
    assert slurm(20) == "done"


def test_a_job_that_is_listed_again_has_not_ended(slurm):
    assert slurm(400, squeue="if [ -e listed ]; then rm listed; else touch listed; echo 7; fi") == "done"


def test_a_job_that_leaves_no_result_ends_the_wait(slurm):
    end = slurm(200)
    assert isinstance(end, RunError)
    assert "job 7 was cancelled, killed or out of time" in str(end)


@pytest.mark.long
def test_a_runs_folder_may_appear_after_its_jobs_result(cli, monkeypatch):
    def run_tasks(cluster, parameters, lanes, say):
        ends = [lane() for lane in lanes]
        run = next(Path("outputs/runs").iterdir())
        run.rename("unseen")
        clock = SimpleNamespace(monotonic=time.monotonic, sleep=lambda _: Path("unseen").rename(run))
        monkeypatch.setattr(clusters, "time", clock)
        return ends

    monkeypatch.setattr(sweep, "run_tasks", run_tasks)
    code, _, err = cli("-m method=linear resolution=8 steps=1 save.pictures=false hydra/launcher=submitit_slurm")
    assert code == 0, err
    assert pd.read_csv("outputs/results.csv").status.tolist() == ["ok"]
