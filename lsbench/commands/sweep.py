"""Many runs: reuse what is done, survive what fails, and always write the report."""

import shutil
import sys
import time
import uuid
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lsbench.commands.report import report
from lsbench.config.job import Job
from lsbench.config.launchers import Launcher
from lsbench.console import print_table, say, warn
from lsbench.core import RunError
from lsbench.core.errors import describe
from lsbench.engine.produce import finished, record_failure
from lsbench.engine.setup import Setup
from lsbench.engine.worker import Worker, WorkerDied
from lsbench.storage.files import writable_folder
from lsbench.storage.store import FAILED, Store

_NO_RESULT = "no current result was stored: the disk is full, or the code or an input changed during the sweep"


def _note_failure(setup: Setup, store: Store, reason: str) -> None:
    """Store a failure that the worker could not."""
    stored = store.find(setup.run_id + FAILED)
    if stored is None or stored.record.error != reason:
        with suppress(OSError), store.lock(setup.run_id):  # on a full disk it is still listed
            record_failure(setup, store, RunError(reason))


@dataclass
class _Lanes:
    """The pending jobs, dealt out in turn. A launcher pickles this and calls it once for each lane."""

    jobs: list[Job]
    root: Path
    count: int
    threads: int | None

    def run(self, lane: int) -> None:
        with closing(Worker(self.threads)) as worker:
            for index in range(lane, len(self.jobs), self.count):
                job, start = self.jobs[index], time.perf_counter()
                try:
                    error = worker.run(job, self.root)
                except WorkerDied as death:
                    error = str(death)
                if error:
                    _note_failure(Setup(job), Store(self.root), error)
                words = job.command.removeprefix("lsbench ")
                result = f"FAILED: {error}" if error else "ok"
                say(f"[{index + 1}/{len(self.jobs)}] {words}: {result} ({time.perf_counter() - start:.1f} s)")

    def __call__(self, config: Any) -> None:
        self.run(config.lane)


def _launch(pending: list[Setup], store: Store, launcher: Launcher) -> str:
    """Run the jobs, and return the reason to give for any that leave no result."""
    lanes = _Lanes([setup.job for setup in pending], store.root.resolve(), *launcher.lanes(len(pending)))
    if launcher.name == "basic":
        lanes.run(0)
        return _NO_RESULT
    scratch = store.root / ".launcher" / uuid.uuid4().hex[:8]
    say(f"Launching {lanes.count} jobs with {launcher.name}")
    try:
        launcher.launch(lanes, lanes.count, scratch)
    except Exception as error:
        return f"the launcher failed: {describe(error).strip().splitlines()[0]} (logs in {scratch})"
    shutil.rmtree(scratch, ignore_errors=True)
    return _NO_RESULT


def run_sweep(jobs: list[Job], launcher: Launcher) -> int:
    scenarios: dict[str, Any] = {}
    unique = {setup.run_id: setup for setup in (Setup(job, scenarios) for job in jobs)}
    # Runs that share an exact solution go together, so that it is traced once.
    setups = sorted(unique.values(), key=lambda s: (s.grid.dim, str(s.config["scenario"]), s.config["resolution"]))
    settings = jobs[0].settings
    store = Store(Path(settings.output_dir).expanduser() if settings.dry_run else writable_folder(settings.output_dir))
    pending = [setup for setup in setups if settings.force or not finished(setup, store)]
    if settings.dry_run:
        print_table([["to run" if s in pending else "done", s.job.command] for s in setups], str.ljust)
    say(f"{len(setups)} runs: {len(setups) - len(pending)} already done, {len(pending)} to run")
    if settings.dry_run:
        return 0

    for note in dict.fromkeys(note for setup in setups for note in setup.scenario.notes):
        say(note)
    unexplained = _launch(pending, store, launcher) if pending else ""
    failures = []
    for setup in pending:
        if failure := store.find(setup.run_id + FAILED):
            failures.append(f"{setup.job.command}: {failure.record.error}")
        elif run := finished(setup, store):
            for note in run.record.notes[len(setup.scenario.notes) :]:
                warn(f"{setup.job.command.removeprefix('lsbench ')}: {note}")
        else:
            _note_failure(setup, store, unexplained)
            failures.append(f"{setup.job.command}: {unexplained}")
    try:
        report(store, reuse=not pending)
    finally:
        if failures:
            print(f"{len(failures)} of {len(setups)} runs failed:", *failures, sep="\n  ", file=sys.stderr)
    return 1 if failures else 0
