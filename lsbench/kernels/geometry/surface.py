"""Segment and triangle meshes, with closest-point queries through a tree of bounding boxes."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lsbench.compiler.intrinsics import fixed_len, indices, vector
from lsbench.compiler.jit import inline, kernel, threaded
from lsbench.core.grid import Array

LEAF = 4
DEPTH = 64


class Tree(NamedTuple):
    """Node i has children 2i and 2i + 1, which halve its elements. The root is node 1."""

    axes: tuple[int, ...]
    corners: Array
    """The elements' vertices ``(n, dim, dim)``, in tree order."""
    boxes: Array
    """Lower and upper corners ``(nodes, 2, dim)``."""
    spans: Array
    """Each node's range of elements ``(nodes, 2)``."""


@kernel
def _fill(tree: Tree) -> None:
    spans, boxes = tree.spans, tree.boxes
    spans[1, 1] = len(tree.corners)
    for node in range(1, len(spans) // 2):
        lo, hi = spans[node, 0], spans[node, 1]
        if hi - lo > LEAF:
            spans[2 * node, 0], spans[2 * node + 1, 1] = lo, hi
            spans[2 * node, 1] = spans[2 * node + 1, 0] = lo + (hi - lo) // 2
    for node in range(len(spans) - 1, 0, -1):
        lo, hi = spans[node, 0], spans[node, 1]
        for a in range(len(tree.axes)):
            low, high = np.inf, -np.inf
            if hi - lo > LEAF:
                low = min(boxes[2 * node, 0, a], boxes[2 * node + 1, 0, a])
                high = max(boxes[2 * node, 1, a], boxes[2 * node + 1, 1, a])
            else:
                for element in range(lo, hi):
                    for k in range(len(tree.axes)):
                        low, high = min(low, tree.corners[element, k, a]), max(high, tree.corners[element, k, a])
            boxes[node, 0, a], boxes[node, 1, a] = low, high


@inline
def _box_distance(tree: Tree, node: int, x: Array) -> float:
    squared = 0.0
    for a in range(len(tree.axes)):
        squared += max(tree.boxes[node, 0, a] - x[a], x[a] - tree.boxes[node, 1, a], 0.0) ** 2
    return squared


@inline
def _offer(dim: int, v: Array, s: float, t: float, x: Array, best: float, foot: Array) -> float:
    """Keep the element's point with barycentric coordinates (s, t) if its squared distance beats ``best``."""
    point, squared = vector(3), 0.0
    for a in range(dim):
        point[a] = v[0, a] + s * (v[1, a] - v[0, a]) + t * (v[dim - 1, a] - v[0, a])
        squared += (x[a] - point[a]) ** 2
    if squared < best:
        for a in range(dim):
            foot[a] = point[a]
    return min(squared, best)


@inline
def _unit(numerator: float, denominator: float) -> float:
    return min(max(numerator / denominator, 0.0), 1.0) if denominator > 0.0 else 0.0


@inline
def try_element(dim: int, v: Array, x: Array, best: float, foot: Array) -> float:
    """The lesser of ``best`` and the squared distance to an element. If that is less, ``foot`` is its closest point."""
    ee = ef = ff = ex = fx = 0.0
    for a in range(dim):
        e, f, d = v[1, a] - v[0, a], v[dim - 1, a] - v[0, a], x[a] - v[0, a]
        ee, ef, ff, ex, fx = ee + e * e, ef + e * f, ff + f * f, ex + e * d, fx + f * d
    if dim == 3:
        area, s, t = ee * ff - ef * ef, ff * ex - ef * fx, ee * fx - ef * ex
        if area > 1e-14 * ee * ff and s >= 0.0 and t >= 0.0 and s + t <= area:
            return _offer(dim, v, s / area, t / area, x, best, foot)
        along = _unit(fx - ex + ee - ef, ee - 2 * ef + ff)
        best = _offer(dim, v, 1 - along, along, x, best, foot)
        best = _offer(dim, v, 0.0, _unit(fx, ff), x, best, foot)
    return _offer(dim, v, _unit(ex, ee), 0.0, x, best, foot)


@threaded(grain=512)
def _closest(lo: int, hi: int, tree: Tree, limits: tuple[float, float], points: Array, feet: Array) -> None:
    dim = fixed_len(tree.axes)
    enough, exact_within = limits
    stack = indices(1, DEPTH)
    for p in range(lo, hi):
        x, best, bound = points[p], np.inf, np.inf
        stack[0, 0], depth = 1, 1
        while depth and best > enough * enough:
            depth -= 1
            node = stack[0, depth]
            if _box_distance(tree, node, x) >= bound:
                continue
            if tree.spans[node, 1] - tree.spans[node, 0] > LEAF:
                left_is_nearer = _box_distance(tree, 2 * node, x) < _box_distance(tree, 2 * node + 1, x)
                stack[0, depth], stack[0, depth + 1] = 2 * node + left_is_nearer, 2 * node + 1 - left_is_nearer
                depth += 2
                continue
            for element in range(tree.spans[node, 0], tree.spans[node, 1]):
                best = try_element(dim, tree.corners[element], x, best, feet[p])
            bound = (np.sqrt(best) - 0.1 * max(np.sqrt(best) - exact_within, 0.0)) ** 2


@dataclass(frozen=True, eq=False)
class Surface:
    """Vertices ``(n, dim)`` and elements ``(k, dim)``: segments in 2D, triangles in 3D."""

    vertices: Array
    elements: Array
    wound: bool = False
    """Whether all elements face outward, so that what they wind round is inside. Else parity decides."""

    @property
    def dim(self) -> int:
        return int(self.vertices.shape[1])

    @property
    def empty(self) -> bool:
        return len(self.elements) == 0

    @cached_property
    def tree(self) -> Tree:
        from scipy.spatial import cKDTree

        corners = np.asarray(self.vertices, dtype=float)[self.elements]
        # A balanced k-d tree lists its points so that halving the list, again and again, gives compact groups.
        # The jitter breaks ties, at which it would split off centre.
        centres = corners.sum(axis=1)
        centres += 1e-9 * np.ptp(centres) * np.random.default_rng(0).random(centres.shape)
        order = cKDTree(centres, leafsize=LEAF).indices
        nodes = 2 << ((len(corners) - 1) // LEAF).bit_length()
        tree = Tree((0,) * self.dim, corners[order], np.empty((nodes, 2, self.dim)), np.zeros((nodes, 2), np.int64))
        _fill(tree)
        return tree

    def closest(self, points: Array, enough: float = 0.0, exact_within: float = np.inf) -> Array:
        """The surface's closest point to each point.

        A search stops at anything within ``enough``. Past ``exact_within`` it may miss by a tenth of the excess,
        which spares a point far from the surface from visiting most of it.
        """
        points = np.ascontiguousarray(points, dtype=float)
        feet = np.full_like(points, np.nan)
        _closest(len(points), self.tree, (float(enough), float(exact_within)), points, feet)
        return feet

    def distance(self, points: Array, enough: float = 0.0) -> Array:
        return np.linalg.norm(points - self.closest(points, enough), axis=1)
