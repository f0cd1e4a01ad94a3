"""Plane regions from closed loops, by a fill rule. Shapely does the geometry."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from lsbench.core import Array, InputError
from lsbench.kernels.geometry.surface import Surface

Region = Any
"""A Shapely polygon or several; perhaps empty."""

EMPTY = shapely.Polygon()

MOST_PIECES = 20_000
"""That one outline may cut itself into."""


def distinct(loops: Sequence[Array]) -> list[Array]:
    """The loops that have an inside, without repeated points."""
    loops = [loop[(loop != np.roll(loop, 1, axis=0)).any(axis=1)] for loop in loops]
    return [loop for loop in loops if len(loop) >= 3]


def areas_of(geometry: Any) -> Region:
    """Without the points and lines that a Boolean operation may leave."""
    parts = shapely.get_parts(shapely.get_parts(geometry))
    return shapely.MultiPolygon([part for part in parts if isinstance(part, shapely.Polygon) and not part.is_empty])


def windings(loops: Sequence[Array]) -> tuple[Array, Array]:
    """The pieces that the loops cut the plane into, and how often the loops wind round each."""
    pieces = shapely.get_parts(shapely.polygonize([shapely.union_all([shapely.LinearRing(loop) for loop in loops])]))
    if len(pieces) > MOST_PIECES:
        raise InputError(f"its lines cut the plane into {len(pieces):,} pieces, over the limit of {MOST_PIECES:,}")
    starts, ends = np.concatenate(loops), np.concatenate([np.roll(loop, -1, axis=0) for loop in loops])
    numbers = np.zeros(len(pieces), int)
    for k, (x, y) in enumerate(shapely.get_coordinates(shapely.point_on_surface(pieces))):
        level = (starts[:, 1] <= y) != (ends[:, 1] <= y)
        a, b = starts[level], ends[level]
        is_right = a[:, 0] + (b[:, 0] - a[:, 0]) * (y - a[:, 1]) / (b[:, 1] - a[:, 1]) > x
        numbers[k] = np.sign(b[is_right, 1] - a[is_right, 1]).sum()
    return pieces, numbers


def filled(loops: Sequence[Array], rule: str) -> Region:
    """What ``nonzero`` or ``evenodd`` paints."""
    if not (loops := distinct(loops)):
        return EMPTY
    if len(loops) == 1 and (simple := shapely.Polygon(loops[0])).is_valid:
        return simple
    pieces, numbers = windings(loops)
    return areas_of(shapely.union_all(pieces[(numbers % 2 if rule == "evenodd" else numbers) != 0]))


def nested(regions: Sequence[Region]) -> Region:
    """The union, except that a region wholly inside another is a hole in it."""
    parts = np.array(sorted((region for region in regions if region.area > 0), key=lambda region: -region.area))
    if len(parts) < 2:
        return parts[0] if len(parts) else EMPTY
    depths = np.zeros(len(parts), int)
    outer, inner = shapely.STRtree(parts).query(parts, "covers")
    for container, part in sorted(zip(outer.tolist(), inner.tolist(), strict=True)):
        if container < part:  # the smallest container comes last, and a copy is no hole
            depths[part] = depths[container] + (parts[part].area < (1 - 1e-9) * parts[container].area)
    region = EMPTY
    for depth in range(depths.max() + 1):
        layer = shapely.union_all(parts[depths == depth])
        region = region.difference(layer) if depth % 2 else region.union(layer)
    return areas_of(region)


def loops_surface(loops: Sequence[Array]) -> Surface:
    vertices, ends = np.concatenate(loops).astype(float), np.cumsum([len(loop) for loop in loops])
    following = np.arange(1, len(vertices) + 1)
    following[ends - 1] = ends - np.diff(ends, prepend=0)
    return Surface(vertices, np.c_[np.arange(len(vertices)), following])


def boundary(region: Region) -> Surface:
    rings = shapely.get_rings(shapely.get_parts(region))
    return loops_surface([shapely.get_coordinates(ring)[:-1] for ring in rings])
