"""Distances far from the interface, by handing closest points from node to node (after Danielsson).

A neighbour's foot is off only along the interface, which changes a distance at second order. So unlike fast
marching's, the error does not grow with the distance.

Along a periodic axis the sweeps run as between walls, and then go on across the seam for as long as a node gains.
"""

import math
from typing import NamedTuple

import numpy as np

from lsbench.compiler.intrinsics import signed
from lsbench.compiler.jit import inline, kernel, threaded
from lsbench.core import Array
from lsbench.core.grid import strides_of
from lsbench.kernels.walls import Axes

_FAR = 1e100


class _Box(NamedTuple):
    shape: tuple[int, ...]
    strides: tuple[int, ...]
    sides: tuple[float, ...]
    periodic: tuple[bool, ...]


@inline
def _inherit(box: _Box, offsets: Array, first: int, count: int, along: int, axis: int, way: int, back: int) -> bool:
    """Offer each of a run of nodes, ``along`` apart, the foot of the node that is ``back`` before it in memory.

    The step from that neighbour goes this ``way`` along the axis. The answer is whether any node took the foot.
    """
    dim, step, gained = len(box.shape), way * box.sides[axis], False
    for k in range(count):
        node = np.uint64(first + k * along)
        source = np.uint64(first + k * along - back)
        own = offered = 0.0
        for a in range(dim):
            own += offsets[node, a] ** 2
            offered += (offsets[source, a] + step * (a == axis)) ** 2
        if offered < own:
            gained = True
            for a in range(dim):
                offsets[node, a] = offsets[source, a] + step * (a == axis)
    return gained


@kernel
def _hand_on(box: _Box, offsets: Array, start: int, axis: int, way: int, k: int) -> int:
    """Offer the k-th slice that a sweep meets the feet of the one before, which for the first is across the seam.

    The slices (layers, rows or nodes) begin at ``start``. The answer is this one's first node, or -1 if none gained.
    """
    count, stride = box.shape[axis], box.strides[axis]
    first = start + (k if way > 0 else count - 1 - k) * stride
    back = way * stride * (1 if k else 1 - count)
    return first if _inherit(box, offsets, first, stride, 1, axis, way, back) else -1


@kernel
def _cross_last_seam(box: _Box, offsets: Array, row: int) -> None:
    for way in (1, -1):
        for k in range(box.shape[-1]):
            if _hand_on(box, offsets, row, signed(len(box.shape) - 1), way, k) < 0:
                break


@inline
def _sweep_row(box: _Box, offsets: Array, row: int) -> None:
    axis, length = len(box.shape) - 1, box.shape[-1]
    _inherit(box, offsets, row + 1, length - 1, 1, axis, 1, 1)
    _inherit(box, offsets, row + length - 2, length - 1, -1, axis, -1, -1)
    if box.periodic[axis]:
        _cross_last_seam(box, offsets, row)


@kernel
def _sweep_layer(box: _Box, offsets: Array, layer: int) -> None:
    """In 2D a layer is one row."""
    _sweep_row(box, offsets, layer)
    rows, length = box.shape[1] if len(box.shape) == 3 else 0, box.shape[-1]
    for way in (1, -1):
        for j in range(1, rows):
            row = layer + (j if way > 0 else rows - 1 - j) * length
            _inherit(box, offsets, row, length, 1, 1, way, way * length)
            _sweep_row(box, offsets, row)
    if box.periodic[1]:
        for way in (1, -1):
            for j in range(rows):
                row = _hand_on(box, offsets, layer, signed(1), way, j)
                if row < 0:
                    break
                _sweep_row(box, offsets, row)


@threaded(grain=1)
def _sweep(lo: int, hi: int, box: _Box, copies: Array) -> None:
    """Copy 0 goes up the first axis and copy 1 down it, sweeping each layer both ways before the next."""
    layers, stride = box.shape[0], box.strides[0]
    for copy in range(lo, hi):
        offsets, way = copies[copy], 1 - 2 * copy
        for i in range(layers):
            layer = (layers - 1 - i if copy else i) * stride
            if i:
                _inherit(box, offsets, layer, stride, 1, 0, way, way * stride)
            _sweep_layer(box, offsets, layer)


@kernel
def _keep_nearer(copies: Array, squares: Array) -> None:
    """Leave each node's shorter offset in copy 0, and its squared length in row 0."""
    for node in range(copies.shape[1]):
        if squares[1, node] <= squares[0, node]:
            squares[0, node] = squares[1, node]
            for a in range(copies.shape[2]):
                copies[0, node, a] = copies[1, node, a]


@kernel
def _cross_first_seam(box: _Box, offsets: Array, squares: Array) -> None:
    for way in (1, -1):
        for i in range(box.shape[0] // 2 + 1):
            layer = _hand_on(box, offsets, signed(0), signed(0), way, i)
            if layer < 0:
                break
            _sweep_layer(box, offsets, layer)
            for node in range(layer, layer + box.strides[0]):
                squares[node] = 0.0
                for a in range(len(box.shape)):
                    squares[node] += offsets[node, a] ** 2


def _emptiest(index: Array, length: int) -> int:
    """The middle of the longest run of slices of a periodic axis that hold the fewest of these indices."""
    counts = np.bincount(index, minlength=length)
    fuller = np.flatnonzero(counts > counts.min())
    if not len(fuller):
        return 0
    gaps = np.diff(fuller, append=fuller[0] + length)
    return int(fuller[gaps.argmax()] + gaps.max() // 2) % length


def _swept(
    shape: tuple[int, ...], nodes: Array, from_feet: Array, aspect: Array | None, periodic: Axes
) -> tuple[Array, Array, list[int]]:
    """The offsets and their squared lengths, on the box rolled back by some cells along each axis; and those cells.

    Sweeps begin far from the interface. Then few feet cross the seam, and the result does not depend on where it is.
    """
    dim, starts = len(shape), [0] * len(shape)
    if any(periodic):
        index = np.unravel_index(nodes, shape)
        starts = [_emptiest(index[a], shape[a]) if periodic[a] else 0 for a in range(dim)]
        nodes = np.ravel_multi_index([i - start for i, start in zip(index, starts, strict=True)], shape, mode="wrap")
    sides = (1.0,) * dim if aspect is None else tuple(map(float, aspect))
    box = _Box(shape, strides_of(shape), sides, tuple(periodic) or (False,) * dim)
    copies = np.full((2, math.prod(shape), dim), _FAR)
    copies[:, nodes] = from_feet
    _sweep(2, box, copies)
    squares = np.einsum("cia,cia->ci", copies, copies)
    _keep_nearer(copies, squares)
    if box.periodic[0]:
        _cross_first_seam(box, copies[0], squares[0])
    return copies[0], squares[0], starts


def _rolled(values: Array, shape: tuple[int, ...], cells: list[int]) -> Array:
    if not any(cells):
        return values
    return np.roll(values.reshape(*shape, -1), cells, range(len(shape))).reshape(values.shape)


def sweep_offsets(shape: tuple[int, ...], nodes: Array, from_feet: Array, periodic: Axes = ()) -> Array:
    """As `sweep_distances`, but every node minus its foot."""
    offsets, _, starts = _swept(shape, nodes, from_feet, None, periodic)
    return _rolled(offsets, shape, starts)


def sweep_distances(
    shape: tuple[int, ...], nodes: Array, from_feet: Array, aspect: Array | None = None, periodic: Axes = ()
) -> Array:
    """Every node's distance to the nearest of the given nodes' feet. ``from_feet`` is node minus foot; all in cells.

    Oblong cells have the sides ``aspect``. Along ``periodic`` axes a foot's nearest image counts.
    """
    _, squares, starts = _swept(shape, nodes, from_feet, aspect, periodic)
    return _rolled(np.sqrt(squares), shape, starts)
