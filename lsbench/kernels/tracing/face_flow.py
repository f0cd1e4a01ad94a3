"""A steady flow through the faces of a staggered grid, without divergence anywhere between them.

Each component is a B-spline, cubic along its own axis and quadratic across. The divergence is then the quadratic
spline of the cells' own divergences. The walls are mirrors, so nothing crosses them.
"""

from typing import Any

import numpy as np
from numba import carray

from lsbench.compiler.intrinsics import add_scaled, indices, matrix, signed, unsigned, vector
from lsbench.compiler.jit import inline, kernel
from lsbench.core.grid import Array, Grid
from lsbench.kernels.fields.staggered import Staggered
from lsbench.kernels.tracing.tracer import BLOCK, CompiledFlow

SHARPENING = 1 / 9
"""The splines blur by 1/6 of h² times the Laplacian, and this much is undone. None would slow a capillary wave by 0.6%
at 32 cells. All of it would hasten it by 0.5%, since a jump that acts on one face already overshoots there."""

# The kernel's parameters: dim, h, the layout's size and first cell; the origin, shape and strides; the coefficients.
_ORIGIN, _SHAPE, _STRIDES, _HEAD, _LANES = 4, 7, 10, 13, (0, 0, 0, 0)
_QUADRATIC, _CUBIC = 0, 2
"""The rows of an axis's weights. Their derivatives follow each."""


@inline
def _weigh(s: float, w: Array) -> None:
    r = 1 - s
    w[0, 0], w[0, 1], w[0, 2], w[0, 3] = r * r / 2, 0.5 + r * s, s * s / 2, 0.0
    w[1, 0], w[1, 1], w[1, 2], w[1, 3] = -r, r - s, s, 0.0
    w[2, 0], w[2, 1] = r * r * r / 6, 2 / 3 - s * s * (1 - s / 2)
    w[2, 2], w[2, 3] = 2 / 3 - r * r * (1 - r / 2), s * s * s / 6
    w[3, 0], w[3, 1], w[3, 2], w[3, 3] = -w[0, 0], w[0, 0] - w[0, 1], w[0, 1] - w[0, 2], w[0, 2]


@inline
def _component(dim: int, c: int, slopes: int, table: Array, first: int, steps: Array, w: Array, out: Array) -> None:
    """``out[0]`` gets the component, and ``out[1 + a]`` its derivative per cell. The last axis goes by vector lanes."""
    sums, last = matrix(3, 4), 4 * (dim - 1) + (_CUBIC if c == dim - 1 else _QUADRATIC)
    x, y = _CUBIC if c == 0 else _QUADRATIC, 4 + (_CUBIC if c == 1 else _QUADRATIC)
    for k in range(4):
        sums[0, k] = sums[1, k] = sums[2, k] = 0.0
    for i in range(4 if c == 0 else 3):
        for j in range(1 if dim == 2 else 4 if c == 1 else 3):
            at, across = first + i * steps[0] + j * steps[1], w[y, j] if dim == 3 else 1.0
            add_scaled(sums[0], w[x, i] * across, table, at, _LANES)
            if slopes:
                add_scaled(sums[1], w[x + 1, i] * across, table, at, _LANES)
            if slopes and dim == 3:
                add_scaled(sums[2], w[x, i] * w[y + 1, j], table, at, _LANES)
    for row in range(dim + 1 if slopes else 1):
        lanes, weights = sums[row if row < dim else 0], w[last if row < dim else last + 1]
        out[row] = (lanes[0] * weights[0] + lanes[1] * weights[1]) + (lanes[2] * weights[2] + lanes[3] * weights[3])


@inline
def _evaluate(dim: int, slopes: int, table: Array, x: Array, u: Array, du: Array) -> None:
    w, steps, sides, out, scale = matrix(12, 4), indices(1, 3)[0], vector(3), matrix(3, 4), 1 / table[1]
    size = signed(table[2])
    for a in range(dim):
        steps[a] = signed(table[_STRIDES + a])
    for p in range(BLOCK):
        first = _HEAD + signed(table[3])
        for a in range(dim):
            count, place = table[_SHAPE + a], (x[a, p] - table[_ORIGIN + a]) * scale
            sides[a] = 1.0 if 0.0 <= place <= count else -1.0
            place = count - abs(count - abs(place))
            place = place if place > 0.0 else 0.0
            cell = min(signed(place), signed(count) - 1)
            _weigh(place - cell, w[4 * a : 4 * a + 4])
            first += (cell - 1) * steps[a]
        _component(dim, 0, slopes, table, first, steps, w, out[0])  # a literal component unrolls its sums
        _component(dim, 1, slopes, table, first + size, steps, w, out[1])
        if dim == 3:
            _component(dim, 2, slopes, table, first + 2 * size, steps, w, out[2])
        for c in range(dim):
            u[c, p] = sides[c] * out[c, 0]
            for a in range(dim if slopes else 0):
                du[c, a, p] = sides[c] * sides[a] * out[c, 1 + a] * scale


def _through_faces(x_: Any, t: float, parameters: Any, u_: Any, du_: Any, want_gradient: int) -> None:
    dim, table = int(parameters[0]), carray(parameters, _HEAD)  # the coefficients follow, and no index is checked
    x, u, du = carray(x_, (dim, BLOCK)), carray(u_, (dim, BLOCK)), carray(du_, (dim, dim, BLOCK))
    if dim == 2 and want_gradient:
        _evaluate(2, 1, table, x, u, du)
    elif dim == 2:
        _evaluate(2, 0, table, x, u, du)
    else:
        _evaluate(3, want_gradient, table, x, u, du)


@kernel
def _sharpen(steps: tuple[int, ...], values: Array, out: Array) -> None:
    """Done alike for each component, this adds no divergence."""
    for i in range(steps[0], unsigned(len(values)) - steps[0]):
        bend = 0.0
        for step in steps:
            bend += values[i - step] + values[i + step] - 2 * values[i]
        out[i] = values[i] - SHARPENING * bend


class FaceFlow(CompiledFlow):
    """``velocity`` is ``(dim, size)``, at the faces of a layout with two ghosts. The flow is second-order accurate."""

    def __init__(self, grid: Grid, layout: Staggered, velocity: Array) -> None:
        parameters = np.zeros(_HEAD + velocity.size)
        parameters[:_ORIGIN] = grid.dim, grid.cell_size, layout.size, layout.first
        for at, values in ((_ORIGIN, grid.origin), (_SHAPE, grid.shape), (_STRIDES, layout.strides)):
            parameters[at : at + grid.dim] = values
        _sharpen(layout.steps, layout.mirror(velocity.copy()).reshape(-1), parameters[_HEAD:])
        layout.mirror(parameters[_HEAD:])
        super().__init__(grid.dim, _through_faces, parameters)
