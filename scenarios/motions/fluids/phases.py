"""From the interface to the medium that the solver sees: densities, viscosities and the surface tension's jump."""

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


def _heaviside(distance: Array) -> Array:
    """The inner fluid's share: a step, smoothed twice over one cell.

    So it sums to the true mass, and a passing node does not jolt the gas.
    """
    depth = np.clip(-distance, -1.0, 1.0)
    return 0.5 + depth * (1 - np.abs(depth) / 2)


def _midway(values: Array, stride: int) -> Array:
    return (values + np.roll(values, stride)) / 2


def _viscosities(fluids: Fluids, layout: Staggered, distance: Array) -> Array:
    """Cube roots mix linearly: between the harmonic mean, which is right for shear, and the arithmetic, for stretch."""
    (outer, inner), result = np.cbrt(fluids.viscosities), np.empty((layout.dim, layout.dim, layout.size))

    def mixed(at: Array) -> Array:
        root = outer + (inner - outer) * _heaviside(at / VISCOUS_WIDTH)
        return root * root * root

    result[range(layout.dim), range(layout.dim)] = mixed(distance)
    for a, b in itertools.combinations(range(layout.dim), 2):
        result[a, b] = result[b, a] = mixed(_midway(_midway(distance, layout.strides[a]), layout.strides[b]))
    return result


def gravity_on(fluids: Fluids, layout: Staggered, density: Array) -> Array:
    """Its acceleration at the faces, with that of any mean pressure gradient, which a periodic pressure lacks."""
    acceleration = np.repeat(fluids.pull(layout.dim)[:, None], layout.size, axis=1)
    if fluids.is_balanced(layout.periodic):
        for a in np.flatnonzero(fluids.periodic_gravity(layout.periodic)):
            acceleration[a] *= 1 - layout.cells(density[a]).mean() / density[a]
    return acceleration


def crossed_faces(layout: Staggered, inside: Array) -> Array:
    """``(dim, size)``: whether the interface passes between a face's two cells. ``inside`` has its ghosts."""
    return np.stack([inside != np.roll(inside, stride) for stride in layout.strides]) & layout.open_faces


def medium_of(fluids: Fluids, grid: Grid, layout: Staggered, phi: Array) -> Medium:
    """The fluids on both sides of the interface of ``(size,)`` values at the nodes.

    Surface tension is a jump in pressure (a ghost fluid), on each face between two nodes of different signs. It is
    differenced as the pressure is, so that a constant curvature moves nothing. It has no resultant along a periodic
    axis, so what the curvature's errors leave of one is taken away as a uniform acceleration.
    """
    h, front = grid.cell_size, find_front(grid, phi)
    distance = np.where(phi < 0, -REACH, REACH) * h
    distance[front.nodes] = front.distance
    d, (outer, inner) = layout.flattened(distance.reshape(grid.shape) / h, "mirror"), fluids.densities
    density = outer + (inner - outer) * _heaviside(np.stack([_midway(d, stride) for stride in layout.strides]))
    force = gravity_on(fluids, layout, density)
    if fluids.sigma:
        axes, faces = np.divmod(np.flatnonzero(crossed_faces(layout, d < 0)), layout.size)
        above, below = d[faces], d[faces - np.array(layout.strides)[axes]]
        places = np.stack(np.unravel_index(faces, layout.padded)) - layout.ghosts + 0.5
        places[axes, np.arange(len(faces))] -= above / (above - below)
        jumps = fluids.sigma * np.sign(above) * curvature_at(grid, distance, grid.origin + h * places.T)
        force[axes, faces] -= jumps / (h * density[axes, faces])
        for a in np.flatnonzero(layout.periodic):
            force[a] += jumps[axes == a].sum() / (h * layout.cells(density[a]).sum())
    return Medium(density, _viscosities(fluids, layout, d), force)
