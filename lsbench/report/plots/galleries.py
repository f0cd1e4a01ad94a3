"""The report's figures of interfaces."""

import math

import numpy as np
from matplotlib.figure import Figure

from lsbench.report.groups import SECTIONS, Group, label, section
from lsbench.report.plots.closeups import SCALE, WINDOWS, draw_overlay, tint
from lsbench.report.plots.legends import MOST_RUNS, legend, styles, with_legend
from lsbench.report.plots.pictures import Box, draw_interface, upward_axis, verdict
from lsbench.report.plots.seams import continued, frame_box, margin_of
from lsbench.report.plots.style import BLUE, line_style
from lsbench.storage.store import StoredRun


def _frame(group: Group, step: int) -> Box:
    """The part of the box to show where no exact interface sets the frame. In a fluid, that around the interfaces."""
    shown = group.at(step)[:MOST_RUNS] if group.first.in_fluid else []
    found = [vertices for run, _ in shown if len(vertices := run.interface(step)[0])]
    if not found:
        return group.first.box
    low, high = np.vstack(found).min(axis=0), np.vstack(found).max(axis=0)
    margin = 0.06 * (high - low).max()
    return [(low - margin).tolist(), (high + margin).tolist()]


def _add_seam_key(figure: Figure, group: Group) -> None:
    if group.first.is_periodic:
        figure.text(0.995, 0.005, "dashed: periodic", color=BLUE, fontsize=8, ha="right", va="bottom")


def gallery(group: Group, step: int, across: int = 5) -> Figure:
    """Each method's interface over the exact one; in 2D, coloured by its error."""
    shown = group.at(step)[:MOST_RUNS]
    across = min(across, len(shown))
    down = math.ceil(len(shown) / across)
    exact = shown[0][0].interface(step, exact=True)
    is_tinted = group.first.dim == 2 and len(exact[1]) > 0
    foot = 0.6 if is_tinted else 0.03
    height = 2.75 * down + 0.4 + foot
    figure = Figure(figsize=(max(2.4 * across, 5.5), height))
    figure.subplots_adjust(left=0.01, right=0.99, bottom=foot / height, top=1 - 0.75 / height, wspace=0.04, hspace=0.18)
    if is_tinted:
        bar = figure.add_axes((0.3, 0.45 / height, 0.4, 0.1 / height))
        figure.colorbar(SCALE, bar, orientation="horizontal", label="distance from the exact interface, in cells")
    frame = _frame(group, step)
    grey = ", exact in grey" if len(exact[0]) else ""
    figure.suptitle(f"{group.title}: step {step}{grey}", y=1 - 0.08 / height)
    if group.first.is_periodic:
        figure.subplots_adjust(wspace=0.12)
    _add_seam_key(figure, group)
    for place, (run, row) in enumerate(shown, 1):
        axes = figure.add_subplot(down, across, place)
        colour = line_style(run.record.name("method"))["color"]
        computed, grid = run.interface(step), run.record.grid
        draw_interface(axes, computed, exact, frame, colour, 360, upward_axis(run.record.config), grid)
        if is_tinted:
            tinted = continued(computed, grid, margin_of(grid))
            tint(axes, tinted, continued(exact, grid, margin_of(grid) + 2 * grid.cell_size), grid.cell_size)
        kept = f", volume {row['volume_pct']:.2f}%" * run.record.in_fluid
        axes.set_title(f"{label(run)[:40]}\n{verdict(row)}{kept}", fontsize=8)
        axes.set_axis_off()
    return figure


def rivals(group: Group, step: int) -> list[StoredRun]:
    """The runs to lay over one another: curves that have an exact one."""
    runs = [run for run, row in group.at(step) if row.get("hausdorff") and section(run.record) != "reference"]
    return runs[:MOST_RUNS] if group.first.dim == 2 else []


def overlay(group: Group, step: int) -> Figure:
    """All methods together, with zooms on the place that they miss most."""
    runs = rivals(group, step)
    figure, panels = with_legend(f"{group.title}: step {step}", 1 + len(WINDOWS), 3.9)
    figure.subplots_adjust(left=0.01, bottom=0.02, wspace=0.05)
    curves, exact = [run.interface(step) for run in runs], runs[0].interface(step, exact=True)
    draw_overlay(panels, curves, list(styles(runs)), exact, runs[0].record.grid.cell_size, runs[0].record.grid)
    legend(figure, panels[-1])
    _add_seam_key(figure, group)
    return figure


def followed(group: Group) -> list[StoredRun]:
    """The runs to show through time: each section's best, and the median of all. They are judged at their worst."""

    def error(run: StoredRun) -> float:
        key = "volume_error" if run.record.in_fluid else "shape_error"
        return max(row.get(key) or 0.0 for row in run.record.checkpoints)

    runs = sorted((run for run in group.runs if run.has_snapshots and section(run.record) != "reference"), key=error)
    bests = [next((run for run in runs if section(run.record) == name), None) for name in SECTIONS]
    return [run for run in dict.fromkeys([*bests, *runs[len(runs) // 2 :][:1]]) if run]


def evolution(group: Group) -> Figure:
    """A row for each of the `followed` runs, and a column for each time."""
    runs = followed(group)
    snapshots = [run.snapshots() for run in runs]
    across, points = max(map(len, snapshots)), np.hstack([lines for own in snapshots for lines in own.values()]).T
    points = points[np.isfinite(points[:, 0])]
    box = np.array(
        [points.min(axis=0), points.max(axis=0)] if len(points) and not group.first.is_periodic else group.first.box
    )
    box += 0.05 * np.ptp(box, axis=0).max() * np.array([[-1], [1]])
    shape = float(np.clip(np.divide(*np.ptp(box, axis=0)[::-1]), 0.5, 2))
    figure = Figure(figsize=(2.0 * across + 0.3, (2.0 * shape + 0.25) * len(runs) + 0.4), layout="constrained")
    figure.suptitle(f"{group.title}: through time")
    _add_seam_key(figure, group)
    for run, own, panels in zip(runs, snapshots, figure.subplots(len(runs), across, squeeze=False), strict=True):
        times = {row["step"]: row["time"] for row in run.record.history}
        for axes in panels:
            axes.set(xlim=box[:, 0], ylim=box[:, 1], aspect="equal", xticks=[], yticks=[], frame_on=False)
        for axes, (step, lines) in zip(panels, own.items(), strict=False):
            axes.plot(*lines, color=line_style(run.record.name("method"))["color"], linewidth=0.7)
            axes.set_title(f"t = {times[step]:.3g}", fontsize=8)
            if run.record.is_periodic:
                frame_box(axes, run.record.grid)
        panels[0].set_ylabel(label(run)[:40], fontsize=8, parse_math=False)
    return figure
