"""A sweep's runs, dealt into lanes. A launcher runs each lane as one job."""

import math
import threading
import time
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from filelock import Timeout

from lsbench.compiler.threads import thread_count
from lsbench.config.job import Job
from lsbench.engine.resources import memory_estimate, memory_limit
from lsbench.engine.setup import Setup
from lsbench.launching.worker import Worker, WorkerDied
from lsbench.system.locks import lock_at
from lsbench.system.pipes import outliving_readers

BATCH_SECONDS = 60.0
"""Short runs share a cluster's job up to about this long, since starting one takes several seconds."""

FEWEST_JOBS = 16
"""Batching leaves about this many, so that a small sweep still runs side by side."""


@dataclass
class Lane:
    jobs: dict[int, Job]
    """By their place in the sweep."""
    total: int
    root: Path
    threads: int | None
    workers: int = 1
    """How many take the runs from it, side by side."""

    def __call__(self) -> dict[int, str]:
        """Compute the runs in turn, and return why any failed."""
        with outliving_readers():  # a launcher calls this in a process of its own
            return self._compute()

    def _compute(self) -> dict[int, str]:
        pending, stopped = deque(self.jobs.items()), threading.Event()
        workers = [Worker(self.threads) for _ in range(self.workers)]
        if len(workers) == 1:
            return self._work(workers[0], pending, stopped)
        with ThreadPoolExecutor(len(workers)) as pool:
            shares = [pool.submit(self._work, worker, pending, stopped) for worker in workers]
            try:
                return {index: error for share in shares for index, error in share.result().items()}
            finally:  # only this thread hears a signal
                stopped.set()
                while wait(shares, timeout=0.05).not_done:
                    for worker in workers:
                        worker.kill()

    def _work(self, worker: Worker, pending: deque[tuple[int, Job]], stopped: threading.Event) -> dict[int, str]:
        errors = {}
        with closing(worker):
            while not stopped.is_set():
                try:
                    index, job = pending.popleft()
                except IndexError:
                    break
                start = time.perf_counter()
                try:
                    error = worker.run(job, self.root)
                except WorkerDied as death:
                    error = str(death)
                if error:
                    errors[index] = error
                words, result = job.command.removeprefix("lsbench "), f"FAILED: {error}" if error else "ok"
                if not stopped.is_set():
                    line = f"[{index + 1}/{self.total}] {words}: {result} ({time.perf_counter() - start:.1f} s)\n"
                    print(line, end="", flush=True)
        return errors


def _bytes(setup: Setup) -> float:
    with suppress(Exception):  # in a user's code, which then fails its own run alone
        return memory_estimate(setup.method, setup.scenario, setup.grid, setup.settings.measure)
    return 1.0


def fitting_in_memory(setups: Sequence[Setup]) -> int:
    """How many of these runs may go side by side on this machine. One always may, and is then checked by itself."""
    if len(setups) < 2:
        return 1
    return max(1, min(len(setups), int(memory_limit() // max(map(_bytes, setups)))))


@contextmanager
def reserving_memory(setup: Setup, folder: Path) -> Iterator[None]:
    """Wait until a run fits beside those that have reserved theirs in ``folder``, for runs not known in advance.

    The memory is cut into equal parts, and each has a lock file.
    """
    parts = max(64, thread_count())
    needed = min(parts, math.ceil(parts * _bytes(setup) / max(memory_limit(), 1.0)))
    untaken = deque(lock_at(folder / str(part)) for part in range(parts))
    with ExitStack() as held:
        with lock_at(folder / "turn"):  # so that no two runs each hold half of what they need
            while needed:
                lock = untaken.popleft()
                try:
                    held.enter_context(lock.acquire(timeout=0))
                    needed -= 1
                except Timeout:
                    untaken.append(lock)
                    time.sleep(0.01)
        yield


def side_by_side(setups: Sequence[Setup]) -> tuple[int, int | None]:
    """The workers that ``jobs`` asks for, as far as the memory holds their runs; and each one's threads."""
    wanted = setups[0].settings.jobs
    count = min(thread_count() if wanted == "auto" else wanted, len(setups))
    if count > 1:
        count = min(count, fitting_in_memory(setups))
    return (count, max(1, thread_count() // count)) if count > 1 else (1, None)


def _seconds(setup: Setup) -> float:
    """A generous guess, from our slowest methods. Nothing is known of a user's, so it gets ten times that."""
    cells, is_ours = setup.grid.size, str(setup.settings.method.get("_target_")).startswith("lsbench.")
    measuring = 1e-6 * cells * setup.settings.measure.refine**setup.grid.dim * 10
    return (0.5 + measuring + setup.schedule.steps * (1e-3 + 1e-6 * cells)) * (1 if is_ours else 10)


def batched(setups: Sequence[Setup], most_seconds: float) -> list[list[int]]:
    """Places in the sweep: a long run alone, and short ones together."""
    costs = [_seconds(setup) for setup in setups]
    budget = min(BATCH_SECONDS, most_seconds, sum(costs) / FEWEST_JOBS) if len(setups) > FEWEST_JOBS else 0.0
    batches: list[list[int]] = []
    load = float("inf")
    for index, cost in enumerate(costs):
        if load + cost > budget:
            batches.append([])
            load = 0.0
        batches[-1].append(index)
        load += cost
    return batches
