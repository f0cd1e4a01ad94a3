"""The report's figures."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from lsbench.report.groups import Group, group_by, label, length, series_by_method
from lsbench.report.histories import columns_to_draw, draw_history
from lsbench.report.pictures import Box, draw_interface, series, upward_axis, verdict
from lsbench.report.style import line_style
from lsbench.report.tables import convergence_errors
from lsbench.storage.store import StoredRun

MOST_RUNS = 30
"""In one figure. The tables hold them all."""


def _styles(runs: Sequence[StoredRun]) -> Iterator[dict[str, Any]]:
    seen: Counter[str] = Counter()
    for run in runs:
        method = run.record.name("method")
        yield line_style(method, seen[method]) | {"label": label(run)[:48]}
        seen[method] += 1


def _with_legend(title: str, panels: int = 1) -> tuple[Figure, Any]:
    """A figure with room on the right for `_legend`."""
    width = 5.6 * panels + 3.2
    figure = Figure(figsize=(width, 4.8))
    figure.subplots_adjust(left=0.85 / width, right=1 - 3.0 / width, bottom=0.11, top=0.87, wspace=0.22)
    figure.suptitle(title, x=0.85 / width, ha="left")
    return figure, figure.subplots(1, panels, squeeze=False)[0]


def _legend(figure: Figure, axes: Axes) -> None:
    handles, labels = axes.get_legend_handles_labels()
    corner = (1 - 2.9 / figure.get_figwidth(), 0.5)
    size = 8 if len(labels) < 23 else 6
    figure.legend(
        handles, labels, loc="center left", bbox_to_anchor=corner, frameon=False, fontsize=size, handlelength=3.5
    )


def _log_ticks(axes: Axes, ticks: Sequence[int]) -> None:
    axes.set_xscale("log")
    shown = ticks[:: math.ceil(len(ticks) / 10)]
    axes.set_xticks(shown, [str(tick) for tick in shown])
    axes.xaxis.set_minor_formatter(NullFormatter())


def _zoom(axes: Axes, runs: list[StoredRun]) -> None:
    """An inset on the methods that end nearest to the exact volume."""
    inset = axes.inset_axes((0.16, 0.02, 0.6, 0.25))
    by_distance = sorted(
        runs,
        key=lambda run: max(
            abs(row["volume_pct"] - (row["exact_volume_pct"] or 100)) for row in run.record.checkpoints
        ),
    )
    nearest = by_distance[: max(1, len(runs) // 3)]
    for run, style in zip(runs, _styles(runs), strict=True):
        if run in nearest:
            inset.plot(*series(run.record.history, "volume_pct"), **style, markevery=3)
    values = [row["volume_pct"] for run in nearest for row in run.record.history]
    margin = 0.15 * (max(values) - min(values)) + 1e-7
    inset.set(ylim=(min(values) - margin, max(values) + margin), xticks=[])
    inset.set_title("zoom", fontsize=7, pad=2)
    inset.tick_params(labelsize=6)
    low, high = axes.get_ylim()
    axes.set_yticks([tick for tick in axes.get_yticks() if max(low, 0) <= tick <= high])
    axes.set_ylim(low - 0.47 * (high - low), high)  # room for the inset
    inset.ticklabel_format(axis="y", useOffset=False)


def volume_curves(group: Group) -> Figure:
    figure, (axes,) = _with_legend(group.title)
    runs = group.runs[:MOST_RUNS]
    for run, style in zip(runs, _styles(runs), strict=True):
        axes.plot(*series(run.record.history, "volume_pct"), **style, markevery=3)
    if not group.first.changes_volume:  # by far more than the methods differ
        _zoom(axes, runs)
    axes.set(xlabel="time", ylabel="volume, % of initial")
    axes.ticklabel_format(axis="y", useOffset=False)
    _legend(figure, axes)
    return figure


def histories(group: Group) -> Figure:
    columns, runs = columns_to_draw(group.first), group.runs[:MOST_RUNS]
    figure, panels = _with_legend(group.title, len(columns))
    for axes, column in zip(panels, columns, strict=True):
        draw_history(axes, column, [run.record for run in runs], list(_styles(runs)))
    _legend(figure, panels[0])
    return figure


def _frame(group: Group, step: int) -> Box:
    """The part of the box to show where no exact interface sets the frame. In a fluid, that around the interfaces."""
    box = group.first.box
    found = [vertices for run, _ in group.at(step)[:MOST_RUNS] if len(vertices := run.interface(step)[0])]
    if not (group.first.in_fluid and found):
        return box
    low, high = np.vstack(found).min(axis=0), np.vstack(found).max(axis=0)
    margin = 0.06 * (high - low).max()
    return [(low - margin).tolist(), (high + margin).tolist()]


def gallery(group: Group, step: int, across: int = 5) -> Figure:
    """Each method's interface over the exact one."""
    shown = group.at(step)[:MOST_RUNS]
    across = min(across, len(shown))
    down = math.ceil(len(shown) / across)
    height = 2.75 * down + 0.4
    figure = Figure(figsize=(max(2.4 * across, 5.5), height))
    figure.subplots_adjust(left=0.01, right=0.99, bottom=0.01, top=1 - 0.75 / height, wspace=0.04, hspace=0.18)
    exact = shown[0][0].interface(step, exact=True)
    frame = _frame(group, step)
    figure.suptitle(f"{group.title}: step {step}" + ", exact in grey" * bool(len(exact[0])), y=1 - 0.08 / height)
    for place, (run, row) in enumerate(shown, 1):
        axes = figure.add_subplot(down, across, place)
        colour = line_style(run.record.name("method"))["color"]
        draw_interface(axes, run.interface(step), exact, frame, colour, 360, upward_axis(run.record.config))
        kept = f", volume {row['volume_pct']:.2f}%" * run.record.in_fluid
        axes.set_title(f"{label(run)[:40]}\n{verdict(row)}{kept}", fontsize=8)
        axes.set_axis_off()
    return figure


def timed_series(group: Group) -> list[list[StoredRun]]:
    """The methods whose steps were timed, as far as they share the longest run's checkpoints."""
    timed = [runs for runs in series_by_method(group) if runs[0].record.name("method") != "exact"]
    timed = [runs for runs in timed if runs[0].record.checkpoints[-1]["step_ms"]]
    timed = [runs for runs in timed if runs[0].record.checkpoints[-1]["shape_error"] is not None]
    longest = max((length(runs[0].record) for runs in timed), default=0)
    return [runs for runs in timed if length(runs[0].record) == longest][:MOST_RUNS]


def work_precision(group: Group) -> Figure:
    """Shape error against the time spent stepping, at each checkpoint; a line joins a method's resolutions."""
    lines = timed_series(group)
    count = len(lines[0][0].record.checkpoints)
    figure, panels = _with_legend(f"Work and precision on {group.title}", min(count, 2))
    for axes, index in zip(panels, range(-len(panels), 0), strict=True):
        for runs, style in zip(lines, _styles([runs[0] for runs in lines]), strict=True):
            rows = [run.record.checkpoints[index] for run in runs]
            seconds = [max(row["step_ms"] * row["step"] / 1e3, 1e-6) for row in rows]
            axes.loglog(seconds, [max(row["shape_error"] or 0.0, 1e-12) for row in rows], **style)
        title = f"t = {rows[0]['time']:g}" + (" (back at the start)" if rows[0].get("returned") else "")
        axes.set(title=title, xlabel="seconds of stepping", ylabel="shape error")
        axes.xaxis.set(
            major_locator=LogLocator(subs=(1, 2, 5)), major_formatter="{x:g}", minor_formatter=NullFormatter()
        )
    _legend(figure, panels[0])
    return figure


def convergence(group: Group) -> Figure:
    column, lines = convergence_errors(group)
    figure, (axes,) = _with_legend(f"Convergence on {group.title}")
    lines = lines[:MOST_RUNS]
    for (_, errors), style in zip(lines, _styles([run for run, _ in lines]), strict=True):
        axes.semilogy(list(errors), np.maximum(list(errors.values()), 1e-16), **style)
    _log_ticks(axes, sorted({n for _, errors in lines for n in errors}))
    axes.set(xlabel="resolution", ylabel=column.replace("_", " "))
    _legend(figure, axes)
    return figure


def redistancing_errors(group: Group) -> Figure:
    """Volume and shape error against the interval, at the first checkpoint and the last."""
    schemes = group_by(group.runs, lambda run: f"{label(run, False)} + {run.record.name('redistance')}")
    figure, panels = _with_legend(f"Redistancing on {group.title}", 2)
    steps = sorted({group.steps[0], group.steps[-1]})
    for axes, column in zip(panels, ("volume_error", "shape_error"), strict=True):
        for name, runs in list(schemes.items())[: MOST_RUNS // 2]:
            scheme = runs[0].record.name("redistance")
            for step in steps:
                style = line_style(runs[0].record.name("method"), int(scheme == "hfmm"))
                style |= {"linestyle": "-" if step == steps[0] else ":", "label": f"{name[:36]}, step {step}"}
                points = [
                    (run.record.config["redistance"]["every"], row[column])
                    for run, row in group.at(step)
                    if run in runs
                ]
                axes.semilogy([x for x, _ in points], [max(y, 1e-12) for _, y in points], **style)
        _log_ticks(axes, sorted({run.record.config["redistance"]["every"] for run in group.runs}))
        axes.set(xlabel="steps between redistancings", ylabel=column.replace("_", " "))
    _legend(figure, panels[0])
    return figure
