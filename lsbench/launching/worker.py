"""A process that computes a sweep's runs, so that one that crashes or is killed costs only its own row."""

import gc
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import IO, Any

from lsbench.config.job import Job
from lsbench.core.errors import describe
from lsbench.engine.produce import finished, produce, record_failure
from lsbench.engine.resources import release_memory
from lsbench.engine.runner import preflight
from lsbench.engine.setup import Setup
from lsbench.storage.store import Store
from lsbench.system.pipes import outliving_readers, suppress_closed_pipe

_BEGUN, _ENDED = 1, 2
"""What a worker says besides a run's error, or None."""


class WorkerDied(Exception):
    """The process ended in the middle of a run."""


class Worker:
    """The parent's end. The process starts on first use and again after a death; it ends when its parent does."""

    def __init__(self, threads: int | None) -> None:
        names = ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
        self._environment = {**os.environ, **(dict.fromkeys(names, str(threads)) if threads else {})}
        self._process: subprocess.Popen[bytes] | None = None

    def _start(self) -> "subprocess.Popen[bytes]":
        command = [sys.executable, "-P", "-m", "lsbench.launching.worker"]
        process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=self._environment)
        self._replies: queue.SimpleQueue[Any] = queue.SimpleQueue()
        end = partial(self._replies.put, _ENDED)
        threading.Thread(target=_listen, args=(process.stdout, self._replies, end), daemon=True).start()
        return process

    def run(self, job: Job, root: Path) -> str | None:
        """Compute and store a run. Returns why it failed, if it did."""
        process = self._process = self._process or self._start()
        assert process.stdin is not None
        try:
            with suppress_closed_pipe():
                pickle.dump((job, root), process.stdin)
                process.stdin.flush()
            reply = self._replies.get()
            if reply == _BEGUN:  # starting Python and waiting for a lock do not count
                reply = self._replies.get(timeout=job.settings.timeout)
        except BaseException as error:
            process.kill()
            self.close()
            if isinstance(error, queue.Empty):
                raise WorkerDied(f"stopped at the timeout of {job.settings.timeout:g} s") from None
            raise
        if reply != _ENDED:
            return reply
        self.close()
        code = process.returncode
        cause = f"signal {-code}, {signal.strsignal(-code)}" if code < 0 else f"exit code {code}"
        raise WorkerDied(f"the process died ({cause})")

    def kill(self) -> None:
        """From another thread: make `run` raise `WorkerDied`."""
        if process := self._process:
            process.kill()

    def close(self) -> None:
        process, self._process = self._process, None
        if process is not None:
            assert process.stdin is not None
            with suppress_closed_pipe():
                process.stdin.close()
            with suppress(subprocess.TimeoutExpired):
                process.wait(timeout=5)
            process.kill()
            process.wait()


def _compute(job: Job, root: Path, scenarios: dict[str, Any], begin: Callable[[], None]) -> str | None:
    setup, store = Setup(job, scenarios), Store(root)
    with store.lock(setup.run_id):
        begin()
        try:
            if job.settings.force or not finished(setup, store):  # another sweep may have got there first
                preflight(setup)
                produce(setup, store)
        except (Exception, SystemExit) as error:
            return record_failure(setup, store, error).record.error
    return None


def _listen(stream: IO[bytes], messages: "queue.SimpleQueue[Any]", end: Callable[[], object]) -> None:
    try:
        with suppress_closed_pipe(), stream, suppress(EOFError, pickle.UnpicklingError):
            while True:
                messages.put(pickle.load(stream))
    finally:
        end()


def _serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a user's method prints must not reach the parent as a reply

    def send(reply: object) -> None:
        with suppress_closed_pipe():  # the parent has gone, and the listener is about to end this process
            pickle.dump(reply, replies)
            replies.flush()

    jobs: queue.SimpleQueue[tuple[Job, Path]] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(os.fdopen(os.dup(0), "rb"), jobs, partial(os._exit, 0)), daemon=True).start()
    scenarios: dict[str, Any] = {}
    while True:
        job, root = jobs.get()
        try:
            reply = _compute(job, root, scenarios, partial(send, _BEGUN))
        except Exception as error:
            reply = describe(error)
        while len(scenarios) > 4:
            del scenarios[next(iter(scenarios))]
        send(reply)
        if job.settings.save.pictures:  # figures and their meshes are the bulk of what a run leaves
            release_memory()
            gc.freeze()  # so that the next collection need not walk through the libraries again


if __name__ == "__main__":
    with outliving_readers():
        _serve()
