"""The table of a two-phase problem: every method that was tried, and how it ended."""

import math
from collections.abc import Iterator

from lsbench.report.groups import Group, label
from lsbench.report.typesetting import Column, Row, Table
from lsbench.storage.record import is_contended
from lsbench.storage.store import StoredRun

NOTABLE = 0.01
"""An error of the volume, or against the reference, from which the outcome names it."""

_FIGURES = [
    Column("peak_velocity", "peak velocity", ".4f"),
    Column("least_circularity", "least circularity", ".4f"),
    Column("centroid", "centroid", ".5g"),
]


def _faults(row: Row) -> Iterator[str]:
    if row["pieces"] != (row.get("published_pieces") or row["pieces"]):
        yield f"in {row['pieces']} pieces"
    if row["volume_error"] > NOTABLE:
        yield f"{'gains' if row['volume_pct'] > 100 else 'loses'} {100 * row['volume_error']:.1f}%"
    if (row.get("reference_error") or 0) > NOTABLE:
        yield f"{100 * row['reference_error']:.1f}% off the reference"


def _row(run: StoredRun) -> Row:
    record = run.record
    row: Row = {"method": label(run), "run_id": record.run_id, "stale": run.stale, "command": record.command}
    if record.status != "ok":
        return row | {"section": "failed", "outcome": record.error.removeprefix(record.name("method") + " ")}
    row |= record.checkpoints[-1] | {"section": "reference" if record.name("method") == "exact" else "methods"}
    row["contended"] = is_contended(row)
    return row | {"outcome": (", ".join(_faults(row)) or "holds") if row["volume"] else "vanishes"}


def _sort_key(row: Row) -> tuple[bool, bool, float]:
    error = max(row.get("reference_error") or 0, row.get("volume_error", math.inf))
    return row["section"] == "reference", row["outcome"] != "holds", error


def two_phase_table(group: Group) -> Table:
    """Each run's last checkpoint, with the failed runs and the published figures."""
    rows = sorted(map(_row, group.runs), key=_sort_key)
    notes = [
        f"A method holds if its volume and its error against any reference are within {NOTABLE:.0%}, and its pieces "
        "are as published. Those come first; then the order is by the larger of the two errors."
    ]
    if known := next((row for row in rows if "credit" in row), None):
        notes.append(f"Reference: {known['credit']}.")
        if figures := {c.key: known[f"published_{c.key}"] for c in _FIGURES if f"published_{c.key}" in known}:
            rows.append({"method": "published", "section": "reference", "pieces": known["published_pieces"], **figures})
            notes.append("The reference error is the largest relative error among the published figures.")
    columns = [Column("method", "method")]
    if len({row["time"] for row in rows if "time" in row}) > 1:
        columns.append(Column("time", "t", "g"))
    columns += [
        Column("volume_pct", "volume %", ".4f"),
        Column("pieces", "pieces", "d"),
        Column("roughness", "roughness", ".1e"),
        *_FIGURES,
        Column("reference_error", "reference error", ".2e"),
        Column("step_ms", "ms a step", ".3g"),
        Column("motion_ms", "the solver's ms", ".3g"),
        Column("outcome", "outcome"),
    ]
    table = Table(f"twophase_{group.name}", f"Two-phase flow: {group.title}", columns, rows, notes)
    table.embolden("volume_pct", lambda row: row["volume_error"])
    table.embolden("reference_error")
    return table
