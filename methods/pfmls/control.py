"""Adaptive particle control (the paper's section 3.4).

In an incompressible flow |g| grows as the interface's area does. Particles are added where it has expanded.
The paper leaves their removal to the next restart; we retire them once the interface contracts again, since
that magnifies their interpolation error into ghost liquid.
"""

import numpy as np

from lsbench.core import Array
from lsbench.core.grid import lengths
from lsbench.kernels.fields.screening import PointFunction
from lsbench.kernels.geometry.cells import SPLIT, CellList, isolated, without_images
from lsbench.methods.pfmls.particles import Particles
from lsbench.methods.pfmls.reconstruction import Cloud
from lsbench.methods.pfmls.resampling import interpolate

EVERY = 4
"""Steps between calls. An interface grows little in that time, and every change copies the particles."""

TRIES = 3
"""Candidates per sparse cell and call."""

MOST_CROWDED = 8
"""In seeding densities. Only a compressing flow gets there, and a search costs as much as the crowd is large."""

RETIRE_BELOW = 0.9
"""The fraction of its peak |g| at which a top-up particle is retired."""


def _length(vectors: Array) -> Array:
    return lengths(vectors.T) + 1e-300


def _candidates(cloud: Cloud, cells: CellList, per_axis: int, rng: np.random.Generator) -> Array:
    """Points a short way along the interface from particles in cells under half the seeding density.

    A stretched band is far thinner than a cell, so lattice sites would mostly miss it.
    """
    particles = cloud.particles
    counts = cells.counts
    sparse = np.repeat(np.flatnonzero((counts > 0) & (counts < (per_axis ** len(particles.x) + 1) // 2)), TRIES)
    chosen = cells.order[cells.start[SPLIT * sparse] + (rng.random(len(sparse)) * counts[sparse]).astype(np.uint32)]
    picked = np.zeros(len(particles.phi), bool)
    picked[chosen] = True
    chosen = np.flatnonzero(picked & (np.abs(particles.phi) < cloud.band * cloud.frame.h / 2))
    normal = particles.g.take(chosen, axis=1)
    normal /= _length(normal)
    tangent = rng.standard_normal(normal.shape)
    tangent -= normal * (tangent * normal).sum(axis=0)
    stride = min(2 * cells.frame.h / per_axis, 0.8 * cloud.radius)
    return (particles.x.take(chosen, axis=1) + stride * tangent / _length(tangent)).T


def top_up(
    cloud: Cloud, cells: CellList, per_axis: int, background: PointFunction, rng: np.random.Generator
) -> Particles:
    """The cloud's particles, with gaps filled and spent top-ups retired.

    A candidate is refused if it is outside the band or crowds a particle, if its neighbours disagree on its sign, or
    if its gradient is far from its parent's. A top-up that has strayed from the band, by the ``background``, retires.
    """
    particles = cloud.particles
    band = cloud.band * cloud.frame.h
    added, spent = np.flatnonzero(particles.peak > 0), np.zeros(len(particles.phi), bool)
    slope = _length(particles.g.take(added, axis=1))
    particles.peak[added] = np.maximum(particles.peak[added], slope)
    strayed = np.abs(background(particles.x.take(added, axis=1).T)) > 0.75 * band
    spent[added] = strayed | (slope < RETIRE_BELOW * particles.peak[added])

    points = cloud.search_points(_candidates(cloud, cells, per_axis, rng)).T
    points = points[isolated(cells, points, 0.75 * cloud.frame.h / per_axis)]
    new, disputed, parent = interpolate(cloud, cells, points, support=1.0)
    inherited = particles.g.take(parent, axis=1)
    new.peak[:] = _length(new.g) * np.maximum(particles.peak[parent] / _length(inherited), 1.0)
    alike = _length(new.g - inherited) < 0.5 * _length(inherited)
    welcome = (np.abs(new.phi) < band) & alike & ~disputed & ~spent[parent]
    if not (welcome.any() or spent.any()):
        return particles
    # Since they are copied anyway: neighbours side by side make searches faster.
    order = without_images(cells, particles.x)
    return particles.take(order[~spent[order]], new.select(welcome))


def thinned(cloud: Cloud, cells: CellList, per_axis: int) -> Particles | None:
    """The cloud's particles, less an even share of those in each overcrowded cell of the box; None if there is none."""
    particles = cloud.particles
    frame, counts = cells.frame, cells.counts
    limit = MOST_CROWDED * per_axis ** len(frame.shape)
    crowded = np.flatnonzero(counts > limit)
    kept = np.ones(len(particles.phi), bool)
    for first, count in zip(cells.start[SPLIT * crowded].tolist(), counts[crowded].tolist(), strict=True):
        index = (cells.x[:, first : first + count].T - frame.origin) / frame.h
        inside = cells.order[first : first + count][((index >= 0) & (index <= frame.shape)).all(axis=1)]
        kept[inside] = np.arange(len(inside)) % (len(inside) // limit + 1) == 0
    return None if kept.all() else particles.select(kept)
