"""Tensor Lagrange interpolation of node values. Stencil indices are clamped at the walls."""

import math
from typing import Any

import numpy as np

from lsbench.compiler.intrinsics import matrix, pointer, prefer_wide_vectors, vector
from lsbench.compiler.jit import inline, threaded
from lsbench.compiler.simd import lane, lanes_in, load, nothing, plus
from lsbench.core.grid import Array, Frame, Grid, columns
from lsbench.kernels.walls import for_stencils, with_ghosts

_RUN = 64
_WIDEST = 6

# A run's table has a column for each point. Row ``axis * _WIDEST + k`` is the weight of its stencil's node k. Then come
# the stencil's first node on each axis, its flat index, and a sum that is 0 unless the stencil crosses a wall.
_NODES, _FIRST, _ROOM, _ROWS = (3 * _WIDEST + k for k in (0, 3, 4, 5))

Stencil = tuple[Any, ...]
"""An entry for each node along an axis: 0, or a tuple of as many zeros as there are channels side by side in memory."""


@inline
def locate(frame: Frame, axis: int, x: float) -> tuple[int, float]:
    """The node at or below ``x`` and the fraction of a cell beyond it. Outside the box the node does not exist."""
    u = min(max((x - frame.origin[axis]) / frame.h - 0.5, -8.0), frame.shape[axis] + 8.0)
    node = np.floor(u)
    return int(node), u - node


@inline
def _fold(frame: Frame, width: int, table: Array, p: int) -> int:
    """Move a stencil that crosses a wall into the grid, and give its first node. The outer node takes the weights."""
    first, own = 0, vector(_WIDEST)
    for a in range(len(frame.shape)):
        node, last = int(table[_NODES + a, p]) if table[_NODES + a, p] > -8.0 else -8, frame.shape[a] - 1
        start = min(max(node, 0), last + 1 - width)
        first += start * frame.strides[a]
        if start != node:
            for k in range(width):
                own[k], table[a * _WIDEST + k, p] = table[a * _WIDEST + k, p], 0.0
            for k in range(width):
                table[a * _WIDEST + min(max(node + k, 0), last) - start, p] += own[k]
    return first


@inline
def _weighted_sums(frame: Frame, stencil: Stencil, field: Any, table: Array, p: int, out: Any, apart: int) -> None:
    """Point p's channels, from the field at its stencil's first node. Each row of a stencil loads as one vector."""
    dim, width, channels, line = len(frame.shape), len(stencil), lanes_in(stencil[0]), nothing(stencil)
    for i in range(width):
        if dim == 2:
            plane = load(field, i * frame.strides[0] * channels, stencil)
        else:
            plane = nothing(stencil)
            for j in range(width):
                row = load(field, (i * frame.strides[0] + j * frame.strides[1]) * channels, stencil)
                plane = plus(plane, table[_WIDEST + j, p], row)
        line = plus(line, table[i, p], plane)
    for channel in range(channels):
        total = 0.0
        for k in range(width):
            total += table[(dim - 1) * _WIDEST + k, p] * lane(line, k * channels + channel)
        out[channel * apart] = total


@inline
def read(lo: int, hi: int, frame: Frame, stencil: Stencil, values: Array, x: Array, out: Array) -> None:
    """`lagrange` for these columns of ``x``, on a grid that is as wide as the stencil."""
    dim, width, table, apart = len(frame.shape), len(stencil), matrix(_ROWS, _RUN), out.shape[1]
    below, shift = (width - 1) // 2, 0.5 * (width % 2)  # an odd stencil is centred on the nearest node
    for start in range(lo, hi, _RUN):
        count = min(_RUN, hi - start)
        for p in range(count):
            table[_FIRST, p] = table[_ROOM, p] = 0.0
        for a in range(dim):
            coordinates, size = pointer(x, a * x.shape[1] + start), float(frame.shape[a])
            origin, stride = frame.origin[a], float(frame.strides[a])
            for p in range(count):  # all in floats, since few processors have vectors of long integers
                u = min(max((coordinates[p] + shift * frame.h - origin) / frame.h - 0.5, -8.0), size + 8.0)
                node = np.floor(u)
                for k in range(width):
                    numerator, denominator = 1.0, 1.0
                    for j in range(width):
                        if j != k:
                            numerator *= u - node - shift + (below - j)
                            denominator *= k - j
                    table[a * _WIDEST + k, p] = numerator / denominator
                table[_NODES + a, p] = node - below
                table[_FIRST, p] += (node - below) * stride
                table[_ROOM, p] += min(node - below, 0.0) + min(size - width - node + below, 0.0)
        for p in range(count):
            if table[_ROOM, p] != 0.0:
                table[_FIRST, p] = _fold(frame, width, table, p)
        for row in range(values.shape[0]):
            for p in range(count):
                field = pointer(values, row * values.shape[1] + int(table[_FIRST, p]) * lanes_in(stencil[0]))
                _weighted_sums(frame, stencil, field, table, p, pointer(out, row * apart + start + p), apart)


@threaded(grain=4096)
def interpolate(lo: int, hi: int, frame: Frame, stencil: Stencil, values: Array, x: Array, out: Array) -> None:
    prefer_wide_vectors()
    read(lo, hi, frame, stencil, values, x, out)


def stencil_and_memory(values: Array, width: int) -> tuple[Stencil, Array]:
    """The stencil for ``(channels, size)`` values, and their memory. It is fastest with a node's channels together."""
    values = np.asarray(values, float)
    if 1 < len(values) <= 3 and values.flags.f_contiguous:
        return ((0,) * len(values),) * width, values.T.reshape(1, -1)
    return (0,) * width, np.ascontiguousarray(values)


def lagrange(grid: Grid, values: Array, points: Array, width: int = 2) -> Array:
    """Interpolate ``(channels, grid.size)`` values to ``(channels, m)`` with 2 to 6 nodes per axis."""
    grid, values, points = for_stencils(grid, np.asarray(values), points, (width + 1) // 2)
    if min(grid.shape) < width:
        missing = [(0, 0), *((0, max(width - n, 0)) for n in grid.shape)]
        wide = with_ghosts(np.reshape(values, (-1, *grid.shape)), missing, "clamp")
        grid, values = Grid(grid.origin, grid.cell_size, wide.shape[1:]), wide.reshape(len(wide), -1)
    x = columns(points)
    out = np.empty((len(values), x.shape[1]))
    interpolate(x.shape[1], grid.frame, *stencil_and_memory(values, width), x, out)
    return out


def overshoot(width: int, dim: int) -> float:
    """How far Lagrange interpolation can leave its stencil's range, as a fraction of that range."""
    lebesgue = {2: 1.0, 3: 1.25, 4: 1.25, 5: 1.4, 6: 1.4}[width]
    return (math.pow(lebesgue, dim) - 1) / 2
