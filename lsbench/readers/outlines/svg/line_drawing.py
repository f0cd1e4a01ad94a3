"""The shape of a drawing whose outlines are strokes."""

from collections.abc import Sequence

import numpy as np
import shapely

from lsbench.core import Array, InputError
from lsbench.readers.guard import Tell
from lsbench.readers.outlines import regions
from lsbench.readers.outlines.regions import Region
from lsbench.readers.outlines.svg import geometry, joining, strokes
from lsbench.readers.outlines.svg.marks import Drawing, Mark

_ANNOTATION = 0.05
"""Of an outline's area: arrowheads and figures fill less than this."""


def may_outweigh(marks: Sequence[Mark], fills: Sequence[Mark]) -> bool:
    """Whether the open strokes among the marks span enough for these fills to be annotation."""
    if not (lines := [mark.line for mark in marks if mark.line is not None]):
        return False
    meant = sum(mark.region.area for mark in fills if not mark.is_incidental)
    return meant <= _ANNOTATION * shapely.box(*shapely.total_bounds(lines)).area


class LineDrawing:
    """A drawing's strokes, with the open ones joined end to end."""

    def __init__(self, marks: Sequence[Mark], drawing: Drawing) -> None:
        self._drawing, self._marks = drawing, marks
        self._open = [mark for mark in marks if mark.line is not None]
        self._lines = np.array([mark.line for mark in self._open], object)
        self._closed = [mark for mark in marks if not mark.region.is_empty]
        self.joined = joining.Joined([], 0.0, None)
        if not self._open:
            return
        extent = shapely.total_bounds([*self._lines, *(mark.region for mark in self._closed)])
        self._size = float(np.ptp(extent.reshape(2, 2), axis=0).max())
        # Dashes mark centre lines and hidden edges, so they count only where the solid strokes do not close.
        solid = [mark for mark in marks if not mark.is_dashed]
        closed = [mark for mark in self._closed if not mark.is_dashed]
        self.joined = self._join(solid)
        if len(solid) < len(marks) and (self.joined.gap or not (self.joined.outlines or closed)):
            with_dashes = self._join(marks)
            if not self.joined.gap or (with_dashes.outlines and not with_dashes.gap):
                self.joined = with_dashes
        if self.joined.outlines:
            self._closed = closed

    def _join(self, marks: Sequence[Mark]) -> joining.Joined:
        lines = [mark for mark in marks if mark.line is not None]
        if not lines:
            return joining.Joined([], 0.0, None)
        closed = [mark.region for mark in marks if not mark.region.is_empty]
        pens = [(mark.colour, mark.width) for mark in lines]
        return joining.joined(np.array([mark.line for mark in lines], object), pens, closed, self._size)

    def outweighs(self, fills: Sequence[Mark]) -> bool:
        """Whether the joined strokes are the shape, and these fills only an oversight or annotation."""
        gap = self.joined.gap
        outlines = self.joined.outlines + ([gap.outline] if gap and gap.strokes > 1 else [])
        meant = [mark.region for mark in fills if not mark.is_incidental]
        if not outlines or not meant:
            return bool(outlines)
        whole = shapely.union_all(outlines)
        if shapely.area(meant).sum() > _ANNOTATION * whole.area:
            return False
        shapely.prepare(whole)
        # Small fills that stand free inside a frame are a picture.
        is_on_stroke = shapely.STRtree(self._lines).query(meant, "intersects").size > 0
        return is_on_stroke or not shapely.covers(whole, meant).all()

    def _spelled(self, point: Array) -> str:
        x, y = geometry.moved(point, np.linalg.inv(self._drawing.to_page)).round(9) + 0.0
        return f"({x:.6g}, {y:.6g})"

    def loose_end(self) -> str:
        """For a message: where the longest chain of strokes stops."""
        chains = strokes.merged(self._lines)
        if not len(chains):
            return ""
        first, last = strokes.ends_of(chains)[shapely.length(chains).argmax()]
        return f"the longest runs from {self._spelled(first)} to {self._spelled(last)}"

    def _clipped(self, outlines: list[Region], owners: Array) -> list[Region]:
        """An outline is cut by the clips of its strokes, as a closed stroke is."""
        windows = {
            (k, m.window.wkb): m.window
            for k, m in zip(owners, self._open, strict=True)
            if k >= 0 and m.window is not None
        }
        for (k, _), window in windows.items():
            outlines[k] = regions.areas_of(outlines[k].intersection(window))
        return [outline for outline in outlines if not outline.is_empty]

    def region(self, tell: Tell) -> Region:
        outlines, moved, gap = self.joined
        if gap:
            raise InputError(
                f"its outline has a gap from {self._spelled(gap.ends[0])} to {self._spelled(gap.ends[1])}; "
                "close it, or delete those strokes"
            )
        closed, used = [mark.region for mark in self._closed], 0
        if closed and not outlines:
            tell("it has no fill, so its closed strokes are the outlines")
        if outlines:
            middles, rings = strokes.middles_of(self._lines), joining.rings_of(outlines)
            owners = strokes.nearest_within(middles, rings, joining.ROUNDING * self._size)
            used = int(np.count_nonzero(owners >= 0))
            count = f"{len(outlines)} outline{'s' * (len(outlines) > 1)}"
            tell(f"{used} of its open strokes are joined into {count}; an outline inside another is a hole")
            if moved > 1e-9 * self._size:
                tell(f"ends that nearly meet are moved together, by up to {moved / self._size:.2g} of its size")
            closed = joining.without_copies(closed + self._clipped(list(outlines), owners), self._size)
        dashed = sum(not mark.region.is_empty for mark in self._marks) - len(self._closed)
        self._drawing.left_out["dashed loops"] += dashed
        self._drawing.left_out["open strokes"] += len(self._marks) - len(self._closed) - dashed - used
        return regions.nested(closed)
