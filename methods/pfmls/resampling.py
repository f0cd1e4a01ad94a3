"""New particles from old ones, for top-ups and restarts (the paper's sections 3.4 and 4.1)."""

from typing import NamedTuple

import numpy as np

from lsbench.compiler.intrinsics import fixed_len, matrix, unsigned, vector
from lsbench.compiler.jit import inline, threaded
from lsbench.core import Array
from lsbench.kernels.geometry.cells import CellList, neighbours, without_images
from lsbench.methods.pfmls.particles import Particles, invert
from lsbench.methods.pfmls.reconstruction import Cloud, expand, separation, weight

_DAMPING = 0.05
"""Neighbours spread over less than this many cells, in the material frame, do not change a Hessian."""


class Offspring(NamedTuple):
    """Interpolated particles. phi is NaN where the neighbours do not support one."""

    particles: Particles
    disputed: Array
    """Whether neighbours of any weight disagree about the sign."""
    parent: Array
    """The heaviest neighbour."""


@inline
def _add_outer(dim: int, w: float, left: Array, right: Array, out: Array) -> None:
    for a in range(dim):
        for b in range(dim):
            out[a, b] += w * left[a] * right[b]


@inline
def _refit_hessian(cloud: Cloud, cells: CellList, found: Array, x: Array, new: Particles, q: int) -> None:
    """Correct a Hessian to the slope of its neighbours' gradients: a finite difference on scattered points.

    A neighbour across a kink, whose gradient the present Hessian cannot explain, has little say.
    """
    dim = fixed_len(cloud.frame.shape)
    d, misfit, sum_d, sum_misfit = vector(3), vector(3), vector(3), vector(3)
    spread, inverse, pull = matrix(3, 3), matrix(3, 3), matrix(3, 3)
    g, H, old = vector(3), matrix(3, 3), cloud.particles.g
    total = slope = 0.0
    for a in range(dim):
        g[a] = new.g[a, q]
        sum_d[a], sum_misfit[a], slope = 0.0, 0.0, slope + g[a] ** 2
        for b in range(dim):
            spread[a, b], pull[a, b], H[a, b] = 0.0, 0.0, new.H[a, b, q]
    for k in range(len(found)):
        p = unsigned(cells.order[found[k]])
        near, stretched = separation(cloud, p, x, d)
        error = rise = 0.0
        for a in range(dim):
            misfit[a] = g[a] - old[a, p]
            for b in range(dim):
                misfit[a] -= H[a, b] * d[b]
            error, rise = error + misfit[a] ** 2, rise + g[a] * d[a]
        w = ((1 - near) / (max(stretched, (rise / cloud.radius) ** 2) + near + 4.0)) ** 3
        w /= 1 + (error / (slope + 1e-300)) ** 2
        total += w
        for a in range(dim):
            sum_d[a] += w * d[a]
            sum_misfit[a] += w * misfit[a]
        _add_outer(dim, w, d, d, spread)
        _add_outer(dim, w, misfit, d, pull)
    if total < 1e-100:
        return
    for a in range(dim):
        for b in range(dim):
            floor = (_DAMPING * cloud.frame.h) ** 2 * ((a == b) - g[a] * g[b] / (1 + slope))
            pull[a, b] = (pull[a, b] - sum_misfit[a] * sum_d[b] / total) / total
            spread[a, b] = (spread[a, b] - sum_d[a] * sum_d[b] / total) / total + floor
    invert(dim, spread, inverse)
    for a in range(dim):
        for b in range(a + 1):
            for c in range(dim):
                new.H[a, b, q] += (pull[a, c] * inverse[c, b] + pull[b, c] * inverse[c, a]) / 2
            new.H[b, a, q] = new.H[a, b, q]


@threaded(grain=128)
def _interpolate(lo: int, hi: int, cloud: Cloud, cells: CellList, support: float, out: Offspring) -> None:
    dim = fixed_len(cloud.frame.shape)
    old, new = cloud.particles, out.particles
    found = np.empty(len(cells.order) + 1, np.uint32)
    x, d, predicted, slope, bend = vector(3), vector(3), vector(3), vector(3), matrix(3, 3)
    for q in range(lo, hi):
        for a in range(dim):
            x[a], slope[a] = new.x[a, q], 0.0
            for b in range(dim):
                bend[a, b] = 0.0
        count = neighbours(cells, x, cloud.radius, found)
        total = value = inside = heaviest = 0.0
        lowest, highest = np.inf, -np.inf
        for k in range(count):
            p = unsigned(cells.order[found[k]])
            near, stretched = separation(cloud, p, x, d)
            w, phi = weight(cloud, p, near, stretched), expand(dim, old, p, d, predicted)
            total, value, inside = total + w, value + w * phi, inside + (w if phi < 0.0 else 0.0)
            if near < support * support:
                lowest, highest = min(lowest, old.phi[p]), max(highest, old.phi[p])
            if w > heaviest:
                heaviest, out.parent[q] = w, p
            for a in range(dim):
                slope[a] += w * predicted[a]
                for b in range(dim):
                    bend[a, b] += w * old.H[min(a, b), max(a, b), p]
        value /= total
        if total <= 0.0 or (lowest > 0.0 and value < 0.9 * lowest) or (highest < 0.0 and value > 0.9 * highest):
            new.phi[q] = np.nan
            continue
        new.phi[q] = value
        out.disputed[q] = 1e-3 < inside / total < 1 - 1e-3
        for a in range(dim):
            new.g[a, q] = slope[a] / total
            for b in range(dim):
                new.H[a, b, q] = bend[a, b] / total
                new.T[a, b, q] = old.T[a, b, out.parent[q]]
        _refit_hessian(cloud, cells, found[:count], x, new, q)


def interpolate(cloud: Cloud, cells: CellList, points: Array, support: float = 0.5) -> Offspring:
    """New particles at these points. Each takes over its parent's Jacobian, for the sake of its weight.

    Resampling must not create an interface. So where the neighbours within ``support`` radii all have one sign,
    a value clearly nearer to zero than any of theirs is refused.
    """
    count, dim = points.shape
    out = Offspring(Particles.empty(dim, count), np.zeros(count, bool), np.zeros(count, np.int64))
    out.particles.x[:] = cloud.search_points(points)
    _interpolate(count, cloud, cells, support, out)
    return out


@threaded(grain=256)
def _refresh(lo: int, hi: int, cloud: Cloud, cells: CellList, chosen: Array) -> None:
    particles, x = cloud.particles, vector(3)
    found = np.empty(len(cells.order) + 1, np.uint32)
    for k in range(lo, hi):
        for a in range(len(cloud.frame.shape)):
            x[a] = particles.x[a, chosen[k]]
        count = neighbours(cells, x, cloud.radius, found)
        _refit_hessian(cloud, cells, found[:count], x, particles, chosen[k])


def refresh_hessians(cloud: Cloud, cells: CellList, mask: Array | None = None) -> None:
    """The short map's restart: recompute every Hessian, or these, in place, from the gradients around it."""
    order = without_images(cells, cloud.particles.x)
    chosen = (order if mask is None else order[mask[order]]).astype(np.int64)
    _refresh(len(chosen), cloud, cells, chosen)
