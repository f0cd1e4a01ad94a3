"""phi at a node, from the heights of the columns of fractions around it (as in Sussman 2003).

A motion differences node values twice. The planes' own distances are too rough for that: with them, a drop at rest
has currents a hundred times stronger.
"""

import numpy as np

from lsbench.compiler.intrinsics import signed
from lsbench.compiler.jit import inline
from lsbench.methods.conservative.clsvof.state import TRACE, State, owner

_LONGEST = 7
"""In cells, from the node to either end of a column."""

_FLATTEST = 0.1
"""A column counts from this squared cosine with the normal on, with a weight that rises smoothly."""

_FALLBACK = 1e-6
"""The weight of the planes' own distance, which so counts only where no column does."""


@inline
def _deficit(state: State, i: int, step: int, end: float) -> float:
    """How much the cells after this one lack of ``end``, up to the first that has it. NaN if there is none."""
    total = 0.0
    for _ in range(_LONGEST):
        if abs(state.fractions[i] - end) <= TRACE:
            return total
        i = signed(owner(state, i + step))
        if not state.in_box[i]:
            break
        total += abs(state.fractions[i] - end)
    return np.nan


@inline
def _height(state: State, i: int, outward: int) -> float:
    """Of a node above the interface, along its column."""
    return 0.5 - state.fractions[i] - _deficit(state, i, outward, 0.0) + _deficit(state, i, -outward, 1.0)


@inline
def node_distance(state: State, i: int, fallback: float) -> float:
    """A blend over the axes. In a thin sheet or at a corner no column fits, and it is the ``fallback``."""
    total, weights = _FALLBACK * fallback, _FALLBACK
    for along in state.steps:
        below, above = owner(state, i - signed(along)), owner(state, i + signed(along))
        outward = signed(along) if state.phi[above] > state.phi[below] else -signed(along)
        height, secant = _height(state, i, outward), 1.0
        for across in state.steps:
            if across != along and height == height:
                ahead, behind = signed(owner(state, i + signed(across))), signed(owner(state, i - signed(across)))
                run = signed(state.in_box[ahead]) + signed(state.in_box[behind])  # one-sided at a wall
                ahead, behind = ahead if state.in_box[ahead] else i, behind if state.in_box[behind] else i
                secant += ((_height(state, ahead, outward) - _height(state, behind, outward)) / run) ** 2
        if height == height and 1 / secant > _FLATTEST:
            weight = (1 / secant - _FLATTEST) ** 3
            total, weights = total + weight * height / np.sqrt(secant), weights + weight
    return total / weights
