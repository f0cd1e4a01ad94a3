"""The pressure solve beside pyamg, on a bubble with a density ratio of 1000. Both start from 0 and set up anew."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pyamg
from scipy import sparse
from timing import Row, agreed, medians

from lsbench.core import Array, Grid
from lsbench.kernels.fields.staggered import Staggered
from lsbench.kernels.solvers.multigrid import Poisson
from lsbench.scenarios.motions.fluids.phases import medium_of
from lsbench.scenarios.motions.fluids.properties import Fluids
from lsbench.scenarios.shapes import Ball

TOLERANCE = 1e-8


class Problem:
    """The first step's pressure, under gravity and surface tension."""

    def __init__(self, *shape: int) -> None:
        grid, self.layout = Grid((0,) * len(shape), 1 / shape[0], shape), Staggered(shape)
        fluids, layout = Fluids(densities=[1000, 1], sigma=1.96, gravity=0.98), self.layout
        medium = medium_of(fluids, grid, layout, Ball([0.5] * grid.dim, 0.25).phi(grid.nodes))
        self.weights, self.b = layout.open_faces / medium.density, -layout.outflow(medium.force * layout.open_faces)
        self.poisson, self.iterations = Poisson(layout), 0

    def ours(self) -> Array:
        x = np.zeros(self.layout.size)
        self.poisson.prepare(self.weights)
        self.iterations = self.poisson.solve(self.b, x, TOLERANCE * np.sqrt(np.sum(self.b**2))).iterations
        return self.layout.cells(x).ravel()

    def matrix(self) -> sparse.csr_matrix:
        shape, total = self.layout.shape, sparse.csr_matrix((math.prod(self.layout.shape),) * 2)
        number, eye = np.arange(total.shape[0]).reshape(shape), sparse.identity(total.shape[0], format="csr")
        for a, weights in enumerate(self.layout.cells(self.weights)):
            difference = eye[np.delete(number, 0, a).ravel()] - eye[np.delete(number, -1, a).ravel()]
            total += difference.T @ sparse.diags(np.delete(weights, 0, a).ravel()) @ difference
        return total


def _beside_pyamg(*shape: int) -> Row:
    problem = Problem(*shape)
    matrix, b = problem.matrix(), problem.layout.cells(problem.b).ravel()
    pinned = matrix.copy()
    pinned[0, 0] *= 2  # pyamg breaks down on a singular matrix

    def theirs(solver: Callable[..., pyamg.MultilevelSolver]) -> Array:
        return solver(pinned).solve(b, tol=TOLERANCE, accel="cg", maxiter=200)

    peers = {"Ruge-Stuben": pyamg.ruge_stuben_solver, "smoothed aggregation": pyamg.smoothed_aggregation_solver}
    rivals = [problem.ours, *(partial(theirs, solver) for solver in peers.values())]
    residuals = [np.linalg.norm(b - matrix @ rival()) / np.linalg.norm(b) for rival in rivals]
    check = agreed("largest residual", max(residuals), 1.1 * TOLERANCE)
    ours, *others = medians(*rivals, rounds=5)
    best, name = min(zip(others, peers, strict=True))
    return Row(f"pressure solve, {' x '.join(map(str, shape))}", ours, f"pyamg's faster solver, {name}", best, 5, check)


def pressure() -> Iterator[Row]:
    yield _beside_pyamg(128, 256)
    yield _beside_pyamg(64, 64, 64)
    problems = [Problem(n, n) for n in (64, 128, 256, 512, 1024)]
    small, *_, large = medians(*(problem.ours for problem in problems), rounds=3)
    counts = ", ".join(str(problem.iterations) for problem in problems)
    yield Row(
        "pressure solve, 1024²", large, "256 solves at 64²", 256 * small, None, f"iterations from 64² on: {counts}"
    )
