"""The level set between particles: a weighted mean of their Taylor expansions (the paper's section 3.2).

The paper leaves the weight open. An expansion holds only while the offset d is small in the *material* frame,
so the default weight falls with |T d| as well as with |d|. Without that, the far side of a stretched filament
votes with the wrong sign.
"""

from typing import NamedTuple

import numpy as np

from lsbench.compiler.intrinsics import fixed_len, signed, unsigned, vector
from lsbench.compiler.jit import inline, threaded
from lsbench.core import Array
from lsbench.core.grid import Frame, Seams, columns
from lsbench.kernels.geometry.cells import CellList, neighbours
from lsbench.kernels.walls import shortest, wrapped
from lsbench.methods.pfmls.particles import Particles

TOP_UP_TRUST = 1e-2
"""The weight of a top-up particle against a seeded one: it fills gaps and outvotes nobody."""

TOP_UP_REACH = 0.5
"""In cells. An interpolated Hessian is not to be trusted any farther."""

WITNESS = 0.1
"""A sign needs a neighbour whose own phi has it, or is within this many cells of zero. Otherwise an extrapolation
has crossed zero, and would be a speck of ghost liquid."""

_CLOSE, _RIM = 0.6, 0.9
"""In radii."""

_SEVERAL = 4
"""If this many neighbours are close, and they dispute the sign or are all beyond the band, only they are witnesses."""

# A ballot is an integer of these flags, with the number of close neighbours above them.
_INSIDE, _OUTSIDE = 1, 2
_OWN, _CLOSE_OWN, _CLOSE_GUESS, _CLOSE_IN_BAND, _VOTED, _ONE_CLOSE = 1, 4, 16, 64, 128, 256


class Cloud(NamedTuple):
    """Particles, and how to weigh them."""

    particles: Particles
    frame: Frame
    radius: float
    band: float
    """The band's half width, in cells."""
    material: bool
    """Whether the weights fall with material distance, or are the plain smooth ones."""
    wary: bool
    """The paper's Hessian misses the interface's curvature, so that far predictions can be wrong. If wary, a witness
    must have some weight, and one at the rim must also predict its own sign."""
    seams: Seams = Seams((0.0, 0.0, 0.0), (0.0, 0.0, 0.0))

    def search_points(self, points: Array) -> Array:
        """``(m, dim)`` points as the columns that a search takes."""
        return columns(wrapped(self.seams, points))


@inline
def separation(cloud: Cloud, p: int, x: Array, d: Array, across_seams: bool = True) -> tuple[float, float]:
    """Write x minus a particle's position to ``d``; return its squared physical and material length, in radii.

    A restart resets T but not g, and |g.d| is then the known part of the material length.
    A caller whose x is the nearest image already need not pay for looking ``across_seams``.
    """
    dim = fixed_len(cloud.frame.shape)
    near = stretched = rise = 0.0
    for a in range(dim):
        d[a] = x[a] - cloud.particles.x[a, p]
        if across_seams:
            d[a] = shortest(d[a], cloud.seams.periods[a])
        near, rise = near + d[a] * d[a], rise + cloud.particles.g[a, p] * d[a]
    for a in range(dim):
        row = 0.0
        for b in range(dim):
            row += cloud.particles.T[a, b, p] * d[b]
        stretched += row * row
    scale = 1 / cloud.radius**2
    return near * scale, max(stretched, rise * rise) * scale


@inline
def weight(cloud: Cloud, p: int, near: float, stretched: float) -> float:
    """Material weights are nearly singular at a seeded particle, so the reconstruction passes through its value."""
    seeded = cloud.particles.peak[p] == 0.0
    w = 1 - near if seeded else max(1 - near * (cloud.radius / (TOP_UP_REACH * cloud.frame.h)) ** 2, 0.0)
    if cloud.material:
        w /= stretched + near + (1e-6 if seeded else 0.1)
    return w * w * w * (1.0 if seeded else TOP_UP_TRUST)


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


@inline
def opinion(cloud: Cloud, p: int, x: Array, across_seams: bool = True) -> tuple[float, float, float, int]:
    """A particle's weight at x, its phi there, its |g|², and its own ballot. It has no branch, so it vectorises."""
    dim, particles = fixed_len(cloud.frame.shape), cloud.particles
    d, gradient = vector(3), vector(3)
    near, stretched = separation(cloud, p, x, d, across_seams)
    w, guess = weight(cloud, p, near, stretched), expand(dim, particles, p, d, gradient)
    margin, phi = WITNESS * cloud.frame.h, particles.phi[p]
    own = _INSIDE * (phi < margin) + _OUTSIDE * (phi > -margin)
    guessed = _OUTSIDE - (guess < 0.0)
    steepness = 0.0
    for a in range(dim):
        steepness += particles.g[a, p] ** 2
    in_band = abs(phi) < cloud.band * cloud.frame.h
    credible = own & guessed if cloud.wary & (not near < _RIM**2) else own
    credible = 0 if cloud.wary & (w == 0.0) else credible
    close = own * _CLOSE_OWN | guessed * _CLOSE_GUESS | in_band * _CLOSE_IN_BAND | _ONE_CLOSE
    return w, guess, steepness, _VOTED | credible * _OWN | (close if near < _CLOSE**2 else 0)


@inline
def counted(ballot: int, own: int) -> int:
    """The ballot with a particle's own added."""
    return (ballot | own & ~_ONE_CLOSE) + (own & _ONE_CLOSE if ballot < _SEVERAL * _ONE_CLOSE else 0)


@inline
def vote(cloud: Cloud, p: int, x: Array, sums: Array, ballot: int) -> int:
    """Add a particle's weight, and with it its phi at x and its |g|², to ``sums``. Return the updated ballot."""
    w, guess, steepness, own = opinion(cloud, p, x)
    sums[0], sums[1], sums[2] = sums[0] + w, sums[1] + w * guess, sums[2] + w * steepness
    return counted(ballot, own)


@inline
def verdict(cloud: Cloud, sums: Array, ballot: int) -> tuple[float, float, float]:
    """phi, the signed distance that it suggests, and its share against the background.

    The share falls linearly from 1 to 0 over one cell at the band's edge (section 3.3). The distance divides by the
    neighbours' own slope, since the mean gradient vanishes on the ridge of a thin filament.
    """
    both = (_INSIDE | _OUTSIDE) * _CLOSE_GUESS
    doubtful = ballot & both == both or not ballot & _CLOSE_IN_BAND
    strict = doubtful and ballot >= _SEVERAL * _ONE_CLOSE
    if not (sums[0] > 0.0 and ballot & (_INSIDE if sums[1] < 0.0 else _OUTSIDE) * (_CLOSE_OWN if strict else _OWN)):
        return 0.0, 0.0, 0.0
    phi = sums[1] / sums[0]
    distance = phi / np.sqrt(max(sums[2] / sums[0], 1.0))
    return phi, distance, min(max(cloud.band + 0.5 - abs(distance) / cloud.frame.h, 0.0), 1.0)


@threaded(grain=512)
def _reconstruct(lo: int, hi: int, cloud: Cloud, cells: CellList, points: Array, phi: Array, share: Array) -> None:
    found = np.empty(len(cells.order) + 1, np.uint32)
    x, sums = vector(3), vector(3)
    for q in range(lo, hi):
        for a in range(len(cloud.frame.shape)):
            x[a] = points[a, q]
        sums[0] = sums[1] = sums[2] = 0.0
        ballot = signed(0)
        for k in range(neighbours(cells, x, cloud.radius, found)):
            ballot = vote(cloud, unsigned(cells.order[found[k]]), x, sums, ballot)
        phi[q], _, share[q] = verdict(cloud, sums, ballot)


def reconstruct(cloud: Cloud, cells: CellList, points: Array) -> tuple[Array, Array]:
    """The particles' phi at ``(m, dim)`` points, and its share against the background."""
    phi, share = np.empty(len(points)), np.empty(len(points))
    _reconstruct(len(points), cloud, cells, cloud.search_points(points), phi, share)
    return phi, share
