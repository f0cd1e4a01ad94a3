"""Redistancing by the PDE phi_tau = sgn(phi0) (1 - |grad phi|), with WENO5 and Godunov's flux."""

import numpy as np

from lsbench.compiler.intrinsics import vector
from lsbench.compiler.jit import threaded
from lsbench.core import Array, Grid
from lsbench.core.grid import Frame
from lsbench.kernels.walls import clamped_offset, renew_ghosts, seam_widths, unrolled, without_ghosts
from lsbench.methods.eulerian.upwind import upwind_derivative

_GHOSTS = 3


@threaded(grain=1024)
def _slope(lo: int, hi: int, frame: Frame, phi: Array, nodes: Array, signs: Array, slopes: Array) -> None:
    d = vector(6)
    for p in range(lo, hi):
        squared = 0.0
        for a in range(len(frame.shape)):
            index = nodes[p] // frame.strides[a] % frame.shape[a]
            line = nodes[p] - index * frame.strides[a]
            for k in range(6):
                ahead, behind = (
                    line + clamped_offset(frame, a, index + k - 2),
                    line + clamped_offset(frame, a, index + k - 3),
                )
                d[k] = np.sign(signs[p]) * (phi[ahead] - phi[behind]) / frame.h
            from_below = upwind_derivative(d[0], d[1], d[2], d[3], d[4])
            from_above = upwind_derivative(d[5], d[4], d[3], d[2], d[1])
            squared += max(from_below, -from_above, 0.0) ** 2
        slopes[p] = np.sqrt(squared)


def relax(grid: Grid, phi: Array, nodes: Array, iterations: int = 6) -> Array:
    """``phi`` with these nodes (flat indices) moved towards a distance. It is a guess: the interface may shift."""
    h, widths = grid.cell_size, seam_widths(grid.periodic, _GHOSTS)
    wide, phi = unrolled(grid, phi.copy(), _GHOSTS)
    if grid.is_periodic:
        nodes = without_ghosts(np.arange(wide.size).reshape(wide.shape), widths).ravel()[nodes]
    signs, slopes = phi[nodes] / np.hypot(phi[nodes], h), np.empty(len(nodes))
    for _ in range(iterations):
        _slope(len(nodes), wide.frame, phi, nodes, signs, slopes)
        phi[nodes] += 0.3 * h * signs * (1 - slopes)
        renew_ghosts(phi.reshape(wide.shape), widths, grid.periodic)
    return without_ghosts(phi.reshape(wide.shape), widths).ravel()
