"""First-order fast marching, in 2D and 3D.

Nodes leave a ring of narrow buckets rather than a heap, which costs O(1) each. One that improves after it has
left goes back in, so the result is exactly that of marching in strict order. Inside and outside are independent,
and march on a thread each. The array has a layer of ghost cells: NaN at a wall, and the far end's nodes at a seam.
"""

import math

import numpy as np

from lsbench.compiler.intrinsics import signed
from lsbench.compiler.jit import inline, threaded
from lsbench.core import Array
from lsbench.core.grid import strides_of
from lsbench.kernels.walls import Axes, renew_ghosts, with_ghosts

_PER_CELL = 4
_RING = 8
_GHOST, _FIXED, _IDLE = -3, -2, -1


@threaded(grain=32768)
def _first_layer(
    lo: int, hi: int, strides: tuple[int, ...], weights: Array | None, phi: Array, distance: Array, state: Array
) -> None:
    """Nodes beside a sign change are fixed at their distance, in cells, to the plane through their edges' crossings."""
    for node in range(lo, hi):
        here, total = phi[node], 0.0
        if here == here and strides[0] <= node < len(phi) - strides[0]:
            for a, stride in enumerate(strides):
                steepest = 0.0
                for there in (phi[np.uint64(node - stride)], phi[np.uint64(node + stride)]):
                    if (there < 0.0 < here) or (here < 0.0 < there):
                        steepest = max(steepest, 1 - there / here)
                total += steepest * steepest * (1.0 if weights is None else weights[a])
        distance[node] = 0.0 if here == 0.0 else 1 / np.sqrt(total) if total > 0.0 else np.inf
        state[node] = _FIXED if distance[node] < np.inf else _IDLE


@inline
def _upwind(strides: tuple[int, ...], distance: Array, node: int) -> float:
    """Solve |grad d| = 1 at a node from its smaller neighbour on each axis."""
    a = min(distance[np.uint64(node - strides[0])], distance[np.uint64(node + strides[0])])
    b = min(distance[np.uint64(node - 1)], distance[np.uint64(node + 1)])
    a, b = min(a, b), max(a, b)
    c = np.inf
    if len(strides) == 3:
        c = min(distance[np.uint64(node - strides[1])], distance[np.uint64(node + strides[1])])
        a, b, c = min(a, c), min(max(a, c), b), max(b, c)
    b, c = b - a, c - a
    if b >= 1.0:
        return a + 1.0
    if c * c + (c - b) ** 2 >= 1.0:
        return a + (b + np.sqrt(2 - b * b)) / 2
    return a + (b + c + np.sqrt((b + c) ** 2 - 3 * (b * b + c * c - 1))) / 3


@inline
def _weighted_upwind(strides: tuple[int, ...], weights: Array, distance: Array, node: int) -> float:
    """The same for oblong cells, where an axis weighs 1 / spacing². An axis that turns out downwind is left out."""
    value = np.inf
    for _ in strides:
        total = mean = square = 0.0
        for a, stride in enumerate(strides):
            nearest = min(distance[np.uint64(node - stride)], distance[np.uint64(node + stride)])
            if nearest < value:
                share, offset = weights[a] / (total + weights[a]), nearest - mean
                square += total * share * offset * offset
                total, mean = total + weights[a], mean + share * offset
        value = mean + np.sqrt(max(1 - square, 0.0) / total)
    return value


@inline
def _copy_to_ghosts(
    strides: tuple[int, ...], periods: tuple[int, ...], distance: Array, state: Array, node: int
) -> None:
    for a, stride in enumerate(strides):
        if periods[a]:
            if state[np.uint64(node - stride)] == _GHOST:
                distance[np.uint64(node + periods[a])] = distance[np.uint64(node)]
            if state[np.uint64(node + stride)] == _GHOST:
                distance[np.uint64(node - periods[a])] = distance[np.uint64(node)]


@threaded(grain=1)
def _march(
    lo: int,
    hi: int,
    strides: tuple[int, ...],
    periods: tuple[int, ...] | None,
    weights: Array | None,
    phi: Array,
    limit: float,
    distance: Array,
    state: Array,
) -> None:
    """``state`` says which bucket a node waits in. Side 0 is outside. ``periods`` are in flat indices;
    None compiles the tests for seams away, which would slow a closed box."""
    ring, sizes = np.empty((_RING + 1, len(phi)), np.uint32), np.zeros(_RING, np.int64)
    batch = ring[_RING]
    for side in range(lo, hi):
        sign = 1.0 - 2 * side
        count, bucket, waiting = 0, 0, 0
        for node in range(len(phi)):
            if state[node] == _FIXED and sign * phi[node] >= 0.0:
                batch[count], count = node, count + 1
        while True:
            for k in range(count):
                node = signed(batch[k])
                if state[node] != _FIXED:
                    state[node] = _IDLE
                for a, stride in enumerate(strides):
                    for step in (-stride, stride):
                        other = np.uint64(node + step)
                        if not sign * phi[other] > 0.0 or distance[other] <= distance[node]:
                            continue
                        if periods is not None and state[other] == _GHOST:
                            other = np.uint64(node + step - np.sign(step) * periods[a])
                        if state[other] == _FIXED:
                            continue
                        if weights is None:
                            value = _upwind(strides, distance, signed(other))
                        else:
                            value = _weighted_upwind(strides, weights, distance, signed(other))
                        if value < min(distance[other] - 1e-13, limit):
                            distance[other] = value
                            if periods is not None:
                                _copy_to_ghosts(strides, periods, distance, state, signed(other))
                            if state[other] == _IDLE:
                                slot = min(max(int(value * _PER_CELL), bucket), bucket + _RING - 1) % _RING
                                ring[slot, sizes[slot]], state[other] = other, slot
                                sizes[slot] += 1
                                waiting += 1
            if not waiting:
                break
            while not sizes[bucket % _RING]:
                bucket += 1
            count, sizes[bucket % _RING] = sizes[bucket % _RING], 0
            waiting -= count
            for k in range(count):
                batch[k] = ring[bucket % _RING, k]


@threaded(grain=512)
def _signed_result(
    lo: int, hi: int, rows: Array, phi: Array, distance: Array, scale: tuple[float, float], out: Array
) -> None:
    h, limit = scale
    for row in range(lo, hi):
        signs, cells = phi[rows[row] :], distance[rows[row] :]
        for i in range(out.shape[1]):
            out[row, i] = np.sign(signs[i]) * max(min(cells[i], limit) * h, 1e-300)


def fast_march(
    phi: Array,
    h: float,
    band: float | None = None,
    known: tuple[Array, Array] | None = None,
    aspect: Array | None = None,
    periodic: Axes = (),
) -> Array:
    """The signed distance to the zero set of ``phi``, clipped to ``band`` (by default the box's diagonal).

    ``known`` gives the flat indices and distances of nodes that are already right. No sign ever changes.
    Oblong cells have the sides ``h * aspect``, of which the longest is ``h``. Distances cross the seams of the
    ``periodic`` axes.
    """
    wide = with_ghosts(np.asarray(phi, dtype=float), 1, "nan", periodic)
    strides, padded = strides_of(wide.shape), wide.ravel()
    weights = None if aspect is None else 1 / aspect**2
    limit = math.hypot(*(phi.shape if aspect is None else phi.shape * aspect)) if band is None else band / h
    distance, state = np.empty(len(padded)), np.empty(len(padded), np.int8)
    _first_layer(len(padded), strides, weights, padded, distance, state)
    if known is not None:
        nodes = np.ravel_multi_index([index + 1 for index in np.unravel_index(known[0], phi.shape)], wide.shape)
        distance[nodes], state[nodes] = np.abs(known[1]) / h, _FIXED
    periods = None
    if any(periodic):
        periods = tuple(n * stride if flag else 0 for n, stride, flag in zip(phi.shape, strides, periodic, strict=True))
        for a in np.flatnonzero(periodic):
            state.reshape(wide.shape).swapaxes(0, a)[[0, -1]] = _GHOST
        renew_ghosts(distance.reshape(wide.shape), 1, periodic)
    _march(2, strides, periods, weights, padded, limit, distance, state)
    rows = (
        np.ravel(sum(np.ix_(*(np.arange(1, n + 1) * step for n, step in zip(phi.shape[:-1], strides, strict=False)))))
        + 1
    )
    out = np.empty((len(rows), phi.shape[-1]))
    _signed_result(len(rows), rows, padded, distance, (float(h), limit), out)
    return out.reshape(phi.shape)
