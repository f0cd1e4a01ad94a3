"""Ways to answer `Field.signs`: which cells cannot hold any interface, however thin."""

from collections.abc import Callable
from functools import cache, reduce

import numpy as np

from lsbench.core.grid import BATCH, Array, Grid, batches, corner_views, mesh
from lsbench.kernels.fields.interpolation import lagrange
from lsbench.kernels.walls import Axes, across_seams, dilate, unrolled, with_ghosts

PointFunction = Callable[[Array], Array]

_ROUNDING = 1e-3
"""In cells. The bounds are kept in single precision."""


def stencil_signs(phi: Array, reach: int, excess: float, periodic: Axes = ()) -> Array:
    """For an interpolant that reads ``reach`` cells around, and leaves their range by at most ``excess`` of it."""
    high, low = dilate(phi, reach, periodic), -dilate(-phi, reach, periodic)
    margin = excess * (high - low)
    return (low > margin).astype(np.int8) - (high < -margin)


def linear_signs(phi: Array, periodic: Axes = ()) -> Array:
    """For multilinear interpolation. A cell reaches half way to the next nodes, and no farther than their mean."""
    if any(periodic):
        return across_seams(linear_signs, phi, 1, periodic)
    bounds = []
    for low in (phi, -phi):
        for axis in range(phi.ndim):
            source, low = low.swapaxes(0, axis), low.copy()
            between, target = (source[1:] + source[:-1]) / 2, low.swapaxes(0, axis)
            np.minimum(target[1:], between, out=target[1:])
            np.minimum(target[:-1], between, out=target[:-1])
        bounds.append(low > 1e-12 * np.abs(phi))
    return bounds[0].astype(np.int8) - bounds[1]


def steepest(grid: Grid, phi: Array) -> float:
    """The largest slope of node values."""
    grid, phi = unrolled(grid, phi.ravel(), 1)
    corners = corner_views(phi.reshape(grid.shape))
    return float(np.sqrt(np.max(sum((corners[1 << a] - corners[0]) ** 2 for a in range(grid.dim))))) / grid.cell_size


class Screen(np.ndarray):
    """An answer to `Field.signs` that can also be sure of single points, for less than sampling them costs."""

    at: PointFunction | None = None
    """-1 or 1 where a point is sure to have that sign, else 0."""

    @classmethod
    def of(cls, cells: Array, at: PointFunction) -> "Screen":
        screen = cells.view(cls)
        screen.at = at
        return screen

    def outside_of(self, grid: Grid, doubtful: Array) -> "Screen":
        """The same, but sure of nothing in these cells."""

        def at(points: Array) -> Array:
            signs, free = np.zeros(len(points), np.int8), np.flatnonzero(~doubtful.ravel()[_owners(grid, points)])
            signs[free] = self.at(points.T[:, free].T) if self.at else 0
            return signs

        return Screen.of(np.where(doubtful, np.int8(0), self), at)


def _owners(grid: Grid, points: Array) -> Array:
    index = [((x - low) / grid.cell_size).astype(np.intp) for x, low in zip(points.T, grid.origin, strict=True)]
    return np.asarray(np.ravel_multi_index(index, grid.shape, mode="clip"))


def _over_cells(values: Array, choose: np.ufunc) -> Array:
    """Reduce each cell's corner values."""
    for a in range(values.ndim):
        values = choose(values[(slice(None),) * a + (slice(1, None),)], values[(slice(None),) * a + (slice(-1),)])
    return values


def _bending(origins: Array, order: int) -> Array:
    """For each cell, the largest difference of this order in its neighbourhood, summed over the axes."""
    total = np.zeros(origins.shape[1:], np.float32)
    for a in range(total.ndim):
        bend = np.sqrt(sum(np.diff(coordinate, order, a) ** 2 for coordinate in origins))
        total += with_ghosts(bend, [order // 2 * (b == a) for b in range(total.ndim)], "clamp")
    return dilate(_over_cells(total, np.maximum))


def _half_diagonal(origins: Array) -> Array:
    """Under an affine map, no point of a cell's image is farther than this from its nearest corner."""
    corners = [corner_views(coordinate) for coordinate in origins]
    squares = (sum((own[k] - own[-1 - k]) ** 2 for own in corners) for k in range(2 ** (len(origins) - 1)))
    return np.asarray(np.sqrt(reduce(np.maximum, squares)) / 2)


def _continued(table: Array) -> Array:
    """With one more layer at each end of all axes but the last, on the cubic through the nearest four."""
    for a in range(table.ndim - 1):
        rows = table.swapaxes(0, a)
        low, high = (4 * (end[0] + end[2]) - 6 * end[1] - end[3] for end in (rows, rows[::-1]))
        table = np.concatenate([part.swapaxes(0, a) for part in (low[None], rows, high[None])], a)
    return np.ascontiguousarray(table)


def mapped_signs(grid: Grid, psi: PointFunction, phi0: PointFunction, slope: float) -> Screen:
    """For phi0(psi(x)), where |grad phi0| is at most ``slope``.

    A cell keeps its sign if phi0 at its corners' origins exceeds what phi0 can change by over the cell's image.
    The map is smooth where phi is not, so this finds sheets far thinner than a cell. Within the other cells, a point
    has the sign of its interpolated origin, if phi0 there exceeds what the interpolation can be off by. That
    is the whole fourth difference, since at a wall the map can jump within a cell.
    """
    h = grid.cell_size
    corners = Grid(tuple(x - h / 2 for x in grid.origin), h, tuple(n + 1 for n in grid.shape))
    table, phi = np.empty((corners.size, grid.dim)), np.empty(corners.shape, np.float32)
    layer, axes = corners.frame.strides[0], corners.axes
    for slab in batches(corners.shape[0], BATCH // layer):
        origins = psi(mesh([axes[0][slab], *axes[1:]]))
        table[slab.start * layer : slab.stop * layer], phi[slab] = origins, phi0(origins).reshape(-1, *phi.shape[1:])
    cells = np.stack([((x - low) / h).astype(np.float32) for x, low in zip(table.T, grid.origin, strict=True)])
    cells = cells.reshape(-1, *corners.shape)
    clearance = np.maximum(_over_cells(phi, np.minimum), 0) + np.minimum(_over_cells(phi, np.maximum), 0)
    sure = np.abs(clearance) > slope * h * (_half_diagonal(cells) + _bending(cells, 2) / 2 + _ROUNDING)
    signs = np.where(sure, np.sign(clearance), 0).astype(np.int8)
    if min(grid.shape) < 4:
        return signs.view(Screen)

    @cache
    def cubic() -> tuple[Array, Array]:
        return _continued(table.reshape(*corners.shape, -1)), slope * h * (_bending(cells, 4) + _ROUNDING)

    def at(points: Array) -> Array:
        wide, slack = cubic()
        rough = phi0(lagrange(corners.padded(1), wide.reshape(-1, grid.dim).T, points, 4).T)
        return np.where(np.abs(rough) > slack.ravel()[_owners(grid, points)], np.sign(rough), 0).astype(np.int8)

    return Screen.of(signs, at)
