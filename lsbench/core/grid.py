"""The cell-centred box, and the layout of point arrays."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lsbench.core.errors import InputError

Array = NDArray[Any]

BATCH = 1 << 19
"""Points handled at once by code that walks a whole grid or lattice."""


class Frame(NamedTuple):
    """A grid as kernels take it. The tuples' length makes the dimension a compile-time constant."""

    origin: tuple[float, ...]
    h: float
    shape: tuple[int, ...]
    strides: tuple[int, ...]


@dataclass(frozen=True)
class Grid:
    """A box of square or cubic cells. Values live at cell centres (the nodes), indexed ``[x, y]`` or ``[x, y, z]``."""

    origin: tuple[float, ...]
    cell_size: float
    shape: tuple[int, ...]

    def __post_init__(self) -> None:
        object.__setattr__(self, "origin", tuple(float(x) for x in self.origin))
        object.__setattr__(self, "cell_size", float(self.cell_size))
        object.__setattr__(self, "shape", tuple(int(n) for n in self.shape))
        if self.dim not in (2, 3) or len(self.origin) != self.dim or min(self.shape) < 2:
            raise InputError(f"a grid has 2 or 3 axes of at least 2 cells, not shape {self.shape} at {self.origin}")
        if not 0 < self.cell_size < math.inf:
            raise InputError(f"cell_size must be positive and finite, not {self.cell_size}")

    @classmethod
    def covering(cls, lower: Sequence[float], upper: Sequence[float], resolution: int) -> "Grid":
        """The grid with ``resolution`` cells on the box's longest side; other sides round up to whole cells."""
        sides = [b - a for a, b in zip(lower, upper, strict=True)]
        h = max(sides) / resolution
        return cls(tuple(lower), h, tuple(max(2, math.ceil(side / h - 1e-6)) for side in sides))

    @property
    def dim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def upper(self) -> tuple[float, ...]:
        return tuple(x + n * self.cell_size for x, n in zip(self.origin, self.shape, strict=True))

    @cached_property
    def frame(self) -> Frame:
        return Frame(self.origin, self.cell_size, self.shape, strides_of(self.shape))

    @property
    def axes(self) -> list[Array]:
        """The nodes' coordinates along each axis."""
        return [x + (np.arange(n) + 0.5) * self.cell_size for x, n in zip(self.origin, self.shape, strict=True)]

    @cached_property
    def nodes(self) -> Array:
        """Every cell centre, as ``(size, dim)`` in the order of ``field.ravel()``. Shared: do not write to it."""
        return mesh(self.axes)

    def refined(self, factor: int) -> "Grid":
        return Grid(self.origin, self.cell_size / factor, tuple(factor * n for n in self.shape))

    def padded(self, cells: int) -> "Grid":
        """The grid with this many more cells beyond each wall."""
        origin = tuple(x - cells * self.cell_size for x in self.origin)
        return Grid(origin, self.cell_size, tuple(n + 2 * cells for n in self.shape))

    def sample(self, function: Callable[[Array], Array]) -> Array:
        """A function of points at every node, in the grid's shape, without holding all the nodes at once."""
        values = np.empty(self.size)
        for batch in batches(self.size):
            values[batch] = function(self.centres(np.arange(batch.start, batch.stop)))
        return values.reshape(self.shape)

    def centres(self, cells: Array) -> Array:
        """The centres of the cells with these flat indices."""
        index = np.unravel_index(cells, self.shape)
        return np.stack([axis[i] for axis, i in zip(self.axes, index, strict=True)]).T


def strides_of(shape: Sequence[int]) -> tuple[int, ...]:
    """Steps in the flat C-order index for one step along each axis."""
    return tuple(math.prod(shape[a + 1 :]) for a in range(len(shape)))


def mesh(axes: Sequence[Array]) -> Array:
    """The tensor product of coordinates, as ``(m, dim)`` points."""
    return np.stack(np.meshgrid(*axes, indexing="ij", copy=False)).reshape(len(axes), -1).T


def walls_of(grid: Grid) -> list[tuple[int, int]]:
    """Each wall's axis and side: 1 for the lower and -1 for the upper, which is the way in."""
    return list(itertools.product(range(grid.dim), (1, -1)))


def wall_points(grid: Grid, axis: int, side: int) -> Array:
    """The centres of a wall's cell faces."""
    axes = grid.axes
    axes[axis] = np.array([grid.origin[axis] if side > 0 else grid.upper[axis]])
    return mesh(axes)


def beyond_walls(grid: Grid, points: Array) -> Array:
    """In cells, how far each point is outside the box along some axis; negative in it."""
    gaps = [np.maximum(low - x, x - high) for low, x, high in zip(grid.origin, points.T, grid.upper, strict=True)]
    return np.max(gaps, axis=0) / grid.cell_size


def columns(points: Array) -> Array:
    """``(m, dim)`` points as the ``(dim, m)`` array that kernels vectorise over.

    lsbench hands out points as transposed views of such arrays, so for those this copies nothing.
    """
    return np.ascontiguousarray(np.asarray(points, dtype=np.float64).T)


def as_points(points: ArrayLike, dim: int) -> Array:
    """A caller's points, checked."""
    array = np.asarray(points, dtype=np.float64)
    if array.ndim != 2 or array.shape[1] != dim:
        raise InputError(f"points must have shape (m, {dim}), not {array.shape}")
    if not np.isfinite(array).all():
        raise InputError("points must be finite")
    return array


def spell_point(point: Iterable[float]) -> str:
    return "(" + ", ".join(f"{x:.6g}" for x in point) + ")"


def lengths(vectors: Array) -> Array:
    """The length of each of ``(m, dim)`` vectors."""
    return np.sqrt(np.einsum("ij,ij->i", vectors, vectors))


def unit_vectors(vectors: Array) -> Array:
    """``(m, dim)`` vectors scaled to length 1. A zero vector stays zero."""
    return vectors / (lengths(vectors)[:, None] + 1e-300)


def extrapolated(values: Array, cells: int) -> Array:
    """Node values with this many more beyond each wall, by odd reflection, which keeps a linear field linear."""
    return np.pad(values, cells, mode="reflect", reflect_type="odd")


def batches(count: int, size: int = BATCH) -> Iterator[slice]:
    """Slices that cover ``range(count)``."""
    size = max(size, 1)
    return (slice(lo, min(lo + size, count)) for lo in range(0, count, size))


def corner_views(values: Array) -> list[Array]:
    """For each corner of a lattice cell, that corner's value in every cell. Bit ``a`` of the index is axis ``a``."""
    ends = (slice(None, -1), slice(1, None))
    return [values[corner[::-1]] for corner in itertools.product(ends, repeat=values.ndim)]


def dilate(mask: Array, cells: int = 1) -> Array:
    """``mask`` grown by whole cells, diagonals included. On numbers, the neighbourhood's maximum."""
    for axis in list(range(mask.ndim)) * cells:
        source, mask = mask.swapaxes(0, axis), mask.copy()
        grown = mask.swapaxes(0, axis)
        np.maximum(grown[1:], source[:-1], out=grown[1:])
        np.maximum(grown[:-1], source[1:], out=grown[:-1])
    return mask
