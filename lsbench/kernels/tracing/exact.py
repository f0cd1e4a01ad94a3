"""The exact solution of a scenario: phi0(psi(x, t))."""

from functools import cached_property

import numpy as np

from lsbench.core.flow import Flow
from lsbench.core.grid import Array, Grid
from lsbench.core.method import Field
from lsbench.core.shape import Shape
from lsbench.kernels.fields.screening import mapped_signs

MOST_STEPS = 256


class ExactSolution(Field):
    """The initial shape, carried by the flow to time ``t``."""

    def __init__(self, grid: Grid, shape: Shape, flow: Flow | None, t: float) -> None:
        self.grid, self.shape, self.flow, self.t = grid, shape, flow, t

    @cached_property
    def accuracy(self) -> tuple[int, float]:
        """The steps of the backward trace and its error over the box's size, found by doubling the steps."""
        if self.flow is None or self.t == 0:
            return 0, 0.0
        size = max(self.grid.shape) * self.grid.cell_size
        probes = np.random.default_rng(0).uniform(self.grid.origin, self.grid.upper, (512, self.grid.dim))
        steps, coarse = 1, self.flow.backward_map(probes, self.t, 1)
        while True:
            fine = self.flow.backward_map(probes, self.t, 2 * steps)
            # Not the maximum: a probe on a separatrix never converges.
            error = float(np.quantile(np.abs(fine - coarse).max(axis=1), 0.99)) / size
            if error <= self.flow.tolerance or steps >= MOST_STEPS:
                return steps, error
            steps, coarse = 2 * steps, fine

    def origins(self, points: Array) -> Array:
        """psi: where the points were at time 0."""
        steps = self.accuracy[0]
        return self.flow.backward_map(points, self.t, steps) if self.flow is not None and steps else points

    def sample(self, points: Array) -> Array:
        return self.shape.phi(self.origins(points))

    def signs(self) -> Array | None:
        return self._signs

    @cached_property
    def _signs(self) -> Array | None:
        slope = self.shape.lipschitz
        if slope is None:
            return None
        if self.accuracy[0]:
            signs = mapped_signs(self.grid, self.origins, self.shape.phi, slope)
            return signs if self.accuracy[0] > 1 else np.asarray(signs)  # a closed form is as cheap as `Screen.at`
        phi, reach = self.grid.sample(self.shape.phi), 0.51 * self.grid.cell_size * self.grid.dim**0.5
        return (np.sign(phi) * (np.abs(phi) > slope * reach)).astype(np.int8)
