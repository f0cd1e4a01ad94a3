"""From a drawing's marks to one shape."""

from xml.etree.ElementTree import Element

import numpy as np
import shapely

from lsbench.core import InputError
from lsbench.kernels.surface import Surface
from lsbench.scenarios.readers import regions
from lsbench.scenarios.readers.guard import Tell
from lsbench.scenarios.readers.regions import Region
from lsbench.scenarios.readers.svg.marks import Drawing, Mark, composed
from lsbench.scenarios.readers.svg.styles import FAINT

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


def _shape(marks: list[Mark], drawing: Drawing, tell: Tell) -> Region:
    """The ink's fills. If it has none, its closed strokes; and if it has no ink at all, the same of its white."""
    fills = [mark for mark in marks if mark.kind == "fill" and mark.region.area > 0]
    strokes = [mark for mark in marks if mark.kind == "stroke"]
    if inks := [mark for mark in fills if mark.colour.is_ink]:
        drawing.left_out["strokes"] += len(strokes)
        if faint := sum(mark.colour.alpha < 0.5 for mark in inks):
            tell(f"{faint} of its fills are translucent, and count as solid")
        if (region := composed(marks, lambda colour: colour.is_ink)).is_empty:
            raise InputError("white is painted over all of it, and white counts as background")
        return region
    dark = [mark for mark in strokes if mark.colour.is_ink]
    if not dark and (whites := [m.region for m in fills if m.colour.is_white and m.colour.alpha >= FAINT]):
        drawing.left_out["strokes"] += len(strokes)
        tell("it paints only white, so that is the shape")
        return shapely.union_all(whites)
    closed = [mark.region for mark in dark or strokes if not mark.region.is_empty]
    drawing.left_out["open strokes"] += len(dark or strokes) - len(closed)
    if closed:
        tell("it has no fill, so its closed strokes are the outlines")
    return regions.nested(closed)


def painted_outline(root: Element, fill: str | None, tell: Tell) -> Surface:
    drawing = Drawing(root, fill)
    marks, page = drawing.page()
    region = whole = _shape(marks, drawing, tell)
    left_out = ", ".join(f"{what} ({count})" for what, count in drawing.left_out.items() if count)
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
