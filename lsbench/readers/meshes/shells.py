"""The closed shells in a soup of triangles, whichever way each is wound.

Every triangle has two sides. Round an edge, the sides that look at each other belong together, and so the sides
fall into shells: one round each body, and one in each room that it encloses. Walls between rooms bound no body.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from lsbench.core import Array, InputError
from lsbench.core.grid import lengths, unit_vectors
from lsbench.kernels.geometry.surface import Surface
from lsbench.kernels.geometry.winding import area_vectors, winding_numbers

CONSISTENT = 0.8
"""The `Shell.facing` from which a file is taken to mean its winding."""

_ASKEW = np.array([0.3713, 0.7309, 0.5727])
_MOST_SEAMS = 20_000


class Shell(NamedTuple):
    faces: Array
    """Wound outward."""
    volume: float
    facing: float
    """How the file winds them, by area: 1 if all outward, -1 if all inward."""


def _groups(count: int, first: Array, second: Array) -> Array:
    return connected_components(
        coo_array((np.ones(len(first), bool), (first, second)), (count, count)), directed=False
    )[1]


def _edges(faces: Array) -> tuple[Array, Array, Array]:
    """For each corner: the ends of the edge that leaves it, that edge's number, and how many faces share it."""
    ends = np.stack([faces, np.roll(faces, -1, axis=1)], axis=2).reshape(-1, 2)
    keys = ends.min(axis=1) * (faces.max(initial=0) + 1) + ends.max(axis=1)
    _, numbers, uses = np.unique(keys, return_inverse=True, return_counts=True)
    return ends, numbers, uses[numbers]


def is_even(faces: Array) -> bool:
    """Whether every edge has an even number of faces, so that parity tells inside from outside."""
    ends, _, uses = _edges(faces)
    return not (uses[ends[:, 0] != ends[:, 1]] % 2).any()


def _once(faces: Array, net: Array) -> tuple[Array, Array]:
    """Each triangle once, and how many more times the file has it that way round than the other."""
    proper = (faces != np.roll(faces, 1, axis=1)).all(axis=1)
    faces, net = faces[proper], net[proper]
    corners = np.sort(faces, axis=1)
    order = np.lexsort(corners.T)
    starts = np.flatnonzero(np.diff(corners[order], axis=0, prepend=-1).any(axis=1))
    ways = np.where((faces < np.roll(faces, -1, axis=1)).sum(axis=1) == 2, 1, -1)[order]
    return faces[order[starts]], np.add.reduceat(ways * net[order], starts) * ways[starts]


def _linked(numbers: Array, usable: Array) -> Array:
    """Each face's group, where faces are joined across these corners' edges."""
    corners, count = np.flatnonzero(usable), len(numbers) // 3
    return _groups(count + len(numbers), corners // 3, count + numbers[corners])[:count]


def _members(groups: Array) -> list[Array]:
    order = np.argsort(groups, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(groups[order])) + 1)


def _parted(vertices: Array, faces: Array) -> tuple[Array, Array]:
    """With vertices of its own for each patch that is closed by itself. It only touches the others."""
    _, numbers, uses = _edges(faces)
    patches = np.repeat(_linked(numbers, uses == 2), 3)
    _, slots, shared = np.unique(numbers * len(faces) + patches, return_inverse=True, return_counts=True)
    is_closed = np.bincount(patches, shared[slots] != 2) == 0
    names, faces = np.unique((patches + 1) * is_closed[patches] * len(vertices) + faces.ravel(), return_inverse=True)
    return vertices[names % len(vertices)], faces.reshape(-1, 3)


def _as_wound(vertices: Array, faces: Array, net: Array) -> list[Shell] | None:
    """The shells of bodies that share faces or edges, if the file's own winding makes sense of them."""
    kept = np.repeat(np.where((net < 0)[:, None], faces[:, ::-1], faces), np.abs(net), axis=0)
    ends, numbers, _ = _edges(kept)
    if not len(kept) or np.bincount(numbers, np.sign(ends[:, 1] - ends[:, 0])).any():
        return None
    corners = vertices[faces]
    aside = 1e-5 * unit_vectors(area_vectors(corners))
    turns = [winding_numbers(Surface(vertices, kept), corners.mean(axis=1) + way * aside) for way in (1, -1)]
    # It must not be inside out in part, and a face that cancels must be a wall with the inside on both its sides.
    if np.min(turns) * np.max(turns) < 0 or (np.count_nonzero(turns, axis=0) < 1 + (net == 0)).any():
        return None
    shells = []
    for part in (kept[rows] for rows in _members(_linked(numbers, numbers >= 0))):
        volume = float((area_vectors(vertices[part]) * vertices[part[:, 0]]).sum()) / 6
        shells.append(Shell(part if volume > 0 else part[:, ::-1], abs(volume), np.sign(volume)))
    return shells


def _around_edges(vertices: Array, faces: Array, edges: tuple[Array, ...], tie: float) -> Array:
    """The corners, sorted by edge and then by their faces' angle round it.

    Faces that lie on each other, within the angle ``tie``, are lifted apart by their patch's number. Unlike
    rounding, that puts two patches in the same order at every edge that they share.
    """
    ends, numbers, uses = edges
    order = np.argsort(numbers, kind="stable")
    if not len(crowded := order[uses[order] > 2]):
        return order
    patches = 1 + _linked(numbers, uses == 2)[crowded // 3]
    low, high = np.sort(ends[crowded], axis=1).T
    axis, wing = (
        unit_vectors(vertices[high] - vertices[low]),
        vertices[np.roll(faces, 1, axis=1).ravel()[crowded]] - vertices[low],
    )
    across = np.cross(axis, _ASKEW)
    angles = np.arctan2((wing * np.cross(axis, across)).sum(axis=1), (wing * across).sum(axis=1))
    by_angle = np.lexsort((angles, numbers[crowded]))
    is_apart = (np.diff(angles[by_angle], prepend=0) > tie) | (np.diff(numbers[crowded], prepend=-1) > 0)
    lift = patches * np.sign(np.cross(axis, wing) @ _ASKEW)
    order[uses[order] > 2] = crowded[by_angle[np.lexsort((lift[by_angle], np.cumsum(is_apart)))]]
    return order


def _shell_numbers(vertices: Array, faces: Array) -> Array | None:
    """The shell of each face's front and back. None if they are ever the same: there is a way round, through a hole."""
    ends, numbers, uses = edges = _edges(faces)
    for tie in (1e-3, 1e-9, 0.1) if len(faces) and uses.min() > 1 else ():
        order = _around_edges(vertices, faces, edges, tie)
        first = np.searchsorted(numbers[order], numbers[order])
        following = order[first + (np.arange(len(order)) - first + 1) % uses[order]]
        onward = 2 * (np.arange(len(ends)) // 3) + (ends[:, 0] > ends[:, 1])  # the side that looks to larger angles
        shells = _groups(2 * len(faces), onward[order], onward[following] ^ 1).reshape(-1, 2)
        if (shells[:, 0] != shells[:, 1]).all():
            return shells
    return None


def _sewn(vertices: Array, faces: Array, net: Array, tolerance: float) -> tuple[Array, Array]:
    """Without faces of no area, and with the seams closed that those leave, or that rounding has opened."""
    corners = vertices[faces]
    longest = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)
    has_area = lengths(area_vectors(corners)) > tolerance * longest
    faces, net = faces[has_area], net[has_area]
    for attempt in range(30):
        ends, _, uses = _edges(faces)
        seams = np.flatnonzero(uses % 2)
        if not 0 < len(seams) <= _MOST_SEAMS:
            break
        loose = np.unique(ends[seams])
        tree = cKDTree(vertices[loose])
        if not attempt:
            twins = tree.query_pairs(tolerance, output_type="ndarray")
            groups, names = _groups(len(loose), *twins.T), np.arange(len(vertices))
            names[loose] = loose[np.unique(groups, return_index=True)[1][groups]]
            faces, net = _once(names[faces], net)
            continue
        splits: dict[int, tuple[int, int]] = {}
        for corner, (a, b) in zip(seams.tolist(), vertices[ends[seams]], strict=True):
            length = float(np.linalg.norm(b - a))
            near = np.setdiff1d(
                loose[tree.query_ball_point((a + b) / 2, max(length / 2 - tolerance, 0))], faces[corner // 3]
            )
            if len(on_edge := near[lengths(np.cross(vertices[near] - a, b - a)) < 2 * tolerance * length]):
                splits[corner // 3] = corner % 3, on_edge[lengths(vertices[on_edge] - (a + b) / 2).argmin()]
        if not splits:
            break
        rows, (places, points) = np.array(list(splits)), np.array(list(splits.values())).T
        halves = faces[rows]
        faces[rows, places], halves[np.arange(len(rows)), (places + 1) % 3] = points, points
        faces, net = _once(np.vstack([faces, halves]), np.r_[net, net[rows]])
    return faces, net


def _by_sides(vertices: Array, faces: Array, net: Array, tolerance: float) -> list[Shell]:
    """The shell round each body, whatever the winding."""
    if (numbers := _shell_numbers(vertices, faces)) is None:
        raise InputError("the mesh is tangled, so that its two sides are one; scenario.fill=evenodd reads it by parity")
    vectors, numbers, ways = area_vectors(vertices[faces]), numbers.ravel(), np.array([1, -1])
    sides = np.stack([faces, faces[:, ::-1]], axis=1).reshape(-1, 3)
    volumes = np.bincount(numbers, np.outer((vectors * vertices[faces[:, 0]]).sum(axis=1) / 6, ways).ravel())
    areas = np.bincount(numbers, np.repeat(lengths(vectors) / 2, 2))
    facing = np.bincount(numbers, np.outer(np.sign(net) * lengths(vectors) / 2, ways).ravel()) / (areas + 1e-300)
    members = _members(numbers)
    return [Shell(sides[members[k]], volumes[k], facing[k]) for k in np.flatnonzero(volumes > tolerance * areas)]


def find_shells(vertices: Array, faces: Array, tolerance: float) -> tuple[Array, list[Shell]]:
    """The shells, and the vertices that they index. The mesh has unit size, and ``tolerance`` is its rounding."""
    faces, net = _once(faces, np.ones(len(faces), int))
    if ((uses := _edges(faces)[2]) != 2).any():
        faces, net = _sewn(vertices, faces, net, tolerance)
        uses = _edges(faces)[2]
    if not len(faces):
        raise InputError("none of its faces has any area")
    if holes := np.count_nonzero(uses == 1):
        raise InputError(f"the mesh is open ({holes} edges lack a second face), so it has no inside; close its holes")

    shells: list[Shell] = []
    rest = np.ones(len(faces), bool)
    if (uses > 2).any():
        vertices, faces = _parted(vertices, faces)
        _, numbers, uses = _edges(faces)
        for rows in _members(_linked(numbers, uses > 0)):
            if uses.reshape(-1, 3)[rows].max() > 2 and (found := _as_wound(vertices, faces[rows], net[rows])):
                shells, rest[rows] = shells + found, False
    if rest.any():
        shells += _by_sides(vertices, faces[rest], net[rest], tolerance)
    if not (shells := [shell for shell in shells if shell.volume > tolerance**3]):
        raise InputError("the mesh is flat, and encloses no volume")
    return vertices, shells
