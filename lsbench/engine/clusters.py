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
    try:
        return subprocess.run(command, capture_output=True, text=True, timeout=60, check=True).stdout
    except (OSError, subprocess.SubprocessError):
        return None


def _largest_array(where: list[str]) -> int:
    limits = re.findall(
        r"(?:MaxArraySize\s*=\s*|max_array_tasks=)(\d+)", _ask("scontrol", *where, "show", "config") or ""
    )
    return max(min(map(int, limits), default=1000), 1)


def _unfinished(jobs: Sequence[Any], where: list[str] | None) -> list[Any]:
    """``where`` holds the options that select a Slurm cluster, and is None for local jobs."""
    queue = (
        None
        if where is None
        else _ask("squeue", *where, "--noheader", "--array", f"--user={os.getuid()}", "--format=%i")
    )
    if queue is None:
        return [job for job in jobs if not job.done()]
    listed = set(queue.split())
    return [job for job in jobs if job.job_id in listed and not job.paths.result_pickle.exists()]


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
    named = parameters.get("additional_parameters", {}).get("clusters")
    where = None if cluster == "local" else [f"--clusters={named}"] * bool(named)
    size = len(tasks) if where is None else _largest_array(where)
    jobs: list[Any] = []
    try:
        for start in range(0, len(tasks), size):
            with _children_hear_interrupts():
                jobs += executor.submit_array([_Task(task) for task in tasks[start : start + size]])
        say(f"Submitted as {' '.join(_spelled(jobs))}")
        waiting, pause = jobs, 0.5
        while waiting:
            time.sleep(pause)
            left, pause = _unfinished(waiting, where), pause if where is None else min(1.2 * pause, _LONGEST_PAUSE)
            if len(left) < len(waiting):
                say(f"{len(jobs) - len(left)} of {len(jobs)} jobs have ended")
            waiting = left
    except BaseException:
        _cancel(jobs, where)
        raise
    return [_outcome(job) for job in jobs]
