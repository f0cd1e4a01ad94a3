"""What lies beyond the box: ghost cells, wrapped points and nearest images.

A closed axis ends in two walls, beyond which a `Rule` gives the ghost cells. A periodic axis has a seam instead, and
its ghost cells are the nodes at the far end, whatever the rule. Most kernels know only closed grids, so a periodic
field is `unrolled` onto a closed grid with ghost cells, and read there at `wrapped` points.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, Literal

import numpy as np

from lsbench.compiler.jit import inline, threaded
from lsbench.core.errors import InputError
from lsbench.core.grid import Array, Frame, Grid, Seams, columns, mesh

Axes = Sequence[bool]
"""Which axes are periodic, as `Grid.periodic`. Empty is none."""

Widths = int | Sequence[int] | Sequence[tuple[int, int]]
"""Layers of ghost cells: one number, one for each axis, or the lower and the upper for each axis."""

Rule = Literal["clamp", "mirror", "odd", "zeros", "nan"]
"""``clamp`` repeats the outermost node. ``mirror`` reflects in the wall, so contours meet it squarely. ``odd``
reflects through the outermost node, which keeps a linear field linear."""

_PADDING: dict[Rule, dict[str, Any]] = {
    "clamp": {"mode": "edge"},
    "mirror": {"mode": "symmetric"},
    "odd": {"mode": "reflect", "reflect_type": "odd"},
}
_CONSTANTS: dict[Rule, float] = {"zeros": 0, "nan": np.nan}


def _pairs(cells: Widths, dim: int) -> list[tuple[int, int]]:
    widths: Sequence[Any] = [cells] * dim if isinstance(cells, int | np.integer) else cells
    return [width if isinstance(width, tuple) else (width, width) for width in widths]


def with_ghosts(values: Array, cells: Widths, rule: Rule, periodic: Axes = ()) -> Array:
    """A copy of values in a grid's shape, with ghost cells. It is in C order, so its ``ravel()`` is a view."""
    pairs = _pairs(cells, values.ndim)
    if rule in _CONSTANTS:  # np.pad takes longer to begin than a small grid takes to copy
        shape = [lower + n + upper for (lower, upper), n in zip(pairs, values.shape, strict=True)]
        padded = np.full(shape, _CONSTANTS[rule], values.dtype)
        without_ghosts(padded, pairs)[...] = values
    else:
        padded = np.pad(np.ascontiguousarray(values), pairs, **_PADDING[rule])
    return renew_ghosts(padded, cells, periodic)


def extrapolated(values: Array, cells: int, periodic: Axes = ()) -> Array:
    """With ghost cells by the rule that suits a level set."""
    return with_ghosts(values, cells, "odd", periodic)


def renew_ghosts(values: Array, cells: Widths, periodic: Axes) -> Array:
    """Copy the far end into the ghost cells of each periodic axis, in place. The grid's axes are the first."""
    for a, (lower, upper) in enumerate(_pairs(cells, len(periodic)) if any(periodic) else ()):
        if periodic[a]:
            layers = values.swapaxes(0, a)
            count = len(layers) - lower - upper
            if max(lower, upper) <= count:
                layers[:lower] = layers[count : count + lower]
                layers[lower + count :] = layers[lower : lower + upper]
            else:
                layers[:] = layers[lower + (np.arange(len(layers)) - lower) % count]
    return values


def without_ghosts(values: Array, cells: Widths) -> Array:
    """A view of the box. The grid's axes are the first."""
    pairs = _pairs(cells, values.ndim)
    return values[tuple(slice(lower, n - upper) for (lower, upper), n in zip(pairs, values.shape, strict=False))]


def seam_widths(periodic: Axes, cells: int) -> tuple[int, ...]:
    """This many ghost cells along each periodic axis, and none along the others."""
    return tuple(cells if flag else 0 for flag in periodic)


def across_seams(function: Callable[[Array], Array], values: Array, cells: int, periodic: Axes) -> Array:
    """Apply a function that knows only walls, and whose result at a node depends on the values within ``cells``."""
    if not any(periodic):
        return function(values)
    widths = seam_widths(periodic, cells)
    return np.ascontiguousarray(without_ghosts(function(with_ghosts(values, widths, "zeros", periodic)), widths))


@lru_cache(maxsize=32)
def _widened(grid: Grid, cells: int) -> Grid:
    return grid.padded(seam_widths(grid.periodic, cells))


def unrolled(grid: Grid, values: Array, cells: int) -> tuple[Grid, Array]:
    """The closed grid with ghost cells along the periodic axes, and ``(..., size)`` values on it, in the same order."""
    if not grid.is_periodic:
        return grid, values
    wide, widths = _widened(grid, cells), seam_widths(grid.periodic, cells)
    out = np.empty_like(values, shape=(*values.shape[:-1], wide.size))
    nodes = out.T.reshape(*wide.shape, *out.shape[-2::-1])
    without_ghosts(nodes, widths)[...] = values.T.reshape(*grid.shape, *out.shape[-2::-1])
    renew_ghosts(nodes, widths, grid.periodic)
    return wide, out


def for_stencils(grid: Grid, values: Array, points: Array, cells: int) -> tuple[Grid, Array, Array]:
    """A closed grid, values and points, for stencils that reach this far. A few that cross no seam cost no copy."""
    if not grid.is_periodic:
        return grid, values, points
    points, reach = wrapped(grid, points), cells * grid.cell_size
    if len(points) > grid.size // 8:  # the copy costs less than a look at them
        return *unrolled(grid, values, cells), points
    for x, low, high, is_periodic in zip(points.T, grid.origin, grid.upper, grid.periodic, strict=True):
        if is_periodic and ((x < low + reach) | (x > high - reach)).any():
            return *unrolled(grid, values, cells), points
    return _widened(grid, 0), values, points


def dilate(mask: Array, cells: int = 1, periodic: Axes = ()) -> Array:
    """``mask`` grown by whole cells, diagonals included. On numbers, the neighbourhood's maximum."""
    for axis in list(range(mask.ndim)) * cells:
        source, mask = mask.swapaxes(0, axis), mask.copy()
        grown = mask.swapaxes(0, axis)
        np.maximum(grown[1:], source[:-1], out=grown[1:])
        np.maximum(grown[:-1], source[1:], out=grown[:-1])
        if any(periodic) and periodic[axis]:
            np.maximum(grown[:1], source[-1:], out=grown[:1])
            np.maximum(grown[-1:], source[:1], out=grown[-1:])
    return mask


def values_at(values: Array, index: Array, periodic: Axes = ()) -> Array:
    """Values at ``(..., dim)`` indices: clamped at a wall, and wrapped at a seam. The grid's axes are the first."""
    dim = index.shape[-1]
    modes: list[Literal["wrap", "clip"]] = ["wrap" if flag else "clip" for flag in periodic or (False,) * dim]
    nodes = np.ravel_multi_index(tuple(np.moveaxis(index, -1, 0)), values.shape[:dim], mode=tuple(modes))
    return np.asarray(values.reshape(-1, *values.shape[dim:])[nodes])


def changes_along(mask: Array, axis: int, periodic: Axes = ()) -> Array:
    """The ``(m, dim)`` indices of the nodes that differ from the next one up an axis, which may be across a seam."""
    if any(periodic) and periodic[axis]:
        return np.argwhere(mask != np.roll(mask, -1, axis))
    return np.argwhere(np.diff(mask, axis=axis))


def _seams(box: Grid | Seams) -> Seams:
    return box if isinstance(box, Seams) else box.seams


@threaded(grain=65536)
def _wrap(lo: int, hi: int, seams: Seams, x: Array, out: Array) -> None:
    for a in range(len(seams.periods)):
        low, period = seams.origin[a], seams.periods[a]
        for p in range(np.uint64(lo), np.uint64(hi)):
            out[a, p] = x[a, p] - period * np.floor((x[a, p] - low) / period) if period else x[a, p]


def wrapped(box: Grid | Seams, points: Array) -> Array:
    """Each of ``(m, dim)`` points, moved into the box by whole periods."""
    if not any((seams := _seams(box)).periods):
        return points
    x = columns(points)
    if len(x) != len(seams.periods):
        raise InputError(f"points must have shape (m, {len(seams.periods)}), not {x.T.shape}")
    out = np.empty(x.shape)
    _wrap(x.shape[1], seams, x, out)
    return out.T


def nearest_image(box: Grid | Seams, differences: Array) -> Array:
    """Each of ``(..., dim)`` differences between points, made as short as whole periods can make it."""
    periods = np.array(_seams(box).periods)
    if not periods.any():
        return differences
    return differences - periods * np.rint(differences / np.where(periods, periods, np.inf))


def with_images(grid: Grid, points: Array, within: float) -> tuple[Array, Array]:
    """The `wrapped` points and then their images ``within`` this distance of the box; and which point each is of."""
    x, sources = columns(wrapped(grid, points)), np.arange(len(points))
    for a, (low, period) in enumerate(zip(*grid.seams, strict=True)):
        parts, count = [(x, sources)], math.ceil(within / period) if period else 0
        for shift in (side * k * period for k in range(1, count + 1) for side in (1, -1)):
            near = np.flatnonzero(x[a] < low + period + within - shift if shift > 0 else x[a] > low - within - shift)
            parts.append((x.take(near, axis=1), sources[near]))
            parts[-1][0][a] += shift
        x, sources = (np.concatenate(arrays, axis=-1) for arrays in zip(*parts, strict=True))
    return x.T, sources


def walls_of(grid: Grid) -> list[tuple[int, int]]:
    """Each wall's axis and side: 1 for the lower and -1 for the upper, which is the way in. A seam is no wall."""
    return [(a, side) for a, side in itertools.product(range(grid.dim), (1, -1)) if not grid.periodic[a]]


def wall_points(grid: Grid, axis: int, side: int) -> Array:
    """The centres of the cell faces at one end of an axis."""
    axes = grid.axes
    axes[axis] = np.array([grid.origin[axis] if side > 0 else grid.upper[axis]])
    return mesh(axes)


def beyond_walls(grid: Grid, points: Array) -> Array:
    """In cells, how far each point is beyond some wall; negative between them."""
    gaps = np.full(len(points), -np.inf)
    for low, x, high, is_periodic in zip(grid.origin, points.T, grid.upper, grid.periodic, strict=True):
        if not is_periodic:
            gaps = np.maximum(gaps, np.maximum(low - x, x - high))
    return gaps / grid.cell_size


@inline
def clamped_offset(frame: Frame, axis: int, node: int) -> int:
    """What a node's index along an axis adds to its flat index, by the rule ``clamp``."""
    return min(max(node, 0), frame.shape[axis] - 1) * frame.strides[axis]


@inline
def mirrored_offset(frame: Frame, axis: int, node: int) -> int:
    """The same by the rule ``mirror``."""
    node = max(node, -1 - node)
    return max(min(node, 2 * frame.shape[axis] - 1 - node), 0) * frame.strides[axis]


@inline
def neighbour_steps(index: int, count: int, is_periodic: bool) -> tuple[int, int]:
    """From a node to the next one up its axis, and down it. At a wall that is 0."""
    around = count - 1 if is_periodic else 0
    return 1 if index < count - 1 else -around, -1 if index > 0 else around


@inline
def wrap_run(seams: Seams, count: int, x: Array, companions: Array) -> None:
    """`wrapped`, in place, for the first columns of ``x``. Each of the ``companions`` is moved as far."""
    for a in range(len(seams.periods)):
        low, period = seams.origin[a], seams.periods[a]
        for p in range(count if period else 0):
            shift = period * np.floor((x[a, p] - low) * (1 / period))
            x[a, p] -= shift
            companions[a, p] -= shift


@inline
def shortest(difference: float, period: float) -> float:
    """`nearest_image` along one axis."""
    return difference - period * np.rint(difference / period) if period else difference
