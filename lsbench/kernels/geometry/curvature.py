"""The normal and the curvature at each node's closest point, as a user gets them.

`front` takes the walls as mirrors, and so sees a corner wherever the interface meets one at a slant. Near a wall both
therefore come from a surface through the interface's crossings of the lines between nodes, which all lie in the box.
A seam is no wall.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from lsbench.core.grid import Array, Grid, unit_vectors
from lsbench.kernels.geometry.front import Front, curvature_at
from lsbench.kernels.geometry.height_functions import interface_points
from lsbench.kernels.geometry.surface_fit import RADIUS, fit_patches
from lsbench.kernels.walls import Axes, across_seams, beyond_walls, changes_along, values_at, with_images, wrapped

_MIRRORED = 5.0
"""In cells: how far from a wall a foot's curvature still depends on mirrored values."""

_FRACTIONS_WINDOW = RADIUS + 1
"""In cells. Heights are noisier than a level set's crossings."""


class Geometry(NamedTuple):
    normal: Array
    curvature: Array


def _crossings(phi: Array, axis: int, periodic: Axes) -> tuple[Array, Array]:
    """In cells from the box's corner, the roots of the cubics through four nodes of a line; and rough normals."""
    lower, step = changes_along(phi < 0, axis, periodic), np.eye(phi.ndim, dtype=int)[axis]
    width, before = 4, np.ones(len(lower), int)
    if not periodic[axis]:
        width = min(4, phi.shape[axis])
        before = lower[:, axis] - np.clip(lower[:, axis] - 1, 0, phi.shape[axis] - width)
    values = np.stack([values_at(phi, lower + (k - before)[:, None] * step, periodic) for k in range(width)])
    cubics = np.linalg.solve(np.vander(np.arange(width)), values)
    root, is_inside = before.astype(float), phi[tuple(lower.T)] < 0
    for halving in range(1, 30):
        root += 0.5**halving * ((np.polyval(cubics, root + 0.5**halving) < 0) == is_inside)
    slopes = across_seams(lambda wide: np.stack(list(np.gradient(wide)), axis=-1), phi, 1, periodic)
    gradient = values_at(slopes, lower, periodic) + values_at(slopes, lower + step, periodic)
    return lower + 0.5 + (root - before)[:, None] * step, unit_vectors(gradient)


def geometry_of(grid: Grid, phi: Array, front: Front, fractions: Array | None = None) -> Geometry:
    """``front`` is that of ``phi``, in the grid's shape. A method's own volume ``fractions`` are smoother than that."""
    h, size, is_real = grid.cell_size, np.array(grid.shape), front.normal.any(axis=1)
    found = Geometry(front.normal.copy(), np.where(is_real, curvature_at(grid, front.distance, front.feet), 0.0))
    box = Grid((0.0,) * grid.dim, 1.0, grid.shape, grid.periodic)
    images = (front.feet - grid.origin) / h
    feet = wrapped(box, images)
    nodes = (front.points - grid.origin) / h + (feet - images)
    feet = np.minimum(np.abs(feet), 2 * size - np.abs(feet))  # one may lie on a mirror image
    is_near_wall = beyond_walls(box, feet) > -_MIRRORED
    chosen = np.flatnonzero(is_real & (is_near_wall | (fractions is not None)))
    if not len(chosen):
        return found
    if fractions is None:
        crossings = (_crossings(phi, a, grid.periodic) for a in range(grid.dim))
        points, normals = map(np.concatenate, zip(*crossings, strict=True))
    else:
        points, normals = interface_points(fractions, grid.periodic)
    centres, sources = with_images(box, points, 2 * RADIUS)
    apart, nearest = cKDTree(centres).query(feet[chosen])
    is_covered = apart < np.where(is_near_wall[chosen], 2 * RADIUS, 1.5)
    used, nearest = np.unique(nearest[is_covered], return_inverse=True)
    window = RADIUS if fractions is None else _FRACTIONS_WINDOW
    patches = fit_patches(points, normals, centres[used], normals[sources[used]], window, box).take(nearest)
    chosen = chosen[is_covered]
    foot = patches.closest(nodes[chosen], feet[chosen])
    good = patches.is_smooth & (np.abs(np.einsum("mi,mi->m", feet[chosen] - foot.point, foot.normal)) < 0.5)
    foot = patches.under(np.where(grid.periodic, foot.point, np.clip(foot.point, 0, size)))
    found.normal[chosen[good]], found.curvature[chosen[good]] = foot.normal[good], foot.curvature[good] / h
    return found
