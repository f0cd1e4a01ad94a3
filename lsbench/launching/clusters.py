"""Running tasks through submitit, on Slurm or on this machine, with the settings of Hydra's submitit launcher.

That launcher submits one array of any size, stops waiting at the first task that fails, learns of a cancelled one
only from Slurm's accounting, and leaves its jobs running when it is interrupted. So it is not used to wait for them.
"""

import os
import re
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lsbench.core.errors import RunError, describe, require

_FOR_ANY_CLUSTER = (
    "timeout_min",
    "cpus_per_task",
    "gpus_per_node",
    "tasks_per_node",
    "mem_gb",
    "nodes",
    "name",
    "stderr_to_stdout",
)
_LONGEST_PAUSE = 30.0
"""Seconds between two looks at the queue. They start at half a second."""

FILE_DELAY = 30.0
"""Seconds for which a file that another machine has written may stay unseen here, as on NFS."""

_COMMAND_DEFAULTS = ("SQUEUE_", "SCANCEL_", "SCONTROL_")
"""A user's variables with these prefixes act as options, and can filter our jobs out or make scancel prompt."""

_SBATCH_OVERRIDES = ("SBATCH_ARRAY_INX", "SBATCH_WAIT")
"""These would renumber our tasks, or keep the job's id from us until it ends. The other SBATCH_ variables apply."""


@dataclass
class _Task:
    work: Callable[[], Any]

    def __call__(self) -> Any:
        # submitit ignores SIGTERM, and a cancelled task would go on to its next run.
        signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
        return self.work()

    def checkpoint(self) -> Any:
        """Lets submitit queue it again after a time-out. Finished runs are then found in the output folder."""
        import submitit

        return submitit.helpers.DelayedSubmission(self)


def _ask(*command: str) -> str | None:
    environment = {name: value for name, value in os.environ.items() if not name.startswith(_COMMAND_DEFAULTS)}
    try:
        return subprocess.run(command, capture_output=True, text=True, timeout=60, check=True, env=environment).stdout
    except (OSError, subprocess.SubprocessError):
        return None


def _cluster_options(parameters: dict[str, Any]) -> list[str]:
    """What sends another command to the cluster that sbatch submits to. Its variables win over the job's script."""
    script = parameters.get("additional_parameters") or {}
    name = os.environ.get("SLURM_CLUSTERS") or os.environ.get("SBATCH_CLUSTERS") or script.get("clusters")
    return [f"--clusters={name}"] if name else []


def _largest_array(where: list[str]) -> int:
    limits = re.findall(
        r"(?:MaxArraySize\s*=\s*|max_array_tasks=)(\d+)", _ask("scontrol", *where, "show", "config") or ""
    )
    return max(min(map(int, limits), default=1000), 1)


def _refresh(folder: Path) -> None:
    """An NFS client remembers that a file was absent, until it finds that the folder has changed."""
    with suppress(OSError):
        os.listdir(folder)


def wait_until_visible(folder: Path, checks: Sequence[Callable[[], bool]]) -> None:
    """Wait up to `FILE_DELAY` for what other machines have written in a folder. Each check looks for one thing."""
    deadline = time.monotonic() + FILE_DELAY
    while True:
        _refresh(folder)
        checks = [check for check in checks if not check()]
        if not checks or time.monotonic() >= deadline:
            return
        time.sleep(0.5)


class _SlurmQueue:
    """Tells which jobs may yet give a result. ``where`` holds the options that select the cluster."""

    def __init__(self, where: list[str]) -> None:
        self._where = where
        self._left_at: dict[str, float] = {}

    def _queued(self, jobs: Sequence[Any]) -> set[str]:
        # --all adds hidden partitions, and those that are closed to the user's group.
        queue = _ask("squeue", *self._where, "--all", "--noheader", "--array", f"--user={os.getuid()}", "--format=%i")
        if queue is None:
            return {job.job_id for job in jobs if not job.done()}
        return set(queue.split())

    def unfinished(self, jobs: Sequence[Any]) -> list[Any]:
        """Those without a result that are in the queue, or have left it less than `FILE_DELAY` ago."""
        queued, now = self._queued(jobs), time.monotonic()
        self._left_at = {job.job_id: self._left_at.get(job.job_id, now) for job in jobs if job.job_id not in queued}
        for folder in {job.paths.folder for job in jobs if job.job_id not in queued}:
            _refresh(folder)
        expired = {job_id for job_id, left_at in self._left_at.items() if now - left_at >= FILE_DELAY}
        return [job for job in jobs if job.job_id not in expired and not job.paths.result_pickle.exists()]


def _wait(jobs: Sequence[Any], where: list[str] | None, say: Callable[[str], None]) -> None:
    """``where`` is None for local jobs."""
    queue = None if where is None else _SlurmQueue(where)
    waiting, pause = jobs, 0.5
    while waiting:
        time.sleep(pause)
        if queue is None:
            left = [job for job in waiting if not job.done()]
        else:
            left = queue.unfinished(waiting)
            pause = min(1.2 * pause, _LONGEST_PAUSE)
        if len(left) < len(waiting):
            say(f"{len(jobs) - len(left)} of {len(jobs)} jobs have ended")
        waiting = left


def _outcome(job: Any) -> Any:
    logs = f"its logs are in {job.paths.stderr.parent}"
    if not job.paths.result_pickle.exists():
        return RunError(f"job {job.job_id} was cancelled, killed or out of time; {logs}")
    try:
        return job.results()[0]
    except Exception as error:
        cause = re.findall(r"^\S*(?:Error|Exception)\b.*", str(error), re.MULTILINE) or [
            describe(error).splitlines()[0]
        ]
        return RunError(f"job {job.job_id} failed: {cause[-1]}; {logs}")


def _spelled(jobs: Sequence[Any]) -> list[str]:
    return list(dict.fromkeys(str(job.job_id).partition("_")[0] for job in jobs))


@contextmanager
def _children_hear_interrupts() -> Iterator[None]:
    """A local job is cancelled by SIGINT. A command started with ``&`` ignores that, and so would its children."""
    if signal.getsignal(signal.SIGINT) != signal.SIG_IGN or threading.current_thread() is not threading.main_thread():
        yield
        return
    signal.signal(signal.SIGINT, lambda *_: None)  # a handler is not inherited
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.SIG_IGN)


@contextmanager
def _without_variables(names: Sequence[str]) -> Iterator[None]:
    """submitit gives sbatch this process's environment."""
    removed = {name: os.environ.pop(name) for name in names if name in os.environ}
    try:
        yield
    finally:
        os.environ.update(removed)


def _cancel(jobs: Sequence[Any], where: list[str] | None) -> None:
    if where is None:
        for job in jobs:
            with suppress(OSError):
                job.cancel(check=False)
    elif jobs:
        is_cancelled = _ask("scancel", *where, *_spelled(jobs)) is not None
        done = "Cancelled the jobs" if is_cancelled else "These jobs may still be running; stop them with scancel"
        print(f"{done} {' '.join(_spelled(jobs))}", file=sys.stderr, flush=True)


def run_tasks(
    cluster: str, parameters: dict[str, Any], tasks: Sequence[Callable[[], Any]], say: Callable[[str], None]
) -> list[Any]:
    """Each task's result, or a `RunError` for one that ended without. Raises if they cannot all be submitted."""
    submitit, parameters = require("submitit", "submitit", "this launcher"), dict(parameters)
    retries = (
        {f"{cluster}_max_num_timeout": parameters.pop("max_num_timeout")} if "max_num_timeout" in parameters else {}
    )
    executor = submitit.AutoExecutor(parameters.pop("submitit_folder"), cluster=cluster, **retries)
    executor.update_parameters(**{k if k in _FOR_ANY_CLUSTER else f"{cluster}_{k}": v for k, v in parameters.items()})
    where = None if cluster == "local" else _cluster_options(parameters)
    size = len(tasks) if where is None else _largest_array(where)
    jobs: list[Any] = []
    try:
        for start in range(0, len(tasks), size):
            with _children_hear_interrupts(), _without_variables(_SBATCH_OVERRIDES):
                jobs += executor.submit_array([_Task(task) for task in tasks[start : start + size]])
        say(f"Submitted as {' '.join(_spelled(jobs))}")
        _wait(jobs, where, say)
    except BaseException:
        _cancel(jobs, where)
        raise
    return [_outcome(job) for job in jobs]
