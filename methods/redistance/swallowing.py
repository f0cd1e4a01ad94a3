"""Reseeding PFM-LS where fronts collide (``topology=grid``).

No smooth flow lets two fronts meet. It presses what lies between them into a film, which particles would keep for
ever. So here the nodes decide what exists, and the particles only say exactly where it is.
"""

import math
from functools import partial

import numpy as np

from lsbench.core import Array, Jet
from lsbench.core.grid import unit_vectors
from lsbench.kernels.front import REACH, Front, find_front
from lsbench.kernels.projection import project
from lsbench.methods.hermite import HERMITE, difference_gradient
from lsbench.methods.pfmls import PFMLS
from lsbench.methods.pfmls.one_sided import reconstruct_one_sided
from lsbench.methods.pfmls.particles import Particles
from lsbench.methods.seeding import sites

_SAME_PLACE = 0.5
"""In cells. Where the particles' interface is farther than this from the nodes', it is a film's."""


def _sharpened(method: PFMLS, front: Front) -> Front:
    """Measure from the particles' interface, which is of higher order than the nodes' cubic and sharper at a corner."""
    h = method.grid.cell_size
    near = np.flatnonzero(np.abs(front.distance) < 2 * h)
    points, rough = front.points[near], front.distance[near]
    found = project(
        partial(reconstruct_one_sided, method.cloud, method.cells), points, front.feet[near], h, settle=True
    )
    alike = (np.abs(found.distance - rough) < _SAME_PLACE * h) & (found.distance * rough > 0)
    front.distance[near[alike]], front.normal[near[alike]] = found.distance[alike], found.normal[alike]
    return front


def _seeds(method: PFMLS, state: Array, points: Array) -> Particles:
    """Particles with the jet of the Hermite interpolant, at those of these sites that are in the band."""
    grid, step = method.grid, 1e-3 * method.grid.cell_size
    points = points[np.abs(HERMITE.sample(grid, state, points)[0]) < method.half_width]
    (phi,), (gradient,) = HERMITE.sample_with_gradient(grid, state, points)
    ahead = np.stack([HERMITE.sample_with_gradient(grid, state, points + e)[1][0] for e in step * np.eye(grid.dim)])
    hessian = (ahead - gradient) / step
    return Particles.at(points, Jet(phi, unit_vectors(gradient.T), ((hessian + hessian.swapaxes(0, 1)) / 2).T))


def reseed_from_nodes(method: PFMLS) -> None:
    grid, h = method.grid, method.grid.cell_size
    phi, reach = method.sample(grid.nodes), max(REACH, method.band + math.sqrt(grid.dim))
    front = _sharpened(method, find_front(grid, phi, reach=reach))
    distance = np.where(phi < 0, -reach, reach) * h
    distance[front.nodes] = front.distance
    gradient = difference_gradient(grid, distance, order=2)
    gradient[front.nodes] = front.normal
    state = HERMITE.store(grid, distance[None], lambda: gradient.T[None])
    cells = front.nodes[np.abs(front.distance) < method.half_width + math.sqrt(grid.dim) / 2 * h]
    method.adopt(Particles.join([_seeds(method, state, x) for x in sites(grid, cells, method.offsets)]))
    method.background = method.clipped(distance)
