"""How a grid lies on the ground: how far east and north a step along x or y goes, at each node.

Steps are differenced in the Earth's Cartesian frame, which has no seam and no pole.
"""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import RectBivariateSpline

from lsbench.core import Array, InputError
from lsbench.readers.velocities.projection import Projection
from lsbench.readers.velocities.units import EARTH_RADIUS

SPHERE = (EARTH_RADIUS, EARTH_RADIUS)

_STEP = 10.0
"""Metres: far above PROJ's rounding, and far below the Earth's radius."""
_BASELINE = 2000.0
"""Metres. Longitudes in single precision are good to about one, so nearer nodes give no direction."""
_POLE = 90 - 1e-4
_BLOCK = 1 << 18
"""Nodes that are worked on at once."""


class Ground(NamedTuple):
    steps: Array
    """``(2, 2, nx, ny)``: metres east and north (the first index), per unit of x and y (the second)."""
    poles: Array
    """The nodes, as a mask, where east has no meaning."""


def cartesian(position: Array, radii: tuple[float, float] = SPHERE) -> Array:
    """Stacked longitudes and latitudes as points on an ellipsoid."""
    (longitude, latitude), (a, b) = np.radians(position), radii
    across, up = a * a * np.cos(latitude), b * b * np.sin(latitude)
    return np.array([across * np.cos(longitude), across * np.sin(longitude), up]) / np.hypot(across / a, up / b)


def _east_and_north(position: Array, tangents: Array) -> Array:
    """``tangents`` are the derivatives of the Cartesian point by x and by y."""
    longitude, latitude = np.radians(position)
    east = np.cos(longitude) * tangents[:, 1] - np.sin(longitude) * tangents[:, 0]
    outward = np.cos(longitude) * tangents[:, 0] + np.sin(longitude) * tangents[:, 1]
    return np.array([east, np.cos(latitude) * tangents[:, 2] - np.sin(latitude) * outward])


def _blocks(x: Array, y: Array) -> list[slice]:
    rows = max(_BLOCK // len(y), 1)
    return [slice(start, start + rows) for start in range(0, len(x), rows)]


def from_projection(projection: Projection, x: Array, y: Array) -> Ground:
    ground = Ground(np.empty((2, 2, len(x), len(y))), np.empty((len(x), len(y)), bool))
    if projection.is_rotated:
        step = np.degrees(_STEP / EARTH_RADIUS)
        y = np.clip(y, 2 * step - 90, 90 - 2 * step)  # at the grid's own pole a step in x goes nowhere
    else:
        step = _STEP / projection.metres
    for rows in _blocks(x, y):
        xx, yy = np.meshgrid(x[rows], y, indexing="ij")
        position = projection.position(xx, yy)
        ahead = [cartesian(projection.position(*at), projection.radii) for at in ((xx + step, yy), (xx, yy + step))]
        tangents = (np.array(ahead) - cartesian(position, projection.radii)) / step
        ground.steps[:, :, rows] = _east_and_north(position, tangents)
        ground.poles[rows] = np.abs(position[1]) > _POLE
    return ground


def _far_apart(line: Array) -> Array:
    """The indices of some Cartesian points along a grid line, a baseline apart if there is room."""
    count, length = line.shape[1], np.linalg.norm(np.diff(line), axis=0).sum()
    return np.linspace(0, count - 1, min(count, max(int(length / _BASELINE), 3))).round().astype(int)


def from_positions(position: Array, x: Array, y: Array) -> Ground:
    """From each node's longitude and latitude, on a sphere."""
    if not (np.isfinite(position).all() and np.abs(position[1]).max() < 90.001):
        raise InputError("its 2D longitudes and latitudes have missing or impossible values")
    i, j = _far_apart(cartesian(position[:, :, len(y) // 2])), _far_apart(cartesian(position[:, len(x) // 2]))
    degrees = {"kx": min(len(i) - 1, 3), "ky": min(len(j) - 1, 3)}
    splines = [RectBivariateSpline(x[i], y[j], part, **degrees) for part in cartesian(position[:, i[:, None], j])]
    ground = Ground(np.empty((2, 2, len(x), len(y))), np.abs(position[1]) > _POLE)
    # A spline is flat beyond its ends, and one of degree 1 has no derivative in SciPy, so the steps point inward.
    dx, dy = (np.r_[np.diff(axis), axis[-2] - axis[-1]] * 1e-4 for axis in (x, y))
    for rows in _blocks(x, y):
        here, along_x, along_y = (
            np.array([spline(*at) for spline in splines])
            for at in ((x[rows], y), ((x + dx)[rows], y), (x[rows], y + dy))
        )
        tangents = np.array([(along_x - here) / dx[rows, None], (along_y - here) / dy])
        ground.steps[:, :, rows] = _east_and_north(position[:, rows], tangents)
    return ground
