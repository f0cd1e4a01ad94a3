"""Writing the particles' reconstruction to the background grid.

Each particle votes at the few nodes around it, which needs no cell list. A thread owns a slab of nodes and meets
the particles in their own order, so the sums do not depend on how many threads there are.
"""

import numpy as np

from lsbench.compiler.intrinsics import indices, matrix, signed, vector
from lsbench.compiler.jit import threaded
from lsbench.core import Array
from lsbench.kernels.cells import even_slabs
from lsbench.kernels.interpolation import locate
from lsbench.methods.pfmls.reconstruction import Cloud, verdict, vote


@threaded(grain=1)
def _imprint(lo: int, hi: int, cloud: Cloud, cuts: Array, tally: tuple[Array, Array], background: Array) -> None:
    sums, ballots = tally
    frame, particles = cloud.frame, cloud.particles
    dim, first, last = len(frame.shape), cuts[lo], cuts[hi]
    x, squares, below, hits = vector(3), matrix(3, 2), indices(1, 3), indices(1, 9)
    for p in range(np.uint64(len(particles.phi))):
        layer = (particles.x[0, p] - frame.origin[0]) / frame.h - 0.5
        if not first - 1 < layer < last or particles.peak[p] != 0.0:
            continue
        for a in range(dim):
            below[0, a], s = locate(frame, a, particles.x[a, p])
            for side in range(2):
                exists = (first if a == 0 else 0) <= below[0, a] + side < (last if a == 0 else frame.shape[a])
                squares[a, side] = ((side - s) * frame.h) ** 2 if exists else np.inf
        count = 0
        for corner in range(1 << dim):
            squared = 0.0
            for a in range(dim):
                squared += squares[a, corner >> a & 1]
            hits[0, np.uint64(count)] = corner
            count += squared < cloud.radius**2
        for k in range(count):
            node = 0
            for a in range(dim):
                index = below[0, a] + (hits[0, k] >> a & 1)
                node, x[a] = node + index * frame.strides[a], frame.origin[a] + (index + 0.5) * frame.h
            at = np.uint64(node)
            ballots[at] = vote(cloud, p, x, sums[at], signed(ballots[at]))
    for node in range(first * frame.strides[0], last * frame.strides[0]):
        if ballots[node]:
            total = sums[node]
            _, distance, share = verdict(cloud, total, signed(ballots[node]))
            background[node] += share * (distance - background[node])
            total[0] = total[1] = total[2] = 0.0


def imprint(cloud: Cloud, sums: Array, background: Array) -> None:
    """Blend the seeded particles into ``background``. ``sums`` is ``(size, 3)`` of zeros, and is left so.

    Top-up particles never write here, where their errors would stay for good. The others write distances: phi itself
    can be so steep that one node inside a thin sheet would swamp those around it.
    """
    cuts = even_slabs(cloud.frame, cloud.particles.x[0])
    _imprint(len(cuts) - 1, cloud, cuts, (sums, np.zeros(len(background), np.uint16)), background)
