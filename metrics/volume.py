"""Area in 2D, volume in 3D."""

from collections.abc import Iterator

import numpy as np

from lsbench.core import Array
from lsbench.metrics.marching import march
from lsbench.metrics.region import Region


def wet_cells(region: Region) -> Iterator[tuple[list[Array], Array]]:
    """Wet lattice cells in batches: their index along each axis, and the volume inside each."""
    lattice = region.lattice
    widths = [np.diff(axis) for axis in lattice.axes]
    for pieces in march(region):
        for cells, volumes in ((pieces.full, np.ones(len(pieces.full))), (pieces.cut, pieces.fractions)):
            index = []
            for width, stride in zip(widths, lattice.strides, strict=True):
                index.append(cells // stride)
                cells = cells - index[-1] * stride
                volumes *= width[index[-1]]
            yield index, volumes


def volume(region: Region) -> float:
    return float(sum(volumes.sum() for _, volumes in wet_cells(region)))


def cell_volumes(region: Region) -> Array:
    """The region's volume in each grid cell. The lattice must be an aligned one."""
    lattice = region.lattice
    grid = lattice.grid
    offsets = [lattice.owners(a, x) * grid.frame.strides[a] for a, x in enumerate(lattice.centres)]
    total = np.zeros(grid.size)
    for index, volumes in wet_cells(region):
        np.add.at(total, sum(offset[i] for offset, i in zip(offsets, index, strict=True)), volumes)
    return total.reshape(grid.shape)
