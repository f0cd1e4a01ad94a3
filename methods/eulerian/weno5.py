"""Hamilton-Jacobi WENO5 in space with Shu and Osher's TVD RK3 in time."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Annotated

import numpy as np
from annotated_types import Interval

from lsbench.compiler.intrinsics import prefer_wide_vectors
from lsbench.compiler.jit import inline, kernel, threaded
from lsbench.core import Array, Flow, Grid
from lsbench.core.grid import Frame, columns
from lsbench.kernels.walls import with_ghosts
from lsbench.methods.eulerian.runge_kutta import Stage, tvd_rk3
from lsbench.methods.eulerian.substeps import parts_needed
from lsbench.methods.eulerian.upwind import upwind_derivative
from lsbench.methods.grid_method import GridMethod
from lsbench.methods.semi_lagrangian.interpolants import Lagrange

_READER = Lagrange(6)

_GHOSTS = 3
"""How far the stencil reaches to either side of a node."""


@lru_cache(maxsize=32)
def _stencil_nodes(shape: tuple[int, ...], periodic: tuple[bool, ...]) -> Array:
    """A row for each axis with its ghost cells: the index of the node whose value each place has."""
    widths = [[(_GHOSTS, _GHOSTS + max(shape) - n)] for n in shape]
    return np.stack([with_ghosts(np.arange(n), widths[a], "clamp", [periodic[a]]) for a, n in enumerate(shape)])


@inline
def _add_transport(rate: Array, u: Array, f: tuple[Array, ...]) -> None:
    """Add u times the upwind difference along one axis. ``f`` is a row of nodes shifted by -3 to 3 along it."""
    for i in range(len(rate)):
        d0, d1, d2 = f[1][i] - f[0][i], f[2][i] - f[1][i], f[3][i] - f[2][i]
        d3, d4, d5 = f[4][i] - f[3][i], f[5][i] - f[4][i], f[6][i] - f[5][i]
        up = u[i] > 0.0
        rate[i] += u[i] * upwind_derivative(
            d0 if up else d5, d1 if up else d4, d2 if up else d3, d3 if up else d2, d4 if up else d1
        )


@inline
def _shifted_row(frame: Frame, nodes: Array, first: int, axis: int, k: int) -> int:
    """The start of the row that is number ``k`` in the stencil along an axis, of the row that starts at ``first``."""
    index = first // frame.strides[axis] % frame.shape[axis]
    return int(first + (nodes[axis, index + k] - index) * frame.strides[axis])


@threaded(grain=256)
def _stage(
    lo: int,
    hi: int,
    frame: Frame,
    nodes: Array,
    stage: Stage,
    dt: float,
    u: Array,
    start: Array,
    phi: Array,
    out: Array,
) -> None:
    """One Runge-Kutta stage of phi_t = -u . grad phi, on rows of nodes along the last axis."""
    prefer_wide_vectors()
    dim, n = len(frame.shape), frame.shape[-1]
    rate, line, at = np.empty(n), np.empty(n + 2 * _GHOSTS), np.empty(2 * _GHOSTS + 1, np.int64)
    for row in range(lo, hi):
        first = row * n
        here, before, after = phi[first : first + n], start[first : first + n], out[first : first + n]
        for i in range(n):
            rate[i], line[i + _GHOSTS] = 0.0, here[i]
        for k in range(_GHOSTS):
            line[k], line[n + _GHOSTS + k] = here[nodes[dim - 1, k]], here[nodes[dim - 1, n + _GHOSTS + k]]
        for a in range(dim):
            for k in range(2 * _GHOSTS + 1):
                at[k] = k if a == dim - 1 else _shifted_row(frame, nodes, first, a, k)
            f = line if a == dim - 1 else phi
            shifted = f[at[0] :], f[at[1] :], f[at[2] :], f[at[3] :], f[at[4] :], f[at[5] :], f[at[6] :]
            _add_transport(rate, u[a, first : first + n], shifted)
        for i in range(n):
            after[i] = stage.start_weight * before[i] + stage.euler_weight * (here[i] - dt / frame.h * rate[i])


@kernel
def _fastest(u: Array) -> float:
    """The largest sum of |components|."""
    fastest = 0.0
    for p in range(u.shape[1]):
        speed = abs(u[0, p]) + abs(u[1, p]) + (abs(u[2, p]) if len(u) == 3 else 0.0)
        fastest = speed if speed > fastest else fastest
    return fastest


@dataclass(eq=False)
class WENO5(GridMethod):
    """Solves phi_t + u . grad phi = 0 at the nodes, by fifth-order upwind WENO differences and TVD Runge-Kutta 3.

    ``cfl`` is the largest Courant number dt (|u| + |v| + |w|) / h of a substep: a longer step is divided into equal
    parts. Beyond a wall phi repeats its outermost node. It is sampled by sixth-order Lagrange interpolation.
    """

    cfl: Annotated[float, Interval(gt=0, le=1.4)] = 0.9

    order = 5.0
    handles_periodic = True
    _substeps = 0

    def reset(self, phi: Array, gradient: Callable[[], Array]) -> None:
        self.phi = phi

    def step(self, flow: Flow, t: float, dt: float) -> None:
        grid, rows = self.grid, self.grid.size // self.grid.shape[-1]
        nodes = _stencil_nodes(grid.shape, grid.periodic)

        def velocity(time: float) -> Array:
            return columns(flow.velocity(grid.nodes, time))

        def take_stage(stage: Stage, start: Array, phi: Array) -> Array:
            out = np.empty_like(phi)
            _stage(rows, grid.frame, nodes, stage, dt / count, velocities[stage.time], start, phi, out)
            return out

        velocities, final = {0.0: velocity(t)}, velocity(t + dt)  # by `Stage.time`
        count = parts_needed(abs(dt) * max(_fastest(velocities[0.0]), _fastest(final)) / (self.cfl * grid.cell_size))
        for k in range(count):
            velocities[0.5] = velocity(t + (k + 0.5) * dt / count)
            velocities[1.0] = final if k == count - 1 else velocity(t + (k + 1) * dt / count)
            self.phi = tvd_rk3(self.phi, take_stage)
            velocities = {0.0: velocities[1.0]}
        self._substeps += count

    def sample(self, points: Array) -> Array:
        return _READER.sample(self.grid, self.phi[None], points)[0]

    def signs(self) -> Array:
        return _READER.signs(self.grid, self.phi[None])

    def memory(self, grid: Grid, interface_cells: float) -> float:
        return 8.0 * grid.size * (4 + 5 * grid.dim)

    def counters(self) -> Mapping[str, float]:
        return {"substeps": self._substeps}
