"""HFMM and HNewton, the redistancing schemes of GARM-LS (Li et al.), for any grid method."""

import math
from abc import abstractmethod
from typing import Annotated, Literal

import numpy as np
from annotated_types import Interval

from lsbench.core import Array, Flow, Grid, Method
from lsbench.core.grid import lengths
from lsbench.core.params import Count, Positive
from lsbench.core.redistancer import Redistancer
from lsbench.kernels.geometry.projection import project
from lsbench.kernels.geometry.sweeping import sweep_distances
from lsbench.kernels.walls import Axes, dilate, seam_widths, unrolled, with_ghosts, without_ghosts, wrapped
from lsbench.methods.grid_method import GridMethod
from lsbench.methods.redistance.fast_marching import fast_march
from lsbench.methods.semi_lagrangian.hermite import HERMITE, difference_gradient

_NEGLIGIBLE, _MOST_ERROR, _MOST_AT_A_KINK = 0.01, 0.1, 0.5
"""In cells: an interpolant's error that is not worth guarding against, and the most that each guard may leave."""

_STENCIL = 4
"""In cells: how far from a closest point a scheme may read."""


def _at_interface(field: Array, periodic: Axes) -> Array:
    """The corners of cells with a sign change."""
    return dilate(field < 0, 1, periodic) & dilate(field >= 0, 1, periodic)


class GridRedistancer(Redistancer):
    """Samples the method at its nodes, redistances those values, and restarts the method from them.

    A `solve` gets a periodic grid only if its class sets ``handles_periodic`` itself. Any other gets a closed grid
    with half a period of ghost cells, which holds every node's closest point.
    """

    handles_periodic = True
    aspect: Array | None = None
    """For an array of oblong cells: their sides over the grid's cell size, which is the longest."""
    _strain = 0.0

    def supports(self, method: Method) -> bool:
        return isinstance(method, GridMethod)

    @abstractmethod
    def solve(self, grid: Grid, phi: Array, gradient: Array | None) -> tuple[Array, Array, Array]:
        """The distance at every node; and the nodes whose normal is known, with those normals."""

    def _solve_with_ghosts(self, grid: Grid, phi: Array, gradient: Array | None) -> tuple[Array, Array, Array]:
        widths = [n // 2 + _STENCIL if flag else 0 for n, flag in zip(grid.shape, grid.periodic, strict=True)]
        wide = grid.padded(widths)
        sources = with_ghosts(np.arange(grid.size).reshape(grid.shape), widths, "clamp", grid.periodic).ravel()
        is_own = np.zeros(wide.size, bool)
        without_ghosts(is_own.reshape(wide.shape), widths)[...] = True
        distance, nodes, normals = self.solve(wide, phi[sources], None if gradient is None else gradient[sources])
        return distance[is_own], sources[nodes][is_own[nodes]], normals[is_own[nodes]]

    def _solves_periodic(self) -> bool:
        nearest = next(cls for cls in type(self).__mro__ if vars(cls).keys() & {"solve", "handles_periodic"})
        return bool(vars(nearest).get("handles_periodic"))

    def distortion(self, method: Method, flow: Flow, t: float, dt: float) -> float:
        """By central differences. They are off at any corner, so no more counts than the flow can have caused."""
        assert isinstance(method, GridMethod)
        grid, phi = method.grid, method.sample(method.grid.nodes)
        beside = _at_interface(phi.reshape(grid.shape), grid.periodic)
        near = np.flatnonzero(beside.ravel() | (np.abs(phi) < 3 * grid.cell_size))
        rates = flow.velocity_gradient(grid.centres(near), t + dt / 2)
        self._strain += dt * float(np.abs(rates + rates.swapaxes(1, 2)).max(initial=0.0)) / 2
        slopes = lengths(difference_gradient(grid, phi, order=2)[near[np.abs(phi[near]) < 2 * grid.cell_size]])
        return min(float(np.abs(slopes - 1).max(initial=0.0)), self._strain)

    def apply(self, method: Method) -> None:
        assert isinstance(method, GridMethod)
        grid = method.grid
        solve = self._solve_with_ghosts if grid.is_periodic and not self._solves_periodic() else self.solve
        distance, nodes, normals = solve(grid, method.sample(grid.nodes), method.node_gradient())

        def gradient() -> Array:
            result = difference_gradient(grid, distance, order=2)
            result[nodes] = normals
            return result

        method.reset(distance, gradient)
        self._strain = 0.0
        self.counters["redistancings"] += 1


class HFMM(GridRedistancer):
    """First-order fast marching, with central gradients."""

    handles_periodic = True

    def solve(self, grid: Grid, phi: Array, gradient: Array | None) -> tuple[Array, Array, Array]:
        distance = fast_march(phi.reshape(grid.shape), grid.cell_size, aspect=self.aspect, periodic=grid.periodic)
        return distance.ravel(), np.empty(0, int), np.empty((0, grid.dim))


def _fourth_differences(grid: Grid, field: Array, nodes: Array) -> Array:
    """Their sizes at these nodes, summed over the axes. At a wall the stencil moves into the box."""
    wide, values = unrolled(grid, field.ravel(), 2)
    index = np.add(np.unravel_index(nodes, grid.shape), np.array(seam_widths(grid.periodic, 2))[:, None])
    nodes, total = np.dot(wide.frame.strides, index), np.zeros(len(nodes))
    for a, (length, stride) in enumerate(zip(wide.shape, wide.frame.strides, strict=True)):
        if length >= 5:
            centres = nodes + (np.clip(index[a], 2, length - 3) - index[a]) * stride
            total += np.abs(sum(w * values[centres + k * stride] for k, w in enumerate((1, -4, 6, -4, 1), -2)))
    return total


def _without_drift(grid: Grid, field: Array, nodes: Array, distance: Array, keep_kinks: bool) -> Array:
    """The distances, but the old values where those are a distance already, as far as the interpolant can tell.

    Without a stored gradient, the interpolant of a feature a cell or two wide is off by a few hundredths of a cell,
    always the same way. Writing that back would add it up, pass after pass. The fourth difference bounds it.
    At a kink it is off by up to half a cell, which widens a closing gap as fast as a front can close it.
    """
    h, old = grid.cell_size, field.ravel()[nodes]
    clear = (np.abs(distance) > 0.1 * h) & (old != 0)
    if not clear.any():
        return distance
    scale = np.median(distance[clear] / old[clear])  # 1 if the field is a distance in the grid's units
    error_bound = scale * _fourth_differences(grid, field, nodes) / 16
    if error_bound.max() < _NEGLIGIBLE * h:
        return distance

    def around(values: Array, cells: int) -> Array:
        spread = np.zeros(field.shape, values.dtype)
        spread.ravel()[nodes] = values
        return dilate(spread, cells, grid.periodic).ravel()[nodes]

    if keep_kinks:
        allowed = around(np.minimum(4 * error_bound / h, _MOST_AT_A_KINK).astype(np.float32), 2)
        return np.where(
            (allowed >= _MOST_ERROR) & (np.abs(scale * old - distance) < allowed * h), scale * old, distance
        )
    allowed = around(np.minimum(error_bound / h, _MOST_ERROR).astype(np.float32), 2)
    distorted = around(np.abs(scale * old - distance) > np.maximum(allowed, _NEGLIGIBLE) * h, 4)
    return np.where((allowed >= _NEGLIGIBLE) & ~distorted, scale * old, distance)


class HNewton(GridRedistancer):
    """Closest points on the Hermite interpolant for ``layers`` of nodes on each side, and fast marching beyond.

    ``beyond="closest_points"`` hands the feet outward instead, which is far more accurate away from the interface.
    ``keep_kinks`` leaves the values at a kink alone, for a motion that keeps them a distance by itself.
    """

    handles_periodic = True

    def __init__(
        self,
        every: Count = 12,
        beyond: Literal["fast_marching", "closest_points"] = "fast_marching",
        tolerance: Positive | None = None,
        keep_kinks: bool = False,
        layers: Annotated[int, Interval(ge=1, le=8)] = 2,
    ) -> None:
        super().__init__(every, tolerance)
        self.beyond, self.keep_kinks, self.layers = beyond, keep_kinks, layers

    def solve(self, grid: Grid, phi: Array, gradient: Array | None) -> tuple[Array, Array, Array]:
        h, field, aspect, periodic = grid.cell_size, phi.reshape(grid.shape), self.aspect, grid.periodic
        state = HERMITE.store(
            grid, phi[None], lambda: (difference_gradient(grid, phi) if gradient is None else gradient).T[None]
        )
        wide, state = unrolled(grid, state, 1)

        def evaluate(points: Array) -> tuple[Array, Array]:
            points = wrapped(grid, points if aspect is None else points / aspect)
            values, gradients = HERMITE.sample_with_gradient(wide, state, points)
            return values[0], gradients[0].T if aspect is None else gradients[0].T / aspect

        beside = _at_interface(field, periodic)
        nodes = np.flatnonzero(dilate(beside, self.layers - 1, periodic))
        points = grid.centres(nodes) if aspect is None else grid.centres(nodes) * aspect
        found = project(evaluate, points, points, h)
        # A foot on the wrong side, or farther than the sign change, is not the closest: fast marching takes over.
        farthest = np.where(beside.ravel()[nodes], 1.0, self.layers) * math.sqrt(grid.dim) * h
        right_side = (found.distance * phi[nodes] >= 0) | (np.abs(found.distance) < 1e-9 * h)
        good = right_side & (np.abs(found.distance) <= farthest)
        self.counters.update(projections=len(nodes), failed_projections=int(np.count_nonzero(~good)))
        nodes, distance, normals = nodes[good], found.distance[good], found.normal[good]
        if gradient is None:
            inner = dilate(beside, 1, periodic).ravel()[nodes]
            distance[inner] = _without_drift(grid, field, nodes[inner], distance[inner], self.keep_kinks)
        zeros = np.flatnonzero(phi == 0) if self.beyond == "closest_points" else np.empty(0, int)
        if self.beyond == "fast_marching" or not len(nodes) + len(zeros):
            return (
                fast_march(field, h, known=(nodes, distance), aspect=aspect, periodic=periodic).ravel(),
                nodes,
                normals,
            )
        # A zero is its own foot, whether or not the sign changes there.
        from_feet = np.vstack([normals * (distance / h)[:, None], np.zeros((len(zeros), grid.dim))])
        result = sweep_distances(grid.shape, np.r_[nodes, zeros], from_feet, aspect, periodic)
        result *= h
        if not good.all():  # a feature without a foot would be overlooked
            marched = np.abs(fast_march(field, h, known=(nodes, distance), aspect=aspect, periodic=periodic).ravel())
            np.copyto(result, marched, where=marched < result - 0.5 * h * ~beside.ravel())
        return np.maximum(result, 1e-300, out=result) * np.sign(phi), nodes, normals
