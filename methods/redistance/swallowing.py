"""Reseeding PFM-LS where fronts collide (``topology=grid``).

No smooth flow lets two fronts meet. It presses what lies between them into a film, which particles would keep for
ever. So here the nodes decide what exists, and the particles only say exactly where it is.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from lsbench.core import Array, Grid, Jet
from lsbench.core.grid import corner_views, unit_vectors
from lsbench.kernels.geometry.front import REACH, Front, find_front
from lsbench.kernels.geometry.projection import Projection, project
from lsbench.kernels.walls import with_ghosts
from lsbench.methods.pfmls import PFMLS
from lsbench.methods.pfmls.one_sided import reconstruct_one_sided
from lsbench.methods.pfmls.particles import Particles
from lsbench.methods.seeding import sites
from lsbench.methods.semi_lagrangian.hermite import HERMITE, difference_gradient

_SAME_PLACE = 0.5
"""In cells. Where the particles' interface is farther than this from the nodes', it is a film's."""

_SMOOTH_CELL = 0.97
"""A cell whose corners' normals average to less than this length holds a medial axis or a sub-cell feature."""


def smooth_cells(grid: Grid, normals: Array) -> Callable[[Array], Array]:
    """A test of whether points lie between nodes whose ``(size, dim)`` normals agree."""
    # Zeros, so that the half cell along a wall is never smooth: the nodes cannot see a sheet that lies in it.
    padded = [with_ghosts(component.reshape(grid.shape), 1, "zeros", grid.periodic) for component in normals.T]
    smooth = np.asarray(sum(sum(corner_views(part)) ** 2 for part in padded) > (_SMOOTH_CELL * 2**grid.dim) ** 2)
    return lambda points: smooth[tuple(np.floor((points - grid.origin) / grid.cell_size + 0.5).astype(int).T)]


def _on_particles(method: PFMLS, points: Array, feet: Array) -> Projection:
    evaluate = partial(reconstruct_one_sided, method.cloud, method.cells)
    return project(evaluate, points, feet, method.grid.cell_size, settle=True)


def _sharpened(method: PFMLS, front: Front) -> Front:
    """Measure from the particles' interface, which is of higher order than the nodes' cubic and sharper at a corner."""
    h = method.grid.cell_size
    near = np.flatnonzero(np.abs(front.distance) < 2 * h)
    points, rough = front.points[near], front.distance[near]
    found = _on_particles(method, points, front.feet[near])
    alike = (np.abs(found.distance - rough) < _SAME_PLACE * h) & (found.distance * rough > 0)
    front.distance[near[alike]], front.normal[near[alike]] = found.distance[alike], found.normal[alike]
    return front


def _keep_kinks(method: PFMLS, points: Array, jet: Jet, is_smooth: Array) -> None:
    """Take the old particles' distance where the interpolant spans a kink, and would thicken a sheet at every pass."""
    h = method.grid.cell_size
    asked = np.flatnonzero(~is_smooth & (np.abs(jet.phi) < h))
    x, rough, normal = points[asked], jet.phi[asked], jet.gradient[asked]
    found = _on_particles(method, x, x - rough[:, None] * normal)
    alike = (np.abs(found.distance - rough) < _SAME_PLACE * h) & (np.einsum("mi,mi->m", found.normal, normal) > 0)
    taken = asked[alike]
    jet.phi[taken], jet.gradient[taken], jet.hessian[taken] = found.distance[alike], found.normal[alike], 0.0


def _seeds(method: PFMLS, state: Array, smooth: Callable[[Array], Array] | None, points: Array) -> Particles:
    """Particles with the jet of the Hermite interpolant, at those of these sites that are in the band."""
    grid, step = method.grid, 1e-3 * method.grid.cell_size
    points = points[np.abs(HERMITE.sample(grid, state, points)[0]) < method.half_width]
    (phi,), (gradient,) = HERMITE.sample_with_gradient(grid, state, points)
    ahead = np.stack([HERMITE.sample_with_gradient(grid, state, points + e)[1][0] for e in step * np.eye(grid.dim)])
    hessian = (ahead - gradient) / step
    jet = Jet(phi, unit_vectors(gradient.T), ((hessian + hessian.swapaxes(0, 1)) / 2).T)
    if smooth:
        _keep_kinks(method, points, jet, smooth(points))
    return Particles.at(points, jet)


def reseed_from_nodes(method: PFMLS, keep_kinks: bool = False) -> None:
    grid, h = method.grid, method.grid.cell_size
    phi, reach = method.sample(grid.nodes), max(REACH, method.band + math.sqrt(grid.dim))
    front = _sharpened(method, find_front(grid, phi, reach=reach))
    distance = np.where(phi < 0, -reach, reach) * h
    distance[front.nodes] = front.distance
    gradient = difference_gradient(grid, distance, order=2)
    gradient[front.nodes] = front.normal
    state = HERMITE.store(grid, distance[None], lambda: gradient.T[None])
    cells = front.nodes[np.abs(front.distance) < method.half_width + math.sqrt(grid.dim) / 2 * h]
    smooth = smooth_cells(grid, gradient) if keep_kinks else None
    method.adopt(Particles.join([_seeds(method, state, smooth, x) for x in sites(grid, cells, method.offsets)]))
    method.background = method.clipped(distance)
