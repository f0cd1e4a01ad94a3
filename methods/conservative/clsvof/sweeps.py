"""Split advection of the fractions and the level set, one axis at a time (Weymouth and Yue 2010).

Each sweep's compression is made up in the cells that were over half full before the first. So the fractions stay in
[0, 1] while a cell's inflows add up to at most half of it, and their sum changes only by the net flow out of those
cells. Where the flow changes volumes, both fluids in a cell are compressed alike instead.
"""

from typing import NamedTuple

import numpy as np

from lsbench.compiler.jit import inline, kernel, threaded
from lsbench.core import Array
from lsbench.methods.conservative.clsvof.coupling import GRAIN, is_mixed, neighbour, place_planes
from lsbench.methods.conservative.clsvof.planes import fraction
from lsbench.methods.conservative.clsvof.state import OFFSET, State, owner

DRY, WET = 1, 2

_WISP = 1e-2
"""Split sweeps shed traces ahead of an interface. The plane of one says nothing of what lies beyond a wall, and
continuing it there would let in a flood."""


class Faces(NamedTuple):
    """Over the whole layout, but current only in the band."""

    sides: Array
    """DRY or WET in the band, and 0 beyond it. A ghost is DRY."""
    travel: Array
    """``(dim, size)``: the signed Courant number u dt / h of each cell's lower faces."""
    crossed: Array
    """The liquid that crosses the lower face in this sweep."""
    moved: Array
    """phi after this sweep."""


class Throughput(NamedTuple):
    """The band's largest Courant number, and the flow through the faces between a wet and a dry cell of the box."""

    courant: float
    net: float
    """Out of the wet cells."""
    gross: float
    faces: int


@kernel
def enter(state: State, faces: Faces, band: Array, travel: Array, scale: float) -> Throughput:
    """Take ``scale`` times the band's ``(dim, m)`` face velocities as its Courant numbers."""
    for k, i in enumerate(band):
        faces.sides[i] = WET if state.fractions[i] > 0.5 else DRY
        for a in range(len(state.steps)):
            faces.travel[a, i] = scale * travel[a, k]
    courant, net, gross, count = 0.0, 0.0, 0.0, 0
    for i in band:
        enters, leaves = 0.0, 0.0
        for a in range(len(state.steps)):
            step, lower = state.steps[a], faces.travel[a, i]
            above, outward = owner(state, i + step), _outward(state, faces, i, step)
            upper = faces.travel[a, above if faces.sides[above] else i]
            enters += max(lower, 0.0) - min(upper, 0.0)
            leaves += max(upper, 0.0) - min(lower, 0.0)
            net, gross, count = net + outward * lower, gross + abs(outward * lower), count + abs(outward)
        if state.in_box[i]:
            courant = max(courant, enters, leaves)
    return Throughput(courant, net, gross, count)


@inline
def _outward(state: State, faces: Faces, i: int, step: int) -> int:
    """1 or -1 if the cell's lower face leads from a wet cell of the box to a dry one, or the other way; else 0."""
    below = owner(state, i - step)
    is_inner = state.in_box[i] & state.in_box[below] & (faces.sides[below] != 0)
    return faces.sides[below] - faces.sides[i] if is_inner else 0


@kernel
def balance(state: State, faces: Faces, band: Array, surplus: float) -> None:
    """Take this much from the flow through each face out of the wet cells."""
    for i in band:
        for a, step in enumerate(state.steps):
            faces.travel[a, i] -= surplus * _outward(state, faces, i, step)


@inline
def _donated_share(plane: Array, axis: int, travel: float, d: float) -> float:
    """The liquid's share of the slab that leaves a cell, where the plane's distance is ``d`` at that cell's centre."""
    width = abs(travel)
    nx, ny, nz = plane[0] * (width if axis == 0 else 1.0), plane[1] * (width if axis == 1 else 1.0), plane[2]
    return fraction(nx, ny, nz * (width if axis == 2 else 1.0), d + plane[axis] * np.copysign(1 - width, travel) / 2)


@inline
def _inflow_share(state: State, ghost: int, cell: int, axis: int, travel: float) -> float:
    """An inlet continues the interface that touches it: the plane of the most mixed cell beside the ghost."""
    dim, share, best = len(state.steps), 1.0 if state.fractions[cell] > 0.5 else 0.0, _WISP
    for corner in range(3**dim):
        at, shift = neighbour(state, ghost, corner), 0.0
        mixture = min(state.fractions[at], 1 - state.fractions[at])
        if state.in_box[at] and mixture > best:
            for a in range(dim):
                shift -= (corner // 3**a % 3 - 1) * state.planes[at, a]
            share, best = _donated_share(state.planes[at], axis, travel, state.planes[at, OFFSET] + shift), mixture
    return share


@threaded(grain=16384)
def _fluxes(lo: int, hi: int, state: State, faces: Faces, band: Array, axis: int) -> None:
    step, travel, phi, sides = state.steps[axis], faces.travel[axis], state.phi, faces.sides
    for i in band[lo:hi]:
        below, above = owner(state, i - step), owner(state, i + step)
        donor, acceptor = (below, i) if travel[i] > 0.0 else (i, below)
        share = 1.0 if state.fractions[donor] > 0.5 else 0.0
        if not state.in_box[donor]:
            is_inlet = state.in_box[acceptor] and travel[i] != 0.0
            share = _inflow_share(state, donor, acceptor, axis, travel[i]) if is_inlet else 0.0
        elif is_mixed(state.fractions[donor]) and travel[i]:
            share = _donated_share(state.planes[donor], axis, travel[i], state.planes[donor, OFFSET])
        faces.crossed[i] = share * travel[i]
        # The level set moves by Lax and Wendroff's scheme, which is one-sided at the band's edge.
        behind, ahead = phi[i] - phi[below], phi[above] - phi[i]
        behind, ahead = behind if sides[below] else ahead, ahead if sides[above] else behind
        c = (travel[i] + travel[above]) / 2 if sides[above] else travel[i]
        faces.moved[i] = phi[i] - c * ((1 + c) * behind + (1 - c) * ahead) / 2


@threaded(grain=65536)
def _update(lo: int, hi: int, state: State, faces: Faces, band: Array, axis: int, keeps_volume: bool) -> None:
    step, travel = state.steps[axis], faces.travel[axis]
    for i in band[lo:hi]:
        state.phi[i] = faces.moved[i]
        above = owner(state, i + step)
        if state.in_box[i] and faces.sides[above]:
            wet = (1.0 if faces.sides[i] == WET else 0.0) if keeps_volume else state.fractions[i]
            gained = (faces.crossed[i] - wet * travel[i]) - (faces.crossed[above] - wet * travel[above])
            gained /= 1.0 if keeps_volume else 1 - (travel[above] - travel[i]) / 2
            state.fractions[i] = min(max(state.fractions[i] + gained, 0.0), 1.0)


_PLACE, _FLUXES, _UPDATE = (part.kernel for part in (place_planes, _fluxes, _update))  # type: ignore[attr-defined]


@kernel
def _sweep_alone(state: State, faces: Faces, band: Array, backward: bool, keeps_volume: bool) -> None:
    dim, start = len(state.steps), np.int64(0)
    for k in range(dim):
        if k:
            _PLACE(start, len(band), state, band)
        _FLUXES(start, len(band), state, faces, band, dim - 1 - k if backward else k)
        _UPDATE(start, len(band), state, faces, band, dim - 1 - k if backward else k, keeps_volume)


def sweep(state: State, faces: Faces, band: Array, backward: bool, keeps_volume: bool) -> None:
    """Along each axis in turn, from current planes. A small band takes one call, since each has a fixed cost."""
    if len(band) <= GRAIN:
        return _sweep_alone(state, faces, band, backward, keeps_volume)
    for k, axis in enumerate(range(len(state.steps))[:: -1 if backward else 1]):
        if k:
            place_planes(len(band), state, band)
        _fluxes(len(band), state, faces, band, axis)
        _update(len(band), state, faces, band, axis, keeps_volume)
