"""The fine lattices that the metrics sample. Both reach the walls, so a shape that touches one is measured whole."""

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
        return cls._from_ticks(grid, refine, [np.arange(n * refine) + 0.5 for n in grid.shape])

    @classmethod
    def aligned(cls, grid: Grid, refine: int) -> "Lattice":
        """The corners of a grid ``refine`` times finer, so that lattice cells nest in grid cells.

        Inner planes move by a hundredth of the spacing. That keeps a shape's sharp corners off the samples,
        where rounding alone would add or remove half a lattice cell.
        """
        return cls._from_ticks(grid, refine, [np.arange(1, n * refine) + _NUDGE[a] for a, n in enumerate(grid.shape)])

    @classmethod
    def _from_ticks(cls, grid: Grid, refine: int, ticks: list[Array]) -> "Lattice":
        spacing = grid.cell_size / refine
        sides = zip(grid.origin, ticks, grid.upper, strict=True)
        return cls(grid, tuple(np.concatenate([[low], low + inner * spacing, [high]]) for low, inner, high in sides))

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
