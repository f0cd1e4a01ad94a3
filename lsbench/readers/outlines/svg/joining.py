"""Outlines from separate open strokes, as CAD programs export them. Shapely finds the loops.

Strokes that meet end to end come first. Crossings and T-junctions count only for what is left, since centre lines
and dimension lines make loops of that kind with the outline and with each other.
"""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree

from lsbench.core import Array
from lsbench.readers.outlines.regions import Region
from lsbench.readers.outlines.svg import strokes
from lsbench.readers.outlines.svg.strokes import Lines, ends_of, middles_of, nearest_within

ROUNDING = 4e-3
"""Of the drawing's size: ends this near meet. One decimal on a part 50 units wide is off by up to 3e-3."""
_SAME = 1e-3
"""Of the drawing's size: lines this near are one line, drawn twice."""
_NARROW_GAP, _WIDE_GAP = 0.05, 1 / 3
"""Of a loop's length. A wide gap is a missing side."""
_MOST_PENS = 8
_MOST_TABS = 4
"""One upon another."""


class Gap(NamedTuple):
    ends: Array
    outline: Region
    """What the strokes would surround without it."""
    strokes: int


class Joined(NamedTuple):
    outlines: list[Region]
    """Without holes: one inside another is a hole."""
    moved: float
    """The farthest that an end was moved to meet another."""
    gap: Gap | None


def rings_of(regions: Sequence[Region]) -> Lines:
    return shapely.get_rings(shapely.get_parts(np.array(regions, object)))


def _dangles(lines: Lines) -> Array:
    """Whether each line leads only to loose ends."""
    dangles = set(shapely.to_wkb(shapely.get_parts(shapely.polygonize_full(lines)[2])))
    return np.array([key in dangles for key in shapely.to_wkb(lines)], bool)


def _lengths_on(lines: Lines, outlines: Sequence[Region], distance: float) -> tuple[Array, Array]:
    """For each outline, the total length and the number of the lines whose middles are on it."""
    owners = nearest_within(middles_of(lines), rings_of(outlines), distance) + 1
    total, count = (np.bincount(owners, weights, len(outlines) + 1)[1:] for weights in (shapely.length(lines), None))
    return total, count


def _surrounded(lines: Lines) -> list[Region]:
    """The outer outline of each network of lines, whatever divides it."""
    faces = shapely.get_parts(shapely.polygonize(strokes.noded(lines)))
    outer = shapely.get_exterior_ring(shapely.get_parts(shapely.union_all(faces)))
    rings, owners = shapely.get_rings(faces, return_index=True)
    return list(shapely.polygons(np.r_[outer, rings[np.diff(owners, prepend=-1) == 0]]))


class _Joiner:
    def __init__(self, size: float) -> None:
        self.size, self.tolerance, self.same, self.moved = size, ROUNDING * size, _SAME * size, 0.0

    def _thick(self, outlines: Sequence[Region]) -> list[Region]:
        """Without the slivers between two copies of a line, which are thin beside both the drawing and themselves."""
        polygons = np.array(outlines, object)
        lengths = shapely.length(polygons)
        return list(polygons[2 * shapely.area(polygons) > lengths * np.minimum(self.same, 2e-3 * lengths)])

    def _on(self, lines: Lines, outlines: Sequence[Region]) -> Array:
        """Whether each line's first end, last end and middle are on an outline."""
        points = np.concatenate([ends_of(lines), middles_of(lines)[:, None]], axis=1).reshape(-1, 2)
        return nearest_within(points, rings_of(outlines), self.tolerance).reshape(-1, 3) >= 0

    def _is_chord(self, lines: Lines, outlines: Sequence[Region]) -> Array:
        """Straight across from outline to outline, as hatching is."""
        on = self._on(lines, outlines)
        return on[:, 0] & on[:, 1] & ~on[:, 2] & ~strokes.is_bent(lines)

    def _cycles(self, lines: Lines) -> list[Region]:
        """Of lines that meet exactly. A loop on its own is kept apart from whatever crosses it."""
        chains = strokes.merged(lines[~_dangles(lines)])
        is_ring = shapely.is_ring(chains) & (shapely.get_num_coordinates(chains) > 3)
        points, owners = shapely.get_coordinates(chains[is_ring], return_index=True)
        rings = list(shapely.polygons(shapely.linearrings(points, indices=owners))) if len(points) else []
        return self._thick(rings + (_surrounded(chains[~is_ring]) if not is_ring.all() else []))

    def _extended(self, lines: Lines, feet: Array) -> Lines:
        """With each end carried to its foot on another line, and a tiny cross there that is sure to cut that line."""
        ends, feet = ends_of(lines).reshape(-1, 2), feet.reshape(-1, 2)
        crosses = [np.stack([feet, feet + arm], axis=1) for arm in 1e-9 * self.size * np.r_[np.eye(2), -np.eye(2)]]
        pieces = shapely.linestrings(np.concatenate([np.stack([ends, feet], axis=1), *crosses]))
        return np.r_[lines, strokes.lines_of(pieces)]

    def _with_tabs(self, outlines: list[Region], rest: Lines) -> list[Region]:
        """A bent chain whose ends are both on one outline adds to it. A straight one measures a slot."""
        chains = strokes.merged(rest)
        chains = chains[strokes.is_bent(chains)]
        for _ in range(_MOST_TABS):
            rings = rings_of(outlines)
            first, last = nearest_within(ends_of(chains).reshape(-1, 2), rings, self.tolerance).reshape(-1, 2).T
            owners = np.where(first == last, first, -1)
            for k in np.unique(owners[owners >= 0]):
                tabs = chains[owners == k]
                feet = strokes.landings(tabs, np.r_[tabs, rings[k : k + 1]], self.tolerance)[1]
                outlines[k] = max(_surrounded(np.r_[self._extended(tabs, feet), rings[k : k + 1]]), key=shapely.area)
            chains = chains[owners < 0]
        return outlines

    def end_to_end(self, lines: Lines) -> tuple[list[Region], Lines]:
        """The outlines, and the lines that neither run along them nor divide them."""
        if not len(lines):
            return [], lines
        lines, moved = strokes.snapped(lines, self.tolerance)
        outlines = self._cycles(lines)
        if not outlines:
            return [], lines
        self.moved = max(self.moved, moved)
        if len(outlines) > 1:
            # Hatching zigzags from side to side of the largest outline, and can close on itself there.
            largest = [max(outlines, key=shapely.area)]
            inside = shapely.contains_xy(largest[0], middles_of(lines))
            if (hatching := inside & self._is_chord(lines, largest)).any():
                lines = lines[~hatching]
                outlines = self._cycles(lines)
        divides = np.zeros(len(lines), bool)
        divides[shapely.STRtree(shapely.points(middles_of(lines))).query(outlines, "intersects")[1]] = True
        lines = lines[_dangles(lines) | ~divides]
        lines = lines[~self._on(lines, outlines).all(axis=1)]
        outlines = self._with_tabs(outlines, lines)
        return outlines, self.apart(lines, outlines)

    def apart(self, lines: Lines, outlines: Sequence[Region]) -> Lines:
        """Without the lines that run along the outlines, or straight from one point of them to another."""
        on = self._on(lines, outlines)
        return lines[~(on[:, 0] & on[:, 1] & (on[:, 2] | ~strokes.is_bent(lines)))]

    def overshooting(self, lines: Lines, others: list[Region]) -> list[Region]:
        """Outlines that close only where a stroke runs on past a corner."""
        chains = strokes.merged(lines)
        chains = chains[~self._on(chains, others)[:, :2].any(axis=1)]  # as extension lines do
        if not len(chains):
            return []
        carriers, feet = strokes.landings(chains, chains, self.tolerance)
        is_bent = strokes.is_bent(chains)
        meets = is_bent | (carriers >= 0).any(axis=1) | np.isin(np.arange(len(chains)), carriers)
        try:
            outlines = self._thick(_surrounded(self._extended(chains[meets], feet[meets]))) if meets.any() else []
        except strokes.TooManyCrossings:
            if not others:
                raise
            return []
        if not others:
            return outlines or self._thick(_surrounded(self._extended(chains, feet)))
        if not outlines:
            return []
        # Beside other outlines, it must surround one, or be about as long as its bent chains.
        # Stacked dimensions do neither, and nor does a flourish.
        polygons = np.array(outlines, object)
        shares = _lengths_on(chains[is_bent], outlines, self.tolerance)[0] / shapely.length(polygons)
        is_kept = (shares > 1 / 2) & (shares < 4 / 3)
        is_kept[shapely.STRtree(others).query(polygons, "covers")[0]] = True
        return list(polygons[is_kept])

    def gap(self, lines: Lines, others: list[Region]) -> Gap | None:
        """The largest outline that would close if each loose end went on to the nearest other."""
        chains = strokes.merged(lines)
        if not len(chains):
            return None
        ends, is_bent = ends_of(chains), strokes.is_bent(chains)
        is_loose = strokes.landings(chains, np.r_[chains, rings_of(others)], self.tolerance)[0] < 0
        # A stray line may end nearer to a gap than its other side does, so the bent chains are tried alone too.
        for loose in (ends[is_loose & is_bent[:, None]], ends[is_loose]):
            if len(loose) < 2:
                continue
            nearest = KDTree(loose).query(loose, 2)[1][:, 1]
            pairs = np.unique(np.sort(np.c_[np.arange(len(loose)), nearest], axis=1), axis=0)
            bridges = strokes.lines_of(shapely.linestrings(loose[pairs]))
            try:
                outlines = sorted(self._cycles(np.r_[chains, bridges]), key=shapely.area, reverse=True)
            except strokes.TooManyCrossings:
                continue
            (bridged, _), (drawn, counts), (_, bends) = (
                _lengths_on(some, outlines, 1e-6 * self.size) for some in (bridges, lines, chains[is_bent])
            )
            surrounding = set(shapely.STRtree(others).query(np.array(outlines, object), "covers")[0].tolist())
            for k, outline in enumerate(outlines):
                # Two lines side by side are no outline, and nor are stray ones that cross.
                is_uncut = abs((drawn[k] + bridged[k]) / outline.length - 1) < 0.02
                is_outline = (bends[k] and k in surrounding) or ((bends[k] or counts[k] > 2) and is_uncut)
                # An open arrowhead is a small loop with a wide gap.
                lacks_side = counts[k] > 1 and bends[k] and outline.area > 0.01 * self.size**2
                widest = _WIDE_GAP if lacks_side or not others else _NARROW_GAP
                if is_outline and 0 < bridged[k] < widest * outline.length:
                    own = bridges[nearest_within(middles_of(bridges), rings_of([outline]), 1e-6 * self.size) >= 0]
                    return Gap(ends_of(own)[shapely.length(own).argmax()], outline, int(counts[k]))
        return None


def without_copies(outlines: Sequence[Region], size: float) -> list[Region]:
    """An outline that is drawn again, only a rounding smaller, is no hole."""
    polygons = np.array(outlines, object)
    bounds = shapely.bounds(polygons).reshape(-1, 4)
    areas, widths = shapely.area(polygons), np.minimum(_SAME * size, 0.01 * shapely.length(polygons))
    gaps, others = KDTree(bounds).query(bounds, 8, p=np.inf)
    one, rank = np.nonzero((gaps < widths[:, None]) & (others < np.arange(len(polygons))[:, None]))
    is_copy = np.abs(areas[one] - areas[others[one, rank]]) < widths[one] * shapely.length(polygons[one])
    return list(np.delete(polygons, one[is_copy]))


def joined(lines: Lines, pens: Sequence[Hashable], closed: list[Region], size: float) -> Joined:
    """``closed`` are the outlines that are single strokes. Lines of one pen are joined before those of several."""
    joiner, by_pen = _Joiner(size), defaultdict(list)
    for line, pen in zip(lines, pens, strict=True):
        by_pen[pen].append(line)
    outlines: list[Region] = []
    if 1 < len(by_pen) <= _MOST_PENS:
        results = [joiner.end_to_end(joiner.apart(np.array(group, object), closed)) for group in by_pen.values()]
        outlines = [outline for own, _ in results for outline in own]
        lines = np.concatenate([rest for _, rest in results])
    own, lines = joiner.end_to_end(joiner.apart(lines, closed + outlines))
    outlines += own
    overshot = joiner.overshooting(lines, closed + outlines)
    outlines += overshot
    return Joined(outlines, joiner.moved, joiner.gap(joiner.apart(lines, overshot), closed + outlines))
