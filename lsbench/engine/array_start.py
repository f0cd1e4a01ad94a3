"""The shape that a method starts from, when a user gives node values.

Methods expect roughly a distance. Redistancing gives one, but moves thin parts and corners, so it is used only where
it does no harm.
"""

from functools import partial

import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.special import logit

from lsbench.core import Array, Grid, InputError, Shape
from lsbench.core.grid import corner_views
from lsbench.kernels.fields.continuity import check_periodic
from lsbench.kernels.fields.level_sets import Reading, largest_step
from lsbench.kernels.fields.narrow_band import continued
from lsbench.kernels.fields.periodic_interface import check_interface_joins, continued_across_seams
from lsbench.kernels.geometry.front import find_front
from lsbench.kernels.geometry.height_functions import distance_from_heights
from lsbench.kernels.walls import across_seams, dilate, walls_of
from lsbench.methods.redistance.arrays import signed_distance
from lsbench.scenarios.shapes.sampled import SampledShape

_HARMLESS = 0.02
"""In cells: how far redistancing may move the interface."""

_SHARP = 0.49
"""Somewhere, the fractions of a sharp interface change by at least a half from one cell to the next."""


def _distance(grid: Grid, phi: Array) -> Array:
    return signed_distance(phi, np.full(grid.dim, grid.cell_size), periodic=grid.periodic)


def _blurred(grid: Grid, values: Array, sigma: float, radius: int) -> Array:
    blur = partial(gaussian_filter, sigma=sigma, mode="nearest", radius=radius)
    return across_seams(blur, values, radius, grid.periodic)


def _from_fractions(grid: Grid, phi: Array, distance: Array) -> Array:
    """A sharp interface is found by its heights. A diffuse one is about a tanh, so its logit is about a distance."""
    half = max(abs(np.median(phi[side])) for side in (phi < 0, phi >= 0))  # a small phase may be all rim
    fractions = np.clip(0.5 - phi / (2 * half), 0.0, 1.0)
    if largest_step(fractions, grid.periodic) > _SHARP:
        return distance_from_heights(grid, fractions, distance)
    return _distance(grid, -logit(np.clip(fractions, 1e-6, 1 - 1e-6)))


def _measured_to_a_wall(grid: Grid, phi: Array) -> Array:
    """The nodes whose value is the distance to a side on a wall, as in the distance to a pool's whole outline."""
    found = np.zeros(grid.shape, bool)
    for axis, side in walls_of(grid):
        layers = phi.swapaxes(0, axis)[::side]
        is_flush = np.abs(3 * layers[0] - layers[1]) < 0.01 * np.abs(layers[0])
        if np.all(corner_views(is_flush), axis=0).any():
            depths = np.arange(len(layers)).reshape(-1, *[1] * (grid.dim - 1)) + 0.5
            to_wall = 2 * np.median(layers[0][is_flush]) * depths
            found.swapaxes(0, axis)[::side] |= np.isclose(layers, to_wall, rtol=1e-4, atol=0)
    return found


def _rescaled_where_moved(grid: Grid, phi: Array, distance: Array) -> Array:
    """The distance; but near where that has another interface than phi, phi over its smoothed slope."""
    h, front = grid.cell_size, find_front(grid, phi.ravel(), reach=1.0)
    moved = np.zeros(grid.shape, bool)
    gaps = SampledShape(grid, distance).phi(front.feet)
    moved.ravel()[front.nodes] = np.abs(gaps) > _HARMLESS * h
    for axis, side in walls_of(grid):  # there redistancing bends any interface that is not square to the wall
        moved.swapaxes(0, axis)[::side][0] |= np.abs(distance.swapaxes(0, axis)[::side][0]) < h
    if not moved.any():
        return distance
    band = np.abs(distance) < 3 * h
    own, true = (_blurred(grid, np.abs(values) * band, 2.0, 8) for values in (phi, distance))
    share = _blurred(grid, dilate(moved, 5, grid.periodic).astype(float), 1.0, 2)
    share *= np.clip(6 - np.abs(distance) / h, 0.0, 3.0) / 3
    return distance + share * (np.divide(phi * true, own, out=distance.copy(), where=own > 0) - distance)


def _roughly_a_distance(grid: Grid, reading: Reading) -> Array:
    h, phi = grid.cell_size, reading.phi
    if (unknown := _measured_to_a_wall(grid, phi)).any():
        band = np.where(unknown, np.copysign(np.inf, phi), phi)
        return _distance(grid, phi if unknown.all() else continued(band, unknown, grid.periodic))
    distance = _distance(grid, phi)
    depth = np.abs(distance) / h
    if np.allclose(phi[depth < 2], distance[depth < 2], atol=0.2 * h):
        return phi
    if reading.kind == "volume fractions":
        return _from_fractions(grid, phi, distance)
    near, far = (phi[at] / distance[at] for at in ((depth > 0.1) & (depth < 1), (depth > 1.5) & (depth < 3)))
    if not (len(near) and len(far)) or np.median(far) < 0.6 * np.median(near):
        return distance  # a step has no slope to keep
    slope = float(np.median(far))
    if abs(slope - 1) < 0.1 and largest_step(np.clip(phi, -2 * h, 2 * h), grid.periodic) < 1.05 * h:
        return phi  # a distance, to parts too thin for redistancing to find
    if largest_step(phi, grid.periodic) < 1.02 * slope * h and np.median(np.abs(phi / slope - distance)) < 0.05 * h:
        return phi / slope  # the same in other units
    return _rescaled_where_moved(grid, phi, distance)


def _checked_at_seams(grid: Grid, reading: Reading) -> Reading:
    """Of a narrow band only the interface need be periodic, since most of its values are placeholders."""
    check_interface_joins(reading.phi, grid.periodic)
    if reading.kind == "narrow band":
        return reading._replace(phi=continued_across_seams(reading.phi, grid.periodic))
    try:
        check_periodic(reading.phi, grid.periodic, "phi")
    except InputError as error:
        axes = True if all(grid.periodic) else grid.periodic
        raise InputError(
            f"{error}, such as lsbench.redistance(phi, grid.cell_size, periodic={axes}), which has the same interface"
        ) from None
    return reading


def shape_from(grid: Grid, reading: Reading) -> Shape:
    """``reading`` is of an array of the grid's shape."""
    return SampledShape(grid, _roughly_a_distance(grid, _checked_at_seams(grid, reading)))
