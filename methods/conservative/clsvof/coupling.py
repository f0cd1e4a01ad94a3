"""The coupling: planes take their normals from the level set, and the level set is rebuilt from the planes."""

from typing import NamedTuple

import numpy as np

from lsbench.compiler.intrinsics import prefer_wide_vectors, signed, vector
from lsbench.compiler.jit import inline, kernel, threaded
from lsbench.compiler.simd import add_scaled
from lsbench.compiler.threads import thread_count
from lsbench.core import Array
from lsbench.methods.conservative.clsvof.planes import offset_for
from lsbench.methods.conservative.clsvof.state import FAR, OFFSET, OUTSIDE, REACH, TRACE, State, owner

_LANES, _OFFSETS = (0,) * 8, np.arange(-3.0, 5.0)
"""A row of nodes along the last axis is one vector, and these are their offsets from the plane's cell."""

_IN_REACH = 1.0 * (np.abs(_OFFSETS) <= REACH)

GRAIN = 8192
"""The cells of the band that are worth a thread."""

_WEIGHTS, _DISTANCES = 0, 1
"""The rows of ``sums``: at each node, the planes' total weight, and their total weighted distance."""

_SOFTENING = 0.1
"""In square cells: the size of a plane's patch, within which its weight stops rising."""

_OTHER_SIDE = 1e-6
"""The weight of a plane that puts a node on the wrong side: it is the far face of a thin sheet."""


class _Row(NamedTuple):
    """A row of nodes, as a plane sees it."""

    first: int
    """The flat index of its first lane."""
    height: float
    """Its middle's offset from the plane's cell, along the normal."""
    squared: float
    """That offset's whole length, squared."""


class _Patch(NamedTuple):
    """A plane within its cell."""

    slope: float
    """The normal's component along a row."""
    offset: float
    size: float


@inline
def is_mixed(share: float) -> bool:
    return TRACE < share < 1 - TRACE


@inline
def neighbour(state: State, i: int, corner: int) -> int:
    """One of the 3**dim cells around a cell. Digit a of ``corner`` in base 3 is 1 more than its offset along axis a."""
    at = signed(i)
    for step in state.steps:
        at, corner = at + (corner % 3 - 1) * signed(step), corner // 3
    return owner(state, at)


@inline
def _has_plane(state: State, i: int) -> bool:
    """Mixed, or full beside an empty cell, where the interface lies on a face."""
    share, beside_empty = state.fractions[i], False
    if share >= 1 - TRACE:
        for step in state.steps:
            below, above = owner(state, i - step), owner(state, i + step)
            beside_empty |= min(state.fractions[below], state.fractions[above]) <= TRACE
    return beside_empty or (is_mixed(share) and state.in_box[i])


@inline
def _central_difference(state: State, i: int, step: int) -> float:
    return state.phi[owner(state, i + step)] - state.phi[owner(state, i - step)]


@threaded(grain=GRAIN)
def place_planes(lo: int, hi: int, state: State, band: Array) -> None:
    steps = state.steps
    for i in band[lo:hi]:
        if _has_plane(state, i):
            nx, ny = _central_difference(state, i, steps[0]), _central_difference(state, i, steps[1])
            nz = _central_difference(state, i, steps[-1]) if len(steps) == 3 else 0.0
            length = np.sqrt(nx * nx + ny * ny + nz * nz)
            nx, ny, nz = (nx / length, ny / length, nz / length) if length > 1e-100 else (1.0, 0.0, 0.0)
            plane = state.planes[i]
            plane[0], plane[1], plane[2] = nx, ny, nz
            plane[OFFSET] = offset_for(nx, ny, nz, state.fractions[i])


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
def _add_row(state: State, sums: Array, patch: _Patch, row: _Row) -> None:
    """Add a plane's weight and weighted distance to a row of nodes, as one vector."""
    sides, weights, values = vector(8), vector(8), vector(8)
    for k in range(8):
        sides[k] = OUTSIDE
    add_scaled(sides, -1.0, state.fractions, row.first, _LANES)
    for k in range(8):
        up = row.height + patch.slope * _OFFSETS[k]
        distance, aside = up + patch.offset, row.squared + _OFFSETS[k] * _OFFSETS[k] - up * up + _SOFTENING
        spread, agreement = aside * (aside + distance * distance), 1.0 if sides[k] * distance >= 0.0 else _OTHER_SIDE
        weights[k] = patch.size * _IN_REACH[k] * agreement / (spread * spread)
        values[k] = weights[k] * distance
    add_scaled(sums[_WEIGHTS, row.first :], 1.0, weights, 0, _LANES)
    add_scaled(sums[_DISTANCES, row.first :], 1.0, values, 0, _LANES)


@threaded(grain=1)
def _add_distances(lo: int, hi: int, state: State, band: Array, cuts: Array, sums: Array) -> None:
    """Add each plane's distance to the nodes around it, with a weight that falls with theirs from its middle.

    ``cuts`` are flat indices, each the start of a layer. Only the nodes between two of them are written.
    """
    prefer_wide_vectors()
    dim, layer, line = len(state.steps), signed(state.steps[0]), signed(state.steps[1])
    for i in band:
        if not (cuts[lo] - REACH * layer <= signed(i) < cuts[hi] + REACH * layer and _has_plane(state, i)):
            continue
        share, n = state.fractions[i], state.planes[i]
        patch = _Patch(n[dim - 1], n[OFFSET], np.sqrt(share * (1 - share)) if is_mixed(share) else 0.5)
        for p in range(-REACH, REACH + 1):
            if cuts[lo] <= signed(i) + p * layer < cuts[hi]:
                for q in range(-REACH if dim == 3 else 0, REACH + 1 if dim == 3 else 1):
                    first = signed(i) + p * layer + q * line - 3
                    _add_row(state, sums, patch, _Row(first, p * n[0] + q * n[1], float(p * p + q * q)))


@kernel
def _fractions_to_images(state: State) -> None:
    """A row of nodes is read and written whole, so it alone runs on into the images."""
    for i in state.images:
        state.fractions[i] = state.fractions[state.owners[i]]


@kernel
def _sums_to_owners(state: State, sums: Array) -> None:
    for i in state.images:
        if sums[_WEIGHTS, i] != 0.0:
            for row in range(len(sums)):
                sums[row, state.owners[i]] += sums[row, i]
                sums[row, i] = 0.0


@kernel
def _mean_distances(state: State, old: Array, band: Array, sums: Array) -> None:
    """phi becomes the weighted mean in the new band, with its cell's own sign, and `FAR` in the rest of the old."""
    for i in old:
        state.phi[i] = FAR if state.fractions[i] <= OUTSIDE else -FAR
    for i in band:
        mean, side = sums[_DISTANCES, i] / sums[_WEIGHTS, i], OUTSIDE - state.fractions[i]
        state.phi[i] = mean if side * mean >= 0.0 else -mean
        sums[_WEIGHTS, i] = sums[_DISTANCES, i] = 0.0


def rebuild(state: State, band: Array, sums: Array) -> Array:
    """Make phi the distance to the planes, turn them to its normals, and give the new band.

    ``sums`` is ``(2, size)`` zeros, and is left so.
    """
    place_planes(len(band), state, band)
    parts, layer = min(len(band) // GRAIN + 1, thread_count()), int(state.steps[0])
    inner = [int(band[k * len(band) // parts]) // layer * layer for k in range(1, parts)]
    if len(state.images):
        _fractions_to_images(state)
    _add_distances(parts, state, band, np.array([0, *inner, len(state.phi)]), sums)
    if len(state.images):
        _sums_to_owners(state, sums)
    old, band = band, np.flatnonzero(sums[_WEIGHTS] > 0).view(np.uint64)
    _mean_distances(state, old, band, sums)
    place_planes(len(band), state, band)
    return band
