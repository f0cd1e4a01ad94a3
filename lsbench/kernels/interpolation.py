"""Tensor Lagrange interpolation of node values. Stencil indices are clamped at the walls."""

import math

import numpy as np

from lsbench.compiler.intrinsics import add_scaled, indices, matrix, prefer_wide_vectors, vector
from lsbench.compiler.jit import inline, threaded
from lsbench.core.grid import Array, Frame, Grid, columns

_RUN = 64
_WIDEST = 6
_ROWS = 3 * _WIDEST


@inline
def locate(frame: Frame, axis: int, x: float) -> tuple[int, float]:
    """The node at or below ``x`` and the fraction of a cell beyond it. Outside the box the node does not exist."""
    u = min(max((x - frame.origin[axis]) / frame.h - 0.5, -8.0), frame.shape[axis] + 8.0)
    node = np.floor(u)
    return int(node), u - node


@inline
def offset(frame: Frame, axis: int, node: int) -> int:
    """What a node's index along an axis, clamped to the grid, adds to its flat index."""
    return min(max(node, 0), frame.shape[axis] - 1) * frame.strides[axis]


@inline
def _clamped_sum(dim: int, width: int, field: Array, weights: Array, offsets: Array, p: int) -> float:
    """Point p's weighted sum. Row ``axis * _WIDEST + k`` of the tables is node k of its stencil on that axis."""
    total = 0.0
    for i in range(width):
        plane = 0.0
        for j in range(_WIDEST, _WIDEST + width):
            at = offsets[i, p] + offsets[j, p]
            if dim == 2:
                line = field[np.uint64(at)]
            else:
                line = 0.0
                for k in range(2 * _WIDEST, 2 * _WIDEST + width):
                    line += weights[k, p] * field[np.uint64(at + offsets[k, p])]
            plane += weights[j, p] * line
        total += weights[i, p] * plane
    return total


@inline
def _inner_sum(dim: int, stencil: tuple[int, ...], field: Array, weights: Array, offsets: Array, p: int) -> float:
    """The same where the stencil's nodes are adjacent along the last axis, so that each row loads as one vector."""
    width, last, line, plane = len(stencil), (dim - 1) * _WIDEST, vector(8), vector(8)
    for k in range(width):
        line[k] = 0.0
    for i in range(width):
        at = offsets[i, p] + offsets[last, p]
        if dim == 2:
            add_scaled(line, weights[i, p], field, at, stencil)
        else:
            for k in range(width):
                plane[k] = 0.0
            for j in range(_WIDEST, _WIDEST + width):
                add_scaled(plane, weights[j, p], field, at + offsets[j, p], stencil)
            add_scaled(line, weights[i, p], plane, 0, stencil)
    total = 0.0
    for k in range(width):
        total += weights[last + k, p] * line[k]
    return total


@threaded(grain=4096)
def interpolate(lo: int, hi: int, frame: Frame, stencil: tuple[int, ...], values: Array, x: Array, out: Array) -> None:
    prefer_wide_vectors()
    dim, width = len(frame.shape), len(stencil)
    first, last = (width - 1) // 2, (dim - 1) * _WIDEST
    shift = 0.5 * (width % 2)  # an odd stencil is centred on the nearest node
    weights, offsets = matrix(_ROWS, _RUN), indices(_ROWS, _RUN)
    for start in range(lo, hi, _RUN):
        count = min(_RUN, hi - start)
        for a in range(dim):
            coordinates = x[a, start : start + count]
            for p in range(count):
                node, s = locate(frame, a, coordinates[p] + shift * frame.h)
                for k in range(width):
                    numerator, denominator = 1.0, 1.0
                    for j in range(width):
                        if j != k:
                            numerator *= s - shift + (first - j)
                            denominator *= k - j
                    weights[a * _WIDEST + k, p] = numerator / denominator
                    offsets[a * _WIDEST + k, p] = offset(frame, a, node + k - first)
        for channel in range(values.shape[0]):
            field, result = values[channel], out[channel, start : start + count]
            for p in range(count):
                if width > 2 and offsets[last + width - 1, p] - offsets[last, p] == width - 1:
                    result[p] = _inner_sum(dim, stencil, field, weights, offsets, p)
                else:
                    result[p] = _clamped_sum(dim, width, field, weights, offsets, p)


def lagrange(grid: Grid, values: Array, points: Array, width: int = 2) -> Array:
    """Interpolate ``(channels, grid.size)`` values to ``(channels, m)`` with 2 to 6 nodes per axis."""
    x = columns(points)
    out = np.empty((len(values), x.shape[1]))
    interpolate(x.shape[1], grid.frame, (0,) * width, values, x, out)
    return out


def overshoot(width: int, dim: int) -> float:
    """How far Lagrange interpolation can leave its stencil's range, as a fraction of that range."""
    lebesgue = {2: 1.0, 3: 1.25, 4: 1.25, 5: 1.4, 6: 1.4}[width]
    return (math.pow(lebesgue, dim) - 1) / 2
