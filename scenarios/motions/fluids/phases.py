"""From the interface to the matter that the solver sees: densities, viscosities and the surface tension's jump."""

import itertools

import numpy as np

from lsbench.core import Array, Grid
from lsbench.kernels.fields.staggered import Staggered
from lsbench.kernels.geometry.front import REACH, curvature_at, find_front
from lsbench.scenarios.motions.fluids.properties import Fluids
from lsbench.scenarios.motions.fluids.solver import Medium

VISCOUS_WIDTH = 1.15
"""How much wider the viscosity's step is than the density's. A jump in viscosity costs a first-order error, which
this keeps smallest on the rising bubble."""


def _inner_share(distance: Array) -> Array:
    """A step, smoothed twice over one cell. So it sums to the true mass, and a passing node does not jolt the gas."""
    depth = np.clip(-distance, -1.0, 1.0)
    return 0.5 + depth * (1 - np.abs(depth) / 2)


def _midway(values: Array, stride: int) -> Array:
    return (values + np.roll(values, stride)) / 2


def _viscosities(fluids: Fluids, layout: Staggered, distance: Array) -> Array:
    """Cube roots mix linearly: between the harmonic mean, which is right for shear, and the arithmetic, for stretch."""
    (outer, inner), result = np.cbrt(fluids.viscosities), np.empty((layout.dim, layout.dim, layout.size))

    def mixed(at: Array) -> Array:
        root = outer + (inner - outer) * _inner_share(at / VISCOUS_WIDTH)
        return root * root * root

    result[range(layout.dim), range(layout.dim)] = mixed(distance)
    for a, b in itertools.combinations(range(layout.dim), 2):
        result[a, b] = result[b, a] = mixed(_midway(_midway(distance, layout.strides[a]), layout.strides[b]))
    return result


def medium_of(fluids: Fluids, grid: Grid, layout: Staggered, phi: Array) -> Medium:
    """The matter on both sides of the interface of ``(size,)`` values at the nodes.

    Surface tension is a jump in pressure (a ghost fluid), on each face between two nodes of different signs. It is
    differenced as the pressure is, so that a constant curvature moves nothing.
    """
    h, front = grid.cell_size, find_front(grid, phi)
    distance = np.where(phi < 0, -REACH, REACH) * h
    distance[front.nodes] = front.distance
    d, (outer, inner) = layout.flattened(distance.reshape(grid.shape) / h, "mirror"), fluids.densities
    density = outer + (inner - outer) * _inner_share(np.stack([_midway(d, stride) for stride in layout.strides]))
    force = np.repeat(fluids.pull(grid.dim)[:, None], layout.size, axis=1)
    if fluids.sigma:
        crossed = np.stack([(d < 0) != np.roll(d < 0, stride) for stride in layout.strides]) & layout.open_faces
        axes, faces = np.divmod(np.flatnonzero(crossed), layout.size)
        above, below = d[faces], d[faces - np.array(layout.strides)[axes]]
        places = np.stack(np.unravel_index(faces, layout.padded)) - layout.ghosts + 0.5
        places[axes, np.arange(len(faces))] -= above / (above - below)
        jumps = fluids.sigma * curvature_at(grid, distance, grid.origin + h * places.T)
        force[axes, faces] -= np.sign(above) * jumps / (h * density[axes, faces])
    return Medium(density, _viscosities(fluids, layout, d), force)
