"""How often a closed surface winds round a point, and which of its faces part inside from outside."""

import numpy as np

from lsbench.compiler.intrinsics import indices
from lsbench.compiler.jit import inline, threaded
from lsbench.core import Array
from lsbench.core.grid import unit_vectors
from lsbench.kernels.geometry.box_tree import DEPTH, LEAF, Tree
from lsbench.kernels.geometry.surface import Surface

_HAIR = 1e-5
"""Of the surface's size: how far to each side of a face it is probed. A thinner crack counts as closed."""

_SPLITS = 7
_MOST_FACES = 400_000
_PROBES = np.array([[1, 1, 1], [98, 1, 1], [1, 98, 1], [1, 1, 98], [1, 49, 49], [49, 1, 49], [49, 49, 1]])
_QUARTERS = (
    np.array(
        [
            [[2, 0, 0], [1, 1, 0], [1, 0, 1]],
            [[1, 1, 0], [0, 2, 0], [0, 1, 1]],
            [[1, 0, 1], [0, 1, 1], [0, 0, 2]],
            [[0, 1, 1], [1, 0, 1], [1, 1, 0]],
        ]
    )
    / 2
)


@inline
def _crossing(dim: int, v: Array, x: Array) -> int:
    """1 or -1, by the way it faces, if the ray from x along the first axis passes through an element; else 0.

    An edge is cut at the ray's height in the same way for both its triangles, so a ray neither slips between them
    nor counts twice, however thin they are.
    """
    x_up = z_up = x_down = z_down = np.nan
    for k in range(1 if dim == 2 else 3):
        p, q = k, (k + 1) % dim
        if (v[p, 1] > x[1]) != (v[q, 1] > x[1]):
            rises = v[q, 1] > x[1]
            p, q = (p, q) if rises else (q, p)
            share = (x[1] - v[p, 1]) / (v[q, 1] - v[p, 1])
            along, z = v[p, 0] + share * (v[q, 0] - v[p, 0]), v[p, dim - 1] + share * (v[q, dim - 1] - v[p, dim - 1])
            if dim == 2:
                return (1 if rises else -1) * (along > x[0])
            x_up, z_up, x_down, z_down = (along, z, x_down, z_down) if rises else (x_up, z_up, along, z)
    if dim == 2 or (z_up > x[dim - 1]) == (z_down > x[dim - 1]):
        return 0
    along = x_up + (x[dim - 1] - z_up) / (z_down - z_up) * (x_down - x_up)
    return (1 if z_down > z_up else -1) * (along > x[0])


@inline
def winding(tree: Tree, x: Array) -> int:
    dim, stack = len(tree.axes), indices(1, DEPTH)
    stack[0, 0], depth, total = 1, 1, 0
    while depth:
        depth -= 1
        node = stack[0, depth]
        met = tree.boxes[node, 1, 0] >= x[0]
        for a in range(1, dim):
            slack = 1e-14 * (tree.boxes[node, 1, a] - tree.boxes[node, 0, a] + abs(x[a]))  # for a cut's rounding
            met &= tree.boxes[node, 0, a] - slack <= x[a] <= tree.boxes[node, 1, a] + slack
        if met and tree.spans[node, 1] - tree.spans[node, 0] > LEAF:
            stack[0, depth], stack[0, depth + 1], depth = 2 * node, 2 * node + 1, depth + 2
        elif met:
            for element in range(tree.spans[node, 0], tree.spans[node, 1]):
                total += _crossing(dim, tree.corners[element], x)
    return total


@threaded(grain=1024)
def _windings(lo: int, hi: int, tree: Tree, points: Array, numbers: Array) -> None:
    for p in range(lo, hi):
        numbers[p] = winding(tree, points[p])


def winding_numbers(surface: Surface, points: Array) -> Array:
    numbers = np.empty(len(points), np.int64)
    _windings(len(points), surface.tree, np.ascontiguousarray(points, dtype=float), numbers)
    return numbers


def area_vectors(corners: Array) -> Array:
    """Twice each triangle's area, along its normal."""
    return np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])


def _exposed(surface: Surface, corners: Array, probes: Array) -> Array:
    """For each triangle and probe: whether it has the inside on one side only."""
    points = (probes / probes.sum(axis=1, keepdims=True)) @ corners
    aside = _HAIR * np.ptp(surface.vertices, axis=0).max() * unit_vectors(area_vectors(corners))[:, None]
    ahead, behind = (winding_numbers(surface, (points + way * aside).reshape(-1, 3)) != 0 for way in (1, -1))
    return (ahead != behind).reshape(len(corners), -1)


def skin(surface: Surface) -> Surface:
    """The faces that bound a wound mesh's inside. Where it passes through or folds over itself, the others do not.

    Left in, they would be sheets of phi = 0 that a method takes for interface.
    """
    corners = surface.vertices[surface.elements]
    areas = np.linalg.norm(area_vectors(corners), axis=1)
    corners = corners[areas > 1e-9 * areas.mean()]
    if _exposed(surface, corners, _PROBES[: 1 if len(corners) > 20_000 else None]).all():
        return surface
    kept = []
    for _ in range(_SPLITS):
        exposed = _exposed(surface, corners, _PROBES)
        kept.append(corners[exposed.all(axis=1)])
        corners = corners[exposed.any(axis=1) & ~exposed.all(axis=1)]
        if not 0 < 4 * len(corners) < _MOST_FACES:
            break
        corners = (_QUARTERS @ corners[:, None]).reshape(-1, 3, 3)
    vertices = np.concatenate([*kept, corners]).reshape(-1, 3)
    return Surface(vertices, np.arange(len(vertices)).reshape(-1, 3)) if len(vertices) else surface
