"""The leaderboard as a picture."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullLocator

from lsbench.report.leaderboard import FAILED, OVERTIME, SPARE_TIME, TOPOLOGY, Leaderboard, Score, spelled
from lsbench.report.plots.style import BLACK, BLUE, GREY, VERMILION
from lsbench.report.typesetting import CONTENDED

MOST_ENTRANTS = 60

_LOOKS = {"resolution": ("o", 5.5, -0.17), "time": ("s", 5.0, 0.17)}
"""Each view's marker, its size, and its offset within a method's row."""


def _point(axes: Axes, score: Score, view: str, place: int) -> None:
    marker, size, offset = _LOOKS[view]
    if score.error is None:
        if view == "resolution" or FAILED in score.marks:
            word = next(iter(score.marks)).words
            colour = VERMILION if FAILED in score.marks else GREY
            x = 0.98 if view == "resolution" else 0.72
            axes.text(x, place, word, transform=axes.get_yaxis_transform(), ha="right", va="center", color=colour)
        return
    marker = "<" if SPARE_TIME in score.marks else ">" if OVERTIME in score.marks else marker
    colour = VERMILION if TOPOLOGY in score.marks else BLUE
    face = colour if view == "resolution" else "white"
    axes.plot(score.error, place + offset, marker, markersize=size, color=colour, markerfacecolor=face)
    if CONTENDED in score.marks:
        axes.annotate("‡", (score.error, place + offset), (5, 0), textcoords="offset points", va="center", fontsize=8)


def standings(board: Leaderboard) -> Figure:
    """A panel for each kind, and a row for each method."""
    names = board.entrants[:MOST_ENTRANTS]
    figure = Figure(figsize=(max(1.6 + 2.1 * len(board.kinds), 8), 1.5 + 0.27 * len(names)), layout="constrained")
    panels = figure.subplots(1, len(board.kinds), sharey=True, squeeze=False)[0]
    for axes, kind in zip(panels, board.kinds, strict=True):
        axes.set(xscale="log", title=spelled(kind), xlabel="error")
        for place, name in enumerate(names):
            if place % 2 == 0:
                axes.axhspan(place - 0.5, place + 0.5, color="#E9E9E9", linewidth=0, zorder=0)
            for view in _LOOKS:
                _point(axes, board.scores[name][kind, view], view, place)
        low, high = axes.get_xlim()
        axes.set_xlim(min(low, high / 30), high)
        axes.xaxis.set(major_locator=LogLocator(numticks=5), minor_locator=NullLocator())
        axes.grid(axis="x", color="#CCCCCC", linewidth=0.6)
        axes.tick_params(axis="y", length=0)
    labels = [name[:40] + " †" * (name in board.stale) for name in names]
    panels[0].set_yticks(range(len(names)), labels, parse_math=False)
    panels[0].set_ylim(len(names) - 0.5, -0.5)
    keys = [
        ("o", BLUE, BLUE, "equal resolution"),
        ("s", BLUE, "white", "equal time"),
        ("<", BLUE, "white", "had time to spare"),
        (">", BLUE, "white", "needed more time"),
        ("o", VERMILION, VERMILION, "wrong topology"),
    ]
    if any(CONTENDED in score.marks for name in names for score in board.scores[name].values()):
        keys.append((r"$\ddag$", BLACK, BLACK, "timed on a busy machine"))
    handles = [Line2D([], [], marker=m, color=edge, markerfacecolor=face, linestyle="") for m, edge, face, _ in keys]
    figure.legend(handles, [key[-1] for key in keys], loc="outside upper center", ncols=len(keys), frameon=False)
    return figure
