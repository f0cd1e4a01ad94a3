"""The report's plots."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from lsbench.report.groups import Group, group_by, label, length, series_by_method
from lsbench.report.plots.histories import columns_to_draw, draw_history
from lsbench.report.plots.legends import MOST_RUNS, legend, styles, with_legend
from lsbench.report.plots.pictures import series
from lsbench.report.plots.style import line_style
from lsbench.report.tables import convergence_errors
from lsbench.storage.record import is_contended
from lsbench.storage.store import StoredRun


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
    for run, style in zip(runs, styles(runs), strict=True):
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
    figure, (axes,) = with_legend(group.title)
    runs = group.runs[:MOST_RUNS]
    for run, style in zip(runs, styles(runs), strict=True):
        axes.plot(*series(run.record.history, "volume_pct"), **style, markevery=3)
    if not group.first.changes_volume:  # by far more than the methods differ
        _zoom(axes, runs)
    axes.set(xlabel="time", ylabel="volume, % of initial")
    axes.ticklabel_format(axis="y", useOffset=False)
    legend(figure, axes)
    return figure


def histories(group: Group) -> Figure:
    columns, runs = columns_to_draw(group.first), group.runs[:MOST_RUNS]
    figure, panels = with_legend(group.title, len(columns))
    for axes, column in zip(panels, columns, strict=True):
        draw_history(axes, column, [run.record for run in runs], list(styles(runs)))
    legend(figure, panels[0])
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
    figure, panels = with_legend(f"Work and precision on {group.title}", min(count, 2))
    for axes, index in zip(panels, range(-len(panels), 0), strict=True):
        busy: list[tuple[float, float]] = []
        for runs, style in zip(lines, styles([runs[0] for runs in lines]), strict=True):
            rows = [run.record.checkpoints[index] for run in runs]
            seconds = [max(row["step_ms"] * row["step"] / 1e3, 1e-6) for row in rows]
            errors = [max(row["shape_error"] or 0.0, 1e-12) for row in rows]
            axes.loglog(seconds, errors, **style)
            busy += [(x, y) for x, y, row in zip(seconds, errors, rows, strict=True) if is_contended(row)]
        if busy:
            ring: dict[str, Any] = {"markersize": 12, "markerfacecolor": "none", "markeredgewidth": 0.8}
            axes.plot(*np.transpose(busy), "ko", label="contended: the time is too high", **ring)
        title = f"t = {rows[0]['time']:g}" + (" (back at the start)" if rows[0].get("returned") else "")
        axes.set(title=title, xlabel="seconds of stepping", ylabel="shape error")
        axes.xaxis.set(
            major_locator=LogLocator(subs=(1, 2, 5)), major_formatter="{x:g}", minor_formatter=NullFormatter()
        )
    legend(figure, max(panels, key=lambda axes: len(axes.lines)))
    return figure


def convergence(group: Group) -> Figure:
    column, lines = convergence_errors(group)
    figure, (axes,) = with_legend(f"Convergence on {group.title}")
    lines = lines[:MOST_RUNS]
    for (_, errors), style in zip(lines, styles([run for run, _ in lines]), strict=True):
        axes.semilogy(list(errors), np.maximum(list(errors.values()), 1e-16), **style)
    _log_ticks(axes, sorted({n for _, errors in lines for n in errors}))
    axes.set(xlabel="resolution", ylabel=column.replace("_", " "))
    legend(figure, axes)
    return figure


def redistancing_errors(group: Group) -> Figure:
    """Volume and shape error against the interval, at the first checkpoint and the last."""
    schemes = group_by(group.runs, lambda run: f"{label(run, False)} + {run.record.name('redistance')}")
    figure, panels = with_legend(f"Redistancing on {group.title}", 2)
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
    legend(figure, panels[0])
    return figure
