"""From a setup to a published run folder."""

import dataclasses
import traceback
from pathlib import Path

import numpy as np

from lsbench.core.errors import LsbenchError, describe
from lsbench.engine.exporter import Exporter
from lsbench.engine.runner import Observer, Outcome, execute, new_record
from lsbench.engine.setup import Setup
from lsbench.storage.record import Record
from lsbench.storage.store import FAILED, Store, StoredRun, write_run, write_snapshots
from lsbench.system.sources import digest


def wanted_files(setup: Setup) -> list[str]:
    return [name for name, on in setup.settings.save if on and name != "shared"]


def finished(setup: Setup, store: Store) -> StoredRun | None:
    """The stored run of this setup, if its code and inputs are unchanged and it saved all that is asked for.

    A run whose latest attempt failed is not finished.
    """
    run = None if store.find(setup.run_id + FAILED) else store.find(setup.run_id)
    if (
        run is None
        or run.record.fingerprint != setup.fingerprint
        or not set(wanted_files(setup)) <= set(run.record.saved)
    ):
        return None
    for file in map(Path, run.record.provenance.get("late_imports", [])):
        is_ours = file.is_file() and any(file.is_relative_to(folder) for folder in setup.job.folders)
        if not is_ours or digest([file]) != run.record.inputs.get(str(file)):
            return None
    return run if run.intact else None


def _log(record: Record) -> str:
    lines = [record.command, *record.notes]
    lines += [f"step {row['step']}: t = {row['time']:g}, volume {row['volume_pct']:.6f}%" for row in record.history]
    return "\n".join([*lines, *(f"{key}: {value:g}" for key, value in record.counters.items()), ""])


def publish(outcome: Outcome, staged: Path, store: Store, shared: bool = False) -> StoredRun:
    """Write a finished run, with its pictures if they are wanted."""
    record = outcome.record
    meshes = {step: ((a.vertices, a.elements), (b.vertices, b.elements)) for step, (a, b) in outcome.surfaces.items()}
    write_run(staged, record, meshes, _log(record), store.pool if shared else None)
    if outcome.snapshots:
        curves = {step: (shot.vertices, shot.elements) for step, shot in outcome.snapshots.items()}
        write_snapshots(staged, curves, 1e-4 * float(np.ptp(record.box, axis=0).max()))
    if "pictures" in record.saved:
        from lsbench.report.plots.pictures import draw_run

        draw_run(StoredRun(staged, record))
    return store.publish(staged, record)


def produce(setup: Setup, store: Store, *observers: Observer) -> StoredRun:
    """Compute and store a run. The caller holds its lock. Errors propagate, and leave earlier results alone."""
    with store.staging(setup.run_id) as staged:
        outcome = execute(setup, Exporter(setup, staged), *observers)
        outcome.record.saved = wanted_files(setup)
        return publish(outcome, staged, store, setup.settings.save.shared)


def record_failure(setup: Setup, store: Store, error: BaseException) -> StoredRun:
    """Store a ``failed`` row, with the traceback in its log."""
    record = dataclasses.replace(
        new_record(setup), run_id=setup.run_id + FAILED, status="failed", error=describe(error)
    )
    is_plain = isinstance(error, LsbenchError) and error.__cause__ is None
    details = f"{error}\n" if is_plain else "".join(traceback.format_exception(error))
    with store.staging(record.run_id) as staged:
        write_run(staged, record, {}, _log(record) + details)
        return store.publish(staged, record)
