"""The reference row. It is the only method that keeps the shape's formula."""

import numpy as np

from lsbench.core import Array, Flow, Grid, Method, Shape
from lsbench.kernels.exact import ExactSolution


class Exact(Method):
    """The exact solution, measured like any method."""

    order = np.inf

    def start(self, grid: Grid, shape: Shape, rng: np.random.Generator) -> None:
        self._solution = ExactSolution(grid, shape, None, 0.0)

    def step(self, flow: Flow, t: float, dt: float) -> None:
        self._solution = ExactSolution(self._solution.grid, self._solution.shape, flow, t + dt)

    def sample(self, points: Array) -> Array:
        return self._solution.sample(points)

    def signs(self) -> Array | None:
        return self._solution.signs()
