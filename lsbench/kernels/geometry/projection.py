"""Closest points on a level set's interface, by the quasi-Newton iteration of the paper's algorithm 1."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lsbench.compiler.intrinsics import vector
from lsbench.compiler.jit import kernel
from lsbench.core import Array
from lsbench.core.grid import columns

Evaluate = Callable[[Array], tuple[Array, Array]]
"""phi ``(m,)`` and its gradient ``(m, dim)`` at ``(m, dim)`` points; NaN where it is not defined."""

ITERATIONS = 20
LONGEST_STEP = 0.9
"""In cells."""

_ACROSS, _ALONG = 1e-5, 1e-3
"""Convergence, in cells. A distance's error is of second order in what is left along the interface."""

_ON_INTERFACE = 0.01
"""In cells: how near to the interface a point must be to be settled for."""


class Projection(NamedTuple):
    """The signed distance from each point and the unit normal at its foot; NaN where the iteration failed."""

    distance: Array
    normal: Array


class _State(NamedTuple):
    axes: tuple[int, ...]
    h: float
    targets: Array
    x: Array
    move: Array
    """The last step."""
    residual: Array
    """The part of target - x along the interface, before the last step."""
    alpha: Array
    settle: bool


@kernel
def _iterate(state: _State, active: Array, phi: Array, gradient: Array, out: Projection) -> int:
    """Advance the active points, keep the unfinished ones at the front of ``active``, and return their number."""
    dim, h, remaining = len(state.axes), state.h, 0
    n, tangent, step = vector(3), vector(3), vector(3)
    for k in range(len(active)):
        p = active[k]
        slope = height = 0.0
        for a in range(dim):
            slope += gradient[a, k] ** 2
        slope = np.sqrt(slope)
        across = phi[k] / slope
        if not abs(across) < np.inf:
            continue
        for a in range(dim):
            n[a] = gradient[a, k] / slope
            height += (state.targets[a, p] - state.x[a, p]) * n[a]
        along = moved = gained = 0.0
        for a in range(dim):
            tangent[a] = state.targets[a, p] - state.x[a, p] - height * n[a]
            along += tangent[a] ** 2
            moved += state.move[a, p] * state.residual[a, p]
            gained += (state.residual[a, p] - tangent[a]) * state.residual[a, p]
        if abs(across) < _ACROSS * h and along < (_ALONG * h) ** 2:
            out.distance[p] = height + across
            for a in range(dim):
                out.normal[p, a] = n[a]
            continue
        reached = np.copysign(np.sqrt((height + across) ** 2 + along), height + across)
        if state.settle and abs(across) < _ON_INTERFACE * h and not abs(out.distance[p]) < abs(reached):
            out.distance[p] = reached
            for a in range(dim):
                out.normal[p, a] = ((height + across) * n[a] + tangent[a]) / reached
        # The tangential step's ideal length is 1 / (1 + curvature * distance): estimate it by a secant.
        if moved > 0.0 and gained > 0.0 and abs(across) < 0.1 * h:
            state.alpha[p] = min(max(moved / gained, 0.05), 4.0)
        length = back = 0.0
        for a in range(dim):
            step[a] = state.alpha[p] * tangent[a] - across * n[a]
            length += step[a] ** 2
        scale = min(1.0, LONGEST_STEP * h / np.sqrt(length))
        for a in range(dim):
            back += (scale * step[a] + state.move[a, p]) ** 2
        if back < 0.25 * scale * scale * length:  # the midpoint rule: it is about to return to where it was
            scale /= 2
        for a in range(dim):
            state.move[a, p], state.residual[a, p] = scale * step[a], tangent[a]
            state.x[a, p] += scale * step[a]
        active[remaining], remaining = p, remaining + 1
    return remaining


def project(evaluate: Evaluate, points: Array, guesses: Array, h: float, settle: bool = False) -> Projection:
    """Find each point's foot on the interface, starting from a guess. A foot is only locally the closest.

    At a kink the iteration circles the foot for ever. To ``settle`` is to stop sooner, at the nearest point met.
    """
    count, dim = points.shape
    x = np.array(guesses.T, order="C")
    state = _State((0,) * dim, h, columns(points), x, np.zeros_like(x), np.zeros_like(x), np.ones(count), settle)
    out = Projection(np.full(count, np.nan), np.full((count, dim), np.nan))
    active = np.arange(count)
    for _ in range(ITERATIONS // 2 if settle else ITERATIONS):
        if not len(active):
            break
        phi, gradient = evaluate(x.take(active, axis=1).T)
        active = active[: _iterate(state, active, phi, columns(gradient), out)]
    return out
