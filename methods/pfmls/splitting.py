"""Particle control by patches: each particle stands for a piece of material, and is halved when that grows long.

A particle's patch is the set of offsets d with |T d| under about half the seeding spacing. So that T goes on
describing its own patch, a split or a merge rescales it, and it is then no longer the flow map's Jacobian.
The particles stay in the order of their family trees, which keeps siblings side by side.
"""

from collections.abc import Iterator

import numpy as np

from lsbench.compiler.intrinsics import fixed_len, matrix, prefer_wide_vectors, vector
from lsbench.compiler.jit import inline, threaded
from lsbench.core import Array, Grid
from lsbench.core.grid import Seams, lengths
from lsbench.kernels.walls import shortest
from lsbench.methods.pfmls.particles import Particles, invert
from lsbench.methods.pfmls.reconstruction import expand

LONGEST, SPLIT_ABOVE, MERGE_BELOW, COARSEN_BELOW = 2.2, 1.9, 1.7, 0.25
"""Patch lengths, in seeding spacings. Every change copies the particles, so all wait until one passes the first."""

PATIENCE = 12
"""The most steps between two looks for particles to merge."""

_DEEPEST = 1 << 40
"""A patch that has been halved 40 times is too thin for double precision."""


@inline
def _square(dim: int, a: Array, out: Array) -> None:
    """a'a."""
    for i in range(dim):
        for j in range(dim):
            total = 0.0
            for k in range(dim):
                total += a[k, i] * a[k, j]
            out[i, j] = total


@inline
def _length(dim: int, T: Array, power: Array) -> float:
    """The 8-norm of a patch's axes: a smooth bound on the longest, which needs no eigenvalues.

    ``power`` gets (P'P)², where P is the inverse of T.
    """
    P, gram = matrix(3, 3), matrix(3, 3)
    invert(dim, T, P)
    _square(dim, P, gram)
    _square(dim, gram, power)
    total = 0.0
    for i in range(dim):
        for j in range(dim):
            total += power[i, j] ** 2
    return np.sqrt(np.sqrt(np.sqrt(total)))


@inline
def _load(dim: int, tensors: Array, p: int, out: Array) -> None:
    for i in range(dim):
        for j in range(dim):
            out[i, j] = tensors[i, j, p]


@inline
def _rescale(dim: int, T: Array, axis: Array, factor: float) -> None:
    """Make a patch ``factor`` times as long along a unit ``axis`` of the material."""
    for j in range(dim):
        along = 0.0
        for i in range(dim):
            along += axis[i] * T[i, j]
        for i in range(dim):
            T[i, j] += (1 / factor - 1) * along * axis[i]


@threaded(grain=16384)
def _measure(lo: int, hi: int, axes: tuple[int, ...], tensors: Array, out: Array) -> None:
    prefer_wide_vectors()
    T, power = matrix(3, 3), matrix(3, 3)
    for p in range(np.uint64(lo), np.uint64(hi)):
        _load(len(axes), tensors, p, T)
        out[p] = _length(len(axes), T, power)


def patch_lengths(particles: Particles) -> Array:
    """How long each patch is, in seeding spacings."""
    out = np.empty(len(particles.phi))
    _measure(len(out), (0,) * len(particles.x), particles.T, out)
    return out


@inline
def _longest_axis(dim: int, T: Array, axis: Array) -> None:
    """By repeated squaring. Where two axes are about as long, any direction between them will do."""
    power, higher = matrix(3, 3), matrix(3, 3)
    scale = _length(dim, T, power) ** -4
    for i in range(dim):
        for j in range(dim):
            power[i, j] *= scale
    for _ in range(2):
        _square(dim, power, higher)
        _square(dim, higher, power)
    best, size = 0, 0.0
    for i in range(dim):
        best = i if power[i, i] > power[best, best] else best
    for i in range(dim):
        size += power[i, best] ** 2
    for i in range(dim):
        axis[i] = power[i, best] / np.sqrt(size)


@threaded(grain=1024)
def _split(lo: int, hi: int, axes: tuple[int, ...], particles: Particles, twins: Array, spacing: float) -> None:
    """Make two copies of a particle, at ``twins[k]`` and after it, into the halves of its patch."""
    dim = fixed_len(axes)
    T, P, axis, d, gradient = matrix(3, 3), matrix(3, 3), vector(3), vector(3), vector(3)
    for k in range(lo, hi):
        _load(dim, particles.T, twins[k], T)
        _longest_axis(dim, T, axis)
        invert(dim, T, P)
        _rescale(dim, T, axis, 0.5)
        for side in range(2):
            p = twins[k] + side
            for i in range(dim):
                d[i] = 0.0
                for j in range(dim):
                    d[i] += (2 * side - 1) * spacing / 4 * P[i, j] * axis[j]
            particles.phi[p] = expand(dim, particles, p, d, gradient)
            for i in range(dim):
                particles.x[i, p], particles.g[i, p] = particles.x[i, p] + d[i], gradient[i]
                for j in range(dim):
                    particles.T[i, j, p] = T[i, j]


@threaded(grain=16384)
def _merge(
    lo: int,
    hi: int,
    axes: tuple[int, ...],
    particles: Particles,
    path: Array,
    spacing: float,
    seams: Seams,
    copies: Array,
) -> None:
    """Undo a split where the whole patch is short again. The first sibling becomes the parent; the second goes."""
    dim, x = fixed_len(axes), particles.x
    T, power, axis, d, first, second = matrix(3, 3), matrix(3, 3), vector(3), vector(3), vector(3), vector(3)
    for p in range(lo, hi):
        if path[p] & 1 or path[p + 1] != path[p] + 1:
            continue
        apart = material = 0.0
        for i in range(dim):
            d[i] = shortest(x[i, p + 1] - x[i, p], seams.periods[i]) / 2
            apart += d[i] ** 2
        if not apart < (MERGE_BELOW * spacing / 4) ** 2:
            continue
        for i in range(dim):
            axis[i] = 0.0
            for j in range(dim):
                T[i, j] = (particles.T[i, j, p] + particles.T[i, j, p + 1]) / 2
                axis[i] += T[i, j] * d[j]
            material += axis[i] ** 2
        material = np.sqrt(material)
        for i in range(dim):
            axis[i] /= material
        _rescale(dim, T, axis, 1 + 2 * material / spacing)
        if not (material < spacing and _length(dim, T, power) < MERGE_BELOW):
            continue
        phi = expand(dim, particles, p, d, first)
        for i in range(dim):
            x[i, p], d[i] = x[i, p] + d[i], -d[i]
        particles.phi[p] = (phi + expand(dim, particles, p + 1, d, second)) / 2
        for i in range(dim):
            particles.g[i, p] = (first[i] + second[i]) / 2
            for j in range(dim):
                particles.H[i, j, p] = (particles.H[i, j, p] + particles.H[i, j, p + 1]) / 2
                particles.T[i, j, p] = T[i, j]
        copies[p + 1] = 0


class Families:
    """Where each particle stands in its seed's family tree, and the changes that keep every patch about one size."""

    def __init__(self, grid: Grid, per_axis: int, most: int) -> None:
        self.grid, self.spacing, self.most = grid, grid.cell_size / per_axis, most
        self.peak, self.abandoned = 0, 0
        """The largest number of particles so far, and how many were dropped to stay within ``most``."""
        self.particles = Particles.empty(grid.dim, 0)

    def adopt(self, seeds: Particles) -> None:
        """Start new trees from particles on the seeding lattice, unless these are the present ones."""
        if seeds is self.particles:
            return
        self.particles, self.peak = seeds, max(self.peak, len(seeds.phi))
        self.path = np.ones(len(seeds.phi), np.int64)
        """1 for a seed; the halves of k are 2k and 2k + 1."""
        site = np.floor((seeds.x.T - self.grid.origin) / self.spacing).astype(np.int64)
        self.site = np.bitwise_or.reduce(site, axis=1).astype(np.uint8)
        """The low bits of a seed's lattice indices, joined: it is even where they all are."""
        self._waited = 0

    def revisions(self) -> Iterator[Particles]:
        """After a step: the particles after each change, until none is longer than `LONGEST`.

        One at a time, so that the caller can let go of the last before the next is made.
        """
        self._waited += 1
        look = self._waited >= PATIENCE
        while (length := patch_lengths(self.particles)).max(initial=0.0) > LONGEST or look:
            self.particles, self._waited = self._rebuild(self.particles, length), 0
            self.peak = max(self.peak, len(self.path))
            look = len(self.path) < 0.9 * len(length)  # so many merged that their parents may too
            yield self.particles

    def _rebuild(self, particles: Particles, length: Array) -> Particles:
        axes, copies = (0,) * self.grid.dim, 1 + (length > SPLIT_ABOVE).astype(np.int8)
        self._coarsen(particles, np.flatnonzero((length < COARSEN_BELOW) & (self.path == 1)), copies)
        _merge(len(copies) - 1, axes, particles, self.path, self.spacing, self.grid.seams, copies)
        merged = np.flatnonzero((copies[1:] == 0) & (self.path[1:] > 1))
        self.path[merged], copies[merged] = self.path[merged] // 2, 1
        self._abandon(particles, copies)
        if (copies == 1).all():
            return particles
        chosen = np.repeat(np.arange(len(copies), dtype=np.uint32), copies)
        twins = np.flatnonzero(chosen[1:] == chosen[:-1])
        particles, self.path, self.site = particles.take(chosen), self.path[chosen], self.site[chosen]
        _split(len(twins), axes, particles, twins, self.spacing)
        self.path[twins] *= 2
        self.path[twins + 1] = self.path[twins] + 1
        return particles

    def _coarsen(self, particles: Particles, shrunk: Array, copies: Array) -> None:
        """Where the flow has shrunk seeds along every axis, keep every second one an axis, with twice the patch."""
        copies[shrunk] = 1 - self.site[shrunk] % 2
        self.site[shrunk] //= 2
        particles.T[..., shrunk] /= 2

    def _abandon(self, particles: Particles, copies: Array) -> None:
        """Leave to the background what stretches far outside the box; and, past the limit, what is stretched most."""
        due = np.flatnonzero(copies == 2)
        lower, upper = np.array(self.grid.origin), np.array(self.grid.upper)
        outside = lengths(particles.x[:, due].T - (lower + upper) / 2) > 2 * np.linalg.norm(upper - lower)
        copies[due[outside | (self.path[due] >= _DEEPEST)]] = 0
        if copies.sum() > self.most:
            order = np.argsort(self.path, kind="stable")
            over = order[np.cumsum(copies[order]) > self.most]
            copies[over] = 0
            self.abandoned += len(over)
