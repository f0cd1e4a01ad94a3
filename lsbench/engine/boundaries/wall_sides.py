"""A side of a shape that lies on a wall is no interface: a pool drawn as a box has only its surface."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.ndimage import binary_erosion

from lsbench.core import Array, Grid, Jet, Shape
from lsbench.core.grid import Seams, mesh
from lsbench.core.scenario import Box
from lsbench.kernels.geometry.surface import Surface
from lsbench.kernels.tracing.exact import ExactSolution
from lsbench.kernels.walls import Axes
from lsbench.metrics.lattice import Lattice
from lsbench.metrics.marching import interface
from lsbench.metrics.region import find_region
from lsbench.scenarios.shapes.periodic import Repeated

_FLUSH = 2e-6
"""In the box's sides: how near to a wall a side must lie. Meshes come in single precision."""

_INWARD = 500
"""phi on a wall is compared with phi this many times farther in, so that its slope does not matter."""

_PROBES = {2: 256, 3: 128}
"""Along each axis of a wall. A side spans three, which a ball that touches the wall does not."""

_CELLS = {2: 256, 3: 48}
"""Along the box. The rest of the interface is traced on a lattice twice as fine."""

Wall = tuple[int, int]
"""An axis, and 0 for its lower wall or 1 for its upper."""


def _flush_points(shape: Shape, box: Array, axis: int, end: int) -> Array:
    """Where phi is 0 on the wall and not just inside it: the sign that it has there. Elsewhere 0."""
    sides, count = box[1] - box[0], _PROBES[box.shape[1]]
    axes = [low + side * (np.arange(count) + 0.5) / count for low, side in zip(box[0], sides, strict=True)]
    axes[axis] = box[end, axis] + np.array([0, _INWARD * _FLUSH * sides.max() * (1 - 2 * end)])
    on, within = np.moveaxis(np.reshape(shape.phi(mesh(axes)), [len(x) for x in axes]), axis, 0)
    return np.sign(within) * (_INWARD * np.abs(on) < np.abs(within))


def _is_flush(shape: Shape, box: Array, axis: int, end: int, is_periodic: bool) -> bool:
    """Whether a side lies on some patch of the wall. On a seam it must have the same phase at both ends."""
    signs = _flush_points(shape, box, axis, end)
    is_side = signs * _flush_points(shape, box, axis, 1 - end) > 0 if is_periodic else signs != 0
    return bool(binary_erosion(is_side, np.ones((3,) * signs.ndim)).any())


class _Clamped(Shape):
    """Beyond each of these walls, the shape goes on as it is just inside."""

    def __init__(self, shape: Shape, box: Array, walls: Sequence[Wall]) -> None:
        self.shape, self.box, self.walls = shape, box, walls
        self.lipschitz, self.length = shape.lipschitz, shape.length
        self.inset = 2 * _FLUSH * float(np.ptp(box, axis=0).max())
        self.limits = np.outer([-np.inf, np.inf], np.ones(box.shape[1]))
        for axis, end in walls:
            self.limits[end, axis] = box[end, axis] + self.inset * (1 - 2 * end)

    def phi(self, points: Array) -> Array:
        return self.shape.phi(np.clip(points, *self.limits))

    def bounds(self) -> tuple[Array, Array] | None:
        return self.shape.bounds()


class _Opened(_Clamped):
    """Where one of those walls may be the nearest side, phi is the distance to the rest of the interface instead."""

    def __init__(self, shape: Shape, box: Array, walls: Sequence[Wall], seams: Seams) -> None:
        super().__init__(shape, box, walls)
        self.seams = seams

    @cached_property
    def _rest(self) -> Surface:
        """Up to half a period beyond each seam, which holds every point's closest copy."""
        corners = self.box + np.outer([-0.5, 0.5], self.seams.periods)
        growth = np.ptp(corners, axis=0).max() / np.ptp(self.box, axis=0).max()
        grid = Grid.covering(corners[0], corners[1], round(growth * _CELLS[self.box.shape[1]]))
        shape: Shape = _Clamped(self.shape, self.box, self.walls)
        if any(self.seams.periods):
            shape = Repeated(shape, self.seams, self.box.mean(axis=0))
        return interface(find_region(ExactSolution(grid, shape, None, 0.0), Lattice.aligned(grid, 2), precise=True))

    def _mended(self, points: Array) -> tuple[Array, Array]:
        """phi, and where it is not the shape's own."""
        x = np.clip(points, *self.limits)
        phi = np.array(self.shape.phi(x), dtype=float)
        to_walls = np.min([np.abs(x[:, axis] - self.box[end, axis]) for axis, end in self.walls], axis=0)
        doubtful = np.flatnonzero((np.abs(phi) > to_walls / 4) & (np.abs(phi) < 2 * to_walls))
        to_rest = np.full(len(doubtful), math.dist(*self.box)) if self._rest.empty else self._rest.distance(x[doubtful])
        is_farther = to_rest > 1.01 * np.abs(phi[doubtful]) + self.inset
        mended, changed = doubtful[is_farther], (x != points).any(axis=1)
        phi[mended], changed[mended] = np.sign(phi[mended]) * to_rest[is_farther], True
        return phi, changed

    def phi(self, points: Array) -> Array:
        return self._mended(points)[0]

    def jet(self, points: Array) -> Jet:
        jet, changed = Jet(*map(np.array, self.shape.jet(points))), self._mended(points)[1]
        if changed.any():
            jet.phi[changed], jet.gradient[changed], jet.hessian[changed] = super().jet(points[changed])
        return jet


def _flush_walls(shape: Shape, box: Array, periodic: Axes) -> list[Wall]:
    bounds, walls = shape.bounds(), [(axis, end) for axis in range(box.shape[1]) for end in (0, 1)]
    if bounds is not None and len(bounds[0]) == box.shape[1]:
        gaps = np.array([bounds[0] - box[0], box[1] - bounds[1]]) / np.ptp(box, axis=0).max()
        walls = [(axis, end) for axis, end in walls if gaps[end, axis] < _FLUSH]
    return [(axis, end) for axis, end in walls if _is_flush(shape, box, axis, end, periodic[axis])]


def without_wall_sides(shape: Shape, box: Box, seams: Seams | None = None) -> tuple[Shape, list[Wall]]:
    """The shape itself, unless a side of it lies on a wall. It then goes on through those walls, which are given."""
    corners = np.array(box, dtype=float)
    seams = seams or Seams(tuple(corners[0]), (0.0,) * corners.shape[1])
    flush = _flush_walls(shape, corners, [period > 0 for period in seams.periods])
    return _Opened(shape, corners, flush, seams) if flush else shape, flush
