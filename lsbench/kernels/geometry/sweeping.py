"""Distances far from the interface, by handing closest points from node to node (after Danielsson).

A neighbour's foot is off only along the interface, which changes a distance at second order. So unlike fast
marching's, the error does not grow with the distance.
"""

import math

import numpy as np

from lsbench.compiler.jit import inline, threaded
from lsbench.core import Array
from lsbench.core.grid import strides_of

_FAR = 1e100


@inline
def _inherit(
    sides: tuple[float, ...], offsets: Array, first: int, count: int, along: int, axis: int, stride: int
) -> None:
    """Offer each of a run of nodes, ``along`` apart, the foot of the node ``stride`` before it on an axis."""
    dim, step = len(sides), np.sign(stride) * sides[axis]
    for k in range(count):
        node = np.uint64(first + k * along)
        source = np.uint64(first + k * along - stride)
        own = offered = 0.0
        for a in range(dim):
            own += offsets[node, a] ** 2
            offered += (offsets[source, a] + step * (a == axis)) ** 2
        if offered < own:
            for a in range(dim):
                offsets[node, a] = offsets[source, a] + step * (a == axis)


@inline
def _along_row(sides: tuple[float, ...], offsets: Array, row: int, length: int) -> None:
    _inherit(sides, offsets, row + 1, length - 1, 1, len(sides) - 1, 1)
    _inherit(sides, offsets, row + length - 2, length - 1, -1, len(sides) - 1, -1)


@threaded(grain=1)
def _sweep(
    lo: int, hi: int, shape: tuple[int, ...], strides: tuple[int, ...], sides: tuple[float, ...], copies: Array
) -> None:
    """Copy 0 goes up the first axis and copy 1 down it, sweeping each layer both ways before the next."""
    dim, length = len(shape), shape[-1]
    for copy in range(lo, hi):
        offsets = copies[copy]
        for i in range(shape[0]):
            layer = (shape[0] - 1 - i if copy else i) * strides[0]
            if i:
                _inherit(sides, offsets, layer, strides[0], 1, 0, (1 - 2 * copy) * strides[0])
            _along_row(sides, offsets, layer, length)
            for back in range(2 if dim == 3 else 0):
                for j in range(1, shape[1]):
                    row = layer + (shape[1] - 1 - j if back else j) * length
                    _inherit(sides, offsets, row, length, 1, 1, (1 - 2 * back) * length)
                    _along_row(sides, offsets, row, length)


def _swept(shape: tuple[int, ...], nodes: Array, from_feet: Array, aspect: Array | None) -> tuple[Array, Array]:
    """Both copies' offsets, and their squared lengths."""
    sides = (1.0,) * len(shape) if aspect is None else tuple(map(float, aspect))
    copies = np.full((2, math.prod(shape), len(shape)), _FAR)
    copies[:, nodes] = from_feet
    _sweep(2, shape, strides_of(shape), sides, copies)
    return copies, np.einsum("cia,cia->ci", copies, copies)


def sweep_offsets(shape: tuple[int, ...], nodes: Array, from_feet: Array) -> Array:
    """As `sweep_distances`, but every node minus its foot."""
    copies, squares = _swept(shape, nodes, from_feet, None)
    return np.where((squares[0] < squares[1])[:, None], copies[0], copies[1])


def sweep_distances(shape: tuple[int, ...], nodes: Array, from_feet: Array, aspect: Array | None = None) -> Array:
    """Every node's distance to the nearest of the given nodes' feet. ``from_feet`` is node minus foot; all in cells.

    Oblong cells have the sides ``aspect``.
    """
    return np.sqrt(_swept(shape, nodes, from_feet, aspect)[1].min(axis=0))
