"""A steady flow given at a band of nodes, and zero beyond it; and the sum of two flows."""

from typing import Any

import numpy as np
from numba import carray

from lsbench.compiler.intrinsics import add_scaled, indices, matrix, signed, vector
from lsbench.compiler.jit import inline, kernel
from lsbench.core.flow import Flow
from lsbench.core.grid import Array, Frame, Grid
from lsbench.kernels.tracing.tracer import BLOCK, CompiledFlow, call_velocity

# The kernel's parameters: dim, h, the origin and the shape; then a node's three coefficients and whether it is active.
_ORIGIN, _SHAPE, _HEAD, _LANES = 2, 5, 8, (0, 0, 0, 0)
_VELOCITIES, _GRADIENTS = 3 * BLOCK, 9 * BLOCK


@inline
def _add_spline(dim: int, table: Array, w: Array, at: Array, sums: Array) -> None:
    """``sums[0]`` gets the velocity, and ``sums[1 + a]`` its derivative along axis a, per cell."""
    partial = matrix(5, 4)
    for i in range(3):
        for c in range(4):
            partial[0, c] = partial[1, c] = partial[2, c] = 0.0
        for j in range(3):
            for c in range(4):
                partial[3, c] = partial[4, c] = 0.0
            for k in range(3 if dim == 3 else 1):
                first = at[0, i] + at[1, j] + (at[2, k] if dim == 3 else 0)
                add_scaled(partial[3], w[2, k] if dim == 3 else 1.0, table, first, _LANES)
                add_scaled(partial[4], w[5, k] if dim == 3 else 0.0, table, first, _LANES)
            add_scaled(partial[0], w[1, j], partial[3], 0, _LANES)
            add_scaled(partial[1], w[4, j], partial[3], 0, _LANES)
            add_scaled(partial[2], w[1, j], partial[4], 0, _LANES)
        add_scaled(sums[0], w[0, i], partial[0], 0, _LANES)
        add_scaled(sums[1], w[3, i], partial[0], 0, _LANES)
        add_scaled(sums[2], w[0, i], partial[1], 0, _LANES)
        add_scaled(sums[3], w[0, i], partial[2], 0, _LANES)


@inline
def _evaluate(dim: int, table: Array, x: Array, u: Array, du: Array, want_gradient: int) -> None:
    w, at, sums, s, scale = matrix(6, 3), indices(3, 3), matrix(4, 4), vector(3), 1 / table[1]
    for p in range(BLOCK):
        stride, centre = 4, 0
        for a in range(dim - 1, -1, -1):
            count = signed(table[_SHAPE + a])
            place = (x[a, p] - table[_ORIGIN + a]) * scale
            place = min(place, count + 1.0) if place > -1.0 else -1.0
            node = signed(np.floor(place))
            s[a] = place - node
            for k in range(3):
                at[a, k] = min(max(node + k - 1, 0), count - 1) * stride + _HEAD * (a == 0)
            stride, centre = stride * count, centre + at[a, 1]
        for row in range(4):
            sums[row, 0] = sums[row, 1] = sums[row, 2] = sums[row, 3] = 0.0
        if table[centre + 3]:
            for a in range(dim):
                r = 1 - s[a]
                w[a, 0], w[a, 1], w[a, 2] = r * r / 2, 0.5 + r * s[a], s[a] * s[a] / 2
                w[3 + a, 0], w[3 + a, 1], w[3 + a, 2] = -r, r - s[a], s[a]
            _add_spline(dim, table, w, at, sums)
        for c in range(dim):
            u[c, p] = sums[0, c]
            for a in range(dim if want_gradient else 0):
                du[c, a, p] = sums[1 + a, c] * scale


def _banded(x_: Any, t: float, parameters: Any, u_: Any, du_: Any, want_gradient: int) -> None:
    dim, table = int(parameters[0]), carray(parameters, _HEAD)  # the coefficients follow, and no index is checked
    x, u, du = carray(x_, (dim, BLOCK)), carray(u_, (dim, BLOCK)), carray(du_, (dim, dim, BLOCK))
    if dim == 2:  # a literal dimension unrolls the sums
        _evaluate(2, table, x, u, du, want_gradient)
    else:
        _evaluate(3, table, x, u, du, want_gradient)


@kernel
def _fit(frame: Frame, nodes: Array, velocity: Array, table: Array) -> None:
    """Coefficients for which the spline passes through the values, to fourth order; ``velocity`` is overwritten."""
    dim, steps = len(frame.shape), indices(3, 3)
    for p, node in enumerate(nodes):
        table[node, 3] = 1.0
        for c in range(dim):
            table[node, c] = velocity[p, c]
    for p, node in enumerate(nodes):
        for a, stride in enumerate(frame.strides):
            if 0 < node // stride % frame.shape[a] < frame.shape[a] - 1:
                whole = table[node - stride, 3] * table[node + stride, 3]
                for c in range(dim):
                    bend = table[node - stride, c] - 2 * table[node, c] + table[node + stride, c]
                    velocity[p, c] -= whole * bend / 8
    steps[2, 0] = 0
    for p, node in enumerate(nodes):
        for a, stride in enumerate(frame.strides):
            index = node // stride % frame.shape[a]
            steps[a, 0], steps[a, 1], steps[a, 2] = 0, -stride * (index > 0), stride * (index < frame.shape[a] - 1)
            table[node, a] = velocity[p, a]
        for i in range(3):
            for j in range(3):
                for k in range(3 if dim == 3 else 1):
                    table[node + steps[0, i] + steps[1, j] + steps[2, k], 3] = 1.0


class BandFlow(CompiledFlow):
    """A quadratic spline: the narrowest with a continuous gradient, which keeps a jump in the values to two cells."""

    def __init__(self, grid: Grid, nodes: Array, velocity: Array) -> None:
        """``velocity`` is ``(m, dim)``, at the m ``nodes`` (flat indices)."""
        parameters = np.zeros(_HEAD + 4 * grid.size)
        parameters[:2] = grid.dim, grid.cell_size
        parameters[_ORIGIN : _ORIGIN + grid.dim], parameters[_SHAPE : _SHAPE + grid.dim] = grid.origin, grid.shape
        _fit(grid.frame, nodes, np.array(velocity, order="C"), parameters[_HEAD:].reshape(-1, 4))
        super().__init__(grid.dim, _banded, parameters)


def _summed(x_: Any, t: float, parameters: Any, u_: Any, du_: Any, want_gradient: int) -> None:
    """The parameters are dim, and for each flow the addresses of its kernel and of its parameters."""
    dim, u, du = signed(parameters[0]), vector(_VELOCITIES), vector(_GRADIENTS)
    call_velocity(signed(parameters[1]), x_, t, signed(parameters[2]), u_, du_, want_gradient)
    call_velocity(signed(parameters[3]), x_, t, signed(parameters[4]), u, du, want_gradient)
    for i in range(dim * BLOCK):
        u_[i] += u[i]
    for i in range(dim * dim * BLOCK * want_gradient):
        du_[i] += du[i]


class _CompiledSum(CompiledFlow):
    def __init__(self, *parts: CompiledFlow) -> None:
        self._parts = [part.compiled_velocity for part in parts]  # which keeps the addresses valid
        addresses = [(address, parameters.ctypes.data) for address, parameters in self._parts]
        super().__init__(parts[0].dim, _summed, np.concatenate([[parts[0].dim], *addresses]))


class _Sum(Flow):
    def __init__(self, *parts: Flow) -> None:
        self._parts = parts

    def velocity(self, points: Array, t: float) -> Array:
        return np.sum([part.velocity(points, t) for part in self._parts], axis=0)

    def velocity_gradient(self, points: Array, t: float) -> Array:
        return np.sum([part.velocity_gradient(points, t) for part in self._parts], axis=0)


def added(first: Flow, second: Flow) -> Flow:
    """The flow whose velocity is the sum of two."""
    if isinstance(first, CompiledFlow) and isinstance(second, CompiledFlow):
        return _CompiledSum(first, second)
    return _Sum(first, second)
