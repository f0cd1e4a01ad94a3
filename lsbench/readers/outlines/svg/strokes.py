"""Open strokes, and which of them meet. Their ends meet only as nearly as an export rounds its numbers."""

from collections.abc import Sequence

import numpy as np
import shapely
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from lsbench.core import Array, InputError
from lsbench.readers.outlines.regions import MOST_PIECES

Lines = Array
"""An array of Shapely's line strings."""

_NEIGHBOURS = 8
"""Each end is compared with this many, so that a crowd of them costs no more."""
_BATCH = 256


class TooManyCrossings(InputError):
    pass


def lines_of(geometry: object) -> Lines:
    parts = shapely.get_parts(geometry)
    return parts[shapely.length(parts) > 0]


def ends_of(lines: Lines) -> Array:
    """``(lines, 2, 2)``: each one's first and last point."""
    return np.stack([shapely.get_coordinates(shapely.get_point(lines, k)) for k in (0, -1)], axis=1)


def middles_of(lines: Lines) -> Array:
    return shapely.get_coordinates(shapely.line_interpolate_point(lines, 0.5, normalized=True))


def merged(lines: Lines) -> Lines:
    """Chains: lines are run together wherever exactly two end."""
    return lines_of(shapely.line_merge(shapely.multilinestrings(lines))) if len(lines) else lines


def is_bent(lines: Lines) -> Array:
    return shapely.length(lines) > 1.001 * np.linalg.norm(np.diff(ends_of(lines), axis=1)[:, 0], axis=1)


def nearest_within(points: Array, geometries: Sequence[object] | Array, distance: float) -> Array:
    """For each point the index of a geometry that is this near, or -1."""
    found = np.full(len(points), -1)
    if len(points) and len(geometries):
        pieces, owners = _pieces(np.asarray(geometries))
        tree = shapely.STRtree(pieces)
        point, piece = tree.query_nearest(shapely.points(points), max_distance=distance, all_matches=False)
        found[point] = owners[piece]
    return found


def _pieces(lines: Lines, segments: int = 16) -> tuple[Lines, Array]:
    """Long lines cut into short ones, which a tree can tell apart, and the index of each one's line."""
    points, owners = shapely.get_coordinates(lines, return_index=True)
    counts = shapely.get_num_coordinates(lines)
    lasts = np.cumsum(counts) - 1
    place = np.arange(len(points)) - (lasts - counts + 1)[owners]
    starts = np.flatnonzero((place % segments == 0) & (place < counts[owners] - 1))
    rows = np.minimum(starts[:, None] + np.arange(segments + 1), lasts[owners[starts], None])
    is_new = np.diff(rows, axis=1, prepend=-1) > 0
    return shapely.linestrings(points[rows[is_new]], indices=np.nonzero(is_new)[0]), owners[starts]


def landings(lines: Lines, carriers: Lines, distance: float) -> tuple[Array, Array]:
    """T-junctions. For each line's two ends, the nearest other line that it touches or -1, and the point there.

    ``carriers`` starts with ``lines``.
    """
    ends = ends_of(lines).reshape(-1, 2)
    points, (pieces, owners) = shapely.points(ends), _pieces(carriers)
    tree, carrier, feet = shapely.STRtree(pieces), np.full(len(ends), -1), ends.copy()
    for start in range(0, len(ends), _BATCH):
        end, piece = tree.query(points[start : start + _BATCH], "dwithin", distance)
        is_other = owners[piece] != (end + start) // 2
        end, piece = end[is_other] + start, piece[is_other]
        order = np.lexsort([shapely.distance(points[end], pieces[piece]), end])
        nearest = order[np.unique(end[order], return_index=True)[1]]
        end, piece = end[nearest], piece[nearest]
        carrier[end] = owners[piece]
        feet[end] = shapely.get_coordinates(shapely.shortest_line(pieces[piece], points[end]))[::2]
    return carrier.reshape(-1, 2), feet.reshape(-1, 2, 2)


def _without_copies(lines: Lines, tolerance: float) -> Lines:
    """A copy shares an end with its original, and has about the same middle and other end."""
    if len(lines) < 2:
        return lines
    ends, middles = ends_of(lines), middles_of(lines)
    keys = np.c_[middles, ends.min(axis=1), ends.max(axis=1)]
    kept = np.sort(np.unique(keys, axis=0, return_index=True)[1])
    lines, ends, keys = lines[kept], ends[kept], keys[kept]
    gaps, others = KDTree(keys).query(keys, _NEIGHBOURS, p=np.inf, distance_upper_bound=tolerance)
    is_near = gaps < 0.02 * shapely.length(lines)[:, None]
    line, rank = np.nonzero(is_near & (others < np.arange(len(lines))[:, None]))
    shares_end = (ends[line, :, None] == ends[others[line, rank], None]).all(axis=3).any(axis=(1, 2))
    return np.delete(lines, line[shares_end])


def _meeting_points(nodes: Array, degrees: Array, links: Array, tolerance: float) -> Array:
    """For each node, the one where most lines end among those linked to it.

    A row of ends, as of close hatching, would link up into one point. Its longest links are cut until it does not.
    """
    spans = np.linalg.norm(nodes[links[:, 0]] - nodes[links[:, 1]], axis=1)
    longest = tolerance
    while True:
        labels = connected_components(sparse.coo_array((np.ones(len(links)), tuple(links.T)), (len(nodes),) * 2))[1]
        order = np.lexsort([-degrees, labels])
        targets = nodes[order[np.unique(labels[order], return_index=True)[1]][labels]]
        rows = labels[np.linalg.norm(targets - nodes, axis=1) > 2 * tolerance]
        if not len(rows):
            return targets
        longest /= 2
        kept = (spans < longest) | ~np.isin(labels[links[:, 0]], rows)
        links, spans = links[kept], spans[kept]


def snapped(lines: Lines, tolerance: float) -> tuple[Lines, float]:
    """The lines without copies, with ends that nearly meet moved together; and the farthest move.

    Detail finer than the tolerance is kept: two points where lines already meet are never made one.
    """
    lines = _without_copies(lines, tolerance)
    nodes, node_of, degrees = np.unique(ends_of(lines).reshape(-1, 2), axis=0, return_inverse=True, return_counts=True)
    node_of = node_of.ravel()
    loose = np.flatnonzero(degrees == 1)
    if not len(loose):
        return lines, 0.0
    # An end reaches less than half way along the shortest line at either point, which would otherwise collapse.
    reach = np.full(len(nodes) + 1, tolerance)
    np.minimum.at(reach, node_of, np.repeat(0.4 * shapely.length(lines), 2))
    gaps, others = KDTree(nodes).query(nodes[loose], _NEIGHBOURS, distance_upper_bound=tolerance)
    end, rank = np.nonzero(gaps[:, 1:] < np.minimum(reach[loose, None], reach[others[:, 1:]]))
    links = [np.c_[loose[end], others[end, rank + 1]]]
    # Failing that, it goes to the nearest loose end of another line.
    alone, line_at = np.delete(loose, end), np.empty(len(nodes), int)
    line_at[node_of] = np.arange(len(node_of)) // 2
    others = KDTree(nodes[loose]).query(nodes[alone], 3, distance_upper_bound=tolerance)[1]
    others = np.append(loose, -1)[others]
    end, rank = np.nonzero((others >= 0) & (line_at[others] != line_at[alone, None]))
    first = np.unique(end, return_index=True)[1]
    links.append(np.c_[alone[end[first]], others[end[first], rank[first]]])

    targets = _meeting_points(nodes, degrees, np.concatenate(links), tolerance)
    points, counts = shapely.get_coordinates(lines), shapely.get_num_coordinates(lines)
    points[np.c_[np.cumsum(counts) - counts, np.cumsum(counts) - 1].ravel()] = targets[node_of]
    lines = lines_of(shapely.set_coordinates(lines.copy(), points))
    return _without_copies(lines, tolerance), float(np.linalg.norm(targets - nodes, axis=1).max())


def noded(lines: Lines) -> Lines:
    """Cut wherever they cross. Crossings can grow as the square of the lines, so they are counted first."""
    segments = _pieces(lines, 1)[0]
    tree, crossings = shapely.STRtree(segments), 0
    for start in range(0, len(segments), _BATCH):
        crossings += tree.query(segments[start : start + _BATCH], "crosses").shape[1]
        if crossings > 2 * MOST_PIECES:
            raise TooManyCrossings(f"its open strokes cross each other over the limit of {MOST_PIECES:,} times")
    return lines_of(shapely.union_all(lines))
