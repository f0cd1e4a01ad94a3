"""Where a curve's error is. Most errors are far too small to see at the scale of the shape."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm
from matplotlib.patches import Rectangle

from lsbench.core import Array, Grid
from lsbench.kernels.geometry.surface import Surface
from lsbench.report.plots.pictures import EXACT_COLOUR, strokes
from lsbench.report.plots.seams import continued, draw_sides, frame_box, margin_of
from lsbench.report.plots.style import BLACK
from lsbench.storage.meshes import Mesh, polylines

SCALE = ScalarMappable(LogNorm(1e-4, 1.0, clip=True), "turbo")
"""Of a distance in cells."""

WINDOWS = (20.0, 3.0)
"""The widths of the two zooms, in cells."""

_SHADES = 24


def misses(points: Array, curve: Mesh) -> Array:
    """Each point's distance to a curve; infinite if there is none."""
    return Surface(*curve).distance(points) if len(curve[1]) else np.full(len(points), np.inf)


def tint(axes: Axes, computed: Mesh, exact: Mesh, cell_size: float) -> None:
    """Colour a curve by its distance from the exact one, the worst parts on top."""
    vertices, segments = computed
    if not len(segments):
        return
    cells = misses(vertices, exact)[segments].max(axis=1) / cell_size
    shades = np.rint(_SHADES * np.asarray(SCALE.norm(np.clip(cells, 1e-30, 1e30))))
    for shade in np.unique(shades):
        x, y = strokes((vertices, segments[shades == shade]))
        axes.plot(x, y, color=SCALE.cmap(shade / _SHADES), linewidth=1.4, solid_capstyle="round", rasterized=True)


def hardest_place(curves: Sequence[Mesh], exact: Mesh, grid: Grid | None = None) -> Array:
    """The point of the exact curve that the methods miss most, by the geometric mean, so that each has a say.

    The specks that a thin tail leaves between the samples are passed over. So is all beyond the box of a
    periodic ``grid``, for which the curves are `continued`.
    """
    points = polylines(exact).T
    line = np.cumsum(np.isnan(points[:, 0]))
    sizes = np.bincount(line)
    is_eligible = np.isfinite(points[:, 0])
    if grid:
        is_eligible &= ((points >= grid.origin) & (points <= grid.upper) | np.logical_not(grid.periodic)).all(axis=1)
    points = points[is_eligible & (sizes[line] > sizes[line[is_eligible]].max() / 10)]
    points = points[:: len(points) // 4000 + 1]
    scale = np.ptp(points)
    distances = [np.clip(misses(points, curve), 1e-9 * scale, scale) for curve in curves]
    return np.asarray(points[np.log(distances).sum(axis=0).argmax()])


def draw_overlay(
    panels: Sequence[Axes],
    curves: Sequence[Mesh],
    styles: Sequence[dict[str, Any]],
    exact: Mesh,
    h: float,
    grid: Grid | None = None,
) -> None:
    """All curves together: the whole shape, and then each of `WINDOWS`, on cells of side ``h``.

    If the run's ``grid`` is periodic, the first panel is its whole box, and a zoom goes on across a seam.
    """
    grid = grid if grid and grid.is_periodic else None
    whole = (exact[0].min(axis=0) + exact[0].max(axis=0)) / 2, 1.15 * np.ptp(exact[0], axis=0).max()
    if grid:
        whole = np.add(grid.origin, grid.upper) / 2, max(grid.shape) * h + 2 * margin_of(grid)
        exact, *curves = (continued(curve, grid, max(margin_of(grid), max(WINDOWS) * h)) for curve in (exact, *curves))
    place = hardest_place(curves, exact, grid)
    views = [whole, *((place, width * h) for width in WINDOWS)]
    for k, (axes, (centre, width)) in enumerate(zip(panels, views, strict=True)):
        for (vertices, segments), style in [(exact, None), *zip(curves, styles, strict=True)]:
            seen = (np.abs(vertices - centre).max(axis=1, initial=0) < width / 2 + h)[segments].any(axis=1)
            line = polylines((vertices, segments[seen]))  # a dash starts afresh with each line
            if style is None:
                axes.plot(*line, color=EXACT_COLOUR, linewidth=5 if k else 2.5, label="exact", rasterized=not k)
            elif k:
                (drawn,) = axes.plot(*line, **style, markevery=line.shape[1] // 4 + 1)
                drawn.set_linewidth(1.1)
            else:
                axes.plot(*line, color=style["color"], linewidth=0.5, rasterized=True)
        (left, bottom), title = centre - width / 2, f"{width / h:g} cells wide" if k else "the whole shape"
        axes.set(xlim=(left, left + width), ylim=(bottom, bottom + width), aspect="equal", title=title)
        axes.set(xticks=[], yticks=[])
        if grid:
            (draw_sides if k else frame_box)(axes, grid)
        axes.spines[:].set_visible(True)
        if k:
            panels[k - 1].add_patch(Rectangle((left, bottom), width, width, fill=False, color=BLACK, zorder=3))
