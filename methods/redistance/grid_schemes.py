"""HFMM and HNewton, the redistancing schemes of GARM-LS (Li et al.), for any grid method."""

import math
from abc import abstractmethod
from typing import Literal

import numpy as np

from lsbench.core import Array, Grid, Method
from lsbench.core.grid import dilate
from lsbench.core.params import Count
from lsbench.core.redistancer import Redistancer
from lsbench.methods.grid_method import GridMethod
from lsbench.methods.hermite import HERMITE, difference_gradient
from lsbench.methods.redistance.fast_marching import fast_march
from lsbench.methods.redistance.projection import project
from lsbench.methods.redistance.sweeping import sweep_distances


class GridRedistancer(Redistancer):
    """Samples the method at its nodes, redistances those values, and restarts the method from them."""

    def supports(self, method: Method) -> bool:
        return isinstance(method, GridMethod)

    @abstractmethod
    def solve(self, grid: Grid, phi: Array, gradient: Array | None) -> tuple[Array, Array, Array]:
        """The distance at every node; and the nodes whose normal is known, with those normals."""

    def apply(self, method: Method) -> None:
        assert isinstance(method, GridMethod)
        grid = method.grid
        distance, nodes, normals = self.solve(grid, method.sample(grid.nodes), method.node_gradient())

        def gradient() -> Array:
            result = difference_gradient(grid, distance, order=2)
            result[nodes] = normals
            return result

        method.reset(distance, gradient)
        self.counters["redistancings"] += 1


class HFMM(GridRedistancer):
    """First-order fast marching, with central gradients."""

    def solve(self, grid: Grid, phi: Array, gradient: Array | None) -> tuple[Array, Array, Array]:
        return fast_march(phi.reshape(grid.shape), grid.cell_size).ravel(), np.empty(0, int), np.empty((0, grid.dim))


class HNewton(GridRedistancer):
    """Closest points on the Hermite interpolant near the interface, and fast marching beyond.

    ``beyond="closest_points"`` hands the feet outward instead, which is far more accurate away from the interface.
    """

    def __init__(self, every: Count = 12, beyond: Literal["fast_marching", "closest_points"] = "fast_marching") -> None:
        super().__init__(every)
        self.beyond = beyond

    def solve(self, grid: Grid, phi: Array, gradient: Array | None) -> tuple[Array, Array, Array]:
        h, field = grid.cell_size, phi.reshape(grid.shape)
        state = HERMITE.store(
            grid, phi[None], lambda: (difference_gradient(grid, phi) if gradient is None else gradient).T[None]
        )

        def evaluate(points: Array) -> tuple[Array, Array]:
            values, gradients = HERMITE.sample_with_gradient(grid, state, points)
            return values[0], gradients[0].T

        beside = dilate(field < 0) & dilate(field >= 0)  # the corners of cells with a sign change
        nodes = np.flatnonzero(dilate(beside))
        points = grid.centres(nodes)
        found = project(evaluate, points, points, h)
        # A foot on the wrong side, or farther than the sign change, is not the closest: fast marching takes over.
        farthest = np.where(beside.ravel()[nodes], 1.0, 2.0) * math.sqrt(grid.dim) * h
        right_side = (found.distance * phi[nodes] >= 0) | (np.abs(found.distance) < 1e-9 * h)
        good = right_side & (np.abs(found.distance) <= farthest)
        self.counters.update(projections=len(nodes), failed_projections=int(np.count_nonzero(~good)))
        nodes, distance, normals = nodes[good], found.distance[good], found.normal[good]
        if self.beyond == "fast_marching" or not len(nodes):
            return fast_march(field, h, known=(nodes, distance)).ravel(), nodes, normals
        result = sweep_distances(grid.shape, nodes, normals * (distance / h)[:, None])
        result *= h
        if not good.all():  # a feature without a foot would be overlooked
            marched = np.abs(fast_march(field, h, known=(nodes, distance)).ravel())
            np.copyto(result, marched, where=marched < result - 0.5 * h * ~beside.ravel())
        return np.maximum(result, 1e-300, out=result) * np.sign(phi), nodes, normals
