"""Ways to answer `Field.signs`: which cells cannot hold any interface, however thin."""

from collections.abc import Callable

import numpy as np

from lsbench.core.grid import BATCH, Array, Grid, batches, corner_views, dilate, mesh

PointFunction = Callable[[Array], Array]


def stencil_signs(phi: Array, reach: int, excess: float) -> Array:
    """For an interpolant that reads ``reach`` cells around, and leaves their range by at most ``excess`` of it."""
    high, low = dilate(phi, reach), -dilate(-phi, reach)
    margin = excess * (high - low)
    return (low > margin).astype(np.int8) - (high < -margin)


def steepest(grid: Grid, phi: Array) -> float:
    """The largest slope of node values."""
    corners = corner_views(phi.reshape(grid.shape))
    return float(np.sqrt(np.max(sum((corners[1 << a] - corners[0]) ** 2 for a in range(grid.dim))))) / grid.cell_size


def mapped_signs(grid: Grid, psi: PointFunction, phi0: PointFunction, slope: float) -> Array:
    """For phi0(psi(x)), where |grad phi0| is at most ``slope``.

    A cell keeps its sign if phi0 at its corners' origins exceeds what phi0 can change by over the cell's image.
    The map is smooth where phi is not, so this finds sheets far thinner than a cell.
    """
    axes = [x + np.arange(n + 1) * grid.cell_size for x, n in zip(grid.origin, grid.shape, strict=True)]
    reach, clearance = np.zeros(grid.shape, np.float32), np.empty(grid.shape, np.float32)
    for slab in batches(grid.shape[0], max(8, BATCH * grid.shape[0] // grid.size)):
        shape = (slab.stop - slab.start + 1, *(n + 1 for n in grid.shape[1:]))
        origins = psi(mesh([axes[0][slab.start : slab.stop + 1], *axes[1:]]))
        corners = corner_views(phi0(origins).reshape(shape).astype(np.float32))
        clearance[slab] = np.maximum(np.min(corners, axis=0), 0) + np.minimum(np.max(corners, axis=0), 0)
        images = [corner_views(coordinate.reshape(shape)) for coordinate in origins.T]
        for a in range(grid.dim):
            reach[slab] += np.sqrt(sum((image[1 << a] - image[0]) ** 2 for image in images))
    # Under an affine map every point is within half the summed edges of a corner. The rest allows for bending.
    sure = np.abs(clearance) > 0.75 * slope * dilate(reach)
    return np.where(sure, np.sign(clearance), 0).astype(np.int8)
