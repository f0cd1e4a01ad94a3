"""The arrays by which VTK marks a value as invalid, or as a copy of one that another piece owns."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lsbench.core import Array
from lsbench.readers.fields.vtk.data import Key, Piece

OWNED, COPY, INVALID = range(3)
"""A value's standing. Where pieces overlap, the lowest wins."""

# The bits of vtkGhostType, from vtkDataSetAttributes.
_DUPLICATE, _HIDDEN_POINT, _HIDDEN_CELL = 1, 2, 32


class Marked(NamedTuple):
    values: Array
    standing: Array
    marks: set[str]
    """The names of the masks that mark any of them."""


def marked(piece: Piece, key: Key, count: int, point_count: int, to_cells: Callable[[Array], Array]) -> Marked:
    """One piece of an array. ``to_cells`` finds the cells that have any of some points, since those hide a cell."""
    result = Marked(piece.scalars[key](count), np.full(count, OWNED, np.uint8), set())

    def mark(name: str, where: Array, standing: int) -> None:
        if where.any():
            result.standing[where] = np.maximum(result.standing[where], standing)
            result.marks.add(name)

    def flags(on_cells: bool, length: int) -> Array | None:
        load = piece.scalars.get(Key("vtkGhostType", on_cells))
        return None if load is None else np.nan_to_num(load(length).astype(float)).clip(0, 255).astype(np.uint8)

    if load := piece.scalars.get(Key("vtkValidPointMask", key.on_cells)):
        mark("vtkValidPointMask", ~(load(count) >= 1), INVALID)
    if load := piece.scalars.get(Key("vtkGhostLevels", key.on_cells)):
        mark("vtkGhostLevels", load(count) > 0, COPY)
    if (own := flags(key.on_cells, count)) is not None:
        mark("vtkGhostType", own & _DUPLICATE > 0, COPY)
        mark("vtkGhostType", own & (_HIDDEN_CELL if key.on_cells else _HIDDEN_POINT) > 0, INVALID)
    if key.on_cells and (points := flags(False, point_count)) is not None:
        mark("vtkGhostType", to_cells(points & _HIDDEN_POINT > 0), INVALID)
    return result


def _are_stale(values: Array, standing: Array) -> bool:
    """Whether ghost values break off from the field, as those do that a solver never filled."""
    within, across = 0.0, 0.0
    for a in range(values.ndim):
        with np.errstate(invalid="ignore", over="ignore"):
            jumps = np.abs(np.diff(values.swapaxes(0, a), axis=0))
        along = standing.swapaxes(0, a)
        worse = np.maximum(along[1:], along[:-1])
        within = max(within, np.nanmax(jumps[worse == OWNED], initial=0))
        across = max(across, np.nan_to_num(jumps[worse == COPY], nan=np.inf).max(initial=0))
    return across > 2 * within


def masked(array: Marked) -> Array:
    """The values, as a masked array if any are invalid. Ghost values that continue the field are kept."""
    hidden = array.standing == INVALID
    if (array.standing == COPY).any() and _are_stale(array.values, array.standing):
        hidden = array.standing != OWNED
    return np.ma.masked_array(array.values, hidden) if hidden.any() else array.values
