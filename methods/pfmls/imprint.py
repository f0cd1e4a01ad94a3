"""Writing the particles' reconstruction to the background grid.

Each particle votes at the few nodes around it, which needs no cell list. A thread owns a slab of nodes and meets
the particles in runs of their own order, so the sums do not depend on how many threads there are.
"""

import numpy as np

from lsbench.compiler.intrinsics import indices, matrix, pointer, prefer_wide_vectors, signed, unsigned, vector
from lsbench.compiler.jit import inline, threaded
from lsbench.core import Array
from lsbench.kernels.geometry.cells import even_slabs
from lsbench.methods.pfmls.reconstruction import Cloud, counted, opinion, verdict

_RUN = 128

# A run's table has a column for each particle. Each axis has a row for the nearest node, the offset from it, and the
# polled node's place. Then come the widest offset, and the polled node's squared distance in cells and flat index.
_NEAREST, _OFFSET, _PLACE, _WIDEST, _GAP, _NODE, _ROWS = 0, 3, 6, 9, 10, 11, 12


@inline
def _aim(cloud: Cloud, count: int, corner: int, is_narrow: bool, table: Array) -> None:
    """Bit a of ``corner`` leaves the nearest node along axis a. In a narrow reach, corner 1 is the second nearest."""
    frame = cloud.frame
    for q in range(count):
        table[_GAP, q] = table[_NODE, q] = 0.0
    for a in range(len(frame.shape)):
        origin, size, stride = frame.origin[a], float(frame.shape[a]), float(frame.strides[a])
        lap = size if cloud.seams.periods[a] else 0.0
        share = (1.0 if corner else np.inf) if is_narrow else (0.0 if corner >> a & 1 else np.inf)
        for q in range(count):
            offset = table[_OFFSET + a, q]
            shift = np.copysign(1.0, offset) if abs(offset) >= share * table[_WIDEST, q] else 0.0
            index = table[_NEAREST + a, q] + shift
            table[_PLACE + a, q] = origin + (index + 0.5) * frame.h
            index += lap if index < 0.0 else -lap if index >= size else 0.0
            table[_GAP, q] += (shift - offset) ** 2 + max(-index, 0.0) + max(index + 1 - size, 0.0)
            table[_NODE, q] += index * stride


@inline
def _poll(
    cloud: Cloud, start: int, count: int, table: Array, span: tuple[int, int], tally: tuple[Array, Array]
) -> None:
    """Count a run's opinions at the nodes that it is aimed at, as far as they are in the span."""
    (sums, ballots), x, said, own = tally, vector(3), matrix(3, _RUN), indices(2, _RUN)
    for q in range(count):
        for a in range(len(cloud.frame.shape)):
            x[a] = table[_PLACE + a, q]
        said[0, q], said[1, q], said[2, q], own[0, q] = opinion(cloud, unsigned(start + q), x, False)
    voters, reach = np.uint64(0), (cloud.radius / cloud.frame.h) ** 2
    for q in range(count):  # kept only if the count moves on: no branch to mispredict
        own[1, voters], is_seed = q, cloud.particles.peak[np.uint64(start + q)] == 0.0
        voters += np.uint64(
            (table[_GAP, q] < reach) & is_seed & (table[_NODE, q] >= span[0]) & (table[_NODE, q] < span[1])
        )
    for k in range(voters):
        voter = np.uint64(own[1, k])
        at, w = np.uint64(int(table[_NODE, voter])), said[0, voter]
        sums[at, 0] += w
        sums[at, 1] += w * said[1, voter]
        sums[at, 2] += w * said[2, voter]
        ballots[at] = counted(signed(ballots[at]), own[0, voter])


@threaded(grain=1)
def _imprint(lo: int, hi: int, cloud: Cloud, cuts: Array, tally: tuple[Array, Array], background: Array) -> None:
    prefer_wide_vectors()
    (sums, ballots), frame, size, first, last = tally, cloud.frame, len(cloud.particles.phi), cuts[lo], cuts[hi]
    table, span = matrix(_ROWS, _RUN), (first * frame.strides[0], last * frame.strides[0])
    is_narrow = cloud.radius < 0.7 * frame.h  # then a particle reaches two nodes at most
    # Across a seam, the first and last slabs also hear from the far end.
    lap = frame.shape[0] if cloud.seams.periods[0] else np.inf
    for start in range(0, size, _RUN):
        count, near = min(_RUN, size - start), 0
        for q in range(count):
            table[_WIDEST, q] = 0.0
        for a in range(len(frame.shape)):
            x, origin = pointer(cloud.particles.x, a * size + start), frame.origin[a]
            for q in range(count):
                u = (x[q] - origin) / frame.h
                table[_NEAREST + a, q], table[_OFFSET + a, q] = np.floor(u), u - np.floor(u) - 0.5
                table[_WIDEST, q] = max(table[_WIDEST, q], abs(table[_OFFSET + a, q]))
            for q in range(count if a == 0 else 0):
                layer = table[_NEAREST, q]
                near += (layer >= first - 1) & (layer <= last) | (layer >= first - 1 + lap) | (layer <= last - lap)
            if not near:
                break
        for corner in range(0 if not near else 2 if is_narrow else 1 << len(frame.shape)):
            _aim(cloud, count, corner, is_narrow, table)
            _poll(cloud, start, count, table, span, tally)
    for node in range(*span):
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
