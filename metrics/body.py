"""A region as a body in a fluid: its height, its speed and its roundness (Hysing et al., doi:10.1002/fld.1934)."""

import math
from typing import NamedTuple

import numpy as np

from lsbench.core import Array, Field, Flow
from lsbench.core.grid import lengths, unit_vectors
from lsbench.kernels.geometry.surface import Surface
from lsbench.metrics.region import Region
from lsbench.metrics.volume import wet_cells

_MOST_POINTS = 20_000


class Body(NamedTuple):
    """All are None for an empty region."""

    centroid: float | None = None
    rise_velocity: float | None = None
    circularity: float | None = None
    """The perimeter or area of the ball of equal volume, over the region's own, with the walls that it wets."""


def extent(surface: Surface) -> float:
    """Its length in 2D, and its area in 3D."""
    corners = surface.vertices[surface.elements]
    sides = corners[:, 1:] - corners[:, :1]
    return float(lengths(sides[:, 0] if surface.dim == 2 else np.cross(sides[:, 0], sides[:, 1]) / 2).sum())


def roughness(field: Field, surface: Surface, h: float) -> float | None:
    """The rms angle between the normals from differences over a quarter of a cell and over two: ripples."""
    if surface.empty:
        return None
    x = surface.vertices[:: len(surface.vertices) // _MOST_POINTS + 1]

    def normals(step: float) -> Array:
        shifts = step * np.eye(surface.dim)
        return unit_vectors(np.stack([field.sample(x + shift) - field.sample(x - shift) for shift in shifts]).T)

    chords = lengths(normals(h / 8) - normals(h))
    return float(np.sqrt(np.mean((2 * np.arcsin(np.minimum(chords / 2, 1))) ** 2)))


def body(region: Region, surface: Surface, flow: Flow, t: float, up: Array) -> Body:
    """``surface`` is the region's interface, and heights are along ``up``."""
    axes, (volume, height, speed), boundary = region.lattice.axes, (0.0, 0.0, 0.0), extent(surface)
    for index, volumes in wet_cells(region):
        points = np.stack([((axis[1:] + axis[:-1]) / 2)[i] for axis, i in zip(axes, index, strict=True)]).T
        volume += volumes.sum()
        height += np.einsum("m,mi,i->", volumes, points, up)
        speed += np.einsum("m,mi,i->", volumes, flow.velocity(points, t), up)
        for axis, i in zip(axes, index, strict=True):
            boundary += (volumes[i == 0].sum() + volumes[i == len(axis) - 2].sum()) / (axis[1] - axis[0])
    if not volume > 0:
        return Body()
    least = math.sqrt(4 * math.pi * volume) if len(axes) == 2 else (36 * math.pi * volume**2) ** (1 / 3)
    return Body(float(height / volume), float(speed / volume), float(least / boundary))
