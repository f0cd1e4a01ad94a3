"""The flow's transport of its own momentum.

Mass is carried along with it, and a face's new velocity is the mean by mass of what meets there. Without that, a face
in a jet of gas keeps its speed when liquid arrives, and a splash gains energy until it blows up.
"""

import math

import numpy as np

from lsbench.compiler.intrinsics import unsigned
from lsbench.compiler.jit import inline, threaded
from lsbench.core import Array
from lsbench.kernels.fields.staggered import Staggered
from lsbench.kernels.walls import dilate

_COURANT = 0.85
"""Heun's method with third-order upwind differences is stable to 0.87."""

_DENSITY, _VELOCITY = 0, 1
"""The two parts of the transported state."""


@inline
def _upwind_values(rho: Array, u: Array, i: int, step: int, speed: float) -> tuple[float, float]:
    """The density and the velocity half way from ``i - step`` to ``i``, at third order and biased upwind.

    The density has Koren's limiter. In the velocity, a lighter neighbour counts for less.
    """
    a, b, c, d = i - step - step, i - step, i, i + step
    r0, r1, r2, r3, u0, u1, u2, u3 = rho[a], rho[b], rho[c], rho[d], u[a], u[b], u[c], u[d]
    far, near, onward = (r0, r1, r2) if speed > 0.0 else (r3, r2, r1)
    u_far, u_near, u_onward = (u0, u1, u2) if speed > 0.0 else (u3, u2, u1)
    behind, ahead = near - far, onward - near
    slope = (2 * ahead + behind) / 6
    slope = max(min(slope, min(behind, ahead)), 0.0) + min(max(slope, max(behind, ahead)), 0.0)
    change = 2 * min(onward, near) * (u_onward - u_near) + min(far, near) * (u_near - u_far)
    return near + slope, (near + slope) * (u_near + change / (6 * near))


@inline
def _net_inflow(rho: Array, u: Array, travel: Array, i: int, own: int, step: int) -> tuple[float, float]:
    """Along one axis: the mass that face i gains, and the momentum beyond that of moving as the face does."""
    enters, leaves = (travel[i] + travel[i - own]) / 2, (travel[i + step] + travel[i + step - own]) / 2
    rho_in, momentum_in = _upwind_values(rho, u, i, step, enters)
    rho_out, momentum_out = _upwind_values(rho, u, i + step, step, leaves)
    mass = enters * (rho_in - rho[i]) - leaves * (rho_out - rho[i])
    return mass, enters * (momentum_in - rho_in * u[i]) - leaves * (momentum_out - rho_out * u[i])


@threaded(grain=1 << 14)
def _euler(lo: int, hi: int, steps: tuple[int, ...], first: int, travel: Array, old: Array, new: Array) -> None:
    """``old`` and ``new`` hold the density and the velocity; ``travel`` is in cells."""
    chunk = 256  # loops with few arrays each vectorise
    gains = np.empty((2, chunk))
    for a in range(len(steps)):
        rho, u = old[_DENSITY, a], old[_VELOCITY, a]
        for start in range(first + lo, first + hi, chunk):
            at, count = unsigned(start), unsigned(min(chunk, first + hi - start))
            gains[:] = 0.0
            for b in range(len(steps)):
                along, own, step = travel[b], steps[a], steps[b]
                for k in range(count):
                    mass, momentum = _net_inflow(rho, u, along, at + k, own, step)
                    gains[_DENSITY, k] += mass
                    gains[_VELOCITY, k] += momentum
            for k in range(count):
                new[_DENSITY, a, at + k] = mass = max(rho[at + k] + gains[_DENSITY, k], rho[at + k] / 4)
                new[_VELOCITY, a, at + k] = u[at + k] + gains[_VELOCITY, k] / mass


def crossing_rate(velocity: Array) -> float:
    """The greatest sum of the speeds along the axes, which is what limits a step."""
    return float(np.abs(velocity).sum(axis=0).max())


def transported(layout: Staggered, density: Array, velocity: Array, travel: Array, lead: Array) -> Array:
    """The change in the velocity once the fluid has gone ``travel`` cells. All are ``(dim, size)``, at the faces.

    ``lead`` is what other forces add by half way. It is left out beside a heavier fluid, which may take the face over.
    """
    heaviest = np.stack([dilate(part.reshape(layout.padded)).ravel() for part in density])
    start, count = velocity + lead * density / heaviest, max(1, math.ceil(crossing_rate(travel) / _COURANT))
    state, part = np.stack([density, start]), layout.mirror(travel / count)

    def euler(old: Array) -> Array:
        layout.mirror(old[_DENSITY], is_velocity=False)
        layout.mirror(old[_VELOCITY])
        new = old.copy()
        _euler(layout.count, layout.steps, layout.first, part, old, new)
        return new

    rho, u = state
    for _ in range(count):
        later_rho, later_u = euler(euler(state))
        u += later_rho / (rho + later_rho) * (later_u - u)
        rho += (later_rho - rho) / 2
    return (u - start) * layout.open_faces
