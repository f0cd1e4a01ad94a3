"""A steady flow given at a band of nodes, and zero beyond it; and the sum of two flows."""

from typing import Any

import numpy as np

from lsbench.compiler.intrinsics import indices, signed, vector
from lsbench.compiler.jit import kernel
from lsbench.core.flow import Flow
from lsbench.core.grid import Array, Frame, Grid
from lsbench.kernels.tracing.splines import IS_ACTIVE, NODE_SIZE, Lattice, SplineFlow, banded_velocity
from lsbench.kernels.tracing.tracer import BLOCK, CompiledFlow, call_velocity
from lsbench.kernels.walls import neighbour_steps

_VELOCITIES, _GRADIENTS = 3 * BLOCK, 9 * BLOCK


@kernel
def _fit(frame: Frame, periodic: tuple[bool, ...], nodes: Array, velocity: Array, table: Array) -> None:
    """Coefficients for which the spline passes through the values, to fourth order; ``velocity`` is overwritten."""
    dim, steps = len(frame.shape), indices(3, 3)
    for p, node in enumerate(nodes):
        table[node, IS_ACTIVE] = 1.0
        for c in range(dim):
            table[node, c] = velocity[p, c]
    for p, node in enumerate(nodes):
        for a, stride in enumerate(frame.strides):
            up, down = neighbour_steps(node // stride % frame.shape[a], frame.shape[a], periodic[a])
            above, below = node + up * stride, node + down * stride
            if up and down:
                whole = table[below, IS_ACTIVE] * table[above, IS_ACTIVE]
                for c in range(dim):
                    velocity[p, c] -= whole * (table[below, c] - 2 * table[node, c] + table[above, c]) / 8
    steps[2, 0] = 0
    for p, node in enumerate(nodes):
        for a, stride in enumerate(frame.strides):
            up, down = neighbour_steps(node // stride % frame.shape[a], frame.shape[a], periodic[a])
            steps[a, 0], steps[a, 1], steps[a, 2] = 0, down * stride, up * stride
            table[node, a] = velocity[p, a]
        for i in range(3):
            for j in range(3):
                for k in range(3 if dim == 3 else 1):
                    table[node + steps[0, i] + steps[1, j] + steps[2, k], IS_ACTIVE] = 1.0


class BandFlow(SplineFlow):
    """A quadratic spline: the narrowest with a continuous gradient, which keeps a jump in the values to two cells."""

    def __init__(self, grid: Grid, nodes: Array, velocity: Array) -> None:
        """``velocity`` is ``(m, dim)``, at the m ``nodes`` (flat indices)."""
        strides = [NODE_SIZE * stride for stride in grid.frame.strides]
        lattice = Lattice(grid.origin, [grid.cell_size] * grid.dim, grid.shape, strides)
        super().__init__(banded_velocity, [lattice] * grid.dim, NODE_SIZE * grid.size, grid.seams)
        _fit(grid.frame, grid.periodic, nodes, np.array(velocity, order="C"), self.coefficients.reshape(-1, NODE_SIZE))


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
        total: Flow = _CompiledSum(first, second)
    else:
        total = _Sum(first, second)
    if first.seams == second.seams:
        total.seams = first.seams
    return total
