"""Where particle methods put new particles."""

from collections.abc import Iterator
from typing import Annotated

import numpy as np
from annotated_types import Interval

from lsbench.core import Array, Grid
from lsbench.core.grid import BATCH, batches, mesh

PerAxis = Annotated[int, Interval(ge=2, le=8)]


def lattice_offsets(grid: Grid, per_axis: int) -> Array:
    """The ``per_axis ** dim`` sites of a cell, from its centre."""
    return mesh([((np.arange(per_axis) + 0.5) / per_axis - 0.5) * grid.cell_size] * grid.dim)


def sites(grid: Grid, cells: Array, offsets: Array) -> Iterator[Array]:
    """The points at these offsets in each of these cells (flat indices), in at least one batch."""
    for batch in batches(max(len(cells), 1), BATCH // (4 * len(offsets))):
        yield (grid.centres(cells[batch]).T[:, :, None] + offsets.T[:, None, :]).reshape(grid.dim, -1).T


def scatter(grid: Grid, cells: Array, rng: np.random.Generator) -> Array:
    """One uniformly random point in each listed cell; list a cell as often as it needs points."""
    return (grid.centres(cells).T + (rng.random((grid.dim, len(cells))) - 0.5) * grid.cell_size).T
