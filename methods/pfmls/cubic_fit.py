"""The third-order term that the particles do not carry, from a local least-squares fit of their Hessians.

A particle's expansion misses d'(H(x) - H_p)d / 6, up to fourth order. So with H(x) fitted as a linear function of
position, the sharp material weights keep their small error constant and gain an order.
"""

import numpy as np

from lsbench.compiler.intrinsics import matrix, vector
from lsbench.compiler.jit import threaded
from lsbench.core import Array
from lsbench.core.grid import columns
from lsbench.kernels.cells import CellList, neighbours
from lsbench.methods.pfmls.particles import invert
from lsbench.methods.pfmls.reconstruction import Cloud, expand, separation, weight

_DAMPING = 0.003
"""In radii: neighbours spread less than this along some direction say nothing about it."""


@threaded(grain=256)
def _cubic_term(lo: int, hi: int, cloud: Cloud, cells: CellList, points: Array, out: Array) -> None:
    dim, particles = len(cloud.frame.shape), cloud.particles
    found = np.empty(len(particles.phi) + 1, np.uint32)
    x, d, gradient, sum_d, pull = vector(3), vector(3), vector(3), vector(3), vector(3)
    moment, spread, inverse = matrix(3, 3), matrix(3, 3), matrix(3, 3)
    for q in range(lo, hi):
        for a in range(dim):
            x[a], sum_d[a], pull[a] = points[a, q], 0.0, 0.0
            for b in range(dim):
                moment[a, b] = spread[a, b] = 0.0
        count = neighbours(cells, x, cloud.radius, found)

        # With the reconstruction's weights: the means of phi, of d d' and of d'H_p d.
        total = value = carried = 0.0
        for k in range(count):
            p = cells.order[found[k]]
            near, stretched = separation(cloud, p, x, d)
            w = weight(cloud, p, near, stretched)
            total, value = total + w, value + w * expand(dim, particles, p, d, gradient)
            for a in range(dim):
                for b in range(dim):
                    moment[a, b] += w * d[a] * d[b]
                    carried += w * d[a] * d[b] * particles.H[min(a, b), max(a, b), p]

        # With gentler ones: regress that moment's contraction with H_p on d, and read it at d = 0.
        mass = mean = scatter = 0.0
        for k in range(count):
            p = cells.order[found[k]]
            near, stretched = separation(cloud, p, x, d)
            w = ((1 - near) / (stretched + near + 0.25)) ** 3 if particles.peak[p] == 0.0 else 0.0
            bend = 0.0
            for a in range(dim):
                for b in range(dim):
                    bend += moment[a, b] * particles.H[min(a, b), max(a, b), p]
            mass, mean = mass + w, mean + w * bend
            scatter += w * (expand(dim, particles, p, d, gradient) - value / total) ** 2
            for a in range(dim):
                sum_d[a], pull[a] = sum_d[a] + w * d[a], pull[a] + w * bend * d[a]
                for b in range(dim):
                    spread[a, b] += w * d[a] * d[b]
        out[q] = 0.0
        if count <= dim or not mass > 1e-100:
            continue
        for a in range(dim):
            for b in range(dim):
                spread[a, b] = (spread[a, b] - sum_d[a] * sum_d[b] / mass) / mass
            spread[a, a] += (_DAMPING * cloud.radius) ** 2
        invert(dim, spread, inverse)
        fitted = mean / mass
        for a in range(dim):
            for b in range(dim):
                fitted -= sum_d[a] * inverse[a, b] * (pull[b] - mean * sum_d[b] / mass) / mass**2
        # The term explains the neighbours' disagreement, so it cannot exceed it; at a kink the fit might.
        limit = np.sqrt(scatter / mass)
        out[q] = min(max((fitted - carried) / (6 * total), -limit), limit)


def cubic_term(cloud: Cloud, cells: CellList, points: Array) -> Array:
    """What to add to the reconstruction at ``(m, dim)`` points."""
    out = np.empty(len(points))
    _cubic_term(len(points), cloud, cells, columns(points), out)
    return out
