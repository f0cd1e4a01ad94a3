"""HFMM and HNewton, the redistancing schemes of GARM-LS (Li et al.), for any grid method."""

import math
from abc import abstractmethod
from typing import Annotated, Literal

import numpy as np
from annotated_types import Interval

from lsbench.core import Array, Flow, Grid, Method
from lsbench.core.grid import lengths, strides_of
from lsbench.core.params import Count, Positive
from lsbench.core.redistancer import Redistancer
from lsbench.kernels.geometry.projection import project
from lsbench.kernels.geometry.sweeping import sweep_distances
from lsbench.kernels.walls import dilate
from lsbench.methods.grid_method import GridMethod
from lsbench.methods.redistance.fast_marching import fast_march
from lsbench.methods.semi_lagrangian.hermite import HERMITE, difference_gradient

_NEGLIGIBLE, _MOST_DOUBT, _MOST_AT_A_KINK = 0.01, 0.1, 0.5
"""In cells: an interpolant's error that is not worth guarding against, and the most that each guard may leave."""


def _beside(field: Array) -> Array:
    """The corners of cells with a sign change."""
    return dilate(field < 0) & dilate(field >= 0)


class GridRedistancer(Redistancer):
    """Samples the method at its nodes, redistances those values, and restarts the method from them."""

    aspect: Array | None = None
    """For an array of oblong cells: their sides over the grid's cell size, which is the longest."""
    _strain = 0.0

    def supports(self, method: Method) -> bool:
        return isinstance(method, GridMethod)

    @abstractmethod
    def solve(self, grid: Grid, phi: Array, gradient: Array | None) -> tuple[Array, Array, Array]:
        """The distance at every node; and the nodes whose normal is known, with those normals."""

    def distortion(self, method: Method, flow: Flow, t: float, dt: float) -> float:
        """By central differences. They are off at any corner, so no more counts than the flow can have caused."""
        assert isinstance(method, GridMethod)
        grid, phi = method.grid, method.sample(method.grid.nodes)
        near = np.flatnonzero(_beside(phi.reshape(grid.shape)).ravel() | (np.abs(phi) < 3 * grid.cell_size))
        rates = flow.velocity_gradient(grid.centres(near), t + dt / 2)
        self._strain += dt * float(np.abs(rates + rates.swapaxes(1, 2)).max(initial=0.0)) / 2
        slopes = lengths(difference_gradient(grid, phi, order=2)[near[np.abs(phi[near]) < 2 * grid.cell_size]])
        return min(float(np.abs(slopes - 1).max(initial=0.0)), self._strain)

    def apply(self, method: Method) -> None:
        assert isinstance(method, GridMethod)
        grid = method.grid
        distance, nodes, normals = self.solve(grid, method.sample(grid.nodes), method.node_gradient())

        def gradient() -> Array:
            result = difference_gradient(grid, distance, order=2)
            result[nodes] = normals
            return result

        method.reset(distance, gradient)
        self._strain = 0.0
        self.counters["redistancings"] += 1


class HFMM(GridRedistancer):
    """First-order fast marching, with central gradients."""

    def solve(self, grid: Grid, phi: Array, gradient: Array | None) -> tuple[Array, Array, Array]:
        distance = fast_march(phi.reshape(grid.shape), grid.cell_size, aspect=self.aspect)
        return distance.ravel(), np.empty(0, int), np.empty((0, grid.dim))


def _steadied(field: Array, nodes: Array, distance: Array, h: float, keep_kinks: bool) -> Array:
    """The distances, but the old values where those are a distance already, as far as the interpolant can tell.

    Without a stored gradient, the interpolant of a feature a cell or two wide is off by a few hundredths of a cell,
    always the same way. Writing that back would add it up, pass after pass. The fourth difference bounds it.
    At a kink it is off by up to half a cell, which widens a closing gap as fast as a front can close it.
    """
    old = field.ravel()[nodes]
    clear = (np.abs(distance) > 0.1 * h) & (old != 0)
    if not clear.any():
        return distance
    scale = np.median(distance[clear] / old[clear])  # 1 if the field is a distance in the grid's units
    index, fourth = np.unravel_index(nodes, field.shape), np.zeros(len(nodes))
    for a, (length, stride) in enumerate(zip(field.shape, strides_of(field.shape), strict=True)):
        if length >= 5:
            centres = nodes + (np.clip(index[a], 2, length - 3) - index[a]) * stride
            fourth += np.abs(sum(w * field.ravel()[centres + k * stride] for k, w in enumerate((1, -4, 6, -4, 1), -2)))
    unsure = scale * fourth / 16
    if unsure.max() < _NEGLIGIBLE * h:
        return distance

    def around(values: Array, cells: int) -> Array:
        spread = np.zeros(field.shape, values.dtype)
        spread.ravel()[nodes] = values
        return dilate(spread, cells).ravel()[nodes]

    if keep_kinks:
        doubt = around(np.minimum(4 * unsure / h, _MOST_AT_A_KINK).astype(np.float32), 2)
        return np.where((doubt >= _MOST_DOUBT) & (np.abs(scale * old - distance) < doubt * h), scale * old, distance)
    doubt = around(np.minimum(unsure / h, _MOST_DOUBT).astype(np.float32), 2)
    distorted = around(np.abs(scale * old - distance) > np.maximum(doubt, _NEGLIGIBLE) * h, 4)
    return np.where((doubt >= _NEGLIGIBLE) & ~distorted, scale * old, distance)


class HNewton(GridRedistancer):
    """Closest points on the Hermite interpolant for ``layers`` of nodes on each side, and fast marching beyond.

    ``beyond="closest_points"`` hands the feet outward instead, which is far more accurate away from the interface.
    ``keep_kinks`` leaves the values at a kink alone, for a motion that keeps them a distance by itself.
    """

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
        h, field, aspect = grid.cell_size, phi.reshape(grid.shape), self.aspect
        state = HERMITE.store(
            grid, phi[None], lambda: (difference_gradient(grid, phi) if gradient is None else gradient).T[None]
        )

        def evaluate(points: Array) -> tuple[Array, Array]:
            values, gradients = HERMITE.sample_with_gradient(grid, state, points if aspect is None else points / aspect)
            return values[0], gradients[0].T if aspect is None else gradients[0].T / aspect

        beside = _beside(field)
        nodes = np.flatnonzero(dilate(beside, self.layers - 1))
        points = grid.centres(nodes) if aspect is None else grid.centres(nodes) * aspect
        found = project(evaluate, points, points, h)
        # A foot on the wrong side, or farther than the sign change, is not the closest: fast marching takes over.
        farthest = np.where(beside.ravel()[nodes], 1.0, self.layers) * math.sqrt(grid.dim) * h
        right_side = (found.distance * phi[nodes] >= 0) | (np.abs(found.distance) < 1e-9 * h)
        good = right_side & (np.abs(found.distance) <= farthest)
        self.counters.update(projections=len(nodes), failed_projections=int(np.count_nonzero(~good)))
        nodes, distance, normals = nodes[good], found.distance[good], found.normal[good]
        if gradient is None:
            inner = dilate(beside).ravel()[nodes]
            distance[inner] = _steadied(field, nodes[inner], distance[inner], h, self.keep_kinks)
        zeros = np.flatnonzero(phi == 0) if self.beyond == "closest_points" else np.empty(0, int)
        if self.beyond == "fast_marching" or not len(nodes) + len(zeros):
            return fast_march(field, h, known=(nodes, distance), aspect=aspect).ravel(), nodes, normals
        # A zero is its own foot, whether or not the sign changes there.
        from_feet = np.vstack([normals * (distance / h)[:, None], np.zeros((len(zeros), grid.dim))])
        result = sweep_distances(grid.shape, np.r_[nodes, zeros], from_feet, aspect)
        result *= h
        if not good.all():  # a feature without a foot would be overlooked
            marched = np.abs(fast_march(field, h, known=(nodes, distance), aspect=aspect).ravel())
            np.copyto(result, marched, where=marched < result - 0.5 * h * ~beside.ravel())
        return np.maximum(result, 1e-300, out=result) * np.sign(phi), nodes, normals
