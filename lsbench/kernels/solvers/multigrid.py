"""The pressure equation in a closed box, by conjugate gradients with a multigrid cycle as the preconditioner.

For each cell, the sum over its faces of weight * (its value - the neighbour's) is given. A coarse cell is the union
of up to 2**dim fine ones, so any shape coarsens, down to one cell.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from lsbench.compiler.intrinsics import unsigned
from lsbench.compiler.jit import inline, kernel, threaded
from lsbench.core.grid import Array
from lsbench.kernels.fields.staggered import Staggered
from lsbench.kernels.solvers.krylov import Convergence, conjugate_gradients, dot

SWEEPS = 2
"""Of red-black Gauss-Seidel, before and after each coarse correction."""

MOST_ITERATIONS = 500
"""A bubble takes under 10, and a spray of single cells at a ratio of 1000 about 100."""

_GRAIN = 1 << 15

# All levels lie end to end in the rows of one array.
_X, _B, _INVERSE, _WEIGHTS = 0, 1, 2, 3
# A cycle is a list of passes, each a row of: what to do, to how many items, from which, and the finer level's strides.
_START, _RELAX, _RESTRICT, _PROLONG, _COARSEN, _INVERT = range(6)
_TWO = unsigned(2)


@inline
def _pull(dim: int, steps: Array, data: Array, x: Array, i: int) -> float:
    """The weighted sum of a cell's neighbours."""
    total = 0.0
    for a in range(dim):
        step = unsigned(steps[a])
        total += data[_WEIGHTS + a, i] * x[i - step] + data[_WEIGHTS + a, i + step] * x[i + step]
    return total


@inline
def _diagonal(dim: int, steps: Array, data: Array, i: int) -> float:
    total = 0.0
    for a in range(dim):
        total += data[_WEIGHTS + a, i] + data[_WEIGHTS + a, i + unsigned(steps[a])]
    return total


@inline
def _transfer(dim: int, what: int, steps: Array, data: Array, parent: int, eldest: int) -> None:
    """Between a coarse cell and its children. The last relaxation left the black ones no residual, and the next
    overwrites them, so only the red ones take part in a cycle."""
    if what == _RESTRICT:
        data[_B, parent] = 0.0
    for a in range(dim if what == _COARSEN else 0):
        data[_WEIGHTS + a, parent] = 0.0
    for corner in range(1 << dim):
        child, black = eldest, 0
        for a in range(dim):
            child, black = child + unsigned((corner >> a & 1) * steps[a]), black ^ corner >> a & 1
        if what == _COARSEN:
            for a in range(dim):  # the coarse face is as wide as these together, and its cells twice as far apart
                data[_WEIGHTS + a, parent] += 0.0 if corner >> a & 1 else data[_WEIGHTS + a, child] / 2
        elif what == _PROLONG and not black:
            data[_X, child] += data[_X, parent]
        elif not black:
            image = _diagonal(dim, steps, data, child) * data[_X, child] - _pull(dim, steps, data, data[_X], child)
            data[_B, parent] += data[_B, child] - image


@threaded(grain=_GRAIN)
def _pass(lo: int, hi: int, axes: tuple[int, ...], task: Array, links: Array, data: Array) -> None:
    dim, what, first, steps, x = len(axes), task[0], unsigned(task[2]), task[3:], data[_X]
    items = range(unsigned(lo), unsigned(hi))
    if what == _START:
        for k in items:
            x[first + _TWO * k] = data[_B, first + _TWO * k] * data[_INVERSE, first + _TWO * k]
    elif what == _RELAX:
        for k in items:
            i = first + _TWO * k
            x[i] = (data[_B, i] + _pull(dim, steps, data, x, i)) * data[_INVERSE, i]
    elif what == _INVERT:
        for k in items:
            diagonal = _diagonal(dim, steps, data, first + k)
            data[_INVERSE, first + k] = 1 / diagonal if diagonal else 0.0
    elif what == _RESTRICT:  # each kind has a loop of its own, in which the others' branches fold away
        for k in items:
            _transfer(dim, _RESTRICT, steps, data, links[first + k, 0], links[first + k, 1])
    elif what == _PROLONG:
        for k in items:
            _transfer(dim, _PROLONG, steps, data, links[first + k, 0], links[first + k, 1])
    else:
        for k in items:
            _transfer(dim, _COARSEN, steps, data, links[first + k, 0], links[first + k, 1])


_one_pass = _pass.kernel  # type: ignore[attr-defined]


@kernel
def _passes(axes: tuple[int, ...], tasks: Array, links: Array, data: Array) -> None:
    for k in range(len(tasks)):
        _one_pass(np.int64(0), tasks[k, 1], axes, tasks[k], links, data)


@threaded(grain=2 * _GRAIN)
def _apply(lo: int, hi: int, axes: tuple[int, ...], task: Array, data: Array, x: Array, out: Array) -> None:
    dim, steps = len(axes), task[3:]
    for i in range(unsigned(task[2] + lo), unsigned(task[2] + hi)):
        out[i] = _diagonal(dim, steps, data, i) * x[i] - _pull(dim, steps, data, x, i)


def _batched(tasks: list[tuple[int, ...]]) -> list[Array]:
    """Large passes alone, for the threads; the small ones between them together, for one call."""
    batches: list[Array] = []
    for is_large, run in itertools.groupby(tasks, lambda task: task[1] > _GRAIN):
        rows = np.array(list(run))
        batches += list(rows[:, None]) if is_large else [rows]
    return batches


class Poisson:
    """Set `weights`, ``(dim, size)`` and zero on all but the open faces, with `prepare`; then `solve`."""

    def __init__(self, layout: Staggered) -> None:
        self._levels = [layout]
        while max(shape := [(n + 1) // 2 for n in self._levels[-1].shape]) > 1:
            self._levels.append(Staggered(shape, 1))
        # A missing child is a ghost, whose own neighbours are read with zero weights. The gap is room for those.
        self._starts = np.cumsum([0, *(level.size + level.strides[0] for level in self._levels)]).tolist()
        cells = [level.cells(np.arange(level.size) + at) for level, at in zip(self._levels, self._starts, strict=False)]
        eldest = (slice(None, None, 2),) * layout.dim
        links = [np.c_[coarse.ravel(), fine[eldest].ravel()] for fine, coarse in itertools.pairwise(cells)]
        self._links = np.concatenate([np.empty((0, 2), int), *links]).astype(np.uint64)
        self._spans = np.cumsum([0, *map(len, links)]).tolist()
        self._data, self._image = np.zeros((_WEIGHTS + layout.dim, self._starts[-1])), np.zeros(layout.size)
        self._inside, self._cell_count = layout.in_box.astype(float), cells[0].size
        self._axes, depths = (0,) * layout.dim, range(len(self._levels))
        self._set_up = _batched([*(self._linked(_COARSEN, d) for d in depths[:-1]), *map(self._whole, depths)])
        self._cycle, self._finest = _batched(list(self._visit(0))), np.array(self._whole(0))

    def _whole(self, depth: int) -> tuple[int, ...]:
        level = self._levels[depth]
        return _INVERT, level.count, self._starts[depth] + level.first, *level.strides

    def _coloured(self, what: int, depth: int, black: int) -> tuple[int, ...]:
        _, count, first, *strides = self._whole(depth)
        return what, (count + 1 - black) // 2, first + black, *strides

    def _linked(self, what: int, depth: int) -> tuple[int, ...]:
        return what, self._spans[depth + 1] - self._spans[depth], self._spans[depth], *self._levels[depth].strides

    def _visit(self, depth: int, from_zero: bool = True) -> Iterator[tuple[int, ...]]:
        """A symmetric W-cycle. With a V-cycle, a jump in the weights would cost more iterations at each level."""
        sweeps = [self._coloured(_RELAX, depth, black) for black in (0, 1) * SWEEPS]
        if from_zero:  # else the last visit has just relaxed the red cells
            yield self._coloured(_START, depth, 0)
        yield from sweeps[1:]
        if depth + 1 < len(self._levels):
            yield from (self._linked(_RESTRICT, depth), *self._visit(depth + 1))
            yield from (*self._visit(depth + 1, from_zero=False), self._linked(_PROLONG, depth))
        yield from reversed(sweeps)

    def _run(self, batches: list[Array]) -> None:
        for tasks in batches:
            if len(tasks) == 1:
                _pass(int(tasks[0, 1]), self._axes, tasks[0], self._links, self._data)
            else:
                _passes(self._axes, tasks, self._links, self._data)

    def prepare(self, weights: Array) -> None:
        self._data[_WEIGHTS:, : len(self._image)] = weights
        self._run(self._set_up)

    def apply(self, x: Array) -> Array:
        _apply(self._levels[0].count, self._axes, self._finest, self._data, x, self._image)
        return self._image

    def _precondition(self, residual: Array) -> Array:
        """Rounding gives the residual a mean, which no pressure can remove and the cycle would magnify. That goes."""
        residual -= dot(residual, self._inside) / self._cell_count * self._inside
        self._data[_B, : len(residual)] = residual
        self._run(self._cycle)
        return self._data[_X, : len(residual)]

    def solve(self, b: Array, x: Array, tolerance: float) -> Convergence:
        """Improve ``x`` until the residual's 2-norm is within the tolerance. ``b`` sums to 0, and so will ``x``."""
        result = conjugate_gradients(self.apply, self._precondition, b, x, tolerance, MOST_ITERATIONS)
        cells = self._levels[0].cells(x)
        cells -= cells.mean()
        return result
