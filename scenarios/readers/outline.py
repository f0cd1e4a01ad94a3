"""2D outlines: point lists, airfoil files and SVG."""

import io
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from lsbench.core import Array, InputError
from lsbench.core.errors import require
from lsbench.core.jit import inline, kernel
from lsbench.core.surface import Surface
from lsbench.core.text import decode
from lsbench.scenarios.readers.table import pick_columns, read_table

_POINTS_PER_CURVE = 48


@inline
def _side(a: Array, b: Array, p: Array) -> int:
    """Which side of the line ab the point is on; 0 if rounding could decide it."""
    left, right = (b[0] - a[0]) * (p[1] - a[1]), (b[1] - a[1]) * (p[0] - a[0])
    return 0 if abs(left - right) <= 1e-12 * (abs(left) + abs(right)) else (1 if left > right else -1)


@kernel
def _first_crossing(segments: Array) -> int:
    """A segment that crosses another, or -1. They come sorted by their left end."""
    for i in range(len(segments)):
        a, b = segments[i, 0], segments[i, 1]
        for j in range(i + 1, len(segments)):
            c, d = segments[j, 0], segments[j, 1]
            if min(c[0], d[0]) > max(a[0], b[0]):
                break
            if _side(a, b, c) * _side(a, b, d) < 0 and _side(c, d, a) * _side(c, d, b) < 0:
                return i
    return -1


def polygon(loops: Sequence[Array], check: bool = True) -> Surface:
    """Closed loops, in either winding, as one surface. A loop inside another is a hole."""
    loops = [loop[(loop != np.roll(loop, 1, axis=0)).any(axis=1)] for loop in loops]
    loops = [loop for loop in loops if len(loop) >= 3]
    if not loops:
        raise InputError("an outline needs at least 3 distinct points")
    vertices = np.concatenate(loops).astype(float)
    if not np.isfinite(vertices).all():
        raise InputError("the outline has NaN or infinite coordinates")
    if np.linalg.matrix_rank(vertices - vertices.mean(axis=0)) < 2:
        raise InputError("the outline's points lie on one line, and enclose nothing")
    ends = np.cumsum([len(loop) for loop in loops])
    following = np.arange(1, len(vertices) + 1)
    following[ends - 1] = ends - np.diff(ends, prepend=0)
    elements = np.c_[np.arange(len(vertices)), following]
    if check:
        # The slight warp turns a crossing exactly at a vertex into an ordinary one.
        unit = (vertices - vertices.min(axis=0)) / np.ptp(vertices, axis=0).max()
        segments = (unit + 1e-11 * np.random.default_rng(0).random(unit.shape))[elements]
        order = np.argsort(segments[:, :, 0].min(axis=1))
        if (crossing := _first_crossing(segments[order])) >= 0:
            x, y = vertices[order[crossing]]
            raise InputError(f"the outline crosses itself on the edge from ({x:g}, {y:g}); list its points in order")
    return Surface(vertices, elements)


def _coordinates(path: Path, columns: list[str] | None) -> Array:
    table = read_table(path, titled=path.suffix.lower() == ".dat")
    if (named := pick_columns(table, columns)) is not None:
        if not {"x", "y"} <= set(named):
            raise InputError("scenario.columns must name x and y")
        if "z" in named and np.ptp(named["z"]) > 0:
            raise InputError("z varies, and an outline is flat; a 3D shape must be a mesh")
        return np.c_[named["x"], named["y"]]
    values = table.values
    if values.shape[1] == 3 and np.ptp(values[:, 2]) == 0:
        return values[:, :2]
    if values.shape[1] != 2:
        raise InputError(
            f"it has {values.shape[1]} columns and no header naming x and y; give scenario.columns=[x,y,_]"
        )
    return values


def read_outline(path: Path, columns: list[str] | None) -> list[Surface]:
    """A list of points. A point that repeats a loop's first closes it, and the next begins another."""
    points = _coordinates(path, columns)
    upper, lower = points[0]
    if min(upper, lower) >= 2 and upper + lower == len(points) - 1 and np.abs(points[1:]).max() < min(upper, lower):
        # Lednicer's airfoil format: two counts, then both sides from the leading edge.
        points = np.vstack([points[1 : 1 + int(upper)][::-1], points[1 + int(upper) :]])
    loops, start, tolerance = [], 0, 1e-12 * np.abs(points).max()
    while start < len(points):
        repeats = np.flatnonzero(np.abs(points[start + 3 :] - points[start]).max(axis=1) <= tolerance)
        end = start + 3 + repeats[0] if len(repeats) else len(points)
        loops.append(points[start:end])
        start = end + 1
    return [polygon(loops)]


def read_svg(path: Path) -> list[Surface]:
    """One surface for each drawn element, with y up. Strokes and text are ignored; subpaths fill even-odd."""
    svg = require("svgelements", "svg", "reading SVG")
    text = re.sub(r"^\s*<\?xml[^>]*\?>", "", decode(path.read_bytes())).lstrip()
    elements = [e for e in svg.SVG.parse(io.StringIO(text), on_error="raise").elements() if isinstance(e, svg.Shape)]
    if len(elements) > 1 and isinstance(elements[0], svg.Rect) and elements[0].fill == "white":
        del elements[0]  # the page's background
    surfaces = []
    for element in elements:
        loops: list[list[Array]] = []
        for segment in abs(svg.Path(element)):
            if isinstance(segment, svg.Move) or not loops:
                loops.append([])
            straight = isinstance(segment, svg.Move | svg.Line | svg.Close)
            steps = np.linspace(0, 1, _POINTS_PER_CURVE + 1)[1:]
            loops[-1].append(np.array([tuple(segment.end)]) if straight else np.asarray(segment.npoint(steps)))
        closed = [np.round(np.concatenate(loop), 9) * (1, -1) for loop in loops]
        if closed := [loop for loop in closed if len(np.unique(loop, axis=0)) >= 3]:
            surfaces.append(polygon(closed))
    if not surfaces:
        raise InputError("it draws no closed shape; convert text and strokes to paths")
    return surfaces
