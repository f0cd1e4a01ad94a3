"""Normal speeds that may jump, as between the layers of a material."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

import numpy as np

from lsbench.core import Array, Grid, InputError
from lsbench.kernels.fields.continuity import check_periodic
from lsbench.kernels.fields.interpolation import lagrange
from lsbench.kernels.walls import across_seams, dilate, values_at, with_ghosts, wrapped
from lsbench.scenarios.flows.periodic import LARGEST_JUMP, seam_probes
from lsbench.scenarios.shapes.sampled import SampledShape

_RESOLVED = 0.5
"""The most that fourth differences may be of first ones. A wave of 8 cells has that, and a jump has 3."""

_SLIGHT = 0.02
"""The share of the speed under which a jump does no harm."""

_ABRUPT = 0.9
"""Where one face has this share of the speed's whole change nearby, two materials meet at it."""

_NONLINEAR = 0.012
"""The midpoint rule serves while the speed's second difference over a step is under this share of the speed. An error
in a slow layer counts many times over in a fast one, so it is not judged by the distance that it makes."""

_AT_REST = 1e-6
"""In cells a step."""

_PARTS = 32

_PROBES = 128


def check_speed_seams(speed: Callable[[Array, float], Array], grid: Grid, times: Iterable[float]) -> None:
    """Refuse a speed that differs between the two ends of a periodic axis. It need not have a value everywhere."""
    points = seam_probes(grid.seams, grid.upper, _PROBES)
    speeds = np.array([speed(points.reshape(-1, grid.dim).copy(), t).reshape(points.shape[:2]) for t in times])
    speeds[~np.isfinite(speeds)] = np.nan
    greatest = np.fmax.reduce(np.abs(speeds), axis=None, initial=0.0)
    jumps = np.fmax.reduce(np.abs(speeds[:, 1::2] - speeds[:, 2::2]), axis=(0, 2), initial=0.0)
    for axis, jump in zip(np.flatnonzero(grid.periodic), jumps, strict=True):
        if jump > LARGEST_JUMP * greatest:
            raise InputError(
                f"speed is not periodic along {'xyz'[axis]}: it jumps by up to {jump:.3g} from one end of the box to "
                f"the other, where its greatest size is {greatest:.3g}; close that axis, or change the speed"
            )


def _largest_difference(values: Array, order: int) -> Array:
    """The largest along any axis, in the 6-point stencils around each node."""
    found = np.zeros(values.shape)
    for a in (a for a, length in enumerate(values.shape) if length > order):
        widths = [(order // 2, order - order // 2) if b == a else (0, 0) for b in range(values.ndim)]
        np.maximum(found, with_ghosts(np.abs(np.diff(values, order, axis=a)), widths, "clamp"), out=found)
    return dilate(found, 2)


class SampledSpeed:
    """A speed at a grid's nodes. Where the grid resolves it, it is read at sixth order.

    Elsewhere that would overshoot, and the time to cross a cell is what must be right. So at a jump each cell has its
    node's speed throughout. On a steep slope 1 / speed is interpolated, and kept between its nearest nodes' values.
    """

    def __init__(self, grid: Grid, values: Array) -> None:
        check_periodic(values, grid.periodic, "speed")
        self.grid, self._values, self._smooth = grid, values, SampledShape(grid, values)
        sizes, largest = np.abs(values), partial(dilate, periodic=grid.periodic)
        first, fourth = (across_seams(partial(_largest_difference, order=k), values, 4, grid.periodic) for k in (1, 4))
        matters = fourth > _SLIGHT * -largest(-sizes) + 1e-12 * sizes.max()
        self._is_rough = matters & (fourth > _RESOLVED * first)
        if self._is_rough.any():
            stops = largest(values >= 0, 3) & largest(values <= 0, 3)
            self._is_jump = stops | (first >= _ABRUPT * (largest(values, 3) + largest(-values, 3)))
            self._slowness = np.divide(1.0, values, out=np.zeros(grid.shape), where=values != 0)

    def _from_slowness(self, points: Array) -> Array:
        grid = self.grid
        below = np.floor((points - grid.origin) / grid.cell_size - 0.5).astype(int)
        corners = below + np.array(list(np.ndindex((2,) * grid.dim)))[:, None]
        nearest = values_at(self._slowness, corners, grid.periodic)
        slowness = lagrange(grid, self._slowness.reshape(1, -1), points, 6)[0]
        return 1 / np.clip(slowness, nearest.min(axis=0), nearest.max(axis=0))

    def __call__(self, points: Array, t: float) -> Array:
        grid, speeds = self.grid, self._smooth.phi(points)
        cells = np.clip((wrapped(grid, points) - grid.origin) / grid.cell_size, 0, np.subtract(grid.shape, 1)).astype(
            int
        )
        if len(rough := np.flatnonzero(self._is_rough[tuple(cells.T)])):
            speeds[rough] = self._values[tuple(cells[rough].T)]
            graded = rough[~self._is_jump[tuple(cells[rough].T)]]
            speeds[graded] = self._from_slowness(points[graded])
        return speeds


class Rays(NamedTuple):
    """Points of a front, which move at the speed along their normals, and with a ``drift`` besides."""

    starts: Array
    normals: Array
    drift: Array

    def at(self, travel: Array, elapsed: float) -> Array:
        return self.starts + travel[:, None] * self.normals + elapsed * self.drift


def steep_means(
    speed: Callable[[Array, float], Array], rays: Rays, first: Array, t: float, dt: float, h: float
) -> tuple[Array, Array]:
    """The rays whose speed, from ``first``, changes too abruptly for the midpoint rule; and their mean speeds."""
    middle = speed(rays.at(first * dt / 2, dt / 2), t + dt / 2)
    last = speed(rays.at(middle * dt, dt), t + dt)
    steep = np.flatnonzero(np.abs(first - 2 * middle + last) > _NONLINEAR * np.abs(middle) + _AT_REST * h / dt)
    rays, travel, part = Rays(*(each[steep] for each in rays)), np.zeros(len(steep)), dt / _PARTS
    now = first[steep]
    for k in range(_PARTS if len(steep) else 0):
        elapsed = (k + 0.5) * part
        now = speed(rays.at(travel + now * part / 2, elapsed), t + elapsed)
        travel += now * part
    known = np.isfinite(travel)
    return steep[known], travel[known] / dt
