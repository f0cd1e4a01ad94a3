"""A VTK data set as either of VTK's formats lists it. Its arrays are decoded on request, once their sizes are known."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from lsbench.core import Array

Kind = Literal["ImageData", "RectilinearGrid", "StructuredGrid", "UnstructuredGrid"]

Load = Callable[[int], Array]
"""Decodes an array, which must have this many values."""


class Key(NamedTuple):
    name: str
    on_cells: bool


@dataclass(eq=False)
class Piece:
    extent: Array = field(default_factory=lambda: np.zeros((3, 2), np.int64))
    """In a structured grid: the first and the last index of its points along each axis."""
    point_count: int = 0
    cell_count: int = 0
    """Both in an unstructured grid."""
    scalars: dict[Key, Load] = field(default_factory=dict)
    geometry: dict[str, Load] = field(default_factory=dict)
    """``x``, ``y`` and ``z``; or ``points``, and perhaps ``connectivity`` and the ``offsets`` of the cells' ends."""


@dataclass(eq=False)
class Dataset:
    kind: Kind
    pieces: list[Piece] = field(default_factory=list)
    active: list[str] = field(default_factory=list)
    """The arrays that the file marks as its scalars."""
    origin: Array = field(default_factory=lambda: np.zeros(3))
    spacing: Array = field(default_factory=lambda: np.ones(3))
    direction: Array = field(default_factory=lambda: np.eye(3))
    """Its columns are the directions of an image's axes."""
    load_time: Load | None = None

    @property
    def time(self) -> float | None:
        return None if self.load_time is None else float(self.load_time(1)[0])

    def fields(self) -> dict[str, Key]:
        """The scalar arrays, without the masks. Of two with one name, the second ends in ``_cells`` or ``_points``.

        Cells come first in an unstructured grid: a finite-volume solver only interpolates them to its points.
        """
        keys = dict.fromkeys(key for piece in self.pieces for key in piece.scalars)
        found: dict[str, Key] = {}
        for key in sorted(keys, key=lambda key: key.on_cells != (self.kind == "UnstructuredGrid")):
            if not key.name.startswith(("vtkGhost", "vtkValidPointMask")):
                ending = "_cells" if key.on_cells else "_points"
                found[key.name + ending if key.name in found else key.name] = key
        return found
