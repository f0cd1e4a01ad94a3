"""The reference row. It is the only method that keeps the shape's formula."""

import numpy as np

from lsbench.core import Array, Field, Flow, Grid, Method, Motion, RunError, Shape
from lsbench.kernels.tracing.exact import ExactSolution


class Exact(Method):
    """The exact solution, measured like any method: phi(x, t) = phi0(psi(x, t)), with the true backward map."""

    handles_periodic = True
    order = reach_outside = np.inf
    motion: Motion | None = None
    """Set under a motion, whose own solution it then shows."""

    def start(self, grid: Grid, shape: Shape, rng: np.random.Generator) -> None:
        self._grid, self._shape = grid, shape
        self._solution: Field = ExactSolution(grid, shape, None, 0.0)

    def step(self, flow: Flow, t: float, dt: float) -> None:
        grid, shape, end = self._grid, self._shape, t + dt
        solution = self.motion.solution(grid, shape, end) if self.motion else ExactSolution(grid, shape, flow, end)
        if solution is None:
            raise RunError(f"no exact solution is known at t = {end:g}")
        self._solution = solution

    def sample(self, points: Array) -> Array:
        return self._solution.sample(points)

    def signs(self) -> Array | None:
        return self._solution.signs()
