"""The level set from particles that vote only within their own patches.

A stretched band is far thinner than any search radius, and an expansion used beyond it makes ghost sheets. Here none
is, so no sign needs a second opinion. The price is a background that is right up to the band's edge.
"""

from typing import NamedTuple

import numpy as np

from lsbench.compiler.intrinsics import fixed_len, matrix, prefer_wide_vectors, unsigned, vector
from lsbench.compiler.jit import inline, threaded
from lsbench.core import Array
from lsbench.kernels.geometry.cells import CellList, layers, slots
from lsbench.methods.pfmls.cubic_fit import Votes, new_votes, third_order
from lsbench.methods.pfmls.reconstruction import TOP_UP_TRUST, Cloud, expand

SUPPORT = 1.5
"""How far a particle votes, as |T d| in seeding spacings. Its patch's corners are at 0.87 or less."""

_FULL_SHARE = 0.01
"""The total weight below which the background fades in: for a lone particle, the outer tenth of its support."""

_FIT_UNIT = 30.0
"""The cubic fit's unit of length, in patches. It then ignores a direction in which the voters span a tenth of one."""

_RUN = 256


class Patches(NamedTuple):
    """A cloud, ready to be searched."""

    cloud: Cloud
    cells: CellList
    spacing: float
    across: Array
    """The longest row of each T over the support, ``(dim, n)`` in the cell list's order. It points across a thin
    patch, and so rules out most neighbours at once."""
    room: int
    """More than the voters at any point."""


@threaded(grain=32768)
def _longest_rows(lo: int, hi: int, cloud: Cloud, order: Array, scale: float, out: Array) -> None:
    dim, T = fixed_len(cloud.frame.shape), cloud.particles.T
    for slot in range(lo, hi):
        p, best, longest = order[slot], 0, 0.0
        for a in range(dim):
            squared = 0.0
            for b in range(dim):
                squared += T[a, b, p] ** 2
            if squared > longest:
                best, longest = a, squared
        for b in range(dim):
            out[b, slot] = T[best, b, p] * scale


def find_patches(cloud: Cloud, cells: CellList, spacing: float) -> Patches:
    across = np.empty_like(cells.x)
    _longest_rows(len(cells.order), cloud, cells.order, 1 / (SUPPORT * spacing), across)
    return Patches(cloud, cells, spacing, across, cells.most_neighbours + 1)


@inline
def _candidates(patches: Patches, x: Array, found: Array) -> int:
    """As `neighbours`, less those that are too far across their patch."""
    cells, radius, count, distance = patches.cells, patches.cloud.radius, 0, vector(_RUN)
    for i in range(*layers(cells.frame, 0, x, radius)):
        for j in range(*layers(cells.frame, 1, x, radius)):
            first, end = slots(cells, x, radius, i, j)
            while first < end:
                size = min(end - first, np.uint64(_RUN))
                for k in range(size):
                    near = rise = 0.0
                    for a in range(len(cells.frame.shape)):
                        d = x[a] - cells.x[a, first + k]
                        near, rise = near + d * d, rise + patches.across[a, first + k] * d
                    distance[k] = max(near / radius**2, rise * rise)
                for k in range(size):
                    found[np.uint64(count)] = first + k
                    count += distance[k] < 1.0
                first += size
    return count


@inline
def _gather(patches: Patches, x: Array, found: Array, votes: Votes) -> int:
    """Fill ``votes`` with the particles whose support holds ``x``, and return their number."""
    cloud, cells, count = patches.cloud, patches.cells, 0
    dim, particles, d, gradient = fixed_len(cloud.frame.shape), cloud.particles, vector(3), vector(3)
    for k in range(_candidates(patches, x, found)):
        p = unsigned(cells.order[found[k]])
        near = material = 0.0
        for a in range(dim):
            d[a] = x[a] - cells.x[a, found[k]]
            near += d[a] * d[a]
        for a in range(dim):
            row = 0.0
            for b in range(dim):
                row += particles.T[a, b, p] * d[b]
            material += row * row / patches.spacing**2
        if not material < SUPPORT**2:
            continue
        # T sees a straight patch. Where a thin band curves away from that, the expansion itself leaves the band.
        guess = expand(dim, particles, p, d, gradient)
        reach = max(material / SUPPORT**2, near / cloud.radius**2, (guess / ((cloud.band + 1) * cloud.frame.h)) ** 2)
        taper = max(1 - reach, 0.0) ** 2
        weight, seeded = taper / (material + 1e-6) ** 2 if cloud.material else taper, particles.peak[p] == 0.0
        votes.particle[count], votes.phi[count] = p, guess
        votes.weight[count], votes.gentle[count] = weight * (1.0 if seeded else TOP_UP_TRUST), taper * seeded
        for a in range(dim):
            votes.offset[count, a] = d[a]
        count += 1
    return count


@threaded(grain=256)
def _reconstruct(lo: int, hi: int, patches: Patches, cubic: bool, points: Array, phi: Array, share: Array) -> None:
    prefer_wide_vectors()
    dim, particles = fixed_len(patches.cloud.frame.shape), patches.cloud.particles
    found, votes = np.empty(patches.room, np.uint32), new_votes(patches.room)
    x, frame = vector(3), matrix(3, 3)
    for q in range(lo, hi):
        for a in range(dim):
            x[a] = points[a, q]
        count, heaviest, total, value = _gather(patches, x, found, votes), 0, 0.0, 0.0
        for k in range(count):
            total, value = total + votes.weight[k], value + votes.weight[k] * votes.phi[k]
            heaviest = k if votes.weight[k] > votes.weight[heaviest] else heaviest
        phi[q], share[q] = value / total if total > 0.0 else 0.0, min(total / _FULL_SHARE, 1.0)
        if cubic and total > 0.0:
            for a in range(dim):
                for b in range(dim):
                    frame[a, b] = particles.T[a, b, votes.particle[heaviest]] / (_FIT_UNIT * patches.spacing)
            phi[q] += third_order(dim, particles.H, votes, count, frame)


def reconstruct_in_patches(patches: Patches, points: Array, cubic: bool) -> tuple[Array, Array]:
    """The particles' phi at ``(m, dim)`` points, and its share against the background."""
    phi, share = np.empty(len(points)), np.empty(len(points))
    _reconstruct(len(points), patches, cubic, patches.cloud.search_points(points), phi, share)
    return phi, share
