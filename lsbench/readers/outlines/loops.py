"""Where one loop of a list of points ends and the next begins."""

import itertools
from collections.abc import Sequence

import numpy as np
import shapely

from lsbench.core import Array
from lsbench.core.grid import lengths
from lsbench.readers.guard import Tell


def _gap(a: Array, b: Array) -> float:
    return float(np.linalg.norm(a - b))


def _airfoil(points: Array) -> Array | None:
    """Both sides from the leading edge, as one loop. In Lednicer's format two counts come first."""
    counts, sides = points[0], points[1:]
    if counts.min() >= 2 and counts.sum() == len(sides) and counts[0].is_integer():
        upper, lower = sides[: int(counts[0])], sides[int(counts[0]) :]
        if np.abs(sides).max() < counts.min() or _gap(upper[0], lower[0]) < 0.02 * _gap(upper[0], upper[-1]):
            return np.vstack([upper[::-1], lower])
    drops = np.flatnonzero(np.diff(points[:, 0]) < 0) + 1
    if len(drops) == 1 and 3 <= drops[0] <= len(points) - 3:
        upper, lower = points[: drops[0]], points[drops[0] :]
        if max(_gap(upper[0], lower[0]), _gap(upper[-1], lower[-1])) < 0.1 * _gap(upper[0], upper[-1]):
            return np.vstack([upper[::-1], lower])
    return None


def _markers(points: Array) -> Array:
    """Rows that only part loops: NaN twice, a pair such as 999 999 far beyond the rest, or a closed loop's length."""
    marked = np.isnan(points).all(axis=1)
    size = np.abs(points[:, 0])
    nines = (points[:, 0] == points[:, 1]) & (np.isin(np.floor(size), 10.0 ** np.arange(2, 10) - 1) | (size >= 1e9))
    rest = np.abs(points[~nines & ~marked])
    marked |= nines & (size > 2 * rest.max(initial=0))
    heads, row = [], 0
    while row < len(points) and 4 <= points[row, 0] < len(points) - row and points[row, 1] in (0, 1):  # as in Surfer
        last = row + int(points[row, 0])
        if (points[row + 1] != points[last]).any():
            break
        heads.append(row)
        row = last + 1
    marked[heads if row == len(points) else []] = True
    return marked


def _closed_by_repeats(points: Array) -> list[Array]:
    """A point that repeats a loop's first closes it, and the next begins another."""
    keys = list(map(tuple, np.round(points / (np.abs(points).max() or 1), 12).tolist()))
    loops, start = [], 0
    for row, key in enumerate(keys):
        if row >= start + 3 and key == keys[start]:
            loops.append(points[start:row])
            start = row + 1
    return [*loops, points[start:]] if start < len(points) else loops


def _goes_on(first: Array, piece: Array, following: Array) -> bool:
    """Whether a break is stray: going back to the loop's first point would be a longer way than any other edge."""
    closing = _gap(piece[-1], first)
    if len(piece) < 3 or len(following) < 3:
        return closing > 0 or len(piece) == 1
    return closing > max(_gap(piece[-1], following[0]), 1.001 * lengths(np.diff(piece, axis=0)).max())


def _is_simple(points: Array) -> bool:
    return len(np.unique(points, axis=0)) >= 3 and bool(shapely.LinearRing(points).is_simple)


def _parted(points: Array, breaks: Sequence[int]) -> list[Array]:
    """Loops at the breaks that mean one. People also leave blank lines in the middle of a loop."""
    pieces = np.split(points, breaks)
    if np.median([len(piece) for piece in pieces]) < 3:
        return _closed_by_repeats(points)
    cuts, first = [], points[0]
    for end, (piece, following) in zip(breaks, itertools.pairwise(pieces), strict=True):
        if not _goes_on(first, piece, following):
            cuts.append(end)
            first = following[0]
    readings = [
        [loop for piece in np.split(points, at) for loop in _closed_by_repeats(piece)] for at in (cuts, breaks, [])
    ]
    return next((loops for loops in readings if all(map(_is_simple, loops))), readings[0])


def find_loops(points: Array, breaks: Sequence[int], labels: Array | None, tell: Tell) -> list[Array]:
    """``breaks`` are the rows after a blank line or text. ``labels`` names each point's loop, if the file does."""
    if np.isfinite(points).all() and labels is None and (airfoil := _airfoil(points)) is not None:
        return [airfoil]
    marked = _markers(points)
    if not np.isfinite(points[~marked]).all():
        return [points[~marked]]
    parts = np.cumsum(marked | (False if labels is None else np.diff(labels, prepend=labels[0]) != 0))[~marked]
    soft = np.isin(np.arange(len(points)), breaks)[~marked]
    starts = np.flatnonzero(np.diff(parts)) + 1
    loops = []
    for part, flags in zip(np.split(points[~marked], starts), np.split(soft, starts), strict=True):
        loops += _parted(part, (np.flatnonzero(flags[1:]) + 1).tolist()) if len(part) else []
    if len(loops) > 1 or 0 < len(breaks) < len(points) / 3:
        tell(f"read as {len(loops)} loop{'s' * (len(loops) != 1)}")
    return loops
