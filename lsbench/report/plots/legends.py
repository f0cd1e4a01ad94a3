"""Figures that set many runs side by side, with a legend of their methods."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lsbench.report.groups import label
from lsbench.report.plots.style import line_style
from lsbench.storage.store import StoredRun

MOST_RUNS = 30
"""In one figure. The tables hold them all."""


def styles(runs: Sequence[StoredRun]) -> Iterator[dict[str, Any]]:
    seen: Counter[str] = Counter()
    for run in runs:
        method = run.record.name("method")
        yield line_style(method, seen[method]) | {"label": label(run)[:48]}
        seen[method] += 1


def with_legend(title: str, panels: int = 1, each: float = 5.6) -> tuple[Figure, Any]:
    """A figure with room on the right for `legend`."""
    width = each * panels + 3.2
    figure = Figure(figsize=(width, 4.8))
    figure.subplots_adjust(left=0.85 / width, right=1 - 3.0 / width, bottom=0.11, top=0.87, wspace=0.22)
    figure.suptitle(title, x=0.85 / width, ha="left")
    return figure, figure.subplots(1, panels, squeeze=False)[0]


def legend(figure: Figure, axes: Axes) -> None:
    handles, labels = axes.get_legend_handles_labels()
    corner = (1 - 2.9 / figure.get_figwidth(), 0.5)
    size = 8 if len(labels) < 23 else 6
    figure.legend(
        handles, labels, loc="center left", bbox_to_anchor=corner, frameon=False, fontsize=size, handlelength=3.5
    )
