"""The cells where particles could outvote the background's sign. Only those need to be sampled."""

import numpy as np

from lsbench.compiler.intrinsics import indices, matrix
from lsbench.compiler.jit import threaded
from lsbench.core import Array
from lsbench.methods.pfmls.reconstruction import Cloud


@threaded(grain=4096)
def _mark(lo: int, hi: int, cloud: Cloud, signs: Array, marks: Array) -> None:
    """Threads only ever set marks, so their order does not matter."""
    frame, particles, radius = cloud.frame, cloud.particles, 1.001 * cloud.radius
    dim, cells, least, most = len(frame.shape), indices(3, 5), matrix(3, 4), matrix(3, 4)
    cells[2, 0], cells[2, 4], least[2, 0], most[2, 0] = 0, 1, 0.0, 0.0
    for p in range(np.uint64(lo), np.uint64(hi)):
        slope = bend = 0.0
        for a in range(dim):  # the cells in reach, their number, and what the linear term can add in each
            g, u, last = particles.g[a, p], (particles.x[a, p] - frame.origin[a]) / frame.h, frame.shape[a] - 1.0
            first = int(min(u - radius / frame.h, last)) if u > radius / frame.h else 0
            cells[a, 4] = min((int(min(u + radius / frame.h, last)) if u > -radius / frame.h else 0) + 1 - first, 4)
            for k in range(cells[a, 4]):
                below, above = max((first + k - u) * frame.h, -radius), min((first + k + 1 - u) * frame.h, radius)
                cells[a, k] = (first + k) * frame.strides[a]
                least[a, k], most[a, k] = min(g * below, g * above), max(g * below, g * above)
            slope += g * g
            for b in range(dim):
                bend += particles.H[min(a, b), max(a, b), p] ** 2
        swing, slack = np.sqrt(slope) * radius, np.sqrt(bend) * radius * radius / 2
        for i in range(cells[0, 4]):
            for j in range(cells[1, 4]):
                for k in range(cells[2, 4]):
                    cell = np.uint64(cells[0, i] + cells[1, j] + cells[2, k])
                    low = particles.phi[p] + max(least[0, i] + least[1, j] + least[2, k], -swing) - slack
                    high = particles.phi[p] + min(most[0, i] + most[1, j] + most[2, k], swing) + slack
                    if signs[cell] * low <= 0.0 or signs[cell] * high <= 0.0:
                        marks[cell] = True


def disputed(cloud: Cloud, signs: Array) -> Array:
    """phi is a mean of the background and of Taylor expansions, so it keeps a sign that they all have."""
    marks = np.zeros(signs.size, bool)
    _mark(len(cloud.particles.phi), cloud, signs.ravel(), marks)
    return marks.reshape(signs.shape)
