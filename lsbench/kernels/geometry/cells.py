"""Counting-sort cell lists: which particles are near a point."""

from typing import NamedTuple

import numpy as np

from lsbench.compiler.intrinsics import pointer, signed
from lsbench.compiler.jit import inline, kernel, threaded
from lsbench.compiler.simd import below, load, lowest_bit, nothing, plus_square
from lsbench.compiler.threads import thread_count
from lsbench.core.grid import Array, Frame, Grid, columns
from lsbench.kernels.walls import seam_widths, with_ghosts, with_images, without_ghosts

SPLIT = 4
"""Bins per cell along the last axis. A search reads each row of bins as one run, so finer bins there cost nothing."""

IMAGE_CELLS = 2
"""How far images reach beyond a seam, which bounds a search's radius there."""

_LANES = (0,) * 32


class CellList(NamedTuple):
    """Particles sorted by bin. Those outside the box count towards the nearest bin.

    In a periodic box the frame has ghost cells, which hold images: the same index, at another position. A search
    then finds neighbours across the seams, from any point that is `wrapped` into the box.
    """

    frame: Frame
    start: Array
    """Where each bin begins in ``order``; cell c holds ``start[SPLIT * c]`` up to ``start[SPLIT * (c + 1)]``."""
    order: Array
    """Particle indices."""
    x: Array
    """Positions ``(dim, n)``, in sorted order."""
    counts: Array
    """The number of particles in each cell. Images do not count."""

    @property
    def most_neighbours(self) -> int:
        """A bound on the particles within one cell's length of any point."""
        return min(len(self.order), 3 ** len(self.x) * int(self.counts.max()))


@inline
def _bin(frame: Frame, axis: int, x: float) -> int:
    split = SPLIT if axis == len(frame.shape) - 1 else 1
    u = (x - frame.origin[axis]) * (split / frame.h)
    return int(min(u, frame.shape[axis] * split - 1.0)) if u > 0.0 else 0


@threaded(grain=32768)
def _keys(lo: int, hi: int, frame: Frame, x: Array, keys: Array) -> None:
    dim = len(frame.shape)
    for p in range(np.uint64(lo), np.uint64(hi)):
        key = _bin(frame, dim - 1, x[dim - 1, p])
        for a in range(dim - 1):
            key += _bin(frame, a, x[a, p]) * frame.strides[a] * SPLIT
        keys[p] = key


@kernel
def _sort(keys: Array, cells: CellList) -> None:
    start = cells.start
    for key in keys:
        start[key] += 1
    total = 0
    for cell in range(np.uint64(len(cells.counts))):
        before = total
        for key in range(np.uint64(SPLIT) * cell, np.uint64(SPLIT) * cell + np.uint64(SPLIT)):
            total += start[key]
            start[key] = total
        cells.counts[cell] = total - before
    start[-1] = total
    for p in range(len(keys) - 1, -1, -1):
        start[keys[p]] -= 1
        cells.order[start[keys[p]]] = p


@threaded(grain=32768)
def take_columns(lo: int, hi: int, source: Array, chosen: Array, target: Array) -> None:
    """``target[:, k] = source[:, chosen[k]]``."""
    for row in range(len(source)):
        for k in range(np.uint64(lo), np.uint64(hi)):
            target[row, k] = source[row, chosen[k]]


def sort_into_cells(grid: Grid, points: Array) -> CellList:
    """Build the cell list of ``(n, dim)`` positions."""
    if grid.is_periodic:
        widths = seam_widths(grid.periodic, IMAGE_CELLS)
        x, sources = with_images(grid, points, IMAGE_CELLS * grid.cell_size)
        cells = sort_into_cells(grid.padded(widths), x)
        counts = with_ghosts(counts_in_box(cells, grid), widths, "zeros").ravel()
        return cells._replace(order=sources.astype(np.uint32)[cells.order], counts=counts)
    x = columns(points)
    count = x.shape[1]
    keys, start = np.empty(count, np.uint64), np.zeros(SPLIT * grid.size + 1, np.uint32)
    cells = CellList(grid.frame, start, np.empty(count, np.uint32), np.empty_like(x), np.empty(grid.size, np.int32))
    _keys(count, grid.frame, x, keys)
    _sort(keys, cells)
    take_columns(count, x, cells.order, cells.x)
    return cells


def counts_in_box(cells: CellList, grid: Grid) -> Array:
    """The number of particles in each cell, in the grid's shape."""
    return without_ghosts(cells.counts.reshape(cells.frame.shape), seam_widths(grid.periodic, IMAGE_CELLS))


def without_images(cells: CellList, x: Array) -> Array:
    """Each particle's index once, in sorted order, given their `wrapped` positions ``(dim, n)``."""
    if len(cells.order) == x.shape[1]:
        return cells.order
    return cells.order[(np.abs(x.take(cells.order, axis=1) - cells.x) < cells.frame.h).all(axis=0)]


def even_slabs(frame: Frame, x: Array) -> Array:
    """Node layers that cut the first axis into a slab for each thread, with equal shares of the coordinates ``x``."""
    slabs = min(thread_count(), len(x) // 4096 + 1)
    sample = np.sort(x[:: len(x) // 256 + 1])
    layers = [(sample[k * len(sample) // slabs] - frame.origin[0]) / frame.h for k in range(1, slabs)]
    return np.array([0, *(int(min(layer, frame.shape[0])) if layer > 0 else 0 for layer in layers), frame.shape[0]])


@inline
def _gap(frame: Frame, axis: int, cell: int, x: float) -> float:
    """The distance along an axis from ``x`` to a layer of cells; the outermost layers extend for ever."""
    low = frame.origin[axis] + cell * frame.h
    below = low - x if cell > 0 else 0.0
    above = x - low - frame.h if cell < frame.shape[axis] - 1 else 0.0
    return max(below, above, 0.0)


@inline
def layers(frame: Frame, axis: int, x: Array, radius: float) -> tuple[int, int]:
    """The range of cells along axis 0 or 1 that a search visits. In 2D, axis 1 is the last, and has one run."""
    if axis == len(frame.shape) - 1:
        return 0, 1
    return _bin(frame, axis, x[axis] - radius), _bin(frame, axis, x[axis] + radius) + 1


@inline
def slots(cells: CellList, x: Array, radius: float, i: int, j: int) -> tuple[np.uint64, np.uint64]:
    """The range of sorted slots in the row of cells (i, j) that can be within ``radius`` of ``x``."""
    frame = cells.frame
    last = len(frame.shape) - 1
    chord = radius**2 - _gap(frame, signed(0), i, x[0]) ** 2
    if last == 2:
        chord -= _gap(frame, signed(1), j, x[1]) ** 2
    if chord <= 0.0:
        return np.uint64(0), np.uint64(0)
    chord = np.sqrt(chord)
    row = (i * frame.strides[0] + j * frame.strides[1]) * SPLIT
    begin = cells.start[row + _bin(frame, last, x[last] - chord)]
    return np.uint64(begin), np.uint64(cells.start[row + _bin(frame, last, x[last] + chord) + 1])


@inline
def neighbours(cells: CellList, x: Array, radius: float, found: Array) -> int:
    """Write the sorted slots of the particles within ``radius`` of ``x`` to ``found``, and return their number."""
    count, size, last = 0, len(cells.order), len(cells.frame.shape) - 1
    for i in range(*layers(cells.frame, signed(0), x, radius)):
        for j in range(*layers(cells.frame, signed(1), x, radius)):
            first, end = slots(cells, x, radius, i, j)
            slot = signed(first)
            while slot < signed(end):
                # At the arrays' end the lanes start earlier, or a short array is read one at a time.
                start, taken = min(slot, size - len(_LANES)), min(signed(end) - slot, len(_LANES))
                if start >= 0:
                    squares = nothing(_LANES)
                    for a in range(last + 1):
                        squares = plus_square(squares, load(pointer(cells.x, a * size), start, _LANES), x[a])
                    bits = (below(squares, radius * radius) >> (slot - start)) & ((1 << taken) - 1)
                else:
                    squared, taken = 0.0, 1
                    for a in range(last + 1):
                        squared += (x[a] - cells.x[a, slot]) ** 2
                    bits = signed(squared < radius * radius)
                while bits:
                    found[np.uint64(count)] = slot + lowest_bit(bits)
                    count, bits = count + 1, bits & (bits - 1)
                slot += taken
    return count


@threaded(grain=1024)
def _crowds(lo: int, hi: int, cells: CellList, points: Array, radius: float, out: Array) -> None:
    found = np.empty(len(cells.order), np.uint32)
    for q in range(lo, hi):
        out[q] = neighbours(cells, points[q], radius, found)


def crowds(cells: CellList, points: Array, radius: float) -> Array:
    """How many particles are within ``radius`` of each point."""
    out = np.empty(len(points), np.int64)
    _crowds(len(points), cells, np.ascontiguousarray(points), radius, out)
    return out


def isolated(cells: CellList, points: Array, radius: float) -> Array:
    """Whether each point has no particle within ``radius``."""
    return crowds(cells, points, radius) == 0
