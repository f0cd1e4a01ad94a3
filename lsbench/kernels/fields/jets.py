"""Derivatives of the Lagrange interpolant of node values. The walls are mirrors, so a contour meets them squarely."""

from functools import cache

import numpy as np
from numpy.polynomial import polynomial

from lsbench.compiler.intrinsics import fixed_len, indices, matrix
from lsbench.compiler.jit import inline, threaded
from lsbench.core.grid import Array, Frame, Grid, columns
from lsbench.core.shape import Jet
from lsbench.kernels.fields.interpolation import locate
from lsbench.kernels.walls import for_stencils, mirrored_offset


@cache
def _basis(width: int) -> Array:
    """``[derivative, node, power]``: each node's weight, as a polynomial in the fraction of the middle cell."""
    nodes = np.arange(width) - (width - 1) // 2
    weights = np.linalg.inv(polynomial.polyvander(nodes, width - 1)).T
    return np.stack([np.pad(polynomial.polyder(weights, m, axis=1), ((0, 0), (0, m))) for m in range(3)])


@inline
def _weigh(frame: Frame, a: int, x: float, width: int, orders: int, basis: Array, w: Array, at: Array) -> None:
    node, s = locate(frame, a, x)
    for k in range(width):
        at[a, k] = mirrored_offset(frame, a, node + k - (width - 1) // 2)
    for m in range(orders):
        for k in range(width):
            total = 0.0
            for power in range(width - 1, -1, -1):
                total = total * s + basis[m, k, power]
            w[3 * a + m, k] = total


@threaded(grain=1024)
def _jets(
    lo: int, hi: int, frame: Frame, sizes: tuple[tuple[int, ...], ...], tables: tuple[Array, Array], x: Array, out: Jet
) -> None:
    """``sums[i, 3 * j + k]`` is the derivative of order i along x, j along y and k along z."""
    (basis, values), dim, width, orders = tables, fixed_len(frame.shape), fixed_len(sizes[0]), fixed_len(sizes[1])
    w, at, sums, partial = matrix(9, 6), indices(3, 6), matrix(3, 9), matrix(2, 9)
    plane, line, deep = partial[0], partial[1], orders if dim == 3 else 1
    for p in range(lo, hi):
        for a in range(dim):
            _weigh(frame, a, x[a, p], width, orders, basis, w, at)
        for m in range(9):
            sums[0, m] = sums[1, m] = sums[2, m] = 0.0
        for i in range(width):
            for m in range(9):
                plane[m] = 0.0
            for j in range(width):
                line[0], line[1], line[2] = values[np.uint64(at[0, i] + at[1, j])] if dim == 2 else 0.0, 0.0, 0.0
                for k in range(width if dim == 3 else 0):
                    for mz in range(orders):
                        line[mz] += w[6 + mz, k] * values[np.uint64(at[0, i] + at[1, j] + at[2, k])]
                for my in range(orders):
                    for mz in range(deep):
                        plane[3 * my + mz] += w[3 + my, j] * line[mz]
            for mx in range(orders):
                for m in range(9):
                    sums[mx, m] += w[mx, i] * plane[m]
        out.phi[p] = sums[0, 0]
        for a in range(dim):
            out.gradient[a, p] = sums[int(a == 0), 3 * (a == 1) + (a == 2)] / frame.h
            for b in range(dim if orders == 3 else 0):
                along_y, along_z = int(a == 1) + (b == 1), int(a == 2) + (b == 2)
                out.hessian[a, b, p] = sums[int(a == 0) + (b == 0), 3 * along_y + along_z] / frame.h**2


def lagrange_jet(grid: Grid, values: Array, points: Array, width: int, hessian: bool = True) -> Jet:
    """The jet of ``(size,)`` values through 4 or 6 nodes an axis. Its Hessian is empty unless asked for."""
    grid, values, points = for_stencils(grid, values, points, width // 2)
    x = columns(points)
    out = Jet(np.empty(x.shape[1]), np.empty(x.shape), np.empty((grid.dim, grid.dim, x.shape[1] * hessian)))
    _jets(x.shape[1], grid.frame, ((0,) * width, (0,) * (2 + hessian)), (_basis(width), values), x, out)
    return Jet(out.phi, out.gradient.T, out.hessian.T)


def mean_curvature(jet: Jet) -> Array:
    """The sum of the principal curvatures of phi's contours; positive on a ball."""
    slope = np.sqrt(np.einsum("mi,mi->m", jet.gradient, jet.gradient)) + 1e-150
    along = np.einsum("mi,mi->m", np.einsum("mij,mj->mi", jet.hessian, jet.gradient), jet.gradient) / slope**2
    return (np.einsum("mii->m", jet.hessian) - along) / slope
