"""Many runs: reuse what is done, survive what fails, and always write the report."""

import shutil
import sys
import uuid
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lsbench.commands.report import report
from lsbench.compiler.probe import probe_cache
from lsbench.config.job import Job
from lsbench.config.launchers import Launcher
from lsbench.console import print_table, say, warn
from lsbench.core import InputError, RunError
from lsbench.core.errors import describe
from lsbench.engine.produce import finished, record_failure
from lsbench.engine.setup import Setup
from lsbench.launching.clusters import run_tasks, wait_until_visible
from lsbench.launching.lanes import Lane, batched, fitting_in_memory, side_by_side
from lsbench.storage.files import writable_folder
from lsbench.storage.store import FAILED, Store

_NO_RESULT = "no current result was stored: the disk is full, or the code or an input changed during the sweep"
_MOST_LISTED = 20


class Attempt:
    """A run that is to be computed. What its folders held before cannot pass for the outcome."""

    def __init__(self, setup: Setup, store: Store) -> None:
        self.setup, self.store = setup, store
        self._before = {suffix: self._stamp(suffix) for suffix in ("", FAILED)}

    def _stamp(self, suffix: str) -> tuple[int, int] | None:
        with suppress(OSError):
            status = (self.store.runs / (self.setup.run_id + suffix) / "run.json").stat()
            return status.st_ino, status.st_mtime_ns
        return None

    def succeeded(self) -> bool:
        is_new = self._stamp("") != self._before[""]
        return (is_new or not self.setup.settings.force) and finished(self.setup, self.store) is not None

    def stored_error(self) -> str | None:
        failure = self.store.find(self.setup.run_id + FAILED) if self._stamp(FAILED) != self._before[FAILED] else None
        return failure.record.error if failure else None

    def store_error(self, reason: str) -> None:
        """Store a failure that the worker could not."""
        with suppress(OSError), self.store.lock(self.setup.run_id):  # on a full disk it is still listed
            if not self.succeeded():
                record_failure(self.setup, self.store, RunError(reason))


@dataclass
class _ByNumber:
    """A launcher pickles this, and calls it once for each lane."""

    lanes: list[Lane]

    def __call__(self, config: Any) -> dict[int, str]:
        return self.lanes[config.lane]()


def _launch(pending: list[Setup], store: Store, launcher: Launcher) -> list[tuple[list[int], Any]]:
    """Each lane's runs with its errors, or with the exception that ended it."""
    scratch = store.root / ".launcher" / uuid.uuid4().hex[:8]
    count, threads = launcher.lanes(fitting_in_memory(pending) if launcher.shares_this_machine else len(pending))
    shares = [list(range(lane, len(pending), count)) for lane in range(count)]
    parameters = launcher.parameters(scratch) if launcher.name.startswith("submitit_") else {}
    if launcher.name == "submitit_slurm":
        shares = batched(pending, 60 * parameters["timeout_min"] / 10)
    lanes = [Lane({k: pending[k].job for k in share}, len(pending), store.root.resolve(), threads) for share in shares]
    if launcher.name == "basic":
        lanes[0].workers, lanes[0].threads = side_by_side(pending)
        return [(shares[0], lanes[0]())]
    say(f"Launching {len(lanes)} jobs with {launcher.name}")
    try:
        if parameters:
            ends = run_tasks(launcher.name.removeprefix("submitit_"), parameters, lanes, say)
        else:
            ends = launcher.launch(_ByNumber(lanes), len(lanes), scratch)
    except Exception as error:
        raise RunError(f"the launcher failed: {' '.join(describe(error).split())[:300]}") from error
    if not any(isinstance(end, Exception) for end in ends):
        shutil.rmtree(scratch, ignore_errors=True)
    return list(zip(shares, ends, strict=True))


def _compute(pending: list[Setup], store: Store, launcher: Launcher) -> dict[Setup, str]:
    """Why each run that has no new result has none. One that was never begun gets no failed row."""
    probe_cache()
    attempts, failures = [Attempt(setup, store) for setup in pending], {}
    try:
        lanes = _launch(pending, store, launcher)
    except RunError as error:
        return {a.setup: a.stored_error() or str(error) for a in attempts if not a.succeeded()}
    if launcher.name != "basic" and not launcher.shares_this_machine:
        stored = [attempts[k] for share, end in lanes if isinstance(end, dict) for k in share if k not in end]
        wait_until_visible(store.runs, [attempt.succeeded for attempt in stored])
    for share, end in lanes:
        is_cut_off = False
        for index in (index for index in share if not attempts[index].succeeded()):
            if not (reason := attempts[index].stored_error()):
                reason = str(end) if isinstance(end, Exception) else end.get(index, _NO_RESULT)
                if is_cut_off:
                    reason = f"not begun, since {reason}"
                else:
                    attempts[index].store_error(reason)
                is_cut_off = isinstance(end, Exception)
            failures[pending[index]] = reason
    return failures


def run_sweep(jobs: list[Job], launcher: Launcher) -> int:
    settings = jobs[0].settings
    if len(folders := {job.settings.output_dir for job in jobs}) > 1:
        raise InputError(
            f"a sweep has one output folder, and these runs name {len(folders)}: {', '.join(sorted(folders)[:2])}"
        )
    if launcher.name != "basic" and settings.jobs not in (1, "auto"):
        raise InputError(f"jobs={settings.jobs} is for a sweep without a launcher; {launcher.name} has its own keys")
    scenarios: dict[str, Any] = {}
    unique = {setup.run_id: setup for setup in (Setup(job, scenarios) for job in jobs)}
    # Runs that share an exact solution go together, so that it is traced once.
    setups = sorted(unique.values(), key=lambda s: (s.grid.dim, str(s.config["scenario"]), s.config["resolution"]))
    store = Store(Path(settings.output_dir).expanduser() if settings.dry_run else writable_folder(settings.output_dir))
    pending = [setup for setup in setups if settings.force or not finished(setup, store)]
    if settings.dry_run:
        print_table([["to run" if s in pending else "done", s.job.command] for s in setups], str.ljust)
    say(f"{len(setups)} runs: {len(setups) - len(pending)} already done, {len(pending)} to run")
    if settings.dry_run:
        return 0

    for note in dict.fromkeys(note for setup in setups for note in setup.scenario.notes):
        say(note)
    failures = _compute(pending, store, launcher) if pending else {}
    for setup in pending:
        if setup not in failures and (run := store.find(setup.run_id)):
            for note in run.record.notes[len(setup.scenario.notes) :]:
                warn(f"{setup.job.command.removeprefix('lsbench ')}: {note}")
    try:
        report(store, reuse=not pending)
    finally:
        if failures:
            lines = [f"{setup.job.command}: {reason}" for setup, reason in failures.items()]
            if len(set(failures.values())) == 1 and len(lines) > _MOST_LISTED:
                lines[1:] = [f"and {len(lines) - 1} more, for the same reason"]
            print(f"{len(failures)} of {len(setups)} runs failed:", *lines, sep="\n  ", file=sys.stderr)
    return 1 if failures else 0
