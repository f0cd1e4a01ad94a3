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


@inline
def _crossing(rho: Array, u: Array, i: int, step: int, speed: float) -> tuple[float, float]:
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
def _gains(rho: Array, u: Array, travel: Array, i: int, own: int, step: int) -> tuple[float, float]:
    """Along one axis: the mass that face i gains, and the momentum beyond that of moving as the face does."""
    enters, leaves = (travel[i] + travel[i - own]) / 2, (travel[i + step] + travel[i + step - own]) / 2
    rho_in, momentum_in = _crossing(rho, u, i, step, enters)
    rho_out, momentum_out = _crossing(rho, u, i + step, step, leaves)
    mass = enters * (rho_in - rho[i]) - leaves * (rho_out - rho[i])
    return mass, enters * (momentum_in - rho_in * u[i]) - leaves * (momentum_out - rho_out * u[i])


@threaded(grain=1 << 14)
def _euler(lo: int, hi: int, steps: tuple[int, ...], first: int, travel: Array, old: Array, new: Array) -> None:
    """``old`` and ``new`` hold the density and the velocity; ``travel`` is in cells."""
    chunk = 256  # loops with few arrays each vectorise
    gains = np.empty((2, chunk))
    for a in range(len(steps)):
        rho, u = old[0, a], old[1, a]
        for start in range(first + lo, first + hi, chunk):
            at, count = unsigned(start), unsigned(min(chunk, first + hi - start))
            gains[:] = 0.0
            for b in range(len(steps)):
                along, own, step = travel[b], steps[a], steps[b]
                for k in range(count):
                    mass, momentum = _gains(rho, u, along, at + k, own, step)
                    gains[0, k] += mass
                    gains[1, k] += momentum
            for k in range(count):
                new[0, a, at + k] = mass = max(rho[at + k] + gains[0, k], rho[at + k] / 4)
                new[1, a, at + k] = u[at + k] + gains[1, k] / mass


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
        layout.mirror(old[0], is_velocity=False), layout.mirror(old[1])
        new = old.copy()
        _euler(layout.count, layout.steps, layout.first, part, old, new)
        return new

    for _ in range(count):
        later = euler(euler(state))
        state[1] += later[0] / (state[0] + later[0]) * (later[1] - state[1])
        state[0] += (later[0] - state[0]) / 2
    return (state[1] - start) * layout.open_faces
