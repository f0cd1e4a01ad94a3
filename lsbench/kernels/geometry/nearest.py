"""The distance to a set of segments or triangles: each point's nearest element, and its foot on that.

A packet of neighbouring points goes down the tree together, so that each test is one vector loop.
Nodes may be bounded by flat discs as well as boxes: a smooth patch fills its disc far better than its box. Fitting
them pays only for many more points than elements, such as the millions that a method starts from.
"""

import numpy as np

from lsbench.compiler.intrinsics import fixed_len, indices, matrix, prefer_wide_vectors, vector
from lsbench.compiler.jit import inline, threaded
from lsbench.core import Array
from lsbench.core.grid import columns
from lsbench.kernels.geometry.box_tree import DEPTH, LEAF, Tree

_PACKET, _SMALL_PACKET = 32, 8
"""Points that go down the tree together: with discs, and without."""

_SLACK = 0.01
"""Without any, a point in the middle of a ball would have to try every face."""

_CENTRE, _AXIS, _SIZES = 0, 1, 2
_SQUARED, _BOUND, _ELEMENT = 3, 4, 5
"""A packet's rows, after its three coordinates. In 2D the third is 0."""


@inline
def _corner(v: Array, k: int) -> tuple[float, float, float]:
    """A segment is taken as a triangle whose last corner comes twice."""
    row = min(k, len(v) - 1)
    return v[row, 0], v[row, 1], v[row, 2] if v.shape[1] == 3 else 0.0


@inline
def _minus(a: tuple[float, ...], b: tuple[float, ...]) -> tuple[float, float, float]:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inline
def _dot(a: tuple[float, ...], b: tuple[float, ...]) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline
def _cross(a: tuple[float, ...], b: tuple[float, ...]) -> tuple[float, float, float]:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inline
def _row(discs: Array, node: int, row: int) -> tuple[float, float, float]:
    return discs[node, row, 0], discs[node, row, 1], discs[node, row, 2]


@inline
def _above(a: float, b: float) -> float:
    """max, in the form that vectorises."""
    return a if a > b else b


@threaded(grain=64)
def _fit(lo: int, hi: int, tree: Tree, discs: Array) -> None:
    for node in range(lo, hi):
        first, last = tree.spans[node, 0], tree.spans[node, 1]
        for a in range(len(tree.axes)):
            discs[node, _CENTRE, a] = (tree.boxes[node, 0, a] + tree.boxes[node, 1, a]) / 2
        for element in range(first, last):
            v = tree.corners[element]
            side = _minus(_corner(v, 2), _corner(v, 0)) if len(tree.axes) == 3 else (0.0, 0.0, 1.0)
            normal = _cross(_minus(_corner(v, 1), _corner(v, 0)), side)
            way = 1.0 if _dot(normal, _row(discs, node, _AXIS)) >= 0 else -1.0
            for a in range(3):
                discs[node, _AXIS, a] += way * normal[a]
        length = np.sqrt(_dot(_row(discs, node, _AXIS), _row(discs, node, _AXIS)))
        for a in range(3):
            discs[node, _AXIS, a] = discs[node, _AXIS, a] / length if length > 1e-140 else 1.0 * (a == 0)
        low, high, radius = np.inf, -np.inf, 0.0
        for element in range(first, last):
            for k in range(3):
                d = _minus(_corner(tree.corners[element], k), _row(discs, node, _CENTRE))
                height = _dot(d, _row(discs, node, _AXIS))
                low, high, radius = min(low, height), max(high, height), max(radius, _dot(d, d) - height * height)
        for a in range(3):
            discs[node, _CENTRE, a] += discs[node, _AXIS, a] * (low + high) / 2
        discs[node, _SIZES, 0], discs[node, _SIZES, 1] = (high - low) / 2, np.sqrt(radius)


def fit_discs(tree: Tree) -> Array:
    """A flat cylinder round each node: its centre, its axis, and its half height and radius."""
    discs = np.zeros((len(tree.spans), 3, 3))
    _fit(len(discs), tree, discs)
    return discs


@inline
def _to_box(tree: Tree, node: int, x: tuple[float, ...]) -> float:
    """The squared distance."""
    under, over = _minus(_corner(tree.boxes[node], 0), x), _minus(x, _corner(tree.boxes[node], 1))
    out = (
        _above(_above(under[0], over[0]), 0.0),
        _above(_above(under[1], over[1]), 0.0),
        _above(_above(under[2], over[2]), 0.0),
    )
    return _dot(out, out)


@inline
def _is_wanted(tree: Tree, discs: Array, node: int, packet: Array, count: int) -> bool:
    """Whether any point may find something nearer in this node."""
    wanting = 0
    if not len(discs):
        for p in range(count):
            wanting += _to_box(tree, node, (packet[0, p], packet[1, p], packet[2, p])) < packet[_BOUND, p]
        return wanting > 0
    centre, axis, (half, radius, _) = _row(discs, node, _CENTRE), _row(discs, node, _AXIS), _row(discs, node, _SIZES)
    for p in range(count):
        x = packet[0, p], packet[1, p], packet[2, p]
        d = _minus(x, centre)
        height = _dot(d, axis)
        left = packet[_BOUND, p] - _above(abs(height) - half, 0.0) ** 2
        beyond = _dot(d, d) - height * height - radius * radius - left  # within reach if under 2 radius sqrt(left)
        wanting += (
            (left > 0)
            & ((beyond < 0) | (beyond * beyond < 4 * radius * radius * left))
            & (_to_box(tree, node, x) < packet[_BOUND, p])
        )
    return wanting > 0


@inline
def _to_edge(d: tuple[float, ...], edge: tuple[float, ...], inverse: float) -> float:
    share = -_above(-_above(_dot(d, edge) * inverse, 0.0), -1.0)
    rest = _minus(d, (share * edge[0], share * edge[1], share * edge[2]))
    return _dot(rest, rest)


@inline
def _offer(tree: Tree, element: int, packet: Array, count: int) -> None:
    v = tree.corners[element]
    a, b = _corner(v, 0), _corner(v, 1)
    e, f, g = _minus(b, a), _minus(_corner(v, 2), a), _minus(_corner(v, 2), b)
    normal = _cross(e, f)
    area, to_e, to_f, to_g = (
        _dot(normal, normal),
        1 / (_dot(e, e) + 1e-300),
        1 / (_dot(f, f) + 1e-300),
        1 / (_dot(g, g) + 1e-300),
    )
    area = area if area > 1e-14 * _dot(e, e) * _dot(f, f) else -1.0
    along_e, along_f, to_area = _cross(f, normal), _cross(normal, e), 1 / area
    for p in range(count):
        x = packet[0, p], packet[1, p], packet[2, p]
        d = _minus(x, a)
        squared = _to_edge(d, e, to_e)
        if len(tree.axes) == 3:
            squared = -_above(_above(-squared, -_to_edge(d, f, to_f)), -_to_edge(_minus(x, b), g, to_g))
            s, t = _dot(d, along_e), _dot(d, along_f)
            squared = _dot(d, normal) ** 2 * to_area if (s >= 0) & (t >= 0) & (s + t <= area) else squared
        best, holder = packet[_SQUARED, p], packet[_ELEMENT, p]
        packet[_ELEMENT, p] = element if squared < best else holder
        packet[_SQUARED, p] = squared if squared < best else best


@threaded(grain=512)
def _search(lo: int, hi: int, tree: Tree, discs: Array, limits: tuple[float, float], x: Array, nearest: Array) -> None:
    prefer_wide_vectors()
    enough, exact_within = limits
    packet, stack, gaps = matrix(6, _PACKET), indices(1, DEPTH), vector(2)
    width = _PACKET if len(discs) else _SMALL_PACKET
    for start in range(lo, hi, width):
        count = min(width, hi - start)
        for p in range(count):
            for a in range(3):
                packet[a, p] = x[a, start + p] if a < len(tree.axes) else 0.0
            packet[_SQUARED, p], packet[_BOUND, p], packet[_ELEMENT, p] = np.inf, np.inf, 0.0
        middle = packet[0, count // 2], packet[1, count // 2], packet[2, count // 2]
        stack[0, 0], depth = 1, 1
        while depth:
            depth -= 1
            node = stack[0, depth]
            if not _is_wanted(tree, discs, node, packet, count):
                continue
            if tree.spans[node, 1] - tree.spans[node, 0] > LEAF:
                for child in range(2):
                    if len(discs):
                        d = _minus(middle, _row(discs, 2 * node + child, _CENTRE))
                        gaps[child] = _dot(d, d)
                    else:
                        gaps[child] = _to_box(tree, 2 * node + child, middle)
                stack[0, depth], stack[0, depth + 1] = 2 * node + (gaps[0] < gaps[1]), 2 * node + (gaps[0] >= gaps[1])
                depth += 2
                continue
            for element in range(tree.spans[node, 0], tree.spans[node, 1]):
                _offer(tree, element, packet, count)
            for p in range(count):
                distance = np.sqrt(packet[_SQUARED, p])
                bound = distance - _SLACK * _above(distance - exact_within, 0.0)
                packet[_BOUND, p] = bound * bound if distance > enough else 0.0
        for p in range(count):
            nearest[start + p] = packet[_ELEMENT, p]


@threaded(grain=16384)
def _z_keys(lo: int, hi: int, points: Array, low: Array, scale: float, keys: Array) -> None:
    """Each point's place on a Z-order curve of 1024 steps an axis, with its index in the low 32 bits."""
    for p in range(lo, hi):
        key = 0
        for a in range(points.shape[1]):
            u = (points[p, a] - low[a]) * scale
            bits = int(min(u, 1023.0)) if u > 0.0 else 0
            for shift, mask in ((16, 0x030000FF), (8, 0x0300F00F), (4, 0x030C30C3), (2, 0x09249249)):
                bits = (bits | bits << shift) & mask
            key |= bits << a
        keys[p] = key << 32 | p


def z_order(points: Array) -> Array:
    """An order of the points in which neighbours in the list are near each other."""
    keys, sample = np.empty(len(points), np.int64), points[:: len(points) // 1000 + 1]
    if len(points):
        _z_keys(len(points), points, sample.min(axis=0), 1024 / (float(np.ptp(sample, axis=0).max()) + 1e-300), keys)
    keys.sort()
    return keys & 0xFFFFFFFF


def nearest_elements(tree: Tree, discs: Array, points: Array, exact_within: float, enough: float = 0.0) -> Array:
    """Each point's nearest element, in tree order. Past ``exact_within`` it may miss by a hundredth of the excess.

    A search may stop at any element within ``enough``. It is quick if the points are in `z_order`. ``discs`` may be
    empty.
    """
    nearest = np.empty(len(points), np.int64)
    _search(len(points), tree, discs, (float(enough), float(exact_within)), columns(points), nearest)
    return nearest


@inline
def _try_point(dim: int, v: Array, s: float, t: float, x: Array, best: float, foot: Array) -> float:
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
            return _try_point(dim, v, s / area, t / area, x, best, foot)
        along = _unit(fx - ex + ee - ef, ee - 2 * ef + ff)
        best = _try_point(dim, v, 1 - along, along, x, best, foot)
        best = _try_point(dim, v, 0.0, _unit(fx, ff), x, best, foot)
    return _try_point(dim, v, _unit(ex, ee), 0.0, x, best, foot)


@threaded(grain=4096)
def _find_feet(lo: int, hi: int, tree: Tree, points: Array, order: Array, nearest: Array, feet: Array) -> None:
    for p in range(lo, hi):
        try_element(fixed_len(tree.axes), tree.corners[nearest[p]], points[order[p]], np.inf, feet[order[p]])


def closest_points(tree: Tree, points: Array, exact_within: float, enough: float) -> Array:
    """Each point's foot on its nearest element, found by the boxes alone. The points may come in any order."""
    points = np.ascontiguousarray(points, dtype=float)
    order, feet = z_order(points), np.full_like(points, np.nan)
    nearest = nearest_elements(tree, np.empty((0, 3, 3)), points.take(order, axis=0), exact_within, enough)
    _find_feet(len(points), tree, points, order, nearest, feet)
    return feet
