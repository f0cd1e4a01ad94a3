"""The pressure equation, by conjugate gradients with a multigrid cycle as the preconditioner.

For each cell, the sum over its faces of weight * (its value - the neighbour's) is given. A coarse cell is the union
of up to 2**dim fine ones, so any shape coarsens, down to one cell.

A cell reads its neighbour across a seam from a ghost, which is renewed between passes. Along an odd number of cells
the two have one colour, and each sees the other's old value, as in Jacobi's method. So the order within a pass never
matters, and the cycle stays symmetric.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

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
_TWO = unsigned(2)
_RED, _BLACK = 0, 1

# All levels lie end to end in the rows of one array: the unknown, the right side, 1 / diagonal and the faces' weights.
_X, _B, _INVERSE, _WEIGHTS = range(4)

# What a pass does to each of its cells, or to each of its links.
_RELAX_FROM_ZERO, _RELAX, _INVERT = range(3)
_RESTRICT_RED, _RESTRICT_ALL, _PROLONG_RED, _PROLONG_ALL, _COARSEN, _COPY = range(3, 9)


class _Pass(NamedTuple):
    """``count`` cells or links from the ``first``. A link is a coarse cell and its first child, or a copy's ends."""

    kind: int
    count: int  # type: ignore[assignment]
    first: int
    strides: tuple[int, ...]
    """Of the level that is relaxed, or of the finer one."""

    def row(self) -> Array:
        """As kernels take it."""
        return np.array([self.kind, self.count, self.first, *self.strides])


_KIND, _COUNT, _FIRST, _STRIDES = range(4)


@inline
def _neighbour_sum(dim: int, steps: Array, data: Array, x: Array, i: int) -> float:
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
def _product(dim: int, steps: Array, data: Array, x: Array, i: int) -> float:
    """One row of the matrix, times ``x``."""
    return _diagonal(dim, steps, data, i) * x[i] - _neighbour_sum(dim, steps, data, x, i)


@inline
def _child(dim: int, steps: Array, first_child: int, corner: int) -> tuple[int, bool]:
    """Its index, and whether it is red. Bit ``a`` of the corner is axis ``a``."""
    child, colour = first_child, _RED
    for a in range(dim):
        child += unsigned((corner >> a & 1) * steps[a])
        colour ^= corner >> a & 1
    return child, colour == _RED


@inline
def _restrict(dim: int, only_red: bool, steps: Array, data: Array, parent: int, first_child: int) -> None:
    total = 0.0
    for corner in range(1 << dim):
        child, is_red = _child(dim, steps, first_child, corner)
        if is_red if only_red else data[_INVERSE, child] != 0.0:  # a ghost across a seam has weights, but no inverse
            total += data[_B, child] - _product(dim, steps, data, data[_X], child)
    data[_B, parent] = total


@inline
def _prolong(dim: int, only_red: bool, steps: Array, x: Array, parent: int, first_child: int) -> None:
    for corner in range(1 << dim):
        child, is_red = _child(dim, steps, first_child, corner)
        if is_red or not only_red:
            x[child] += x[parent]


@inline
def _coarsen(dim: int, steps: Array, data: Array, parent: int, first_child: int) -> None:
    """A coarse face is as wide as its fine ones together, and its cells are twice as far apart."""
    for a in range(dim):
        total = 0.0
        for corner in range(1 << dim):
            if not corner >> a & 1:
                total += data[_WEIGHTS + a, _child(dim, steps, first_child, corner)[0]] / 2
        data[_WEIGHTS + a, parent] = total


@threaded(grain=_GRAIN)
def _pass(lo: int, hi: int, axes: tuple[int, ...], task: Array, links: Array, data: Array) -> None:
    dim, kind, first, steps, x = len(axes), task[_KIND], unsigned(task[_FIRST]), task[_STRIDES:], data[_X]
    items = range(unsigned(lo), unsigned(hi))
    if kind == _RELAX:
        for k in items:
            i = first + _TWO * k
            x[i] = (data[_B, i] + _neighbour_sum(dim, steps, data, x, i)) * data[_INVERSE, i]
    elif kind == _COPY:
        entries = data.flat
        for k in items:
            entries[links[first + k, 0]] = entries[links[first + k, 1]]
    elif kind == _RELAX_FROM_ZERO:
        for k in items:
            x[first + _TWO * k] = data[_B, first + _TWO * k] * data[_INVERSE, first + _TWO * k]
    elif kind == _INVERT:
        for k in items:
            diagonal = _diagonal(dim, steps, data, first + k)
            data[_INVERSE, first + k] = 1 / diagonal if diagonal else 0.0
    elif kind == _RESTRICT_RED:  # each kind has a loop of its own, in which the test of colour folds away
        for k in items:
            _restrict(dim, True, steps, data, links[first + k, 0], links[first + k, 1])
    elif kind == _RESTRICT_ALL:
        for k in items:
            _restrict(dim, False, steps, data, links[first + k, 0], links[first + k, 1])
    elif kind == _PROLONG_RED:
        for k in items:
            _prolong(dim, True, steps, x, links[first + k, 0], links[first + k, 1])
    elif kind == _PROLONG_ALL:
        for k in items:
            _prolong(dim, False, steps, x, links[first + k, 0], links[first + k, 1])
    else:
        for k in items:
            _coarsen(dim, steps, data, links[first + k, 0], links[first + k, 1])


_one_pass = _pass.kernel  # type: ignore[attr-defined]


@kernel
def _passes(axes: tuple[int, ...], tasks: Array, links: Array, data: Array) -> None:
    for k in range(len(tasks)):
        _one_pass(np.int64(0), tasks[k, _COUNT], axes, tasks[k], links, data)


@threaded(grain=2 * _GRAIN)
def _apply(lo: int, hi: int, axes: tuple[int, ...], task: Array, data: Array, x: Array, out: Array) -> None:
    dim, steps = len(axes), task[_STRIDES:]
    for i in range(unsigned(task[_FIRST] + lo), unsigned(task[_FIRST] + hi)):
        out[i] = _product(dim, steps, data, x, i)


def _batched(passes: Sequence[_Pass]) -> list[Array]:
    """Large passes alone, for the threads; the small ones between them together, for one call."""
    batches: list[Array] = []
    rows = {task: task.row() for task in set(passes)}
    for is_large, run in itertools.groupby((task for task in passes if task.count), lambda task: task.count > _GRAIN):
        tasks = np.array([rows[task] for task in run])
        batches += list(tasks[:, None]) if is_large else [tasks]
    return batches


class _Links:
    """The one array of links that all passes share."""

    def __init__(self, row_length: int) -> None:
        self._row_length, self._parts = row_length, [np.empty((0, 2), int)]

    def between(self, kind: int, targets: Array, sources: Array, strides: tuple[int, ...]) -> _Pass:
        first = sum(map(len, self._parts))
        self._parts.append(np.c_[targets.ravel(), sources.ravel()])
        return _Pass(kind, targets.size, first, strides)

    def copy(self, row: int, targets: Array, sources: Array | int, strides: tuple[int, ...]) -> _Pass:
        """Within one row of the data. The source 0 clears, since no pass writes to that corner ghost."""
        offset = row * self._row_length
        return self.between(_COPY, targets + offset, np.broadcast_to(sources, targets.shape) + offset, strides)

    def array(self) -> Array:
        return np.concatenate(self._parts).astype(np.uint64)


class _Level:
    """One grid of the hierarchy, which begins at ``start`` in the data; and the passes that work on it."""

    def __init__(self, layout: Staggered, start: int, links: _Links) -> None:
        self.layout, self._links = layout, links
        self.cells = layout.cells(start + np.arange(layout.size))
        first, strides = start + layout.first, layout.strides
        self.invert = _Pass(_INVERT, layout.count, first, strides)
        self.has_odd_seam = any(n % 2 for n in itertools.compress(layout.shape, layout.periodic))

        ghosts, sources = (start + indices for indices in layout.halo)
        self.renew_all = links.copy(_X, ghosts, sources, strides)
        self.relax = []
        """For each colour: a half sweep, and the renewal of the ghosts that it has outdated or overwritten."""
        for colour in (_RED, _BLACK):
            stale = ((ghosts - first) % 2 == colour) | ((sources - first) % 2 == colour)
            sweep = _Pass(_RELAX, (layout.count + 1 - colour) // 2, first + colour, strides)
            self.relax.append((sweep, links.copy(_X, ghosts[stale], sources[stale], strides)))
        red_sweep, self.renew_red = self.relax[_RED]
        self.relax_from_zero = [red_sweep._replace(kind=_RELAX_FROM_ZERO), self.renew_red]
        if self.has_odd_seam:  # the black cells still hold the last visit's values, which their ghosts must not show
            self.relax_from_zero[1] = links.copy(_X, ghosts, np.where((sources - first) % 2, 0, sources), strides)

        self.close_seams = [links.copy(_INVERSE, ghosts, 0, strides)]
        """After `invert`."""
        self.join_seams = []
        """Before it: the last cells' upper faces get the weights of the first cells' lower ones."""
        for a in itertools.compress(range(layout.dim), layout.periodic):
            lower = self.cells.take(0, a)
            self.join_seams.append(links.copy(_WEIGHTS + a, lower + layout.shape[a] * strides[a], lower, strides))

    def link_to(self, coarse: "_Level") -> None:
        """The last half sweep left the black cells no residual, and the next overwrites them, so only the red ones
        are transferred. Neither holds beside an odd seam."""
        strides, first_children = self.layout.strides, self.cells[(slice(None, None, 2),) * self.layout.dim]
        transfer = self._links.between(_COARSEN, coarse.cells, first_children, strides)
        self.coarsen = [transfer]
        for a in range(self.layout.dim):
            if self.layout.periodic[a] and not coarse.layout.periodic[a]:
                self.coarsen.append(self._links.copy(_WEIGHTS + a, coarse.cells, 0, strides))
        if self.has_odd_seam:
            self.restrict = transfer._replace(kind=_RESTRICT_ALL)
            self.prolong = transfer._replace(kind=_PROLONG_ALL), self.renew_all
        else:
            self.restrict = transfer._replace(kind=_RESTRICT_RED)
            self.prolong = transfer._replace(kind=_PROLONG_RED), self.renew_red


def _hierarchy(finest: Staggered) -> list[Staggered]:
    """A periodic axis closes once it has one cell, which would only be its own neighbour."""
    layouts = [finest]
    while max(shape := [(n + 1) // 2 for n in layouts[-1].shape]) > 1:
        layouts.append(Staggered(shape, 1, [flag and n > 1 for flag, n in zip(finest.periodic, shape, strict=True)]))
    return layouts


def _w_cycle(levels: Sequence[_Level], from_zero: bool = True) -> Iterator[_Pass]:
    """It is symmetric. With a V-cycle, a jump in the weights would cost more iterations at each level."""
    level, coarser, colours = levels[0], levels[1:], (_RED, _BLACK) * SWEEPS
    if from_zero:  # else the last visit has just relaxed the red cells
        yield from level.relax_from_zero
    for colour in colours[1:]:
        yield from level.relax[colour]
    if coarser:
        yield level.restrict
        yield from _w_cycle(coarser)
        yield from _w_cycle(coarser, from_zero=False)
        yield from level.prolong
    for colour in reversed(colours):
        yield from level.relax[colour]


class Poisson:
    """Set `weights`, ``(dim, size)`` and zero on all but the open faces, with `prepare`; then `solve`."""

    def __init__(self, layout: Staggered) -> None:
        layouts = _hierarchy(layout)
        # A missing child is a ghost, whose own neighbours are read with zero weights. The gap is room for those.
        *starts, length = np.cumsum([0, *(each.size + each.strides[0] for each in layouts)]).tolist()
        links = _Links(length)
        levels = [_Level(each, start, links) for each, start in zip(layouts, starts, strict=True)]
        set_up = []
        for level, coarse in itertools.pairwise(levels):
            level.link_to(coarse)
            set_up += level.coarsen
        for level in levels:
            set_up += [*level.join_seams, level.invert, *level.close_seams]
        self._layout, self._axes, self._links = layout, (0,) * layout.dim, links.array()
        self._set_up, self._cycle = _batched(set_up), _batched(list(_w_cycle(levels)))
        self._finest = levels[0].invert.row()
        self._data, self._image = np.zeros((_WEIGHTS + layout.dim, length)), np.zeros(layout.size)
        self._inside, self._cell_count = layout.in_box.astype(float), levels[0].cells.size

    def _run(self, batches: list[Array]) -> None:
        for tasks in batches:
            if len(tasks) == 1:
                _pass(int(tasks[0, _COUNT]), self._axes, tasks[0], self._links, self._data)
            else:
                _passes(self._axes, tasks, self._links, self._data)

    def prepare(self, weights: Array) -> None:
        self._data[_WEIGHTS:, : len(self._image)] = weights
        self._run(self._set_up)

    def apply(self, x: Array) -> Array:
        """The left side of the equation. It renews the halo of ``x``."""
        layout = self._layout
        _apply(layout.count, self._axes, self._finest, self._data, layout.renew_halo(x), self._image)
        if any(layout.periodic):
            ghosts, _ = layout.halo
            self._image[ghosts] = 0.0
        return self._image

    def _precondition(self, residual: Array) -> Array:
        """Rounding gives the residual a mean, which no pressure can remove and the cycle would magnify. That goes."""
        residual -= dot(residual, self._inside) / self._cell_count * self._inside
        self._data[_B, : len(residual)] = residual
        self._run(self._cycle)
        return self._data[_X, : len(residual)]

    def solve(self, b: Array, x: Array, tolerance: float) -> Convergence:
        """Improve ``x`` until the residual's 2-norm is within the tolerance. ``b`` sums to 0, and so will ``x``."""
        if any(self._layout.periodic):
            b = b * self._inside
        result = conjugate_gradients(self.apply, self._precondition, b, x, tolerance, MOST_ITERATIONS)
        cells = self._layout.cells(x)
        cells -= cells.mean()
        return result
