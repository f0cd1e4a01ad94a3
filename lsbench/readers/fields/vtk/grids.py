"""A scalar field from a VTK data set: an image, or any grid whose points lie along the axes."""

import dataclasses
import itertools
import math
from functools import partial
from pathlib import Path

import numpy as np

from lsbench.core import Array, InputError
from lsbench.readers.axes import ascending
from lsbench.readers.fields.lattices import Lattice, gathered, lattice_of, spell_shape
from lsbench.readers.fields.samples import Samples, choose_field
from lsbench.readers.fields.voxels import oriented
from lsbench.readers.fields.vtk.data import Dataset, Key, Piece
from lsbench.readers.fields.vtk.legacy import open_legacy
from lsbench.readers.fields.vtk.masks import INVALID, Marked, marked, masked
from lsbench.readers.fields.vtk.xml_formats import open_xml
from lsbench.readers.guard import Tell, check_count

_RESAMPLE = "resample it to an image, as ParaView's Resample To Image does"

_ABSENT = INVALID + 1
"""The standing of a place that no piece has."""

_SPARSEST = 4
"""A mesh may have holes, but one with under a quarter of its lattice's points is taken to lie on none."""


def _geometry(piece: Piece, name: str, count: int) -> Array:
    if name not in piece.geometry:
        raise InputError(f"it lacks its {name + ' coordinates' if name in 'xyz' else name}; is the file truncated?")
    return piece.geometry[name](count)


def _sides(piece: Piece, on_cells: bool) -> list[int]:
    return np.maximum(piece.extent[:, 1] - piece.extent[:, 0] + 1 - on_cells, 1).tolist()


def _span(data: Dataset, key: Key, on_cells: bool) -> tuple[list[tuple[Piece, tuple[slice, ...]]], Array, list[int]]:
    """The pieces that have an array, each with its place in the whole; the whole's first index; and its shape."""
    pieces = [piece for piece in data.pieces if key in piece.scalars]
    low = np.min([piece.extent[:, 0] for piece in pieces], axis=0)
    shape = np.maximum(np.max([piece.extent[:, 1] for piece in pieces], axis=0) - low + 1 - on_cells, 1).tolist()
    check_count(shape)
    places = [
        tuple(
            slice(start, start + n) for start, n in zip(piece.extent[:, 0] - low, _sides(piece, on_cells), strict=True)
        )
        for piece in pieces
    ]
    return list(zip(pieces, places, strict=True)), low, shape


def _cells_with(sides: list[int], points: Array) -> Array:
    """The cells of a structured grid that have any of these points."""
    found = points.reshape(sides, order="F")
    for a in (a for a in range(3) if sides[a] > 1):
        found = np.delete(found, 0, a) | np.delete(found, -1, a)
    return found.ravel(order="F")


def joined(data: Dataset, key: Key) -> Marked:
    """An array of a structured grid, joined from its pieces and indexed [i, j, k]."""
    pieces, _, shape = _span(data, key, key.on_cells)
    whole = None
    for piece, where in pieces:
        sides, corners = _sides(piece, key.on_cells), _sides(piece, False)
        part = marked(piece, key, math.prod(sides), math.prod(corners), partial(_cells_with, corners))
        whole = whole or Marked(np.zeros(shape), np.full(shape, _ABSENT, np.uint8), set())
        values, standing = (array.reshape(sides, order="F") for array in (part.values, part.standing))
        wins = standing <= whole.standing[where]
        np.copyto(whole.values[where], values, where=wins)
        np.copyto(whole.standing[where], standing, where=wins)
        whole.marks.update(part.marks)
    assert whole is not None
    if absent := np.count_nonzero(whole.standing == _ABSENT):
        raise InputError(f"its pieces leave {absent} values of '{key.name}' out")
    return whole


def first_sample(data: Dataset, key: Key) -> Array:
    """The position of an image's first value."""
    low = _span(data, key, key.on_cells)[1]
    return data.origin + data.direction @ ((low + key.on_cells / 2) * data.spacing)


def _rectilinear_lines(data: Dataset, key: Key) -> dict[str, Array]:
    pieces, _, shape = _span(data, key, False)
    lines = {name: np.zeros(n) for name, n in zip("xyz", shape, strict=True)}
    for (piece, where), (a, name) in itertools.product(pieces, enumerate("xyz")):
        if shape[a] > 1:
            lines[name][where[a]] = _geometry(piece, name, _sides(piece, False)[a])
    return {name: line for name, line in lines.items() if len(line) > 1}


def _structured_lines(data: Dataset, key: Key) -> dict[str, Array]:
    """The coordinate that each index of a structured grid runs along, in the order of the indices."""
    pieces, _, shape = _span(data, key, False)
    check_count((*shape, 3))
    points = np.zeros((*shape, 3))
    for piece, where in pieces:
        sides = _sides(piece, False)
        points[where] = _geometry(piece, "points", 3 * math.prod(sides)).reshape(*sides[::-1], 3).transpose(2, 1, 0, 3)
    lattice = lattice_of(points.reshape(-1, 3))
    indices, lines = lattice.indices.reshape(points.shape), {}
    for a in (a for a in range(3) if shape[a] > 1):
        along = np.moveaxis(indices, a, 0).reshape(shape[a], -1, 3)
        moving = [c for c in range(3) if (along[..., c] != along[:1, :, c]).any()]
        if len(moving) != 1 or (along[..., moving[0]] != along[:, :1, moving[0]]).any():
            raise InputError(f"its grid is curved or turned, not along x, y and z; {_RESAMPLE}")
        lines["xyz"[moving[0]]] = lattice.lines[moving[0]][along[:, 0, moving[0]]]
    return lines


def _on_lines(values: Array, lines: dict[str, Array], on_cells: bool) -> Samples:
    """Values at the points of a grid, or in its cells. ``lines`` are the points', along each axis that has several."""
    if on_cells:
        lines = {name: line for name, line in lines.items() if len(line) > 2}
    for name, line in lines.items():
        if not ((np.diff(line) > 0).all() or (np.diff(line) < 0).all()):
            raise InputError(f"its {name} coordinates must rise or fall throughout")
    centres = {name: (line[1:] + line[:-1]) / 2 if on_cells else line for name, line in lines.items()}
    values, axes = ascending(values.squeeze(), centres)
    return Samples(values, list(axes.values()), edges=[np.sort(lines[name]) for name in axes] if on_cells else None)


def _cells(piece: Piece) -> tuple[Array, Array]:
    """An unstructured piece's list of its cells' points, and where each cell starts in it, with the end."""
    ends = np.nan_to_num(_geometry(piece, "offsets", piece.cell_count).astype(float)).clip(-1, 2**60)
    starts = np.concatenate([[0], ends]).astype(np.int64)
    if (np.diff(starts) <= 0).any():
        raise InputError("its cells' offsets do not rise; the file is damaged")
    check_count((int(starts[-1]),))
    corners = _geometry(piece, "connectivity", int(starts[-1]))
    if not ((corners >= 0) & (corners < piece.point_count)).all():
        raise InputError("its cells name points that it does not have; the file is damaged")
    return corners.astype(np.int64), starts


def _listed_cells_with(piece: Piece, points: Array) -> Array:
    corners, starts = _cells(piece)
    return np.logical_or.reduceat(points[corners], starts[:-1])


def _boxes(pieces: list[Piece], lattice: Lattice) -> tuple[Array, Array]:
    """Each cell's lowest corner, and whether it is one whole cell of the lattice. Its type then makes no difference."""
    lowest, are_boxes, first = [], [], 0
    spanned = np.array(lattice.shape) > 1
    for piece in pieces:
        if piece.cell_count:
            corners, starts = _cells(piece)
            indices = lattice.indices.astype(np.int32)[first + corners]
            low = np.minimum.reduceat(indices, starts[:-1])
            steps = indices - np.repeat(low, np.diff(starts), axis=0)
            is_one_wide = (np.maximum.reduceat(steps, starts[:-1]) == spanned).all(axis=1)
            seen = np.bitwise_or.reduceat(1 << (steps.clip(0, 1) @ np.array([1, 2, 4], np.int32)), starts[:-1])
            lowest.append(low)
            are_boxes.append(is_one_wide & (np.bitwise_count(seen) == 2 ** spanned.sum()))
        first += piece.point_count
    return np.concatenate([np.zeros((0, 3), int), *lowest]), np.concatenate([np.zeros(0, bool), *are_boxes])


def _unstructured(data: Dataset, key: Key) -> tuple[Marked, dict[str, Array]]:
    pieces = [piece for piece in data.pieces if key in piece.scalars and (piece.point_count or piece.cell_count)]
    if not pieces or min(piece.point_count for piece in pieces) < 1 or min(piece.cell_count for piece in pieces) < 0:
        raise InputError("it has no points, or gives a negative count")
    check_count((sum(piece.point_count for piece in pieces), 3))
    check_count((sum(piece.cell_count for piece in pieces), 4))
    points = np.concatenate([_geometry(piece, "points", 3 * piece.point_count) for piece in pieces]).reshape(-1, 3)
    lattice = lattice_of(points)
    if math.prod(lattice.shape) > _SPARSEST * len(points):
        raise InputError(f"its {len(points)} points are not those of a grid along x, y and z; {_RESAMPLE}")
    counts = [piece.cell_count if key.on_cells else piece.point_count for piece in pieces]
    parts = [
        marked(piece, key, count, piece.point_count, partial(_listed_cells_with, piece))
        for piece, count in zip(pieces, counts, strict=True)
    ]
    values = np.concatenate([part.values for part in parts]).astype(float)
    standing = np.concatenate([part.standing for part in parts])
    indices, shape = lattice.indices, list(lattice.shape)
    if key.on_cells:
        indices, are_boxes = _boxes(pieces, lattice)
        values, standing, indices = values[are_boxes], standing[are_boxes], indices[are_boxes]
        shape = [max(n - 1, 1) for n in shape]
    whole = Marked(np.zeros(shape), np.full(shape, _ABSENT, np.uint8), set().union(*(part.marks for part in parts)))
    whole.standing[tuple(indices.T)] = INVALID
    for rank in reversed(range(INVALID)):
        found = gathered(values[standing == rank], indices[standing == rank], shape)
        present = ~np.ma.getmaskarray(found)
        whole.values[present], whole.standing[present] = found[present], rank
    if (absent := whole.standing == _ABSENT).any():
        are_boxes = _boxes(pieces, lattice)[1]
        if not (are_boxes.size and are_boxes.all()):
            raise InputError(
                f"its cells are not the boxes of one {spell_shape(shape)} grid: they are refined in places, "
                f"or have other shapes; {_RESAMPLE}"
            )
        whole.standing[absent] = INVALID
        whole.marks.add("holes in its mesh")
    return whole, {name: line for name, line in zip("xyz", lattice.lines, strict=True) if len(line) > 1}


def read_vtk(path: Path, variable: str | None, tell: Tell) -> Samples:
    with path.open("rb") as stream:
        is_xml = path.suffix.lower() != ".vtk" or stream.read(256).lstrip().startswith((b"<?xml", b"<VTKFile"))
    data = open_xml(path) if is_xml else open_legacy(path)
    fields = data.fields()
    key = fields[choose_field(fields, variable, tell, data.active)]
    if data.kind == "UnstructuredGrid":
        array, lines = _unstructured(data, key)
        samples = _on_lines(masked(array), lines, key.on_cells)
    elif data.kind == "ImageData":
        array = joined(data, key)
        samples = oriented(masked(array), first_sample(data, key), data.spacing, data.direction, tell)
    else:
        array = joined(data, key)
        lines = (_rectilinear_lines if data.kind == "RectilinearGrid" else _structured_lines)(data, key)
        samples = _on_lines(masked(array), lines, key.on_cells)
    return dataclasses.replace(samples, time=data.time, masked_by=" and ".join(sorted(array.marks)))
