"""The fine lattices that the metrics sample. Both reach the walls, so a shape that touches one is measured whole.

Along a periodic axis the samples are evenly spaced, and the last is the first again, a period on. So a lattice covers
one period, from up to half its spacing past the seam, and its cell across the seam is like any other.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lsbench.core import Array, Grid
from lsbench.core.grid import BATCH, batches, strides_of

_NUDGE = (0.0101, 0.0073, 0.0089)


@dataclass(frozen=True, eq=False)
class Lattice:
    """Sample coordinates along each axis of a grid's box."""

    grid: Grid
    axes: tuple[Array, ...]

    @classmethod
    def centred(cls, grid: Grid, refine: int) -> "Lattice":
        """The centres of a grid ``refine`` times finer, plus the walls. The paper measures volume here."""
        return cls._from_offsets(grid, refine, (0.5,) * grid.dim, first_inner=0)

    @classmethod
    def aligned(cls, grid: Grid, refine: int) -> "Lattice":
        """The corners of a grid ``refine`` times finer, so that lattice cells nest in grid cells.

        Inner planes move by a hundredth of the spacing. That keeps a shape's sharp corners off the samples,
        where rounding alone would add or remove half a lattice cell.
        """
        return cls._from_offsets(grid, refine, _NUDGE[: grid.dim], first_inner=1)

    @classmethod
    def _from_offsets(cls, grid: Grid, refine: int, offsets: tuple[float, ...], first_inner: int) -> "Lattice":
        """Sample k is ``k + offset`` spacings along its axis. Between walls, k starts at ``first_inner``."""
        axes = []
        for a, (low, high) in enumerate(zip(grid.origin, grid.upper, strict=True)):
            ticks = low + (np.arange(grid.shape[a] * refine + 1) + offsets[a]) * (grid.cell_size / refine)
            axes.append(ticks if grid.periodic[a] else np.concatenate([[low], ticks[first_inner:-1], [high]]))
        return cls(grid, tuple(axes))

    def without_walls(self) -> "Lattice":
        sides = zip(self.axes, self.grid.periodic, strict=True)
        return Lattice(self.grid, tuple(axis if is_periodic else axis[1:-1] for axis, is_periodic in sides))

    @cached_property
    def centres(self) -> tuple[Array, ...]:
        """The coordinates of the lattice cells' centres along each axis."""
        return tuple((axis[1:] + axis[:-1]) / 2 for axis in self.axes)

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis) for axis in self.axes)

    @cached_property
    def strides(self) -> tuple[int, ...]:
        return strides_of(self.shape)

    def owners(self, axis: int, coordinates: Array) -> Array:
        """The index along ``axis`` of the grid cell that holds each coordinate."""
        cells = (coordinates - self.grid.origin[axis]) / self.grid.cell_size
        return np.clip(cells.astype(np.int64), 0, self.grid.shape[axis] - 1)

    def points(self, samples: Array) -> Array:
        """The positions of the samples with these flat indices."""
        x = np.empty((len(self.axes), len(samples)))
        for a, stride in enumerate(self.strides):
            index = samples // stride
            samples = samples - index * stride
            np.take(self.axes[a], index, out=x[a], mode="clip")
        return x.T

    def slabs(self) -> Iterator[slice]:
        """Runs of layers along the first axis, each small enough to hold as one byte a sample."""
        return batches(self.shape[0], 8 * BATCH // math.prod(self.shape[1:]))
