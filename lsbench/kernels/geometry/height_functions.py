"""A distance from volume fractions that is smooth enough to have a curvature.

The fractions' half-way contour wavers by up to a tenth of a cell. But the sum of a column of them, from a full cell
to an empty one, is the interface's exact mean height over that column (Cummins, Francois and Kothe 2005).
"""

import numpy as np
from scipy.ndimage import gaussian_filter

from lsbench.core.grid import Array, Grid, unit_vectors
from lsbench.kernels.geometry.front import find_front
from lsbench.kernels.geometry.surface_fit import RADIUS, fit_patches
from lsbench.kernels.walls import Axes, across_seams, beyond_walls, changes_along, values_at

_LONGEST = 16
"""In cells, from the interface to either end of a column. A diffuse profile needs that many."""

_PURE = 2e-3
"""A cell this near to full or empty may end a column."""

_STEEPEST = 0.45
"""The least cosine between a column and the normal. Some axis always has 0.57."""

_BLUR = 3
"""In cells: the radius of the filter that rough normals are taken through."""

_RADII = (RADIUS, 1.5 * RADIUS, 2.2 * RADIUS)

_FARTHEST = 0.3
"""In cells: a fit that is farther than this from the half-way contour has lost the interface."""


def _column_sums(box: Grid, fractions: Array, cells: Array, steps: Array, end: float) -> Array:
    """How much the cells from these on lack of ``end``. NaN if they meet a wall or another interface before it."""
    total, last, is_open = np.zeros(len(cells)), np.ones(len(cells)), np.ones(len(cells), bool)
    for k in range(_LONGEST):
        at = cells + k * steps
        lack = np.abs(values_at(fractions, at, box.periodic) - end)
        is_open &= (beyond_walls(box, at + 0.5) < 0) & (lack < last)
        total, last = total + lack * is_open, np.where(is_open, lack, last)
    return np.where(last < _PURE, total, np.nan)


def _heights(box: Grid, fractions: Array, directions: Array, axis: int) -> tuple[Array, Array, Array]:
    """Where the interface is in each column along an axis, in cells; its rough normal; and their cosine."""
    lower = changes_along(fractions > 0.5, axis, box.periodic)
    step = np.eye(fractions.ndim, dtype=int)[axis]
    is_wet = (fractions[tuple(lower.T)] > 0.5)[:, None]
    outward, wet = np.where(is_wet, step, -step), np.where(is_wet, lower, lower + step)
    above = _column_sums(box, fractions, wet + outward, outward, 0.0)
    rise = above - _column_sums(box, fractions, wet, -outward, 1.0)
    normals = unit_vectors(directions[tuple(lower.T)] + values_at(directions, lower + step, box.periodic))
    cosines = np.einsum("mi,mi->m", normals, outward)
    good = np.isfinite(rise) & (cosines > _STEEPEST)
    return (wet + 0.5 + (0.5 + rise)[:, None] * outward)[good], normals[good], cosines[good]


def _window(box: Grid, points: Array, normals: Array) -> float:
    """The widest over which the fit is hardly worse. So noise, as in fractions that were counted, is averaged out."""
    probes = slice(None, None, len(points) // 256 + 1)
    fits = (fit_patches(points, normals, points[probes], normals[probes], radius, box) for radius in _RADII)
    misses = [np.sort(fit.residuals)[int(0.8 * len(fit.residuals))] for fit in fits]
    return max(radius for radius, miss in zip(_RADII, misses, strict=True) if radius == RADIUS or miss < 2 * misses[0])


def _outward(fractions: Array, periodic: Axes) -> Array:
    """A rough outward direction in each cell, along a last axis."""

    def descent(values: Array) -> Array:
        return -np.stack(np.gradient(gaussian_filter(values, 0.7, mode="nearest", radius=_BLUR)), axis=-1)

    return across_seams(descent, fractions, _BLUR + 1, periodic)


def interface_points(fractions: Array, periodic: Axes = ()) -> tuple[Array, Array]:
    """In cells from the box's corner, and with rough normals. No column fits in a thin part or a corner."""
    dim, outward = fractions.ndim, _outward(fractions, periodic)
    box = Grid((0.0,) * dim, 1.0, fractions.shape, periodic or False)
    columns = zip(*(_heights(box, fractions, outward, a) for a in range(dim)), strict=True)
    points, normals, cosines = (np.concatenate(part) for part in columns)
    # A mean over a column is its middle's height plus 1/24 of the heights' Laplacian.
    patches = fit_patches(points, normals, points, normals, _RADII[1], box)
    bend = np.where(patches.is_smooth, patches.under(points).curvature, 0.0) / (dim - 1)
    return points + (bend * (dim - 2 + 1 / cosines**2) / 24)[:, None] * normals, normals


def distance_from_heights(grid: Grid, fractions: Array, rough: Array) -> Array:
    """``rough``, the distance to the half-way contour, corrected wherever columns fit."""
    h, (points, normals) = grid.cell_size, interface_points(fractions, grid.periodic)
    if not len(points):
        return rough
    front, box = find_front(grid, rough.ravel()), Grid((0.0,) * grid.dim, 1.0, grid.shape, grid.periodic)
    nodes, feet = (front.points - grid.origin) / h, (front.feet - grid.origin) / h
    facing = unit_vectors(values_at(_outward(fractions, grid.periodic), np.floor(feet).astype(int), grid.periodic))
    patches = fit_patches(points, normals, feet, facing, _window(box, points, normals), box)
    foot = patches.closest(nodes, feet)
    depth = np.einsum("mi,mi->m", nodes - foot.point, foot.normal)
    gap = np.einsum("mi,mi->m", feet - foot.point, foot.normal)
    good = patches.is_smooth & (np.abs(gap) < _FARTHEST)
    distance = rough.copy()
    distance.ravel()[front.nodes[good]] = h * depth[good]
    return distance
