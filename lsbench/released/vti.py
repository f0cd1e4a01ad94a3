"""The arrays of a .vti file as they are stored, whatever its masks say."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from lsbench.core import Array, InputError
from lsbench.readers.fields.vtk.grids import first_sample, joined
from lsbench.readers.fields.vtk.xml_formats import open_xml


class ImageArray(NamedTuple):
    """A scalar array indexed [x, y, z], with the position of its first value."""

    values: Array
    origin: Array
    spacing: Array


class VtiFile:
    """The markup of a file. Its arrays are decoded on request."""

    def __init__(self, path: Path) -> None:
        self._data = open_xml(path)
        if self._data.kind != "ImageData":
            raise InputError(f"it holds {self._data.kind}, not VTK image data; resample it to an image")
        self.spacing = self._data.spacing
        self.direction = self._data.direction
        """Its columns are the directions of the array's axes."""
        self.active = self._data.active
        """The arrays that the file marks as its scalars."""
        self.names = list(self._data.fields())

    def array(self, name: str) -> ImageArray:
        """An array, joined from its pieces."""
        key = self._data.fields()[name]
        return ImageArray(joined(self._data, key).values, first_sample(self._data, key), self.spacing)

    @property
    def time(self) -> float | None:
        return self._data.time


def read_vti(path: Path) -> dict[str, ImageArray]:
    """The file's scalar arrays, by name."""
    file = VtiFile(path)
    if not np.array_equal(file.direction, np.eye(3)):
        raise InputError("its axes are rotated; resample it along x, y and z")
    return {name: file.array(name) for name in file.names}
