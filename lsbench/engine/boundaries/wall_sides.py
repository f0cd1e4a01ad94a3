"""A side of a shape that lies on a wall is no interface: a pool drawn as a box has only its surface."""

import copy
import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.ndimage import binary_erosion

from lsbench.core import Array, Grid, Jet, Scenario, Shape
from lsbench.core.grid import mesh
from lsbench.core.scenario import Box
from lsbench.kernels.geometry.surface import Surface
from lsbench.kernels.tracing.exact import ExactSolution
from lsbench.metrics.lattice import Lattice
from lsbench.metrics.marching import interface
from lsbench.metrics.region import find_region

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


def _is_flush(shape: Shape, box: Array, axis: int, end: int) -> bool:
    """Whether phi is 0 on some patch of the wall, and not just inside it. Touching or crossing it is not enough."""
    sides, count = box[1] - box[0], _PROBES[box.shape[1]]
    axes = [low + side * (np.arange(count) + 0.5) / count for low, side in zip(box[0], sides, strict=True)]
    axes[axis] = box[end, axis] + np.array([0, _INWARD * _FLUSH * sides.max() * (1 - 2 * end)])
    on, within = np.moveaxis(np.abs(shape.phi(mesh(axes))).reshape([len(x) for x in axes]), axis, 0)
    return bool(binary_erosion(_INWARD * on < within, np.ones((3,) * on.ndim)).any())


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

    @cached_property
    def _rest(self) -> Surface:
        grid = Grid.covering(self.box[0], self.box[1], _CELLS[self.box.shape[1]])
        field = ExactSolution(grid, _Clamped(self.shape, self.box, self.walls), None, 0.0)
        return interface(find_region(field, Lattice.aligned(grid, 2), precise=True))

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


def without_wall_sides(shape: Shape, box: Box) -> Shape:
    """The shape itself, unless a side of it lies on a wall. It then goes on through that wall."""
    corners, bounds = np.array(box, dtype=float), shape.bounds()
    walls = [(axis, end) for axis in range(corners.shape[1]) for end in (0, 1)]
    if bounds is not None and len(bounds[0]) == corners.shape[1]:
        gaps = np.array([bounds[0] - corners[0], corners[1] - bounds[1]]) / np.ptp(corners, axis=0).max()
        walls = [(axis, end) for axis, end in walls if gaps[end, axis] < _FLUSH]
    flush = [wall for wall in walls if _is_flush(shape, corners, *wall)]
    return _Opened(shape, corners, flush) if flush else shape


def open_at_walls(scenario: Scenario) -> Scenario:
    """The scenario itself, or a copy whose shape has no side on a wall."""
    shape = without_wall_sides(scenario.shape, scenario.box)
    if not isinstance(shape, _Opened):
        return scenario
    walls = ", ".join(f"{'xyz'[axis]} = {scenario.box[end][axis]:g}" for axis, end in shape.walls)
    opened = copy.copy(scenario)
    opened.shape = shape
    opened.notes = [*scenario.notes, f"a side that lies on a wall is no interface: the shape goes on beyond {walls}"]
    return opened
