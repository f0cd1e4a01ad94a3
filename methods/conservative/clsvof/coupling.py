"""The coupling: planes take their normals from the level set, and the level set is rebuilt from the planes."""

import numpy as np

from lsbench.compiler.intrinsics import add_scaled, prefer_wide_vectors, signed, vector
from lsbench.compiler.jit import inline, kernel, threaded
from lsbench.compiler.threads import thread_count
from lsbench.core import Array
from lsbench.methods.conservative.clsvof.planes import offset_for
from lsbench.methods.conservative.clsvof.state import FAR, OUTSIDE, REACH, TRACE, State

_LANES, _OFFSETS = (0,) * 8, np.arange(-3.0, 5.0)
_IN_REACH = 1.0 * (np.abs(_OFFSETS) <= REACH)

GRAIN = 8192

_SOFTENING = 0.1
"""In square cells: the size of a plane's patch, within which its weight stops rising."""

_OTHER_SIDE = 1e-6
"""The weight of a plane that puts a node on the wrong side: it is the far face of a thin sheet."""


@inline
def is_mixed(share: float) -> bool:
    return TRACE < share < 1 - TRACE


@inline
def neighbour(state: State, i: int, corner: int) -> int:
    """One of the 3**dim cells around a cell. Digit a of ``corner`` in base 3 is 1 more than its offset along axis a."""
    at = signed(i)
    for step in state.steps:
        at, corner = at + (corner % 3 - 1) * signed(step), corner // 3
    return at


@inline
def _has_plane(state: State, i: int) -> bool:
    """Mixed, or full beside an empty cell, where the interface lies on a face."""
    share, beside_empty = state.fractions[i], False
    if share >= 1 - TRACE:
        for step in state.steps:
            beside_empty |= min(state.fractions[i - step], state.fractions[i + step]) <= TRACE
    return beside_empty or (is_mixed(share) and state.in_box[i])


@threaded(grain=GRAIN)
def place_planes(lo: int, hi: int, state: State, band: Array) -> None:
    steps, phi = state.steps, state.phi
    for i in band[lo:hi]:
        if _has_plane(state, i):
            nx, ny = phi[i + steps[0]] - phi[i - steps[0]], phi[i + steps[1]] - phi[i - steps[1]]
            nz = phi[i + steps[-1]] - phi[i - steps[-1]] if len(steps) == 3 else 0.0
            length = np.sqrt(nx * nx + ny * ny + nz * nz)
            nx, ny, nz = (nx / length, ny / length, nz / length) if length > 1e-100 else (1.0, 0.0, 0.0)
            plane = state.planes[i]
            plane[0], plane[1], plane[2], plane[3] = nx, ny, nz, offset_for(nx, ny, nz, state.fractions[i])


@kernel
def truncate(state: State, band: Array) -> None:
    """Fill or empty each cell whose neighbours' centres are all on its own side."""
    dim, fractions = len(state.steps), state.fractions
    for i in band:
        is_alone = state.in_box[i] and is_mixed(fractions[i])
        for corner in range(3**dim if is_alone else 0):
            at = neighbour(state, i, corner)
            is_alone &= not state.in_box[at] or (fractions[at] > 0.5) == (fractions[i] > 0.5)
        if is_alone:
            fractions[i] = 1.0 if fractions[i] > 0.5 else 0.0


@inline
def _add_row(state: State, sums: Array, first: int, plane: tuple[float, ...], place: tuple[float, float]) -> None:
    """A row of nodes, as one vector. ``place`` is its middle's offset from the cell: along the normal, and squared."""
    (slope, d, size), (height, squared), row, weights, values = plane, place, vector(8), vector(8), vector(8)
    for k in range(8):
        row[k] = OUTSIDE
    add_scaled(row, -1.0, state.fractions, first, _LANES)
    for k in range(8):
        up = height + slope * _OFFSETS[k]
        distance, aside = up + d, squared + _OFFSETS[k] * _OFFSETS[k] - up * up + _SOFTENING
        spread = aside * (aside + distance * distance)
        weights[k] = size * _IN_REACH[k] * (1.0 if row[k] * distance >= 0.0 else _OTHER_SIDE) / (spread * spread)
        values[k] = weights[k] * distance
    add_scaled(sums[0, first:], 1.0, weights, 0, _LANES)
    add_scaled(sums[1, first:], 1.0, values, 0, _LANES)


@threaded(grain=1)
def _spread(lo: int, hi: int, state: State, band: Array, cuts: Array, sums: Array) -> None:
    """Add each plane's distance to the nodes around it, with a weight that falls with theirs from its middle.

    ``cuts`` are flat indices, each the start of a layer. Only the nodes between two of them are written.
    """
    prefer_wide_vectors()
    dim, layer, line = len(state.steps), signed(state.steps[0]), signed(state.steps[1])
    for i in band:
        if not (cuts[lo] - REACH * layer <= signed(i) < cuts[hi] + REACH * layer and _has_plane(state, i)):
            continue
        share, n = state.fractions[i], state.planes[i]
        plane = n[dim - 1], n[3], np.sqrt(share * (1 - share)) if is_mixed(share) else 0.5
        for p in range(-REACH, REACH + 1):
            if cuts[lo] <= signed(i) + p * layer < cuts[hi]:
                for q in range(-REACH if dim == 3 else 0, REACH + 1 if dim == 3 else 1):
                    first = signed(i) + p * layer + q * line - 3
                    _add_row(state, sums, first, plane, (p * n[0] + q * n[1], float(p * p + q * q)))


@kernel
def _settle(state: State, old: Array, band: Array, sums: Array) -> None:
    for i in old:
        state.phi[i] = FAR if state.fractions[i] <= OUTSIDE else -FAR
    for i in band:
        mean, side = sums[1, i] / sums[0, i], OUTSIDE - state.fractions[i]
        state.phi[i], sums[0, i], sums[1, i] = mean if side * mean >= 0.0 else -mean, 0.0, 0.0


def rebuild(state: State, band: Array, sums: Array) -> Array:
    """Make phi the distance to the planes, turn them to its normals, and give the new band.

    ``sums`` is ``(2, size)`` zeros, and is left so.
    """
    place_planes(len(band), state, band)
    parts, layer = min(len(band) // GRAIN + 1, thread_count()), int(state.steps[0])
    inner = [int(band[k * len(band) // parts]) // layer * layer for k in range(1, parts)]
    _spread(parts, state, band, np.array([0, *inner, len(state.phi)]), sums)
    old, band = band, np.flatnonzero(sums[0] > 0).view(np.uint64)
    _settle(state, old, band, sums)
    place_planes(len(band), state, band)
    return band
