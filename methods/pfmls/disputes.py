"""The cells where particles could outvote the background's sign. Only those need to be sampled."""

import numpy as np

from lsbench.compiler.intrinsics import indices
from lsbench.compiler.jit import kernel
from lsbench.core import Array
from lsbench.methods.pfmls.reconstruction import Cloud


@kernel
def _mark(cloud: Cloud, signs: Array, marks: Array) -> None:
    frame, particles, radius = cloud.frame, cloud.particles, 1.001 * cloud.radius
    dim, span = len(frame.shape), indices(3, 2)
    span[2, 0], span[2, 1] = 0, 1
    for p in range(len(particles.phi)):
        slope = bend = 0.0
        for a in range(dim):
            slope += particles.g[a, p] ** 2
            for b in range(dim):
                bend += particles.H[min(a, b), max(a, b), p] ** 2
            for end in range(2):
                u = (particles.x[a, p] + (2 * end - 1) * radius - frame.origin[a]) / frame.h
                span[a, end] = (int(min(u, frame.shape[a] - 1.0)) if u > 0.0 else 0) + end
        swing = np.sqrt(slope) * radius + np.sqrt(bend) * radius * radius / 2
        sure = np.sign(particles.phi[p]) if abs(particles.phi[p]) > swing else 0.0
        for i in range(span[0, 0], span[0, 1]):
            for j in range(span[1, 0], span[1, 1]):
                for k in range(span[2, 0], span[2, 1]):
                    cell = np.uint64(i * frame.strides[0] + j * frame.strides[1] + k)
                    marks[cell] |= signs[cell] != sure


def disputed(cloud: Cloud, signs: Array) -> Array:
    """phi is a mean of the background and of Taylor expansions, so it keeps a sign that they all have."""
    marks = np.zeros(signs.size, bool)
    _mark(cloud, signs.ravel(), marks)
    return marks.reshape(signs.shape)
