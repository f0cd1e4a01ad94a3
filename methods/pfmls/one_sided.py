"""The reconstruction as redistancing reads it.

A mean of tangent planes lies below a convex kink, so the plain reconstruction thickens a film and grows horns on a
corner, a little at each reading. Redistancing reads it hundreds of times, and needs two safeguards. At a kink only
one side votes: the higher if the kink is convex, the lower if not. And phi keeps within the slope that its
neighbours allow.
"""

import numpy as np

from lsbench.compiler.intrinsics import fixed_len, unsigned, vector
from lsbench.compiler.jit import inline, threaded
from lsbench.core import Array
from lsbench.kernels.geometry.cells import CellList, neighbours
from lsbench.methods.pfmls.reconstruction import Cloud, expand, separation, weight

_SLACK = 1.05
"""phi was a distance at the last redistancing, so it changes by at most |T d|. This allows for T's own change."""

_CLOSE = 0.5
"""In cells."""

_ENOUGH = 20.0
"""The material weight of an unstretched particle at 0.4 radii."""

_SAME_SIDE = 0.9
"""Gradients with a smaller cosine than this have a kink between them."""


@inline
def _governing(cloud: Cloud, cells: CellList, found: Array, votes: Array, x: Array, heaviest: int) -> int:
    """The neighbour whose side of a kink ``x`` is on. Nearness alone would misplace a film thinner than the spacing."""
    dim, g = fixed_len(cloud.frame.shape), cloud.particles.g
    first, leader, widest = cells.order[found[heaviest]], heaviest, 0.0
    for k in range(len(found)):
        p = unsigned(cells.order[found[k]])
        shared = own = other = convexity = near = 0.0
        plane = cloud.particles.phi[p]
        for a in range(dim):
            shared, own, other = shared + g[a, p] * g[a, first], own + g[a, p] ** 2, other + g[a, first] ** 2
            convexity += (g[a, p] - g[a, first]) * (cells.x[a, found[k]] - cells.x[a, found[heaviest]])
            plane, near = plane + g[a, p] * (x[a] - cells.x[a, found[k]]), near + (x[a] - cells.x[a, found[k]]) ** 2
        lead = (plane - votes[heaviest, 3]) * np.sign(convexity)
        if near < (_CLOSE * cells.frame.h) ** 2 and shared < _SAME_SIDE * np.sqrt(own * other) and lead > widest:
            leader, widest = k, lead
    return leader


@threaded(grain=256)
def _reconstruct(lo: int, hi: int, cloud: Cloud, cells: CellList, least: float, points: Array, out: Array) -> None:
    dim, particles, phi, gradient = fixed_len(cloud.frame.shape), cloud.particles, out[0], out[1:]
    found = np.empty(len(cells.order), np.uint32)
    votes = np.empty((len(cells.order), 5))  # a predicted gradient, phi and their weight
    x, d, slope = vector(3), vector(3), vector(3)
    for q in range(lo, hi):
        for a in range(dim):
            x[a], slope[a] = points[a, q], 0.0
        count = neighbours(cells, x, cloud.radius, found)
        leader, floor, ceiling = 0, -np.inf, np.inf
        for k in range(count):
            p = unsigned(cells.order[found[k]])
            near, stretched = separation(cloud, p, x, d)
            votes[k, 3], votes[k, 4] = expand(dim, particles, p, d, votes[k]), weight(cloud, p, near, stretched)
            leader = k if votes[k, 4] > votes[leader, 4] else leader
            if near * cloud.radius**2 < (_CLOSE * cloud.frame.h) ** 2:
                steepness = 0.0
                for a in range(dim):
                    steepness += particles.g[a, p] ** 2
                change = _SLACK * cloud.radius * np.sqrt(max(stretched, steepness * near))
                floor, ceiling = max(floor, particles.phi[p] - change), min(ceiling, particles.phi[p] + change)
        total = value = 0.0
        if count:
            leader = _governing(cloud, cells, found[:count], votes, x, leader)
        for k in range(count):
            shared = own = other = 0.0
            for a in range(dim):
                shared += votes[k, a] * votes[leader, a]
                own, other = own + votes[k, a] ** 2, other + votes[leader, a] ** 2
            w = votes[k, 4] * (max(shared, 0.0) ** 2 / (own * other + 1e-300)) ** 4
            total, value = total + w, value + w * votes[k, 3]
            for a in range(dim):
                slope[a] += w * votes[k, a]
        phi[q] = min(max(value / total, floor), ceiling) if total > least else np.nan
        for a in range(dim):
            gradient[a, q] = slope[a] / total


def _read(cloud: Cloud, cells: CellList, least: float, x: Array) -> Array:
    out = np.empty((1 + len(x), x.shape[1]))
    _reconstruct(x.shape[1], cloud, cells, least, x, out)
    return out


def reconstruct_one_sided(cloud: Cloud, cells: CellList, points: Array, first: float = np.inf) -> tuple[Array, Array]:
    """phi ``(m,)`` and its gradient ``(m, dim)``; NaN where no particle is in reach.

    Where the particles within the shorter radius ``first`` weigh enough, the others are not asked, if that saves much.
    """
    x = cloud.search_points(points)
    if first > 0.8 * cloud.radius or not cloud.material:
        out = _read(cloud, cells, 0.0, x)
    else:
        out = _read(cloud._replace(radius=first), cells, _ENOUGH, x)
        rest = np.flatnonzero(np.isnan(out[0]))
        out[:, rest] = _read(cloud, cells, 0.0, x.take(rest, axis=1))
    return out[0], out[1:].T
