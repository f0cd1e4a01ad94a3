"""A drawing as a list of marks, in the order that they are painted."""

import itertools
import re
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any, Literal, NamedTuple
from xml.etree.ElementTree import Element

import numpy as np
import shapely

from lsbench.core import Array, InputError
from lsbench.readers.outlines import regions
from lsbench.readers.outlines.regions import Region
from lsbench.readers.outlines.svg import geometry, styles
from lsbench.readers.outlines.svg.geometry import Size
from lsbench.readers.outlines.svg.styles import Colour, Style, tag_of

MOST_ELEMENTS = 100_000
MOST_POINTS = 5_000_000
"""With every ``<use>`` written out."""
MOST_DEPTH = 100

_BLACK = Colour((0.0, 0.0, 0.0), 1.0)
_UNREAD = {"text": "text", "image": "embedded images", "foreignObject": "text", "flowRoot": "text"}


class Mark(NamedTuple):
    region: Region
    colour: Colour
    kind: Literal["fill", "stroke"] = "fill"
    """A stroke's region is what a closed one surrounds."""
    line: Any = None
    """An open stroke's course, as a Shapely line."""
    window: Region | None = None
    """What clips let through of an open stroke, if not all. It is joined to others before it is cut."""
    width: str = ""
    is_dashed: bool = False
    is_filled: bool = False
    """Whether a closed stroke edges a fill that was asked for."""
    is_incidental: bool = False
    """Whether it is the black fill that a stroked element gets if the file gives none."""


class _Place(NamedTuple):
    matrix: Array
    size: Size
    style: Style
    """The parent's."""
    trail: tuple[Element, ...] = ()
    in_clip: bool = False


def composed(marks: Sequence[Mark], adds: Callable[[Colour], bool]) -> Region:
    """What the fills leave: those that ``add`` paint, and other ones erase if they are mostly opaque."""
    region = regions.EMPTY
    fills = [mark for mark in marks if mark.kind == "fill" and (adds(mark.colour) or mark.colour.alpha >= 0.5)]
    for is_adding, run in itertools.groupby(fills, lambda mark: adds(mark.colour)):
        layer = shapely.union_all([mark.region for mark in run])
        region = regions.areas_of(region.union(layer) if is_adding else region.difference(layer))
    return region


def _rectangle(port: Sequence[float], matrix: Array) -> Region:
    corners = np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) * port[2:] + port[:2]
    return regions.filled([geometry.moved(corners, matrix)], "nonzero")


def _cut_one(mark: Mark, window: Region) -> Mark:
    if window.covers(mark.region if mark.line is None else mark.line):
        return mark
    if mark.line is None:
        return mark._replace(region=regions.areas_of(mark.region.intersection(window)))
    return mark._replace(window=window if mark.window is None else regions.areas_of(mark.window.intersection(window)))


def _cut(marks: list[Mark], window: Region) -> list[Mark]:
    shapely.prepare(window)
    return [_cut_one(mark, window) for mark in marks]


def _faded(marks: list[Mark], opacity: float) -> list[Mark]:
    """A group is painted first and faded as a whole, so its white erases its own ink even when it is faint."""
    if opacity < 0.5 and (inks := [mark.colour for mark in marks if mark.kind == "fill" and mark.colour.is_ink]):
        darkest = max(inks, key=lambda ink: ink.alpha * (1 - min(ink.rgb)))
        marks = [Mark(composed(marks, lambda c: c.is_ink), darkest), *(m for m in marks if m.kind == "stroke")]
    return [mark._replace(colour=mark.colour._replace(alpha=mark.colour.alpha * opacity)) for mark in marks]


class Drawing:
    def __init__(self, root: Element, fill: str | None) -> None:
        if tag_of(root) != "svg":
            raise InputError(f"it is XML, but its root is <{tag_of(root)[:60]}>, not <svg>")
        self.root, self.fill, self.declared = root, fill, styles.declared_styles(root)
        self._by_id = {element.get("id"): element for element in reversed(list(root.iter()))}
        self.left_out: Counter[str] = Counter()
        self.to_page = np.eye(3)
        """From the drawing's own coordinates to pixels."""
        self._elements = self._points = 0

    def page(self) -> tuple[list[Mark], Region | None]:
        """The marks, and the part of the plane that a viewer shows, if the drawing says."""
        style, box = self.declared[self.root], geometry.view_box(self.declared[self.root])
        given = [
            0.0 if "%" in style.get(name, "") else geometry.length(style.get(name), 0.0) for name in ("width", "height")
        ]
        scale = max(np.divide(given, box[2:])) or 1.0 if box else 0.0
        port = (0.0, 0.0, *(side or (scale * box[2 + k] if box else 0.0) for k, side in enumerate(given)))
        is_bounded = min(port[2:]) > 0
        matrix, size = geometry.fitted(style, port) if is_bounded else (np.eye(3), (300.0, 150.0))
        self.to_page = matrix
        marks = self._marks(self.root, _Place(matrix, size, styles.INITIAL))
        return marks, _rectangle(port, np.eye(3)) if is_bounded and style.get("overflow") != "visible" else None

    def _target(self, text: str | None) -> Element | None:
        match = re.fullmatch(r"""(?:url\(\s*["']?)?#([^"')]+)(?:["']?\s*\).*)?""", text or "")
        return self._by_id.get(match[1].strip()) if match else None

    def _linked(self, element: Element) -> Element | None:
        return self._target(element.get("href") or element.get("{http://www.w3.org/1999/xlink}href"))

    def _paint(self, style: Style, kind: str) -> Colour | None:
        """A gradient counts as its strongest stop, and a pattern as solid."""
        text = style[kind]
        paint = styles.colour(
            text.partition(")")[2].strip() or "none" if text.startswith("url(") else text, style["color"]
        )
        server = self._target(text) if text.startswith("url(") else None
        if server is not None and tag_of(server) == "pattern":
            self.left_out["the gaps in patterns"] += 1
            paint = _BLACK
        for _ in range(MOST_DEPTH):
            if server is None:
                break
            stops = []
            for stop in (self.declared[child] for child in server if tag_of(child) == "stop"):
                tint = styles.colour(stop.get("stop-color", "black"), style["color"]) or _BLACK
                stops.append(tint._replace(alpha=tint.alpha * styles.opacity(stop.get("stop-opacity"))))
            paint = max(stops, key=lambda stop: (stop.alpha * (1 - min(stop.rgb)), stop.alpha), default=paint)
            server = None if stops else self._linked(server)
        return paint and paint._replace(alpha=paint.alpha * styles.opacity(style[f"{kind}-opacity"]))

    def _shape(self, tag: str, style: Style, place: _Place) -> list[Mark]:
        if style["visibility"] in ("hidden", "collapse"):
            return []
        subpaths = geometry.subpaths(tag, style, place.size)
        self._points += sum(len(subpath.points) for subpath in subpaths)
        if self._points > MOST_POINTS:
            raise InputError(f"its outlines are over the limit of {MOST_POINTS:,} points")
        loops = [geometry.moved(subpath.points, place.matrix) for subpath in subpaths]
        if place.in_clip:
            return [Mark(regions.filled(loops, style["clip-rule"]), _BLACK)]
        # A fill that paints nothing is kept for its extent, which a clip may be measured by.
        fill = self._paint(style, "fill") or Colour((0.0,) * 3, 0.0)
        region = (
            regions.filled(loops, self.fill or style["fill-rule"])
            if fill.alpha or not loops
            else shapely.MultiPoint(np.concatenate(loops)).convex_hull
        )
        stroke = self._paint(style, "stroke")
        if not (stroke and stroke.alpha >= styles.FAINT and any(geometry.numbers(style["stroke-width"]))):
            return [Mark(regions.areas_of(region), fill)]
        is_incidental = style["fill"] == "initial"
        marks = [Mark(regions.areas_of(region), fill, is_incidental=is_incidental)]
        dashes = geometry.numbers(style["stroke-dasharray"])
        is_dashed = any((2 * dashes)[1::2])  # every other length is a gap, and an odd list is repeated
        pen = Mark(regions.EMPTY, stroke, "stroke", width=style["stroke-width"], is_dashed=is_dashed)
        for loop, subpath in zip(loops, subpaths, strict=True):
            span = np.ptp(loop, axis=0).max()
            is_closed = subpath.closed or np.abs(loop[0] - loop[-1]).max() <= 1e-3 * span
            inside = regions.filled([loop], self.fill or "nonzero") if is_closed else regions.EMPTY
            # Some programs close every path, even a straight one.
            if inside.is_empty and span:
                course = loop[: np.linalg.norm(loop - loop[0], axis=1).argmax() + 1] if is_closed else loop
                marks.append(pen._replace(line=shapely.linestrings(course)))
            else:
                marks.append(pen._replace(region=inside, is_filled=fill.is_ink and not is_incidental))
        return marks

    def _children(self, element: Element, place: _Place) -> list[Mark]:
        children = [
            c for c in element if "requiredExtensions" not in c.attrib and "en" in c.get("systemLanguage", "en")
        ]
        if tag_of(element) == "switch":
            children = [child for child in children if tag_of(child) not in ("title", "desc", "metadata")][:1]
        return [mark for child in children for mark in self._marks(child, place)]

    def _viewport(self, element: Element, style: Style, place: _Place) -> list[Mark]:
        """A nested ``<svg>``, or a ``<symbol>``."""
        port = geometry.frame(style, place.size, (0, 0, 1, 1))
        if min(port[2:]) <= 0:
            return []
        matrix, size = geometry.fitted(style, port)
        marks = self._children(element, place._replace(matrix=place.matrix @ matrix, size=size))
        return marks if style.get("overflow") in ("visible", "auto") else _cut(marks, _rectangle(port, place.matrix))

    def _content(self, element: Element, style: Style, place: _Place, user: Style | None) -> list[Mark]:
        tag = tag_of(element)
        if tag in geometry.SHAPES:
            return self._shape(tag, style, place)
        if tag in ("g", "a", "switch") or element is self.root:
            return self._children(element, place)
        if tag == "svg" or (tag == "symbol" and user is not None):
            return self._viewport(
                element, {**style, **{k: v for k, v in (user or {}).items() if k in ("width", "height")}}, place
            )
        if tag == "use" and (target := self._linked(element)) is not None:
            return self._marks(target, place, style)
        if tag == "use" or tag in _UNREAD:
            self.left_out[_UNREAD.get(tag, "links to what is not in the file")] += 1
        return []

    def _window(self, element: Element, marks: list[Mark], place: _Place) -> Region:
        """What a ``<clipPath>`` or a ``<mask>`` lets through of these marks."""
        style, is_clip = (
            styles.computed(self.declared[element], styles.computed(self.declared[self.root], styles.INITIAL)),
            tag_of(element) == "clipPath",
        )
        if element in place.trail:
            raise InputError(f"'{element.get('id')}' refers to itself")
        place = place._replace(style=style, trail=(*place.trail, element), in_clip=is_clip)
        points = shapely.get_coordinates([mark.region if mark.line is None else mark.line for mark in marks])
        if not len(points):
            return regions.EMPTY
        own = geometry.moved(points, np.linalg.inv(place.matrix))
        extent = geometry.placing(*own.min(axis=0), *np.ptp(own, axis=0))
        inner = place._replace(matrix=place.matrix @ geometry.transform(style, place.size)) if is_clip else place
        if style.get("clipPathUnits" if is_clip else "maskContentUnits") == "objectBoundingBox":
            inner = inner._replace(matrix=inner.matrix @ extent, size=(1.0, 1.0))
        by_alpha = is_clip or style.get("mask-type") == "alpha"
        content = self._children(element, inner)
        self.left_out["strokes"] += sum(mark.kind == "stroke" for mark in content)
        window = composed(
            content, lambda c: c.alpha * (1 if by_alpha else np.dot(c.rgb, (0.2125, 0.7154, 0.0721))) >= styles.FAINT
        )
        if not is_clip:
            matrix, size = (
                (place.matrix, place.size)
                if style.get("maskUnits") == "userSpaceOnUse"
                else (place.matrix @ extent, (1.0, 1.0))
            )
            window = window.intersection(_rectangle(geometry.frame(style, size, (-0.1, -0.1, 1.2, 1.2)), matrix))
        if (further := self._target(style.get("clip-path"))) is not None:
            window = window.intersection(self._window(further, marks, place))
        return regions.areas_of(window)

    def _marks(self, element: Element, place: _Place, user: Style | None = None) -> list[Mark]:
        """``user`` is the style of the ``<use>`` that shows this element."""
        self._elements += 1
        if element in place.trail:
            raise InputError(f"'{element.get('id')}' refers to itself")
        if self._elements > MOST_ELEMENTS or len(place.trail) > MOST_DEPTH:
            raise InputError(f"it is over the limit of {MOST_ELEMENTS:,} elements, or of {MOST_DEPTH} levels")
        style = styles.computed(self.declared[element], place.style)
        if style.get("display") == "none":
            return []
        matrix = place.matrix @ geometry.transform(style, place.size)
        if tag_of(element) == "use":
            matrix = matrix @ geometry.placing(*geometry.frame(style, place.size)[:2])
        if not np.linalg.det(matrix):
            return []
        place = place._replace(matrix=matrix, style=style, trail=(*place.trail, element))
        marks = whole = self._content(element, style, place, user)
        for name, tag in (("clip-path", "clipPath"), ("mask", "mask")):
            if (window := self._target(style.get(name))) is not None and tag_of(window) == tag:
                marks = _cut(marks, self._window(window, whole, place))
            elif style.get(name, "none") != "none" and not style[name].startswith("url("):
                raise InputError(f"{name}: {style[name][:40]} is not read; use a <{tag}> element")
        self.left_out["filters"] += bool(marks) and style.get("filter", "none") != "none"
        return marks if place.in_clip else _faded(marks, styles.opacity(style.get("opacity")))
