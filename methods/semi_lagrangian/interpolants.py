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

    def pull_back(self, grid: Grid, state: Array, flow: Flow, t: float, dt: float, displaced: bool = False) -> Array:
        """The state at ``t + dt``: read where each node was at ``t``.

        If ``displaced``, it is a backward map's displacement, and the step's own is added to it.
        """
        origins = flow.trace(grid.nodes, t + dt, -dt)
        read = self.sample(grid, state, origins)
        return read + (origins - grid.nodes).T if displaced else read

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

    def pull_back(self, grid: Grid, state: Array, flow: Flow, t: float, dt: float, displaced: bool = False) -> Array:
        return pull_back(grid, state, flow, t, dt, self.width, displaced)

    def signs(self, grid: Grid, state: Array) -> Array:
        if self.width == 2:
            return linear_signs(state[0].reshape(grid.shape), grid.periodic)
        return stencil_signs(
            state[0].reshape(grid.shape), self.width // 2, overshoot(self.width, grid.dim), grid.periodic
        )


class Displacement(Interpolant):
    """A backward map that is stored less the identity. In a periodic box only that is periodic."""

    def __init__(self, interpolant: Interpolant) -> None:
        self.interpolant, self.order = interpolant, interpolant.order

    def store(self, grid: Grid, values: Array, gradients: Callable[[], Array]) -> Array:
        return self.interpolant.store(grid, values - grid.nodes.T, lambda: gradients() - np.eye(grid.dim)[..., None])

    def sample(self, grid: Grid, state: Array, points: Array) -> Array:
        return self.interpolant.sample(grid, state, points) + points.T

    def pull_back(self, grid: Grid, state: Array, flow: Flow, t: float, dt: float, displaced: bool = False) -> Array:
        return self.interpolant.pull_back(grid, state, flow, t, dt, displaced=True)

    def signs(self, grid: Grid, state: Array) -> Array:
        return np.zeros(grid.shape, np.int8)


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
