"""The paper's "Quadratic": multilinear interpolation with an ENO-like correction. It is not 3-point Lagrange."""

import numpy as np

from lsbench.compiler.intrinsics import indices, matrix, vector
from lsbench.compiler.jit import threaded
from lsbench.core import Array, Grid
from lsbench.core.grid import Frame, columns
from lsbench.kernels.fields.interpolation import locate
from lsbench.kernels.fields.screening import stencil_signs
from lsbench.kernels.walls import clamped_offset, for_stencils
from lsbench.methods.semi_lagrangian.interpolants import Interpolant


@threaded(grain=2048)
def _quadratic(lo: int, hi: int, frame: Frame, channels: tuple[int, ...], values: Array, x: Array, out: Array) -> None:
    """Subtract D s (1 - s) / 2 per axis, with D the corners' second difference of smallest norm over the channels."""
    dim, count = len(frame.shape), len(channels)
    s, at, total, bend, best, smallest = vector(3), indices(3, 4), vector(3), vector(3), matrix(3, 3), vector(3)
    for p in range(np.uint64(lo), np.uint64(hi)):
        for a in range(dim):
            node, s[a] = locate(frame, a, x[a, p])
            smallest[a] = np.inf
            for k in range(4):
                at[a, k] = clamped_offset(frame, a, node + k - 1)
        for c in range(count):
            total[c] = 0.0
        for corner in range(1 << dim):
            weight, here = 1.0, 0
            for a in range(dim):
                weight *= s[a] if corner >> a & 1 else 1 - s[a]
                here += at[a, 1 + (corner >> a & 1)]
            for c in range(count):
                total[c] += weight * values[c, np.uint64(here)]
            for a in range(dim):
                side = corner >> a & 1
                below, above = here - at[a, 1 + side] + at[a, side], here - at[a, 1 + side] + at[a, 2 + side]
                norm = 0.0
                for c in range(count):
                    bend[c] = values[c, np.uint64(below)] - 2 * values[c, np.uint64(here)] + values[c, np.uint64(above)]
                    norm += bend[c] * bend[c]
                for c in range(count):
                    best[a, c] = bend[c] if corner == 0 or norm < smallest[a] else best[a, c]
                smallest[a] = min(norm, smallest[a])
        for c in range(count):
            for a in range(dim):
                total[c] -= best[a, c] * s[a] * (1 - s[a]) / 2
            out[c, p] = total[c]


class LimitedQuadratic(Interpolant):
    order = 3

    def sample(self, grid: Grid, state: Array, points: Array) -> Array:
        grid, state, points = for_stencils(grid, state, points, 2)
        x = columns(points)
        out = np.empty((len(state), x.shape[1]))
        _quadratic(x.shape[1], grid.frame, (0,) * len(state), state, x, out)
        return out

    def signs(self, grid: Grid, state: Array) -> Array:
        # A second difference is at most twice the stencil's range, and s (1 - s) / 2 at most 1/8.
        return stencil_signs(state[0].reshape(grid.shape), 2, grid.dim / 4, grid.periodic)
