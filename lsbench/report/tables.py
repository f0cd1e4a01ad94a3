"""The report's tables."""

from typing import Any

from lsbench.metrics import published
from lsbench.metrics.convergence import fit_order
from lsbench.report.groups import (
    SECTIONS,
    Group,
    is_as_published,
    is_paper_setup,
    label,
    length,
    section,
    series_by_method,
)
from lsbench.report.typesetting import Column, Row, Table
from lsbench.storage.record import Record, is_contended
from lsbench.storage.store import StoredRun

_METHOD = Column("method", "method")
_VOLUME = [
    Column("volume_pct", "volume %", ".4f"),
    Column("paper_volume_pct", "paper", ".10g"),
    Column("difference", "difference", "+.3g"),
]
_SHAPE = Column("shape_error", "shape error", ".2e")
_PIECES = [Column("pieces", "pieces", "d"), Column("exact_pieces", "exact pieces", "d")]
_TIME = Column("step_ms", "ms a step", ".3g")

RETURNED = (
    "The flow has brought the shape back to its start, which flatters the result: errors of the way out can cancel "
    "on the way back, above all for a method that never restarts. Judge by a time in between."
)


def _row(run: StoredRun, checkpoint: Row, paper: float | None = None) -> Row:
    record = run.record
    row = {**checkpoint, "method": label(run), "section": section(record), "resolution": record.config["resolution"]}
    row |= {"run_id": record.run_id, "stale": run.stale, "command": record.command}
    row["contended"] = is_contended(checkpoint)
    return row if paper is None else row | {"paper_volume_pct": paper, "difference": checkpoint["volume_pct"] - paper}


def _per_axis(record: Record) -> int | None:
    return record.config["method"].get("particles_per_axis") if record.particles_per_cell else None


def _from_exact(row: Row) -> float:
    return float(abs(row["volume_pct"] - row["exact_volume_pct"]))


def _cautions(row: Row, changes_volume: bool) -> list[str]:
    notes = [RETURNED] if row.get("returned") else []
    if changes_volume:
        notes.append(f"The motion changes the volume: the exact solution has {row['exact_volume_pct']:.4f}%.")
    elif abs(row["exact_volume_pct"] - 100) > 0.005:
        notes.append(
            f"The exact solution itself scores {row['exact_volume_pct']:.2f}% here, as thin parts fall between samples "
            "(or the flow changes the volume). A figure nearer to 100 is not a better one."
        )
    return notes


def volume_table(group: Group, step: int) -> Table:
    """Every method at one checkpoint, ranked by shape error."""
    rows = []
    for run, checkpoint in group.at(step):
        record = run.record
        name = published.FITTED.get(record.name("method"), record.name("method"))
        key = (record.name("scenario"), step, name, _per_axis(record))
        comparable = is_paper_setup(record) and not record.variant("method")
        rows.append(_row(run, checkpoint, published.paper_volumes().get(key) if comparable else None))
    ranked = sorted((row for row in rows if row["shape_error"] is not None), key=lambda row: row["shape_error"])
    for rank, row in enumerate((row for row in ranked if row["section"] != "reference"), 1):
        row["rank"] = rank
    rows = ranked + [row for row in rows if row["shape_error"] is None]
    rows.sort(key=lambda row: SECTIONS.index(row["section"]))
    errors = [Column("volume_error", "volume error", ".2e"), _SHAPE, Column("hausdorff", "Hausdorff", ".2e")]
    notes = ["Ranked by shape error. Bold is a section's best; for volume, the nearest to the exact solution's."]
    notes = notes if ranked else ["No exact solution is known, so the methods are not ranked."]
    for name in sorted({run.record.name("method") for run in group.runs} & published.FITTED.keys()):
        notes.append(f"{name} has a parameter fitted to the paper's row, so its agreement is not a reproduction.")
    title = f"{group.title}: step {step} (t = {rows[0]['time']:g})"
    columns = [Column("rank", "rank", "d"), _METHOD, *_VOLUME, *errors, *_PIECES, _TIME]
    columns.append(Column("motion_ms", "the motion's ms", ".3g"))
    if group.first.changes_volume:
        columns = [column for column in columns if column.key != "volume_error"]
    notes += _cautions(ranked[0], group.first.changes_volume) if ranked else []
    table = Table(f"volume_{group.name}_step{step}", title, columns, rows, notes)
    if len(ranked) == len(rows):
        table.embolden("volume_pct", _from_exact)
    table.embolden("shape_error")
    table.embolden("hausdorff")
    return table


def redistancing_table(group: Group) -> Table:
    rows = []
    for step in group.steps:
        for run, checkpoint in group.at(step):
            record, every = run.record, run.record.config["redistance"].get("every")
            ours = (record.name("scenario"), label(run, False).rstrip(" †")) == ("leveque", "pfmls ×16")
            paper = published.PAPER_REDISTANCED.get((every, step)) if ours and is_paper_setup(record) else None
            row = _row(run, checkpoint, paper) | {"method": label(run, False), "redistance": record.name("redistance")}
            tried = record.counters.get("projections")
            row["failed_projections_pct"] = (
                100 * record.counters.get("failed_projections", 0) / tried if tried else None
            )
            rows.append(row | {"every": every, "section": f"step {step}", "rivals": (step, every)})
    columns = [
        *(Column("step", "step", "d"), _METHOD, Column("redistance", "scheme"), Column("every", "every", "d")),
        *(*_VOLUME, _SHAPE, *_PIECES, Column("gradient_error", "slope error", ".1e")),
        *(Column("normal_error", "normal error", ".1e"), Column("curvature_error", "curvature error", ".1e")),
        Column("failed_projections_pct", "fallbacks %", ".1f"),
    ]
    notes = ["Bold is the best at a step and interval. A checkpoint can fall between two redistancings."]
    if group.first.name("scenario") == "leveque" and is_paper_setup(group.first):
        notes.append(
            "The paper gives 99.21 to 99.82% for particle Newton at all intervals; at interval 6 and the first "
            "checkpoint it gives a volume error over 12% for HFMM and of about 3.5% for HNewton."
        )
    table = Table(f"redistance_{group.name}", f"Redistancing on {group.title}", columns, rows, notes)
    table.embolden("volume_pct", _from_exact, "rivals")
    table.embolden("shape_error", within="rivals")
    return table


def convergence_errors(group: Group) -> tuple[str, list[tuple[StoredRun, dict[int, float]]]]:
    """The error column used, and each method's last checkpoint's errors by resolution."""
    column = "phi_error" if all("phi_error" in run.record.checkpoints[-1] for run in group.runs) else "shape_error"
    column = "reference_error" if group.first.in_fluid else column
    return column, [
        (runs[0], {run.record.config["resolution"]: run.record.checkpoints[-1][column] for run in runs})
        for series in series_by_method(group)
        if (runs := [run for run in series if run.record.checkpoints[-1].get(column) is not None])
        and runs[0].record.name("method") != "exact"
    ]


def convergence_table(group: Group) -> Table:
    column, series = convergence_errors(group)
    config = group.first.config
    as_paper = (group.first.name("scenario"), config["steps"], config["measure"]["field_samples"]) == (
        "distorted",
        30,
        800,
    )
    rows: list[dict[str, Any]] = []
    for run, errors in series:
        record, fit = run.record, fit_order(list(errors), list(errors.values()))
        comparable = as_paper and is_paper_setup(record, True) and tuple(errors) == published.PAPER_RESOLUTIONS
        plain = _per_axis(record) in (None, 4) and record.name("redistance") == "none"
        paper = (
            published.PAPER_ORDERS.get(record.name("method"))
            if comparable and plain and column == "phi_error"
            else None
        )
        rows.append(
            {"method": label(run), "section": section(record), "stale": run.stale, "command": record.command}
            | {"order": fit.order, "r_squared": fit.r_squared, "paper_order": paper}
            | {"difference": None if paper is None or fit.order is None else fit.order - paper}
            | {f"error_{n}": error for n, error in errors.items()}
        )
    errors_at = [Column(f"error_{n}", f"N = {n}", ".1e") for n in sorted({n for _, errors in series for n in errors})]
    fits = [Column("order", "order", ".2f"), Column("r_squared", "R²", ".3f")]
    fits += [Column("paper_order", "paper", ".2f"), Column("difference", "difference", "+.2f")]
    what = "the mean error of phi near the interface" if column == "phi_error" else f"the {column.replace('_', ' ')}"
    notes = [f"The least-squares order of {what}. Order is not accuracy: compare the errors too."]
    notes += [RETURNED] if group.first.checkpoints[-1].get("returned") else []
    end = f"at t = {length(group.first):g}" if group.first.dt_follows_resolution else f"after {config['steps']} steps"
    title = f"Convergence on {group.title}, {end}"
    table = Table(f"convergence_{group.name}", title, [_METHOD, *fits, *errors_at], rows, notes)
    table.embolden("order", lambda row: -row["order"])
    for errors_column in errors_at:
        table.embolden(errors_column.key)
    return table


def is_classic(group: Group) -> bool:
    record = group.first
    complete = record.checkpoints[-1].get("returned", False)
    return record.name("scenario") in published.ISOADVECTOR and is_as_published(record) and complete


def classic_table(group: Group) -> Table:
    """The geometric error half way and at the end, with its cost. isoAdvector's is the check on ``clsvof``."""
    rows = []
    for run in sorted(group.runs, key=lambda run: run.record.config["resolution"]):
        *earlier, end = run.record.checkpoints
        theirs = published.ISOADVECTOR[run.record.name("scenario")].get(run.record.config["resolution"])
        row = _row(run, end)
        for middle in earlier:  # a scored field may have only the end
            if middle["time"] == end["time"] / 2:
                row |= {"mid_geometric_error": middle["geometric_error"], "mid_shape_error": middle["shape_error"]}
        row |= {
            "isoadvector": theirs,
            "ratio": theirs / end["geometric_error"] if theirs and end["geometric_error"] else None,
            "seconds": end["step_ms"] and end["step_ms"] * end["step"] / 1e3,
        }
        if theirs and run.record.name("method") == "clsvof":
            row |= {"published_vof": theirs, "over_published": end["geometric_error"] / theirs}
        rows.append(row | {"section": row["section"] if row["section"] == "reference" else f"N = {row['resolution']}"})
    columns = [
        *(Column("resolution", "N", "d"), _METHOD, Column("mid_shape_error", "shape error, half way", ".2e")),
        Column("mid_geometric_error", "geometric error, half way", ".2e"),
        *(Column("geometric_error", "geometric error, end", ".2e"), Column("isoadvector", "", ".2e", False)),
        Column("ratio", "", ".3g", False),
        *(Column("seconds", "seconds", ".3g"), Column("peak_memory_mb", "peak MiB", ".0f")),
        *(Column("published_vof", "isoAdvector, end", ".2e"), Column("over_published", "clsvof / isoAdvector", ".2f")),
    ]
    notes = [
        "isoAdvector checks clsvof: the better of its two schemes at CFL 0.5, as stored in DLR-RY/TwoPhaseFlow.",
        "The seconds are those of stepping. The memory is the whole process's, with its measuring.",
        "The return at the end flatters methods that never restart, so judge by the errors half way.",
    ]
    table = Table(f"classic_{group.name}", f"Classic test {group.title}", columns, rows, notes)
    for key in ("mid_shape_error", "mid_geometric_error", "geometric_error"):
        table.embolden(key)
    return table
