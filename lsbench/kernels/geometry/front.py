"""The interface as the nodes see it: the closest point to each node around it, and the curvature there.

It is the zero set of the nodes' cubic interpolant, wherever two neighbours differ in sign. So nothing depends on how
steep phi is, or on its values more than two cells away; and what no node is inside of does not exist.
In a periodic box the nodes are the box's own, and a foot is the image nearest its node, so it may lie across a seam.
"""

import math
from typing import NamedTuple

import numpy as np

from lsbench.compiler.intrinsics import indices, signed
from lsbench.compiler.jit import kernel, threaded
from lsbench.core.grid import Array, Frame, Grid, lengths, unit_vectors
from lsbench.kernels.fields.jets import lagrange_jet, mean_curvature
from lsbench.kernels.geometry.projection import Projection, project
from lsbench.kernels.geometry.sweeping import sweep_offsets
from lsbench.kernels.walls import for_stencils, neighbour_steps, unrolled, with_images, wrapped

REACH = 4.5
"""The band's half width, in cells. It holds the 6-point stencil of any point of the interface."""

SHARPEST = 2.0
"""The largest principal curvature, times the cell size: that of a ball that holds one node."""

_CORRECTION = 0.01
"""The most that fourth order may change a curvature, times the cell size. More means a kink in the wider stencil."""

_SEED_ERROR = 0.3
"""In cells: how far a linearly interpolated crossing can be from the interpolant's."""

_OFF_LINE = 1e-11
"""In cells. A crossing lies on a grid line, where the interpolant's gradient jumps. Moved off it, every image of a
front starts its projection on the same side, whatever the rounding."""


class Front(NamedTuple):
    """Nodes (flat indices) at ``points``, each with its signed distance and the outward normal at its foot."""

    nodes: Array
    points: Array
    distance: Array
    normal: Array

    @property
    def feet(self) -> Array:
        return self.points - self.distance[:, None] * self.normal


@kernel
def _crossings(frame: Frame, periodic: tuple[bool, ...], phi: Array, candidates: Array, out: Array) -> int:
    """Where phi changes sign between a candidate and the next node along an axis, in node indices."""
    dim, count = len(frame.shape), 0
    for node in candidates:
        for a in range(dim):
            up = neighbour_steps(node // frame.strides[a] % frame.shape[a], frame.shape[a], periodic[a])[0]
            if up:
                here, there = phi[node], phi[node + up * frame.strides[a]]
                if (here < 0.0) != (there < 0.0):
                    for b in range(dim):
                        out[count, b] = node // frame.strides[b] % frame.shape[b]
                    out[count, a] += here / (here - there)
                    count += 1
    return count


@threaded(grain=16)
def _stamp(lo: int, hi: int, frame: Frame, seeds: Array, reach: float, closeness: Array, owner: Array) -> None:
    """Give each node of these layers, if within reach of any seed, the number of its nearest, counted from 1."""
    dim, spans = len(frame.shape), indices(2, 3)
    for s in range(len(seeds)):
        spans[0, 2], spans[1, 2] = 0, 1
        for a in range(dim):
            spans[0, a] = max(signed(np.ceil(seeds[s, a] - reach)), lo if a == 0 else 0)
            spans[1, a] = min(signed(np.floor(seeds[s, a] + reach)) + 1, hi if a == 0 else frame.shape[a])
        for i in range(spans[0, 0], spans[1, 0]):
            for j in range(spans[0, 1], spans[1, 1]):
                row = i * frame.strides[0] + j * frame.strides[1]
                left = reach**2 - (i - seeds[s, 0]) ** 2 - (j - seeds[s, 1]) ** 2
                for k in range(spans[0, 2], spans[1, 2] if left > 0.0 else 0):
                    mine, node = left - ((k - seeds[s, dim - 1]) ** 2 if dim == 3 else 0.0), np.uint64(row + k)
                    if mine > closeness[node]:
                        closeness[node], owner[node] = mine, s + 1


def _closest(grid: Grid, phi: Array, points: Array, guesses: Array) -> Projection:
    wide, values = unrolled(grid, phi, 2)

    def evaluate(x: Array) -> tuple[Array, Array]:
        return lagrange_jet(wide, values, wrapped(grid, x), 4, hessian=False)[:2]

    return project(evaluate, points, guesses, grid.cell_size, settle=True)


def _measured(grid: Grid, phi: Array, nodes: Array, seeds: Array) -> Front:
    """Project each node from a point of the interface near its foot, which stands in if that fails."""
    points, signs = grid.centres(nodes), np.where(phi[nodes] < 0, -1.0, 1.0)
    (distance, normal), offsets = _closest(grid, phi, points, seeds), points - seeds
    depth, bound = distance * signs, lengths(offsets)
    failed = np.flatnonzero(~((depth > -1e-4 * grid.cell_size) & (depth < bound + _SEED_ERROR * grid.cell_size)))
    depth[failed], normal[failed] = bound[failed], signs[failed, None] * unit_vectors(offsets[failed])
    return Front(nodes, points, signs * np.maximum(depth, 1e-300), normal)


def find_front(grid: Grid, phi: Array, candidates: Array | None = None, reach: float = REACH) -> Front:
    """The nodes within ``reach`` cells of the interface of ``(size,)`` values.

    ``candidates`` are nodes that include both ends of every sign change. With them the work follows the band.
    """
    if candidates is None:
        inside = phi < 0
        changes = [np.flatnonzero(inside[:-stride] != inside[stride:]) for stride in grid.frame.strides]
        for a in np.flatnonzero(grid.periodic):
            layers = inside.reshape(grid.shape)
            index = list(np.nonzero(layers.take([0], axis=a) != layers.take([-1], axis=a)))
            index[a] += grid.shape[a] - 1
            changes.append(np.ravel_multi_index(index, grid.shape))
        candidates = np.unique(np.concatenate(changes))
    seeds = np.empty((grid.dim * len(candidates), grid.dim))
    seeds = seeds[: _crossings(grid.frame, grid.periodic, phi, candidates, seeds)]
    if grid.is_periodic:
        in_indices = Grid((-0.5,) * grid.dim, 1.0, grid.shape, grid.periodic)
        seeds = np.ascontiguousarray(with_images(in_indices, seeds + _OFF_LINE, reach)[0])
    owner = np.zeros(grid.size, np.int32)
    _stamp(grid.shape[0], grid.frame, seeds, reach, np.zeros(grid.size), owner)
    nodes = np.flatnonzero(owner > 0)
    return _measured(grid, phi, nodes, grid.origin + (seeds[owner[nodes] - 1] + 0.5) * grid.cell_size)


def extended(grid: Grid, phi: Array, front: Front) -> Front:
    """The front at every node. If there is no interface, they are the box's diagonal from it, without a normal."""
    h, everywhere = grid.cell_size, np.arange(grid.size)
    if not len(front.nodes):
        distance = np.where(phi < 0, -h, h) * math.hypot(*grid.shape)
        return Front(everywhere, grid.nodes, distance, np.zeros_like(grid.nodes))
    offsets = sweep_offsets(grid.shape, front.nodes, (front.points - front.feet) / h, grid.periodic)
    return _measured(grid, phi, everywhere, grid.nodes - h * offsets)


def advanced(grid: Grid, distance: Array, front: Front, travel: Array) -> Front:
    """The front once each foot has gone a fraction of a cell along its normal. ``distance`` is updated to it."""
    moved = front._replace(distance=front.distance - travel)
    distance[front.nodes] = moved.distance
    found = _closest(grid, distance, front.points, moved.feet)
    good = np.abs(found.distance - moved.distance) < _SEED_ERROR * grid.cell_size
    return moved._replace(normal=np.where(good[:, None], found.normal, front.normal))


def curvature_at(grid: Grid, distance: Array, points: Array) -> Array:
    """The sum of the principal curvatures at points of the interface, from ``(size,)`` distances in its band."""
    h = grid.cell_size
    grid, distance, points = for_stencils(grid, distance, points, 3)
    second, fourth = (mean_curvature(lagrange_jet(grid, distance, points, width)) * h for width in (4, 6))
    limit = SHARPEST * (grid.dim - 1)
    return np.clip(second + np.clip(fourth - second, -_CORRECTION, _CORRECTION), -limit, limit) / h
