"""2D outlines: lists of points, and airfoil files."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import shapely

from lsbench.core import Array, InputError
from lsbench.kernels.geometry.surface import Surface
from lsbench.readers.guard import Tell, untold
from lsbench.readers.outlines import regions
from lsbench.readers.outlines.loops import find_loops
from lsbench.readers.text.rows import Table, load_table, pick_columns

_LOOP_COLUMNS = ("loop", "ring", "part", "polygon", "contour", "element", "id")

_SLIGHT = 1e-3
"""Rounding can make the sides of a sharp edge swap over. Lobes of up to this share of the area are left out."""


def _enclosed(loop: Array, tell: Tell) -> regions.Region:
    """A loop may touch itself, but one that crosses itself has its points out of order."""
    if (simple := shapely.Polygon(loop)).is_valid:
        return simple
    pieces, numbers = regions.windings([loop])
    areas = shapely.area(pieces)
    main = numbers == (1 if areas @ numbers >= 0 else -1)
    if (lobes := ~main & (numbers != 0)).any():
        where = shapely.shortest_line(pieces[lobes][0], shapely.union_all(pieces[main])) or pieces[lobes][0]
        edges = shapely.linestrings(np.stack([loop, np.roll(loop, -1, axis=0)], axis=1))
        x, y = loop[shapely.distance(edges, where).argmin()]
        crossing = f"the outline crosses itself on the edge from ({x:g}, {y:g})"
        if areas[lobes].sum() > _SLIGHT * areas[main].sum():
            raise InputError(f"{crossing}; list its points in order, or fill it as it is with scenario.fill=evenodd")
        tell(f"{crossing}, and the tiny lobe is left out")
    return regions.areas_of(shapely.union_all(pieces[main]))


def polygon(loops: Sequence[Array], check: bool = True, fill: str | None = None, tell: Tell = untold) -> Surface:
    """Closed loops, in either winding, as one surface. A loop inside another is a hole, and overlaps are united.

    Without ``check`` they are known to be apart.
    """
    if not all(np.isfinite(loop).all() for loop in loops):
        raise InputError("the outline has NaN or infinite coordinates")
    kept = regions.distinct(loops)
    if not kept:
        raise InputError("an outline needs at least 3 distinct points")
    surface = regions.loops_surface(kept)
    if not check:
        return surface
    if np.abs(surface.vertices).max() > 1e100:
        raise InputError("the outline has coordinates over the limit of 1e100")
    if np.linalg.matrix_rank(surface.vertices - surface.vertices.mean(axis=0)) < 2:
        raise InputError("the outline's points lie on one line, and enclose nothing")
    if short := len(loops) - len(kept):
        tell(f"{short} of its loops have fewer than 3 points, and are left out")
    if shapely.MultiLineString([np.vstack([loop, loop[:1]]) for loop in kept]).is_simple:
        return surface
    region = regions.filled(kept, fill) if fill else regions.nested([_enclosed(loop, tell) for loop in kept])
    if region.is_empty:
        raise InputError("the outline goes back over itself, and encloses nothing")
    return regions.boundary(region)


def _varies(column: Array) -> bool:
    return len(np.unique(column[~np.isnan(column)])) > 1


def _coordinates(table: Table, columns: list[str] | None) -> tuple[Array, Array | None]:
    """The points, and each one's loop if a column tells."""
    named = pick_columns(table, columns)
    if named is None:
        if table.values.shape[1] not in (2, 3) or (table.values.shape[1] == 3 and _varies(table.values[:, 2])):
            raise InputError(
                f"it has {table.values.shape[1]} columns and no header naming x and y; give scenario.columns=[x,y,_]"
            )
        return table.values[:, :2], None
    axes = [named[axis] for axis in "xyz" if axis in named]
    if len(axes) < 2:
        raise InputError("scenario.columns must name x and y")
    if len(axes) == 3:
        varying = [axis for axis in axes if _varies(axis)]
        if len(varying) == 3:
            raise InputError("z varies, and an outline is flat; a 3D shape must be a mesh")
        axes = varying if len(varying) == 2 else axes[:2]
    labels = [named[name] for name in _LOOP_COLUMNS if name in named]
    grouping = [label for label in labels if 1 < len(np.unique(label)) <= len(label) / 3]
    loops = np.unique(np.stack(grouping, axis=1), axis=0, return_inverse=True)[1].ravel() if grouping else None
    return np.stack(axes, axis=1), loops


def read_outline(path: Path, columns: list[str] | None, fill: str | None = None, tell: Tell = untold) -> list[Surface]:
    """A list of points, in one loop or several."""
    table = load_table(path, titled=path.suffix.lower() == ".dat", tell=tell)
    points, labels = _coordinates(table, columns)
    with np.errstate(over="ignore", invalid="ignore"):
        return [polygon(find_loops(points, table.breaks, labels, tell), fill=fill, tell=tell)]
