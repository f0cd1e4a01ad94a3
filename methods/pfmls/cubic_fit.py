"""The third-order term that the particles do not carry, from a local least-squares fit of their Hessians.

A particle's expansion misses d'(H(x) - H_p)d / 6, up to fourth order. So with H(x) fitted as a linear function of
position, the sharp material weights keep their small error constant and gain an order.
"""

from typing import NamedTuple

import numpy as np

from lsbench.compiler.intrinsics import fixed_len, matrix, vector
from lsbench.compiler.jit import inline, kernel, threaded
from lsbench.core import Array
from lsbench.kernels.geometry.cells import CellList, neighbours
from lsbench.methods.pfmls.particles import invert
from lsbench.methods.pfmls.reconstruction import Cloud, expand, separation, weight

_DAMPING = 0.003
"""In the fit's own frame: neighbours spread less than this along some direction say nothing about it."""


class Votes(NamedTuple):
    """The particles that vote at one point, a row each."""

    particle: Array
    offset: Array
    """From the particle to the point."""
    phi: Array
    weight: Array
    """In the reconstruction."""
    gentle: Array
    """The weight in the fit, which needs several neighbours."""


@kernel
def new_votes(room: int) -> Votes:
    return Votes(np.empty(room, np.uint32), np.empty((room, 3)), np.empty(room), np.empty(room), np.empty(room))


@inline
def third_order(dim: int, H: Array, votes: Votes, count: int, frame: Array) -> float:
    """What to add to the mean of the first ``count`` votes. The fit is linear in ``frame`` times the offset."""
    y, sum_y, pull = vector(3), vector(3), vector(3)
    moment, spread, inverse = matrix(3, 3), matrix(3, 3), matrix(3, 3)
    for a in range(dim):
        sum_y[a], pull[a] = 0.0, 0.0
        for b in range(dim):
            moment[a, b] = spread[a, b] = 0.0

    # With the reconstruction's weights: the means of phi, of d d' and of d'H_p d.
    total = value = carried = 0.0
    for k in range(count):
        p, w, d = votes.particle[k], votes.weight[k], votes.offset[k]
        total, value = total + w, value + w * votes.phi[k]
        for a in range(dim):
            for b in range(dim):
                moment[a, b] += w * d[a] * d[b]
                carried += w * d[a] * d[b] * H[min(a, b), max(a, b), p]

    # With the gentle ones: regress that moment's contraction with H_p on the offset, and read it at zero.
    mass = mean = scatter = 0.0
    for k in range(count):
        p, w, bend = votes.particle[k], votes.gentle[k], 0.0
        for a in range(dim):
            y[a] = 0.0
            for b in range(dim):
                y[a] += frame[a, b] * votes.offset[k, b]
                bend += moment[a, b] * H[min(a, b), max(a, b), p]
        mass, mean, scatter = mass + w, mean + w * bend, scatter + w * (votes.phi[k] - value / total) ** 2
        for a in range(dim):
            sum_y[a], pull[a] = sum_y[a] + w * y[a], pull[a] + w * bend * y[a]
            for b in range(dim):
                spread[a, b] += w * y[a] * y[b]
    if count <= dim or not mass > 1e-100:
        return 0.0
    for a in range(dim):
        for b in range(dim):
            spread[a, b] = (spread[a, b] - sum_y[a] * sum_y[b] / mass) / mass
        spread[a, a] += _DAMPING**2
    invert(dim, spread, inverse)
    fitted = mean / mass
    for a in range(dim):
        for b in range(dim):
            fitted -= sum_y[a] * inverse[a, b] * (pull[b] - mean * sum_y[b] / mass) / mass**2
    # The term explains the neighbours' disagreement, so it cannot exceed it; at a kink the fit might.
    limit = np.sqrt(scatter / mass)
    return min(max((fitted - carried) / (6 * total), -limit), limit)


@threaded(grain=256)
def _cubic_term(lo: int, hi: int, cloud: Cloud, cells: CellList, room: int, points: Array, out: Array) -> None:
    dim, particles = fixed_len(cloud.frame.shape), cloud.particles
    found, votes = np.empty(room, np.uint32), new_votes(room)
    x, gradient, frame = vector(3), vector(3), matrix(3, 3)
    for a in range(dim):
        for b in range(dim):
            frame[a, b] = (a == b) / cloud.radius
    for q in range(lo, hi):
        for a in range(dim):
            x[a] = points[a, q]
        count = neighbours(cells, x, cloud.radius, found)
        for k in range(count):
            p = votes.particle[k] = cells.order[found[k]]
            near, stretched = separation(cloud, p, x, votes.offset[k])
            votes.phi[k] = expand(dim, particles, p, votes.offset[k], gradient)
            votes.weight[k] = weight(cloud, p, near, stretched)
            votes.gentle[k] = ((1 - near) / (stretched + near + 0.25)) ** 3 if particles.peak[p] == 0.0 else 0.0
        out[q] = third_order(dim, particles.H, votes, count, frame)


def cubic_term(cloud: Cloud, cells: CellList, points: Array) -> Array:
    """What to add to the reconstruction at ``(m, dim)`` points."""
    out = np.empty(len(points))
    _cubic_term(len(points), cloud, cells, cells.most_neighbours + 1, cloud.search_points(points), out)
    return out
