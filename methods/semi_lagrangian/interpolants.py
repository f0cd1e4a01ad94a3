"""Grid schemes: an interpolant times an advection rule.

Both work on *state* arrays whose first axis is the channel, so one scheme moves a level set (one channel) or a
reference map (one per axis).
"""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from lsbench.core import Array, Flow, Grid
from lsbench.kernels.fields.interpolation import lagrange, overshoot
from lsbench.kernels.fields.screening import linear_signs, stencil_signs
from lsbench.kernels.tracing.advection import pull_back


class Interpolant(ABC):
    """How node data is stored and read."""

    order: int

    def store(self, grid: Grid, values: Array, gradients: Callable[[], Array]) -> Array:
        """The state for ``(channels, size)`` values. ``gradients`` gives ``(channels, dim, size)`` if asked."""
        return values

    @abstractmethod
    def sample(self, grid: Grid, state: Array, points: Array) -> Array:
        """``(channels, m)`` values."""

    def pull_back(self, grid: Grid, state: Array, flow: Flow, t: float, dt: float) -> Array:
        """The state at ``t + dt``: read where each node was at ``t``."""
        return self.sample(grid, state, flow.trace(grid.nodes, t + dt, -dt))

    @abstractmethod
    def signs(self, grid: Grid, state: Array) -> Array:
        """`Field.signs` of the first channel."""


class Lagrange(Interpolant):
    """Tensor Lagrange interpolation through ``width`` nodes an axis, without a limiter."""

    def __init__(self, width: int) -> None:
        self.order = self.width = width

    def store(self, grid: Grid, values: Array, gradients: Callable[[], Array]) -> Array:
        return np.asfortranarray(values)

    def sample(self, grid: Grid, state: Array, points: Array) -> Array:
        return lagrange(grid, state, points, self.width)

    def pull_back(self, grid: Grid, state: Array, flow: Flow, t: float, dt: float) -> Array:
        return pull_back(grid, state, flow, t, dt, self.width)

    def signs(self, grid: Grid, state: Array) -> Array:
        if self.width == 2:
            return linear_signs(state[0].reshape(grid.shape))
        return stencil_signs(state[0].reshape(grid.shape), self.width // 2, overshoot(self.width, grid.dim))


Rule = Callable[[Interpolant, Grid, Array, Flow, float, float], Array]
"""Advances a state from ``t`` by ``dt``."""


def semi_lagrangian(interpolant: Interpolant, grid: Grid, state: Array, flow: Flow, t: float, dt: float) -> Array:
    return interpolant.pull_back(grid, state, flow, t, dt)


def maccormack(interpolant: Interpolant, grid: Grid, state: Array, flow: Flow, t: float, dt: float) -> Array:
    """Selle's two-pass form of BFECC, without a limiter: half the round trip's error corrects the step."""
    forward = interpolant.pull_back(grid, state, flow, t, dt)
    error = interpolant.pull_back(grid, forward, flow, t + dt, -dt)
    error -= state
    error *= 0.5
    forward -= error
    return forward
