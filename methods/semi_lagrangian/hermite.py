"""Tensor cubic Hermite interpolation, which makes the semi-Lagrangian rule GALS (Nave, Rosales and Seibold).

A state is ``(channels, 2**dim, size)``. Bit a of the middle index says whether the value is differentiated along
axis a, per cell rather than per unit length. Mixed derivatives are central differences of the stored gradient.
It is the transpose of a contiguous array, so that all of a node's data loads as a few vectors.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba.extending import overload

from lsbench.compiler.intrinsics import matrix, pointer, prefer_wide_vectors, signed
from lsbench.compiler.jit import INLINE, inline, threaded
from lsbench.compiler.simd import halves, lane, load, nothing, plus, store
from lsbench.core import Array, Flow, Grid
from lsbench.core.grid import Frame, Seams, columns
from lsbench.kernels.fields.screening import stencil_signs
from lsbench.kernels.tracing import tracer
from lsbench.kernels.tracing.advection import trace_nodes
from lsbench.kernels.walls import dilate, neighbour_steps, seam_widths, unrolled, without_ghosts, wrap_run, wrapped
from lsbench.methods.semi_lagrangian.interpolants import Interpolant

_RUN = tracer.BLOCK

# A run's table has a column for each point. Row ``4 * axis + 2 * side + derivative`` is that datum's weight. Then come
# the same for d/dx, the flat index of the cell's first corner, and each axis's step from there to the other side.
_SLOPE, _FIRST, _ACROSS, _ROWS = 12, 24, 25, 28

Layout = tuple[tuple[int, ...], tuple[int, ...], tuple[int, ...]]
"""Tuples as long as the channels, twice that, and half a node's data: see `lsbench.compiler.simd`."""


def _layout(state: Array) -> Layout:
    channels, derivatives = state.shape[:2]
    return (0,) * channels, (0,) * (2 * channels), (0,) * (channels * derivatives // 2)


@inline
def _weigh(
    frame: Frame, periodic: tuple[bool, ...], extend: bool, x: Array, start: int, count: int, table: Array
) -> None:
    """Beyond the outer nodes indices are clamped. To ``extend`` is instead to go on linearly, as far as the wall: that
    is more accurate for reading, but in a step it would let an inflow bring in ghost liquid.

    Points must be wrapped. The cell across a seam steps from the last node to the first, which saves a copy.
    """
    for p in range(count):
        table[_FIRST, p] = 0.0
    for a in range(len(frame.shape)):
        coordinates, last, scale = pointer(x, a * x.shape[1] + start), frame.shape[a] - 1.0, 1 / frame.h
        origin, stride = frame.origin[a], float(frame.strides[a])
        extends, around = extend and not periodic[a], -last * stride if periodic[a] else 0.0
        before_first = last if periodic[a] else 0.0
        for p in range(count):
            u = min(max((coordinates[p] - origin) / frame.h - 0.5, -8.0), last + 9.0)
            within = min(max(u, 0.0), last) if extends else u
            node = min(np.floor(within), last - 1.0) if extends else np.floor(u)
            s, beyond = within - node, min(max(u - within, -0.5), 0.5)
            r, row = 1 - s, 4 * a
            table[row, p], table[row + 1, p] = r * r * (1 + 2 * s), s * r * r + min(beyond, 0.0)
            table[row + 2, p], table[row + 3, p] = s * s * (1 + 2 * r), -s * s * r + max(beyond, 0.0)
            row += _SLOPE
            table[row, p], table[row + 1, p] = -6 * s * r * scale, r * (1 - 3 * s) * scale
            table[row + 2, p], table[row + 3, p] = 6 * s * r * scale, s * (1 - 3 * r) * scale
            table[_FIRST, p] += (min(node, last) if node >= 0.0 else before_first) * stride
            table[_ACROSS + a, p] = stride if (node >= 0.0) & (node < last) else around


@inline
def _along_last(data: Any, across: int, half: tuple[int, ...], table: Array, row: int, p: int) -> Any:
    """Interpolate a cell's edge on the last axis, by the four weights from ``row`` on."""
    total = plus(nothing(half), table[row, p], load(data, 0, half))
    total = plus(total, table[row + 1, p], load(data, len(half), half))
    total = plus(total, table[row + 2, p], load(data, across, half))
    return plus(total, table[row + 3, p], load(data, across + len(half), half))


@inline
def _fold(total: Any, pair: Any, table: Array, row: int, p: int) -> Any:
    """Add one side's values and derivatives along an axis, which are the halves of ``pair``."""
    values, derivatives = halves(pair)
    return plus(plus(total, table[row, p], values), table[row + 1, p], derivatives)


def _face(frame: Frame, layout: Layout, data: Any, table: Array, p: int) -> tuple[Any, Any, Any]:
    """On one side of the first axis: the data for it, and their derivatives along the other two."""
    raise NotImplementedError("only kernels call this")


@overload(_face, jit_options=INLINE)
def _typed_face(frame: Any, layout: Any, data: Any, table: Any, p: Any) -> Any:
    def flat(frame: Any, layout: Any, data: Any, table: Any, p: Any) -> Any:
        half = layout[2]
        across = 2 * len(half) * int(table[_ACROSS + 1, p])
        slope = _along_last(data, across, half, table, signed(_SLOPE + 4), p)
        return _along_last(data, across, half, table, signed(4), p), slope, slope

    def solid(frame: Any, layout: Any, data: Any, table: Any, p: Any) -> Any:
        half = layout[2]
        across = 2 * len(half) * int(table[_ACROSS + 2, p])
        g = gy = gz = nothing(layout[1])
        for side in range(2):
            edge = pointer(data, side * 2 * len(half) * int(table[_ACROSS + 1, p]))
            line, row = _along_last(edge, across, half, table, signed(8), p), 4 + 2 * side
            g, gy = _fold(g, line, table, row, p), _fold(gy, line, table, _SLOPE + row, p)
            gz = _fold(gz, _along_last(edge, across, half, table, signed(_SLOPE + 8), p), table, row, p)
        return g, gy, gz

    return flat if len(frame.types[2]) == 2 else solid


@inline
def _jet(frame: Frame, layout: Layout, state: Array, table: Array, p: int) -> tuple[Any, Any, Any, Any]:
    """Every channel's value at point p of the table, and its derivatives along x, y and z."""
    size = 2 * len(layout[2])
    f = fx = fy = fz = nothing(layout[0])
    for side in range(2):
        node = int(table[_FIRST, p]) + side * int(table[_ACROSS, p])
        (g, gy, gz), row = _face(frame, layout, pointer(state, node * size), table, p), 2 * side
        f, fx = _fold(f, g, table, row, p), _fold(fx, g, table, _SLOPE + row, p)
        fy, fz = _fold(fy, gy, table, row, p), _fold(fz, gz, table, row, p)
    return f, fx, fy, fz


@threaded(grain=2048)
def _hermite(
    lo: int,
    hi: int,
    frame: Frame,
    periodic: tuple[bool, ...],
    layout: Layout,
    extend: bool,
    arrays: tuple[Array, ...],
    gradients: Array | None,
) -> None:
    prefer_wide_vectors()
    (state, x, values), table = arrays, matrix(_ROWS, _RUN)
    for start in range(lo, hi, _RUN):
        count = min(_RUN, hi - start)
        _weigh(frame, periodic, extend, x, start, count, table)
        for p in range(count):
            jet, at = _jet(frame, layout, state, table, p), np.uint64(start + p)
            for channel in range(len(layout[0])):
                values[channel, at] = lane(jet[0], channel)
                if gradients is not None:
                    gradients[channel, 0, at], gradients[channel, 1, at] = lane(jet[1], channel), lane(jet[2], channel)
                    if len(frame.shape) == 3:
                        gradients[channel, 2, at] = lane(jet[3], channel)


@threaded(grain=32 * _RUN)
def _pull_back(
    lo: int,
    hi: int,
    frame: Frame,
    periodic: tuple[bool, ...],
    seams: Seams,
    layout: Layout,
    step: tracer.Step,
    arrays: tuple[Array, ...],
    displaced: bool,
) -> None:
    """Trace, interpolate, and carry each gradient through the step's Jacobian, all in one pass."""
    prefer_wide_vectors()
    (state, nodes, out), dim, channels, table = arrays, len(frame.shape), len(layout[0]), matrix(_ROWS, _RUN)
    x, traced = np.empty((dim, _RUN)), np.empty((dim + dim * dim, _RUN))
    work = np.empty(tracer.room(step, len(traced)))
    for start in range(lo, hi, _RUN):
        count = min(_RUN, hi - start)
        trace_nodes(start, count, step, nodes, x, traced, work)
        wrap_run(seams, count, traced, x)
        _weigh(frame, periodic, False, traced, signed(0), count, table)
        for p in range(count):
            f, fx, fy, fz = _jet(frame, layout, state, table, p)
            data = pointer(out, (start + p) * 2 * len(layout[2]))
            store(data, 0, f)
            for a in range(dim):
                total = plus(plus(nothing(layout[0]), traced[dim + a, p], fx), traced[2 * dim + a, p], fy)
                if dim == 3:
                    total = plus(total, traced[3 * dim + a, p], fz)
                store(data, channels << a, plus(nothing(layout[0]), frame.h, total))
        for p in range(count if displaced and channels == dim else 0):
            data = pointer(out, (start + p) * 2 * len(layout[2]))
            for c in range(channels):
                data[c] += traced[c, p] - x[c, p]
                for a in range(dim):
                    data[(channels << a) + c] += frame.h * (traced[dim + c * dim + a, p] - (a == c))


@inline
def _sides(index: int, count: int, stride: int, is_periodic: bool) -> tuple[int, int, float]:
    """The steps up and down an axis for a central difference, which is one-sided at a wall, and its factor."""
    up, down = neighbour_steps(index, count, is_periodic)
    return up * stride, down * stride, 0.5 if up and down else 1.0


@inline
def _between(data: Any, first: int, sides: tuple[int, int, float], like: tuple[int, ...]) -> Any:
    up, down, factor = sides
    return plus(nothing(like), factor, plus(load(data, first + up, like), -1.0, load(data, first + down, like)))


@threaded(grain=64)
def _mix(lo: int, hi: int, frame: Frame, periodic: tuple[bool, ...], layout: Layout, state: Array) -> None:
    """Fill in these rows' mixed derivatives: xy from y, xz and yz from z, and xyz from z twice over."""
    like, size, length = layout[0], 2 * len(layout[2]), frame.shape[-1]
    channels = len(like)
    for row in range(lo, hi):
        on_x = _sides(row * length // frame.strides[0], frame.shape[0], size * frame.strides[0], periodic[0])
        on_y = _sides(row % frame.shape[1], frame.shape[1], size * frame.strides[1], periodic[1])
        for node in range(row * length, (row + 1) * length):
            data = pointer(state, node * size)
            store(data, 3 * channels, _between(data, 2 * channels, on_x, like))
            if len(frame.shape) == 3:
                z = 4 * channels
                store(data, 5 * channels, _between(data, z, on_x, like))
                store(data, 6 * channels, _between(data, z, on_y, like))
                twist = plus(_between(data, z + on_x[0], on_y, like), -1.0, _between(data, z + on_x[1], on_y, like))
                store(data, 7 * channels, plus(nothing(like), on_x[2], twist))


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


def _by_node(state: Array) -> Array:
    return columns(state).reshape(state.shape[2], -1)


def _completed(grid: Grid, state: Array) -> Array:
    _mix(grid.size // grid.shape[-1], grid.frame, grid.periodic, _layout(state), _by_node(state))
    return state


class Hermite(Interpolant):
    order = 4

    def store(self, grid: Grid, values: Array, gradients: Callable[[], Array]) -> Array:
        state, slopes = np.empty((grid.size, 1 << grid.dim, len(values))).T, gradients()
        state[:, 0] = values
        for a in range(grid.dim):
            np.multiply(slopes[:, a], grid.cell_size, out=state[:, 1 << a])
        return _completed(grid, state)

    def sample(self, grid: Grid, state: Array, points: Array) -> Array:
        x = columns(wrapped(grid, points))
        values = np.empty((len(state), x.shape[1]))
        _hermite(x.shape[1], grid.frame, grid.periodic, _layout(state), True, (_by_node(state), x, values), None)
        return values

    def sample_with_gradient(self, grid: Grid, state: Array, points: Array, extend: bool = True) -> tuple[Array, Array]:
        """``(channels, m)`` values and ``(channels, dim, m)`` gradients."""
        x = columns(wrapped(grid, points))
        values, gradients = np.empty((len(state), x.shape[1])), np.empty((len(state), *x.shape))
        _hermite(x.shape[1], grid.frame, grid.periodic, _layout(state), extend, (_by_node(state), x, values), gradients)
        return values, gradients

    def pull_back(self, grid: Grid, state: Array, flow: Flow, t: float, dt: float, displaced: bool = False) -> Array:
        if step := tracer.compiled_step(flow, grid.dim, t + dt, -dt):
            out = np.empty(state.shape[::-1]).T
            arrays = _by_node(state), columns(grid.nodes), _by_node(out)
            _pull_back(grid.size, grid.frame, grid.periodic, grid.seams, _layout(state), step, arrays, displaced)
            return _completed(grid, out)
        origins, jacobian = flow.trace_with_jacobian(grid.nodes, t + dt, -dt)
        values, gradients = self.sample_with_gradient(grid, state, origins, extend=False)
        gradients = np.einsum("mba,cbm->cam", jacobian, gradients)
        if displaced:
            values += (origins - grid.nodes).T
            gradients += np.moveaxis(jacobian - np.eye(grid.dim), 0, -1)
        return self.store(grid, values, lambda: gradients)

    def signs(self, grid: Grid, state: Array) -> Array:
        # Per axis a derivative's weights add up to at most 1/4 in size, or 1/2 in the half cell at a wall.
        bound = sum(0.5 ** k.bit_count() * np.abs(state[0, k]) for k in range(1, 1 << grid.dim))
        phi, margin = state[0, 0].reshape(grid.shape), dilate(np.reshape(bound, grid.shape), 1, grid.periodic)
        is_clear = -dilate(-np.abs(phi), 1, grid.periodic) > margin
        return np.where(is_clear, stencil_signs(phi, 1, 0.0, grid.periodic), np.int8(0))


HERMITE = Hermite()


def difference_gradient(grid: Grid, phi: Array, order: int = 4) -> Array:
    """The gradient ``(size, dim)`` of node values, by central differences of order 2 or 4; lower at the walls."""
    if grid.is_periodic:
        wide, values = unrolled(grid, phi.ravel(), 2)
        gradient = difference_gradient(wide, values, order).reshape(*wide.shape, -1)
        return columns(without_ghosts(gradient, seam_widths(grid.periodic, 2)).reshape(-1, grid.dim)).T
    gradient = np.empty((grid.dim, *grid.shape))
    for a in range(grid.dim):
        _difference(grid, a, np.ascontiguousarray(phi), gradient[a].ravel())
        if order == 4 and grid.shape[a] >= 5:
            slope = gradient[a].swapaxes(0, a)
            slope[0], slope[-1] = 2 * slope[0] - slope[1], 2 * slope[-1] - slope[-2]
            slope[2:-2] -= (slope[3:-1] - 2 * slope[2:-2] + slope[1:-3]) / 6
    gradient /= grid.cell_size
    return gradient.reshape(grid.dim, -1).T
