"""The Flow contract: a velocity, and a tracer that moves whole arrays of points through it."""

from abc import ABC, abstractmethod
from functools import cache
from typing import NamedTuple

import numpy as np

from lsbench.core.grid import Array, Seams


class Tableau(NamedTuple):
    """An explicit Runge-Kutta scheme. The last row of ``weights`` combines the stages into the step."""

    weights: Array
    times: Array


RK4 = Tableau(
    np.array([[0, 0, 0, 0], [1 / 2, 0, 0, 0], [0, 1 / 2, 0, 0], [0, 0, 1, 0], [1 / 6, 1 / 3, 1 / 3, 1 / 6]]),
    np.array([0, 1 / 2, 1 / 2, 1]),
)


@cache
def eighth_order() -> Tableau:
    """Dormand and Prince's scheme, for exact solutions: far more accurate than the methods' RK4, and distinct."""
    from scipy.integrate import DOP853

    return Tableau(np.vstack([DOP853.A, DOP853.B]), np.array(DOP853.C))


class Flow(ABC):
    """A velocity field. Only `velocity` is required, and plain NumPy will do."""

    dim: int | None = None
    """The dimension that the flow is defined in, or None for both."""

    period: float | None = None
    """When the flow brings every point back to its start, if it does. It is a custom scenario's default length."""

    tolerance: float = 1e-8
    """The error, as a fraction of the box, to which exact solutions are traced through it."""

    seams: Seams | None = None
    """Those of the periodic box that it was made for, if any. It is then trusted to repeat."""

    @abstractmethod
    def velocity(self, points: Array, t: float) -> Array:
        """The velocity ``(m, dim)`` at ``(m, dim)`` points."""

    def velocity_gradient(self, points: Array, t: float) -> Array:
        """``du_i/dx_j`` as ``(m, i, j)``; by central differences unless a subclass knows better."""
        step = 1e-5 * (float(np.abs(points).max(initial=0.0)) or 1.0)
        shifts = np.eye(points.shape[1]) * step
        differences = [self.velocity(points + shift, t) - self.velocity(points - shift, t) for shift in shifts]
        return np.stack(differences, axis=-1) / (2 * step)

    def check_times(self, end: float) -> None:  # noqa: B027
        """Raise `InputError` unless the flow is defined from time 0 to ``end``."""

    def trace(self, points: Array, t: float, dt: float) -> Array:
        """Where points at time ``t`` are at ``t + dt``, by one RK4 step. A negative ``dt`` traces backward."""
        return self._integrate(points, t, dt, 1, RK4, False)

    def trace_with_jacobian(self, points: Array, t: float, dt: float) -> tuple[Array, Array]:
        """As `trace`, with the derivative ``(m, i, j)`` of each end point's coordinate i by its start's j."""
        count, dim = points.shape
        state = self._integrate(points, t, dt, 1, RK4, True)
        return state[:, :dim], state[:, dim:].reshape(count, dim, dim)

    def backward_map(self, points: Array, t: float, steps: int) -> Array:
        """Where points at time ``t`` were at time 0: in closed form, or by this many eighth-order steps."""
        return self._integrate(points, t, -t / steps, steps, eighth_order(), False)

    def _integrate(self, points: Array, t: float, dt: float, steps: int, scheme: Tableau, jacobian: bool) -> Array:
        """Each point's final coordinates, followed on request by its flattened Jacobian."""
        count, dim = points.shape

        def slope(state: Array, time: float) -> Array:
            u = np.asarray(self.velocity(state[:, :dim], time), dtype=float)
            if not jacobian:
                return u
            rate = self.velocity_gradient(state[:, :dim], time) @ state[:, dim:].reshape(count, dim, dim)
            return np.hstack([u, rate.reshape(count, dim * dim)])

        def combine(state: Array, weights: Array, slopes: list[Array]) -> Array:
            return state + sum(dt * w * k for w, k in zip(weights, slopes, strict=False) if w)

        state = np.hstack([points, np.tile(np.eye(dim).ravel(), (count, 1))]) if jacobian else points
        for step in range(steps):
            slopes: list[Array] = []
            for weights, fraction in zip(scheme.weights, scheme.times, strict=False):
                slopes.append(slope(combine(state, weights, slopes), t + (step + fraction) * dt))
            state = combine(state, scheme.weights[-1], slopes)
        return state
