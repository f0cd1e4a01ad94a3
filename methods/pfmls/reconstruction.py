"""The level set between particles: a weighted mean of their Taylor expansions (the paper's section 3.2).

The paper leaves the weight open. An expansion holds only while the offset d is small in the *material* frame,
so the default weight falls with |T d| as well as with |d|. Without that, the far side of a stretched filament
votes with the wrong sign.
"""

from typing import NamedTuple

import numpy as np

from lsbench.core import Array
from lsbench.core.cells import CellList, neighbours
from lsbench.core.grid import columns
from lsbench.core.jit import inline, threaded, vector
from lsbench.methods.pfmls.particles import Particles

TOP_UP_TRUST = 1e-2
"""The weight of a top-up particle against a seeded one: it fills gaps and outvotes nobody."""

TOP_UP_REACH = 0.5
"""In cells. An interpolated Hessian is not to be trusted any farther."""

WITNESS = 0.1
"""A sign needs a neighbour whose own phi has it, or is within this many cells of zero. Otherwise an extrapolation
has crossed zero, and would be a speck of ghost liquid. Where close neighbours dispute the sign, only they count."""

_CLOSE, _ENOUGH = 0.6, 4
_INSIDE, _OUTSIDE = 1, 2


class Cloud(NamedTuple):
    """Particles, ready to be queried."""

    particles: Particles
    cells: CellList
    radius: float
    material: bool
    """Whether the weights fall with material distance, or are the plain smooth ones."""
    trust: float = TOP_UP_TRUST


class Samples(NamedTuple):
    """The reconstruction at m points. phi is NaN where the particles have nothing to say."""

    phi: Array
    gradient: Array
    steepness: Array
    """The neighbours' mean |g|. Unlike |gradient|, it does not vanish on the ridge of a thin filament."""


@inline
def separation(cloud: Cloud, slot: int, x: Array, d: Array) -> tuple[float, float]:
    """Write x minus a particle's position to ``d``; return its squared physical and material length, in radii.

    A restart resets T but not g, and |g.d| is then the known part of the material length.
    """
    dim, p = len(cloud.cells.frame.shape), cloud.cells.order[slot]
    near = stretched = rise = 0.0
    for a in range(dim):
        d[a] = x[a] - cloud.cells.x[a, slot]
        near, rise = near + d[a] * d[a], rise + cloud.particles.g[a, p] * d[a]
    for a in range(dim):
        row = 0.0
        for b in range(dim):
            row += cloud.particles.T[a, b, p] * d[b]
        stretched += row * row
    return near / cloud.radius**2, max(stretched, rise * rise) / cloud.radius**2


@inline
def weight(cloud: Cloud, p: int, near: float, stretched: float) -> float:
    """Material weights are nearly singular at a seeded particle, so the reconstruction passes through its value."""
    seeded = cloud.particles.peak[p] == 0.0
    w = 1 - near if seeded else max(1 - near * (cloud.radius / (TOP_UP_REACH * cloud.cells.frame.h)) ** 2, 0.0)
    if cloud.material:
        w /= stretched + near + (1e-6 if seeded else 0.1)
    return w * w * w * (1.0 if seeded else cloud.trust)


@inline
def expand(dim: int, particles: Particles, p: int, d: Array, gradient: Array) -> float:
    """A particle's prediction of phi at offset d; its prediction of the gradient goes to ``gradient``."""
    phi = particles.phi[p]
    for a in range(dim):
        bend = 0.0
        for b in range(dim):
            bend += particles.H[min(a, b), max(a, b), p] * d[b]
        gradient[a] = particles.g[a, p] + bend
        phi += (particles.g[a, p] + bend / 2) * d[a]
    return phi


@threaded(grain=512)
def _reconstruct(lo: int, hi: int, cloud: Cloud, points: Array, out: Samples) -> None:
    dim, particles = len(cloud.cells.frame.shape), cloud.particles
    margin = WITNESS * cloud.cells.frame.h
    found = np.empty(len(particles.phi) + 1, np.uint32)
    x, d, predicted, slope = vector(3), vector(3), vector(3), vector(3)
    for q in range(lo, hi):
        for a in range(dim):
            x[a], slope[a] = points[a, q], 0.0
        total = value = steepness = 0.0
        close = close_signs = close_guesses = all_signs = 0
        for k in range(neighbours(cloud.cells, x, cloud.radius, found)):
            p = cloud.cells.order[found[k]]
            near, stretched = separation(cloud, found[k], x, d)
            w = weight(cloud, p, near, stretched)
            guess = expand(dim, particles, p, d, predicted)
            total, value = total + w, value + w * guess
            signs = _INSIDE * (particles.phi[p] < margin) + _OUTSIDE * (particles.phi[p] > -margin)
            is_close = near < _CLOSE**2
            close, close_signs, all_signs = close + is_close, close_signs | signs * is_close, all_signs | signs
            close_guesses |= (_INSIDE if guess < 0.0 else _OUTSIDE) * is_close
            for a in range(dim):
                slope[a] += w * predicted[a]
                steepness += w * particles.g[a, p] ** 2
        disputed = close >= _ENOUGH and close_guesses == _INSIDE | _OUTSIDE
        witnessed = (close_signs if disputed else all_signs) & (_INSIDE if value < 0.0 else _OUTSIDE)
        out.phi[q] = value / total if total > 0.0 and witnessed else np.nan
        out.steepness[q] = np.sqrt(steepness / total)
        for a in range(dim):
            out.gradient[a, q] = slope[a] / total


def reconstruct(cloud: Cloud, points: Array) -> Samples:
    """phi and its gradient ``(m, dim)`` at ``(m, dim)`` points."""
    x = columns(points)
    out = Samples(np.empty(x.shape[1]), np.empty_like(x), np.empty(x.shape[1]))
    _reconstruct(x.shape[1], cloud, x, out)
    return out._replace(gradient=out.gradient.T)
