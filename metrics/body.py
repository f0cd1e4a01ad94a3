"""A region as a body in a fluid: its height, its speed and its roundness (Hysing et al., doi:10.1002/fld.1934)."""

import math
from typing import NamedTuple

import numpy as np

from lsbench.core import Array, Field, Flow
from lsbench.core.grid import lengths, unit_vectors
from lsbench.kernels.geometry.surface import Surface
from lsbench.kernels.walls import wrapped
from lsbench.metrics.lattice import Lattice
from lsbench.metrics.quality import angles, central_gradient
from lsbench.metrics.region import Region
from lsbench.metrics.seams import after_widest_gap, joined
from lsbench.metrics.volume import wet_cells

_MOST_POINTS = 20_000


class Body(NamedTuple):
    """All are None for an empty region."""

    centroid: float | None = None
    """Its height. Across a seam it is that of the joined body, wrapped into the box."""
    rise_velocity: float | None = None
    circularity: float | None = None
    """The perimeter or area of the ball of equal volume, over the region's own, with the walls that it wets.

    It is None if the region fills a box without walls.
    """


def extent(surface: Surface) -> float:
    """Its length in 2D, and its area in 3D."""
    corners = surface.vertices[surface.elements]
    sides = corners[:, 1:] - corners[:, :1]
    return float(lengths(sides[:, 0] if surface.dim == 2 else np.cross(sides[:, 0], sides[:, 1]) / 2).sum())


def roughness(field: Field, surface: Surface, h: float) -> float | None:
    """The rms angle between the normals from differences over a quarter of a cell and over two: ripples."""
    if surface.empty:
        return None
    vertices = joined(surface).vertices
    x = vertices[:: len(vertices) // _MOST_POINTS + 1]
    fine, coarse = (unit_vectors(central_gradient(field, x, step)) for step in (h / 8, h))
    return float(np.sqrt(np.mean(angles(fine, coarse) ** 2)))


def _periodic_centroid(lattice: Lattice, axis: int, profile: Array) -> float:
    """The centroid along a periodic axis, from the volume in each layer of lattice cells.

    The body is joined by cutting the axis at its widest gap. One with no gap is taken as it lies in the box.
    """
    grid, ticks, centres = lattice.grid, lattice.axes[axis], lattice.centres[axis].copy()
    period = grid.seams.periods[axis]
    if profile.all():
        centres[-1] -= period * (ticks[-1] - grid.upper[axis]) / (ticks[-1] - ticks[-2])  # its share past the seam
    else:
        centres[: after_widest_gap(profile)] += period
    return float(wrapped(grid, np.full((1, grid.dim), np.average(centres, weights=profile)))[0, axis])


def body(region: Region, surface: Surface, flow: Flow, t: float, up: Array) -> Body:
    """``surface`` is the region's interface, and heights are along ``up``."""
    lattice, boundary = region.lattice, extent(surface)
    axes, periodic = lattice.axes, lattice.grid.periodic
    profiles = {a: np.zeros(len(axis) - 1) for a, axis in enumerate(axes) if periodic[a]}
    volume = height = speed = 0.0
    for index, volumes in wet_cells(region):
        points = np.stack([centres[i] for centres, i in zip(lattice.centres, index, strict=True)]).T
        volume += volumes.sum()
        height += np.einsum("m,mi,i->", volumes, points, np.where(periodic, 0.0, up))
        speed += np.einsum("m,mi,i->", volumes, flow.velocity(points, t), up)
        for a, (axis, i) in enumerate(zip(axes, index, strict=True)):
            if periodic[a]:
                profiles[a] += np.bincount(i, volumes, len(axis) - 1)
            else:
                boundary += (volumes[i == 0].sum() + volumes[i == len(axis) - 2].sum()) / (axis[1] - axis[0])
    if not volume > 0:
        return Body()
    least = math.sqrt(4 * math.pi * volume) if len(axes) == 2 else (36 * math.pi * volume**2) ** (1 / 3)
    centroid = height / volume + sum(up[a] * _periodic_centroid(lattice, a, own) for a, own in profiles.items())
    return Body(float(centroid), float(speed / volume), float(least / boundary) if boundary else None)
