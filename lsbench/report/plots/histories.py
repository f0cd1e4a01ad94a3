"""A shape's way through a fluid, as curves over time."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from lsbench.report.plots.style import BLACK
from lsbench.storage.record import Record

_PUBLISHED = {"rise_velocity": "published_peak_velocity", "circularity": "published_least_circularity"}


def columns_to_draw(record: Record) -> list[str]:
    """The history's columns that tell most about this run."""
    own: list[str] = [name for name in ("amplitude", "spurious_speed") if name in record.history[0]]
    return own or ["rise_velocity", "circularity"]


def _curve(record: Record, column: str) -> Any:
    return np.array([(row["time"], row.get(column)) for row in record.history], dtype=float).T


def draw_history(axes: Axes, column: str, records: Sequence[Record], styles: Sequence[dict[str, Any]]) -> None:
    """One column of each run, with what is published or known of it."""
    curves = [_curve(record, column) for record in records]
    for curve, style in zip(curves, styles, strict=True):
        axes.plot(*curve, **style, markevery=curve.shape[1] // 6 + 1)
    longest = max(records, key=lambda record: record.history[-1]["time"])
    known: dict[str, Any] = {"color": BLACK, "linestyle": ":", "linewidth": 1.2}
    if f"exact_{column}" in longest.history[0]:
        axes.plot(*_curve(longest, f"exact_{column}"), label="theory", **known)
    for row in longest.checkpoints:
        if (figure := row.get(_PUBLISHED.get(column, ""))) is not None:
            axes.axhline(figure, label="published peak, and least", **known)
    axes.set(xlabel="time", ylabel=column.replace("_", " "))
    spans = [(np.nanmin(values), np.nanmax(values)) for _, values in curves if np.isfinite(values).any()]
    if column == "spurious_speed":
        axes.set_yscale("symlog", linthresh=1e-5)
    elif len(spans) > 2:  # a method that breaks up leaves the frame, rather than flatten the others
        (low, high), (bottom, top) = np.median(spans, axis=0), axes.get_ylim()
        if high > low:
            axes.set_ylim(max(bottom, low - (high - low) / 2), min(top, high + (high - low) / 2))
