"""From a drawing's marks to one shape."""

from xml.etree.ElementTree import Element

import numpy as np
import shapely

from lsbench.core import InputError
from lsbench.kernels.geometry.surface import Surface
from lsbench.readers.guard import Tell
from lsbench.readers.outlines import regions
from lsbench.readers.outlines.regions import Region
from lsbench.readers.outlines.svg.line_drawing import LineDrawing, may_outweigh
from lsbench.readers.outlines.svg.marks import Drawing, Mark, composed
from lsbench.readers.outlines.svg.strokes import TooManyCrossings
from lsbench.readers.outlines.svg.styles import FAINT

_HAIRLINE = 2e-5
"""Of the shape's size: a gap or a sliver this thin comes from rounded coordinates, and no viewer shows it."""


def _without_hairlines(region: Region) -> Region:
    width = _HAIRLINE * float(np.ptp(np.reshape(region.bounds, (2, 2)), axis=0).max())
    if shapely.minimum_clearance(region) > width:
        return region
    cleaned = region
    for distance in (width / 2, -width, width / 2):
        cleaned = cleaned.buffer(distance, join_style="mitre", mitre_limit=100)
    is_sound = cleaned.is_valid and abs(cleaned.area - region.area) < 2 * width * region.length
    return regions.areas_of(cleaned) if is_sound else region


def _instead_of_fills(strokes: list[Mark], inks: list[Mark], drawing: Drawing, tell: Tell) -> Region | None:
    """What separate strokes surround, if the fills beside them were not meant as the shape."""
    if not may_outweigh(strokes, inks):
        return None
    try:
        lines = LineDrawing([mark for mark in strokes if not mark.is_filled], drawing)
    except TooManyCrossings:
        return None
    if not lines.outweighs(inks):
        return None
    incidental = sum(mark.is_incidental for mark in inks)
    drawing.left_out["the black fill that strokes have by default"] += incidental
    drawing.left_out["small fills, such as arrowheads"] += len(inks) - incidental
    return lines.region(tell)


def _shape(marks: list[Mark], drawing: Drawing, tell: Tell) -> Region:
    """The ink's fills. If it has none, its strokes' outlines; and if it has no ink at all, the same of its white."""
    fills = [mark for mark in marks if mark.kind == "fill" and mark.region.area > 0]
    strokes = [mark for mark in marks if mark.kind == "stroke"]
    dark = [mark for mark in strokes if mark.colour.is_ink]
    if inks := [mark for mark in fills if mark.colour.is_ink]:
        if (region := _instead_of_fills(dark, inks, drawing, tell)) is not None:
            return region
        drawing.left_out["strokes"] += len(strokes)
        if faint := sum(mark.colour.alpha < 0.5 for mark in inks):
            tell(f"{faint} of its fills are translucent, and count as solid")
        if (region := composed(marks, lambda colour: colour.is_ink)).is_empty:
            raise InputError("white is painted over all of it, and white counts as background")
        return region
    if not dark and (whites := [m.region for m in fills if m.colour.is_white and m.colour.alpha >= FAINT]):
        drawing.left_out["strokes"] += len(strokes)
        tell("it paints only white, so that is the shape")
        return shapely.union_all(whites)
    strokes = dark or strokes
    try:
        lines = LineDrawing(strokes, drawing)
    except TooManyCrossings as error:
        if not (closed := [mark for mark in strokes if not mark.region.is_empty]):
            raise
        tell(f"{error}, and are not joined")
        drawing.left_out["open strokes"] += len(strokes) - len(closed)
        lines = LineDrawing(closed, drawing)
    if (region := lines.region(tell)).is_empty and not lines.joined.outlines and (where := lines.loose_end()):
        raise InputError(
            f"it draws no closed shape, only {_left_out(drawing)}, of which {where}; "
            "close them, or convert text and strokes to paths"
        )
    return region


def _left_out(drawing: Drawing) -> str:
    return ", ".join(f"{what} ({count})" for what, count in drawing.left_out.items() if count)


def painted_outline(root: Element, fill: str | None, tell: Tell) -> Surface:
    drawing = Drawing(root, fill)
    marks, page = drawing.page()
    region = whole = _shape(marks, drawing, tell)
    left_out = _left_out(drawing)
    if region.is_empty:
        only = f", only {left_out}; convert text and strokes to paths" if left_out else ": nothing in it is visible"
        raise InputError(f"it draws no closed shape{only}")
    if left_out:
        tell(f"left out: {left_out}")
    if page is not None and not page.covers(region):
        region = regions.areas_of(region.intersection(page))
        if region.is_empty:
            raise InputError("all that it draws is off the page, where a viewer shows nothing; fit the page to it")
        if region.area < 0.999 * whole.area:
            tell(f"{1 - region.area / whole.area:.1%} of it is off the page, and is cut off")
    if page is not None and region.area > 0.999 * page.area:
        tell("it fills the whole page; only white or no paint counts as background")
    if (region := _without_hairlines(region)).is_empty:
        raise InputError("all that it fills is a hairline")
    surface = regions.boundary(region)
    return Surface(surface.vertices * (1, -1), surface.elements)
