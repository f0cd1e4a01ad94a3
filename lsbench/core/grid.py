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

Periodic = bool | Sequence[bool]

BATCH = 1 << 19
"""Points handled at once by code that walks a whole grid or lattice."""


class Frame(NamedTuple):
    """A grid as kernels take it. The tuples' length makes the dimension a compile-time constant."""

    origin: tuple[float, ...]
    h: float
    shape: tuple[int, ...]
    strides: tuple[int, ...]


class Seams(NamedTuple):
    """A box's periodic axes, whatever its grid. Kernels take it too."""

    origin: tuple[float, ...]
    periods: tuple[float, ...]
    """0 along a closed axis."""


@dataclass(frozen=True)
class Grid:
    """A box of square or cubic cells. Values live at cell centres (the nodes), indexed ``[x, y]`` or ``[x, y, z]``.

    ``periodic`` is a boolean, or one for each axis. A periodic axis has a seam instead of two walls: what leaves at
    one end enters at the other, and the first and last nodes are neighbours.
    """

    origin: tuple[float, ...]
    cell_size: float
    shape: tuple[int, ...]
    periodic: tuple[bool, ...]

    def __init__(
        self, origin: Sequence[float], cell_size: float, shape: Sequence[int], periodic: Periodic = False
    ) -> None:
        object.__setattr__(self, "origin", tuple(float(x) for x in origin))
        object.__setattr__(self, "cell_size", float(cell_size))
        object.__setattr__(self, "shape", tuple(int(n) for n in shape))
        if self.dim not in (2, 3) or len(self.origin) != self.dim or min(self.shape) < 2:
            raise InputError(f"a grid has 2 or 3 axes of at least 2 cells, not shape {self.shape} at {self.origin}")
        if not 0 < self.cell_size < math.inf:
            raise InputError(f"cell_size must be positive and finite, not {self.cell_size}")
        object.__setattr__(self, "periodic", periodic_axes(periodic, self.dim))

    @classmethod
    def covering(
        cls, lower: Sequence[float], upper: Sequence[float], resolution: int, periodic: Periodic = False
    ) -> "Grid":
        """The grid with ``resolution`` cells on the box's longest side; other sides round up to whole cells.

        A periodic side must be whole cells already, since its length is the period.
        """
        sides = [b - a for a, b in zip(lower, upper, strict=True)]
        h = max(sides) / resolution
        grid = cls(lower, h, [max(2, math.ceil(side / h - 1e-6)) for side in sides], periodic)
        shares = {a: side / max(sides) for a, side in enumerate(sides) if grid.periodic[a]}
        for a, share in shares.items():
            if not _is_whole(share * resolution):
                fitting = (n for n in range(2, 4 * resolution + 64) if all(_is_whole(n * s) for s in shares.values()))
                nearest = sorted(sorted(fitting, key=lambda n: abs(n - resolution))[:2])
                advice = f"use resolution {' or '.join(map(str, nearest))}" if nearest else "change the box's sides"
                raise InputError(
                    f"the periodic side along {'xyz'[a]} is {share * resolution:.6g} cells long at resolution "
                    f"{resolution}, and must be a whole number of at least 2; {advice}"
                )
        return grid

    @property
    def dim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def upper(self) -> tuple[float, ...]:
        return tuple(x + n * self.cell_size for x, n in zip(self.origin, self.shape, strict=True))

    @property
    def is_periodic(self) -> bool:
        """Whether any axis is."""
        return any(self.periodic)

    @cached_property
    def seams(self) -> Seams:
        return Seams(self.origin, tuple(n * self.cell_size for n in np.multiply(self.shape, self.periodic).tolist()))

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
        return Grid(self.origin, self.cell_size / factor, [factor * n for n in self.shape], self.periodic)

    def padded(self, cells: int | Sequence[int]) -> "Grid":
        """The closed grid with this many more cells at both ends of every axis, or of each."""
        widths = np.broadcast_to(cells, self.dim)
        origin = [x - width * self.cell_size for x, width in zip(self.origin, widths, strict=True)]
        return Grid(origin, self.cell_size, [n + 2 * width for n, width in zip(self.shape, widths, strict=True)])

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


def _is_whole(cells: float) -> bool:
    return cells > 1.5 and abs(cells - round(cells)) < 1e-6


def periodic_axes(periodic: Periodic, dim: int, name: str = "periodic") -> tuple[bool, ...]:
    """A caller's boolean, or one for each axis, checked."""
    flags = np.asarray(periodic, dtype=object)
    if flags.shape not in ((), (dim,)) or not all(isinstance(flag, bool | np.bool_) for flag in flags.flat):
        raise InputError(f"{name} must be true or false, or one of those for each of the {dim} axes, not {periodic!r}")
    return tuple(bool(flag) for flag in np.broadcast_to(flags, dim))


def strides_of(shape: Sequence[int]) -> tuple[int, ...]:
    """Steps in the flat C-order index for one step along each axis."""
    return tuple(math.prod(shape[a + 1 :]) for a in range(len(shape)))


def mesh(axes: Sequence[Array]) -> Array:
    """The tensor product of coordinates, as ``(m, dim)`` points."""
    return np.stack(np.meshgrid(*axes, indexing="ij", copy=False)).reshape(len(axes), -1).T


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


def batches(count: int, size: int = BATCH) -> Iterator[slice]:
    """Slices that cover ``range(count)``."""
    size = max(size, 1)
    return (slice(lo, min(lo + size, count)) for lo in range(0, count, size))


def corner_views(values: Array) -> list[Array]:
    """For each corner of a lattice cell, that corner's value in every cell. Bit ``a`` of the index is axis ``a``."""
    ends = (slice(None, -1), slice(1, None))
    return [values[corner[::-1]] for corner in itertools.product(ends, repeat=values.ndim)]
