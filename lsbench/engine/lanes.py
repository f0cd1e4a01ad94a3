"""A sweep's runs, dealt into lanes. A launcher runs each lane as one job."""

import time
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from lsbench.config.job import Job
from lsbench.engine.setup import Setup
from lsbench.engine.worker import Worker, WorkerDied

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

    def __call__(self) -> dict[int, str]:
        """Compute the runs in turn, and return why any failed."""
        errors = {}
        with closing(Worker(self.threads)) as worker:
            for index, job in self.jobs.items():
                start = time.perf_counter()
                try:
                    error = worker.run(job, self.root)
                except WorkerDied as death:
                    error = str(death)
                if error:
                    errors[index] = error
                words, result = job.command.removeprefix("lsbench "), f"FAILED: {error}" if error else "ok"
                print(f"[{index + 1}/{self.total}] {words}: {result} ({time.perf_counter() - start:.1f} s)", flush=True)
        return errors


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
