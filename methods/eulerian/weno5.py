"""Hamilton-Jacobi WENO5 in space with Shu and Osher's TVD RK3 in time."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from annotated_types import Interval

from lsbench.compiler.intrinsics import prefer_wide_vectors
from lsbench.compiler.jit import inline, kernel, threaded
from lsbench.core import Array, Flow, Grid
from lsbench.core.grid import Frame, columns
from lsbench.kernels.walls import clamped_offset
from lsbench.methods.eulerian.substeps import parts_needed
from lsbench.methods.eulerian.upwind import upwind_derivative
from lsbench.methods.grid_method import GridMethod
from lsbench.methods.semi_lagrangian.interpolants import Lagrange

_READER = Lagrange(6)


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
def _shifted_row(frame: Frame, first: int, axis: int, shift: int) -> int:
    index = first // frame.strides[axis] % frame.shape[axis]
    return first - index * frame.strides[axis] + clamped_offset(frame, axis, index + shift)


@threaded(grain=256)
def _stage(lo: int, hi: int, frame: Frame, fields: tuple[Array, ...], u: Array, weights: tuple[float, float]) -> None:
    """One Runge-Kutta stage on rows of nodes: out = keep * start + (1 - keep) * (phi - dt u.grad phi)."""
    prefer_wide_vectors()
    (start, phi, out), (keep, dt) = fields, weights
    dim, n = len(frame.shape), frame.shape[-1]
    rate, line, at = np.empty(n), np.empty(n + 6), np.empty(7, np.int64)
    for row in range(lo, hi):
        first = row * n
        here, before, after = phi[first : first + n], start[first : first + n], out[first : first + n]
        for i in range(n):
            rate[i], line[i + 3] = 0.0, here[i]
        for k in range(3):
            line[k], line[n + 3 + k] = here[0], here[n - 1]
        for a in range(dim):
            for k in range(7):
                at[k] = k if a == dim - 1 else _shifted_row(frame, first, a, k - 3)
            f = line if a == dim - 1 else phi
            shifted = f[at[0] :], f[at[1] :], f[at[2] :], f[at[3] :], f[at[4] :], f[at[5] :], f[at[6] :]
            _add_transport(rate, u[a, first : first + n], shifted)
        for i in range(n):
            after[i] = keep * before[i] + (1 - keep) * (here[i] - dt / frame.h * rate[i])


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
    """Eulerian, so each step is divided until its Courant number is at most ``cfl``. Sampled at sixth order."""

    cfl: Annotated[float, Interval(gt=0, le=1.4)] = 0.9

    order = 5.0
    _substeps = 0

    def reset(self, phi: Array, gradient: Callable[[], Array]) -> None:
        self.phi = phi

    def step(self, flow: Flow, t: float, dt: float) -> None:
        grid = self.grid

        def velocity(time: float) -> Array:
            return columns(flow.velocity(grid.nodes, time))

        def stage(phi: Array, u: Array, keep: float) -> Array:
            out = np.empty_like(phi)
            _stage(grid.size // grid.shape[-1], grid.frame, (self.phi, phi, out), u, (keep, dt / count))
            return out

        u, final = velocity(t), velocity(t + dt)
        count = parts_needed(abs(dt) * max(_fastest(u), _fastest(final)) / (self.cfl * grid.cell_size))
        for k in range(count):
            end = final if k == count - 1 else velocity(t + (k + 1) * dt / count)
            self.phi = stage(stage(stage(self.phi, u, 0.0), end, 3 / 4), velocity(t + (k + 0.5) * dt / count), 1 / 3)
            u = end
        self._substeps += count

    def sample(self, points: Array) -> Array:
        return _READER.sample(self.grid, self.phi[None], points)[0]

    def signs(self) -> Array:
        return _READER.signs(self.grid, self.phi[None])

    def memory(self, grid: Grid, interface_cells: float) -> float:
        return 8.0 * grid.size * (4 + 5 * grid.dim)

    def counters(self) -> Mapping[str, float]:
        return {"substeps": self._substeps}
