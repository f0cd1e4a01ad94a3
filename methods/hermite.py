"""Tensor cubic Hermite interpolation, which makes the semi-Lagrangian rule GALS (Nave, Rosales and Seibold).

A state is ``(channels, 2**dim, size)``. Bit a of the middle index says whether the value is differentiated along
axis a, per cell rather than per unit length. Mixed derivatives are central differences of the stored gradient.
"""

from collections.abc import Callable

import numpy as np

from lsbench.compiler.intrinsics import indices, matrix
from lsbench.compiler.jit import inline, threaded
from lsbench.core import Array, Flow, Grid
from lsbench.core.grid import Frame, columns, dilate
from lsbench.kernels.interpolation import locate, offset
from lsbench.kernels.screening import stencil_signs
from lsbench.methods.schemes import Interpolant


@inline
def _basis(frame: Frame, a: int, x: float, extend: bool, weights: Array, slopes: Array, offsets: Array) -> None:
    """Row a, entry 2 * side + derivative: that datum's weight, its weight in d/dx, and its place in a channel.

    Beyond the outer nodes indices are clamped. To ``extend`` is instead to go on linearly, as far as the wall: that
    is more accurate for reading, but in a step it would let an inflow bring in ghost liquid.
    """
    node, s = locate(frame, a, x)
    last, beyond = frame.shape[a] - 1, 0.0
    if extend and node < 0:
        node, s, beyond = 0, 0.0, max(node + s, -0.5)
    elif extend and node >= last:
        node, s, beyond = last - 1, 1.0, min(node + s - last, 0.5)
    r, scale = 1 - s, 1 / frame.h
    weights[a, 0], weights[a, 1] = r * r * (1 + 2 * s), s * r * r + min(beyond, 0.0)
    weights[a, 2], weights[a, 3] = s * s * (1 + 2 * r), -s * s * r + max(beyond, 0.0)
    slopes[a, 0], slopes[a, 1] = -6 * s * r * scale, r * (1 - 3 * s) * scale
    slopes[a, 2], slopes[a, 3] = 6 * s * r * scale, s * (1 - 3 * r) * scale
    size = frame.shape[0] * frame.strides[0]
    for k in range(4):
        offsets[a, k] = offset(frame, a, node + (k >> 1)) + ((k & 1) << a) * size


@threaded(grain=2048)
def _hermite(
    lo: int, hi: int, frame: Frame, extend: bool, state: Array, x: Array, values: Array, gradients: Array | None
) -> None:
    dim = len(frame.shape)
    w, slope, at = matrix(3, 4), matrix(3, 4), indices(3, 4)
    for p in range(np.uint64(lo), np.uint64(hi)):
        for a in range(dim):
            _basis(frame, a, x[a, p], extend, w, slope, at)
        for channel in range(len(state)):
            f = fx = fy = fz = 0.0
            for i in range(4):
                g = gy = gz = 0.0
                for j in range(4):
                    if dim == 2:
                        line, line_z = state[channel, np.uint64(at[0, i] + at[1, j])], 0.0
                    else:
                        line = line_z = 0.0
                        for k in range(4):
                            datum = state[channel, np.uint64(at[0, i] + at[1, j] + at[2, k])]
                            line, line_z = line + w[2, k] * datum, line_z + slope[2, k] * datum
                    g, gy, gz = g + w[1, j] * line, gy + slope[1, j] * line, gz + w[1, j] * line_z
                f, fx, fy, fz = f + w[0, i] * g, fx + slope[0, i] * g, fy + w[0, i] * gy, fz + w[0, i] * gz
            values[channel, p] = f
            if gradients is not None:
                gradients[channel, 0, p], gradients[channel, 1, p] = fx, fy
                if dim == 3:
                    gradients[channel, 2, p] = fz


@threaded(grain=16384)
def _chain(
    lo: int, hi: int, frame: Frame, values: Array, gradients: Array, jacobian: Array | None, state: Array
) -> None:
    """Store values, and gradients carried through the traced step's Jacobian if there is one."""
    dim = len(frame.shape)
    for channel in range(len(state)):
        for p in range(np.uint64(lo), np.uint64(hi)):
            state[channel, 0, p] = values[channel, p]
        for a in range(dim):
            for p in range(np.uint64(lo), np.uint64(hi)):
                total = gradients[channel, a, p]
                if jacobian is not None:
                    total = 0.0
                    for b in range(dim):
                        total += jacobian[b, a, p] * gradients[channel, b, p]
                state[channel, 1 << a, p] = total * frame.h


@threaded(grain=512)
def _difference_rows(lo: int, hi: int, frame: Frame, axis: int, source: Array, target: Array) -> None:
    n, stride, count = frame.shape[-1], frame.strides[axis], frame.shape[axis]
    for row in range(lo, hi):
        first = row * n
        if stride == 1:
            target[first], target[first + n - 1] = (
                source[first + 1] - source[first],
                source[first + n - 1] - source[first + n - 2],
            )
            ahead, behind, out = source[first + 2 :], source[first:], target[first + 1 : first + n - 1]
            scale = 0.5
        else:
            up, down = first // stride % count < count - 1, first // stride % count > 0
            ahead, behind, out = (
                source[first + up * stride :],
                source[first - down * stride :],
                target[first : first + n],
            )
            scale = 1 / (up + down)
        for i in range(len(out)):
            out[i] = (ahead[i] - behind[i]) * scale


def _difference(grid: Grid, axis: int, source: Array, target: Array) -> None:
    """Undivided central differences of ``(size,)`` values along an axis; one-sided at the walls."""
    _difference_rows(grid.size // grid.shape[-1], grid.frame, axis, source, target)


def _assemble(grid: Grid, values: Array, gradients: Array, jacobian: Array | None) -> Array:
    state = np.empty((len(values), 1 << grid.dim, grid.size))
    _chain(grid.size, grid.frame, np.ascontiguousarray(values), np.ascontiguousarray(gradients), jacobian, state)
    for derivative in (3, 5, 6, 7)[: 1 if grid.dim == 2 else 4]:
        axis = (derivative & -derivative).bit_length() - 1  # xy from y, xz and yz from z, xyz from yz
        for channel in state:
            _difference(grid, axis, channel[derivative ^ 1 << axis], channel[derivative])
    return state


class Hermite(Interpolant):
    order = 4

    def store(self, grid: Grid, values: Array, gradients: Callable[[], Array]) -> Array:
        return _assemble(grid, values, gradients(), None)

    def sample(self, grid: Grid, state: Array, points: Array) -> Array:
        x = columns(points)
        values = np.empty((len(state), x.shape[1]))
        _hermite(x.shape[1], grid.frame, True, state.reshape(len(state), -1), x, values, None)
        return values

    def sample_with_gradient(self, grid: Grid, state: Array, points: Array, extend: bool = True) -> tuple[Array, Array]:
        """``(channels, m)`` values and ``(channels, dim, m)`` gradients."""
        x = columns(points)
        values, gradients = np.empty((len(state), x.shape[1])), np.empty((len(state), *x.shape))
        _hermite(x.shape[1], grid.frame, extend, state.reshape(len(state), -1), x, values, gradients)
        return values, gradients

    def pull_back(self, grid: Grid, state: Array, flow: Flow, t: float, dt: float) -> Array:
        origins, jacobian = flow.trace_with_jacobian(grid.nodes, t + dt, -dt)
        values, gradients = self.sample_with_gradient(grid, state, origins, extend=False)
        return _assemble(grid, values, gradients, np.ascontiguousarray(jacobian.transpose(1, 2, 0)))

    def signs(self, grid: Grid, state: Array) -> Array:
        # Per axis a derivative's weights add up to at most 1/4 in size, or 1/2 in the half cell at a wall.
        bound = sum(0.5 ** k.bit_count() * np.abs(state[0, k]) for k in range(1, 1 << grid.dim))
        phi, margin = state[0, 0].reshape(grid.shape), dilate(np.reshape(bound, grid.shape))
        return np.where(-dilate(-np.abs(phi)) > margin, stencil_signs(phi, 1, 0.0), np.int8(0))


HERMITE = Hermite()


def difference_gradient(grid: Grid, phi: Array, order: int = 4) -> Array:
    """The gradient ``(size, dim)`` of node values, by central differences of order 2 or 4; lower at the walls."""
    gradient = np.empty((grid.dim, *grid.shape))
    for a in range(grid.dim):
        _difference(grid, a, np.ascontiguousarray(phi), gradient[a].ravel())
        if order == 4 and grid.shape[a] >= 5:
            slope = gradient[a].swapaxes(0, a)
            slope[0], slope[-1] = 2 * slope[0] - slope[1], 2 * slope[-1] - slope[-2]
            slope[2:-2] -= (slope[3:-1] - 2 * slope[2:-2] + slope[1:-3]) / 6
    gradient /= grid.cell_size
    return gradient.reshape(grid.dim, -1).T
