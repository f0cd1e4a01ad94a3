"""An element's points and transforms. svgelements parses them.

Curves are cut into segments before they are transformed, so an arc survives any matrix.
"""

import math
import re
from typing import Any, NamedTuple

import numpy as np
import svgelements

from lsbench.core import Array, InputError
from lsbench.readers.outlines.svg.styles import Style

SHAPES = ("path", "rect", "circle", "ellipse", "polygon", "polyline", "line")

_POINTS_PER_CURVE = 48
_STEPS = np.linspace(0, 1, _POINTS_PER_CURVE + 1)[1:]
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")
_KEYWORDS = {"left": "0%", "top": "0%", "center": "50%", "right": "100%", "bottom": "100%"}

Size = tuple[float, float]
"""The viewport that percentages refer to."""


class Subpath(NamedTuple):
    points: Array
    closed: bool


def numbers(text: str) -> list[float]:
    return [float(word) for word in _NUMBER.findall(text)]


def length(text: str | None, whole: float, default: float = 0.0) -> float:
    """In pixels."""
    if text is None or text == "auto":
        return default
    value = svgelements.Length(text).value(ppi=96.0, relative_length=whole, font_size=16.0, font_height=8.0)
    if not isinstance(value, int | float) or not _NUMBER.match(text):
        raise InputError(f"the length '{text[:40]}' is not in px, mm, cm, in, pt, em or %")
    return float(value)


def frame(style: Style, size: Size, default: tuple[float, ...] = (0, 0, 0, 0)) -> tuple[float, ...]:
    """``x``, ``y``, ``width`` and ``height``. The defaults are shares of the viewport."""
    names = ("x", "y", "width", "height")
    return tuple(length(style.get(n), size[k % 2], default[k] * size[k % 2]) for k, n in enumerate(names))


def placing(x: float, y: float, scale_x: float = 1.0, scale_y: float = 1.0) -> Array:
    return np.array([[scale_x, 0, x], [0, scale_y, y], [0, 0, 1]])


def moved(points: Array, matrix: Array) -> Array:
    result = points @ matrix[:2, :2].T + matrix[:2, 2]
    if not (np.abs(result) < 1e100).all():
        raise InputError("it has NaN or infinite coordinates")
    return result


def transform(style: Style, size: Size) -> Array:
    if style.get("transform", "none") == "none":
        return np.eye(3)
    if style.get("transform-box", "view-box") != "view-box" or re.search("3d|perspective", style["transform"]):
        raise InputError("it uses a 3D transform or transform-box; save it as plain SVG")
    try:
        m = svgelements.Matrix(style["transform"], ppi=96.0, width=size[0], height=size[1])
    except (ValueError, TypeError, IndexError):
        raise InputError(f"the transform '{style['transform'][:40]}' has an error") from None
    words = style.get("transform-origin", "0 0").split()[:2]
    words = [*words, "center"][:2]
    words = words[::-1] if words[0] in ("top", "bottom") or words[1] in ("left", "right") else words
    x, y = (length(_KEYWORDS.get(word, word), side) for word, side in zip(words, size, strict=True))
    return placing(x, y) @ np.array([[m.a, m.c, m.e], [m.b, m.d, m.f], [0, 0, 1]], float) @ placing(-x, -y)


def view_box(style: Style) -> list[float] | None:
    box = numbers(style.get("viewBox", ""))
    return box if len(box) == 4 and min(box[2:]) > 0 else None


def fitted(style: Style, port: tuple[float, ...]) -> tuple[Array, Size]:
    """The matrix from an element's ``viewBox`` into a viewport, and the size inside."""
    if (box := view_box(style)) is None:
        return placing(port[0], port[1]), (port[2], port[3])
    rule, scale = style.get("preserveAspectRatio", "xMidYMid"), np.divide(port[2:], box[2:])
    if "none" not in rule:
        scale[:] = scale.max() if "slice" in rule else scale.min()
    shares = [0.0 if f"{axis}Min" in rule else 1.0 if f"{axis}Max" in rule else 0.5 for axis in "xY"]
    corner = port[:2] + shares * (port[2:] - scale * box[2:]) - scale * box[:2]
    return placing(*corner, *scale), (box[2], box[3])


def _quarters(x: float, y: float, width: float, height: float, rx: float, ry: float) -> Array:
    """A rectangle with elliptic corners."""
    turn = np.linspace(0, math.pi / 2, _POINTS_PER_CURVE + 1 if rx * ry else 1)
    rx, ry = (rx, ry) if rx * ry else (0, 0)
    corners = []
    for k, (right, low) in enumerate(((1, 1), (0, 1), (0, 0), (1, 0))):
        centre = x + (width - rx if right else rx), y + (height - ry if low else ry)
        corners.append(
            centre + np.c_[np.cos(turn + k * math.pi / 2), np.sin(turn + k * math.pi / 2)].round(15) * (rx, ry)
        )
    return np.concatenate(corners)


def _curve(segment: Any) -> Array:
    if isinstance(segment, svgelements.Move | svgelements.Line | svgelements.Close):
        return np.array([tuple(segment.end)], float)
    quarters = (
        max(math.ceil(abs(segment.sweep) / (math.pi / 2) - 1e-9), 1) if isinstance(segment, svgelements.Arc) else 1
    )
    steps = _STEPS if quarters == 1 else np.linspace(0, 1, quarters * _POINTS_PER_CURVE + 1)[1:]
    return np.vstack([np.asarray(segment.npoint(steps), float)[:-1], tuple(segment.end)])


def _path(data: str) -> list[Subpath]:
    path = svgelements.Path()
    try:
        path.parse(data)
        segments = [(segment, _curve(segment)) for segment in path]
    except (ValueError, TypeError, AttributeError, IndexError, ArithmeticError):
        raise InputError(f"the path data '{data[:40]}' has an error, or is cut short") from None
    subpaths: list[list[Array]] = []
    closed: list[bool] = []
    for segment, points in segments:
        is_move = isinstance(segment, svgelements.Move)
        if is_move or not subpaths or closed[-1]:
            subpaths.append([] if is_move or not subpaths else [subpaths[-1][-1]])
            closed.append(False)
        subpaths[-1].append(points)
        closed[-1] = isinstance(segment, svgelements.Close)
    return [Subpath(np.concatenate(parts), is_closed) for parts, is_closed in zip(subpaths, closed, strict=True)]


def subpaths(tag: str, style: Style, size: Size) -> list[Subpath]:
    """In the element's own coordinates."""
    if tag == "path":
        return _path(re.sub(r"""^path\(\s*["']|["']\s*\)$|^none$""", "", style.get("d", "")))
    if tag == "line":
        ends = [length(style.get(name), size[k % 2]) for k, name in enumerate(("x1", "y1", "x2", "y2"))]
        return [Subpath(np.reshape(ends, (2, 2)), False)]
    if tag in ("polygon", "polyline"):
        values = numbers(style.get("points", ""))
        return [Subpath(np.reshape(values[: len(values) // 2 * 2], (-1, 2)), tag == "polygon")] if values[1:] else []
    rx, ry = length(style.get("rx"), size[0], -1.0), length(style.get("ry"), size[1], -1.0)
    rx, ry = max(rx if rx >= 0 else ry, 0), max(ry if ry >= 0 else rx, 0)
    if tag == "rect":
        x, y, width, height = frame(style, size)
    else:
        if tag == "circle":
            rx = ry = length(style.get("r"), math.hypot(*size) / math.sqrt(2))
        x, y, width, height = (
            length(style.get("cx"), size[0]) - rx,
            length(style.get("cy"), size[1]) - ry,
            2 * rx,
            2 * ry,
        )
    if min(width, height) <= 0:
        return []
    return [Subpath(_quarters(x, y, width, height, min(rx, width / 2), min(ry, height / 2)), True)]
