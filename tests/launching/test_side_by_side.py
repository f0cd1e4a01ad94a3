"""Runs side by side on one machine."""

import subprocess
import sys
import threading
from contextlib import contextmanager
from pathlib import Path

import joblib
import pytest

from lsbench.api import make_job
from lsbench.commands import search, sweep
from lsbench.compiler import probe, threads
from lsbench.config.launchers import Launcher
from lsbench.engine.setup import Setup
from lsbench.launching import lanes

SMALL = "method=linear resolution=8 steps=1 save.pictures=false"


@pytest.mark.parametrize("n_jobs", [-1, -2, -5, -8, -20, 1, 3, 12])
def test_n_jobs_means_what_it_does_to_joblib(monkeypatch, n_jobs):
    monkeypatch.setattr(threads, "_count", 8)
    monkeypatch.setattr("joblib._parallel_backends.cpu_count", lambda: 8)
    count = joblib.effective_n_jobs(n_jobs)
    launcher = Launcher(["hydra/launcher=joblib", f"hydra.launcher.n_jobs={n_jobs}"])
    assert launcher.lanes(100) == (count, max(1, 8 // count))


def test_no_jobs_at_all_is_refused(cli):
    code, _, err = cli(f"-m {SMALL} hydra/launcher=joblib hydra.launcher.n_jobs=0")
    assert (code, "n_jobs cannot be 0" in err) == (2, True)


@pytest.mark.parametrize(
    ("launcher", "room", "count"),
    [
        ("joblib", 2.5, 2),
        ("joblib hydra.launcher.n_jobs=6", 0.5, 1),
        ("joblib hydra.launcher.n_jobs=3", 100, 3),
        ("submitit_local", 3.5, 3),
        ("submitit_slurm", 1.5, 6),
    ],
)
def test_a_local_launcher_starts_no_more_runs_than_fit_in_memory(cli, monkeypatch, launcher, room, count):
    def stop(*args):
        raise KeyboardInterrupt

    monkeypatch.setattr(threads, "_count", 8)
    monkeypatch.setattr(lanes, "memory_estimate", lambda *args: 1e9)
    monkeypatch.setattr(lanes, "memory_limit", lambda: room * 1e9)
    monkeypatch.setattr(sweep, "run_tasks", stop)
    monkeypatch.setattr(Launcher, "launch", stop)
    assert f"Launching {count} jobs" in cli(f"-m {SMALL} 'seed=range(6)' hydra/launcher={launcher}").out


def test_a_trial_waits_until_it_fits_beside_the_others(tmp_path, monkeypatch):
    monkeypatch.setattr(lanes, "memory_estimate", lambda *args: 1e9)
    monkeypatch.setattr(lanes, "memory_limit", lambda: 2.5e9)
    setup, began = Setup(make_job({"method": "linear"})), threading.Event()

    def third():
        with lanes.reserving_memory(setup, tmp_path):
            began.set()

    with lanes.reserving_memory(setup, tmp_path):
        with lanes.reserving_memory(setup, tmp_path):
            threading.Thread(target=third, daemon=True).start()
            assert not began.wait(1)
        assert began.wait(60)


@pytest.mark.long
def test_a_sweep_reports_a_failing_cache_for_all_its_processes(cli, tmp_path, monkeypatch):
    def fail_in_a_process(lane):
        script = "from lsbench.compiler.cache import warn_of_failure; warn_of_failure(OSError('again'))"
        subprocess.run([sys.executable, "-c", script], check=True)
        raise KeyboardInterrupt

    Path(".locks").touch()
    monkeypatch.setenv("LSBENCH_CACHE_WARNED", "")
    monkeypatch.setattr(probe, "cache_root", lambda: tmp_path)
    monkeypatch.setattr(lanes.Lane, "__call__", fail_in_a_process)
    err = cli(f"-m {SMALL}").err
    assert (err.count("warning: the kernel cache"), "FileExistsError" in err) == (1, True)


@pytest.mark.long
def test_a_searchs_trials_reserve_their_memory_under_joblib(cli, monkeypatch):
    reserved = []

    @contextmanager
    def reserving(setup, folder):
        with lanes.reserving_memory(setup, folder):
            reserved.append(folder)
            yield

    monkeypatch.setattr(search, "reserving_memory", reserving)
    words = "hydra/sweeper=optuna hydra.sweeper.n_trials=1 hydra/launcher=joblib hydra.launcher.n_jobs=1"
    code, _, err = cli(f"-m {SMALL} {words} 'dt=interval(0.01,0.02)'")
    assert (code, len(reserved)) == (0, 1), err
    assert Path("outputs/optimization_results.yaml").exists()
