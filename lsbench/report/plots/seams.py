"""A periodic box in a picture: its seams dashed, its walls solid, and in 2D what lies just beyond the seams."""

import itertools
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Polygon, Rectangle

from lsbench.core import Array, Grid
from lsbench.kernels.walls import with_images
from lsbench.report.plots.style import BLACK, BLUE
from lsbench.storage.meshes import Mesh

MARGIN = 0.08
"""How far a picture goes beyond the box, as a share of its longest side."""

_SEAM: dict[str, Any] = {"color": BLUE, "linestyle": (0, (5, 4)), "linewidth": 0.8}
_WALL: dict[str, Any] = {"color": BLACK, "linewidth": 1.6}

_INSET = 0.04
"""In 3D a seam shares its edges with other sides, so it is outlined this share of the way in."""


def margin_of(grid: Grid) -> float:
    return MARGIN * max(grid.shape) * grid.cell_size


def continued(curve: Mesh, grid: Grid, within: float) -> Mesh:
    """A curve with those parts of its images that lie ``within`` this distance of the box."""
    vertices, segments = curve
    if not (grid.is_periodic and len(segments)):
        return curve
    starts, periods = vertices[segments[:, 0]], np.array(grid.seams.periods)
    images, sources = with_images(grid, starts, within)
    shifts = periods * np.rint((images - starts[sources]) / np.where(periods, periods, np.inf))  # so that ends meet
    ends = (vertices[segments[sources]] + shifts[:, None]).reshape(-1, 2)
    return ends, np.arange(len(ends)).reshape(-1, 2)


def draw_sides(axes: Axes, grid: Grid) -> None:
    """The four sides of a 2D box. Along a periodic axis they go on, to the edge of the picture."""
    reach = np.ptp([axes.get_xlim(), axes.get_ylim()], axis=1)
    for axis, corner in itertools.product(range(2), (grid.origin, grid.upper)):
        ends = np.array([grid.origin, grid.upper]) + np.outer((-1, 1), grid.periodic) * reach
        ends[:, axis] = corner[axis]
        axes.plot(*ends.T, **(_SEAM if grid.periodic[axis] else _WALL), scalex=False, scaley=False, zorder=2.6)


def frame_box(axes: Axes, grid: Grid) -> None:
    """Show the whole of a 2D box, with its sides, and fade what is drawn beyond it."""
    low, high = np.array(grid.origin), np.array(grid.upper)
    margins = margin_of(grid) * np.where(grid.periodic, 1.0, 0.25)
    (left, bottom), (right, top) = low - margins, high + margins
    strips = [
        ((left, bottom), margins[0], top - bottom),
        ((high[0], bottom), margins[0], top - bottom),
        ((low[0], bottom), high[0] - low[0], margins[1]),
        ((low[0], high[1]), high[0] - low[0], margins[1]),
    ]
    for strip in strips:
        axes.add_patch(Rectangle(*strip, facecolor="white", alpha=0.6, linewidth=0, zorder=2.4))
    axes.set(xlim=(left, right), ylim=(bottom, top), aspect="equal")
    draw_sides(axes, grid)


def draw_faces(axes: Axes, corners: Array, periodic: Array) -> None:
    """A 3D box round its shaded picture. ``corners`` ``(2, 2, 2, 3)`` are in pixels, with their nearness last.

    Of each two opposite sides the far one is shown: a wall in grey, and a seam by a dashed outline.
    """
    for axis, is_periodic in enumerate(periodic):
        face = min(corners.swapaxes(0, axis), key=lambda side: side[..., 2].sum())
        ring = face.reshape(4, 3)[[0, 1, 3, 2], :2]
        if is_periodic:
            axes.add_patch(Polygon(ring + 2 * _INSET * (ring.mean(axis=0) - ring), fill=False, zorder=-1, **_SEAM))
        else:
            axes.add_patch(Polygon(ring, facecolor=BLACK, alpha=0.09, linewidth=0, zorder=-1))
        for edge in np.moveaxis(corners, axis, 2).reshape(4, 2, 3):
            is_hidden = edge[:, 2].min() == corners[..., 2].min()
            axes.plot(*edge[:, :2].T, color="#999999", linewidth=0.5, zorder=-1 if is_hidden else 2)
