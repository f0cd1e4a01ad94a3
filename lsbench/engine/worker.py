"""A process that computes a sweep's runs, so that one that crashes or is killed costs only its own row."""

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

from lsbench.config.job import Job
from lsbench.core.errors import describe
from lsbench.engine.produce import finished, produce, record_failure
from lsbench.engine.resources import release_memory
from lsbench.engine.runner import preflight
from lsbench.engine.setup import Setup
from lsbench.storage.store import Store


class WorkerDied(Exception):
    """The process ended in the middle of a run."""


class Worker:
    """The parent's end. The process starts on first use and again after a death; it ends when its parent does."""

    def __init__(self, threads: int | None) -> None:
        names = ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
        self._environment = {**os.environ, **(dict.fromkeys(names, str(threads)) if threads else {})}
        self._process: subprocess.Popen[bytes] | None = None

    def run(self, job: Job, root: Path) -> str | None:
        """Compute and store a run. Returns why it failed, if it did."""
        if self._process is None:
            command = [sys.executable, "-P", "-m", "lsbench.engine.worker"]
            self._process = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=self._environment
            )
        process = self._process
        assert process.stdin is not None and process.stdout is not None
        try:
            pickle.dump((job, root), process.stdin)
            process.stdin.flush()
            return pickle.load(process.stdout)
        except (EOFError, BrokenPipeError, pickle.UnpicklingError):
            self.close()
            code = process.returncode
            cause = f"signal {-code}, {signal.strsignal(-code)}" if code < 0 else f"exit code {code}"
            raise WorkerDied(f"the process died ({cause})") from None

    def close(self) -> None:
        process, self._process = self._process, None
        if process is not None:
            with suppress(BrokenPipeError, subprocess.TimeoutExpired):
                process.communicate(timeout=5)
            process.kill()
            process.wait()


def _compute(job: Job, root: Path, scenarios: dict[str, Any]) -> str | None:
    setup, store = Setup(job, scenarios), Store(root)
    with store.lock(setup.run_id):
        try:
            if job.settings.force or not finished(setup, store):  # another sweep may have got there first
                preflight(setup)
                produce(setup, store)
        except (Exception, SystemExit) as error:
            return record_failure(setup, store, error).record.error
    return None


def _listen(requests: IO[bytes], jobs: "queue.SimpleQueue[tuple[Job, Path]]") -> None:
    try:
        while True:
            jobs.put(pickle.load(requests))
    finally:
        os._exit(0)


def _serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a user's method prints must not reach the parent as a reply
    jobs: queue.SimpleQueue[tuple[Job, Path]] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(os.fdopen(os.dup(0), "rb"), jobs), daemon=True).start()
    scenarios: dict[str, Any] = {}
    while True:
        job, root = jobs.get()
        try:
            reply = _compute(job, root, scenarios)
        except Exception as error:
            reply = describe(error)
        while len(scenarios) > 4:
            del scenarios[next(iter(scenarios))]
        pickle.dump(reply, replies)
        replies.flush()
        if job.settings.save.pictures:  # figures and their meshes are the bulk of what a run leaves
            release_memory()


if __name__ == "__main__":
    _serve()
