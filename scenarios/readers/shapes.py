"""Any shape file, by its extension."""

import importlib
from pathlib import Path
from typing import NamedTuple

from lsbench.core import InputError
from lsbench.kernels.surface import Surface
from lsbench.scenarios.readers.guard import MOST_ARRAY_BYTES, MOST_MESH_BYTES, MOST_TEXT_BYTES, Tell, reading, untold

ARRAYS = (".npy", ".npz", ".mat", ".h5", ".hdf5", ".vti")
IMAGES = (".png", ".jpg", ".jpeg", ".bmp", ".gif", ".tif", ".tiff", ".pgm", ".pbm", ".webp")

_READERS = {
    **dict.fromkeys((".csv", ".tsv", ".txt", ".dat", ".xy"), "outline"),
    ".svg": "svg",
    **dict.fromkeys((".stl", ".obj", ".ply"), "mesh"),
    **dict.fromkeys((*IMAGES, *ARRAYS), "raster"),
}


class Hints(NamedTuple):
    """The scenario's keys that settle what a file leaves open."""

    inside: str | None = None
    axis_order: str | None = None
    variable: str | None = None
    components: list[str] | None = None
    columns: list[str] | None = None
    level: float | None = None
    fill: str | None = None
    missing: str | None = None
    units: bool = True


def reader_modules(path: Path) -> list[str]:
    """The code that reads this file. It is loaded only when needed, and only its own runs depend on it."""
    name = f"lsbench.scenarios.readers.{_READERS[path.suffix.lower()]}"
    return [name, f"{name}.painting"] if name.endswith("svg") else [name]


def read_shape(path: Path, hints: Hints, tell: Tell = untold) -> list[Surface]:
    """Closed surfaces in the file's own coordinates. The shape is their union."""
    kind = _READERS.get(path.suffix.lower())
    with reading(
        path, MOST_ARRAY_BYTES if kind == "raster" else MOST_MESH_BYTES if kind == "mesh" else MOST_TEXT_BYTES
    ):
        if kind is None:
            raise InputError(f"a shape file ends in one of {' '.join(_READERS)}")
        reader = importlib.import_module(reader_modules(path)[0])
        if kind == "raster":
            # An image shows its own orientation, so there the key is left to the flow's file.
            order = None if path.suffix.lower() in IMAGES else hints.axis_order
            return reader.contour_of(
                reader.read_samples(path, hints.variable, order, tell), hints.inside, hints.level, tell
            )
        if hints.level is not None:
            raise InputError("scenario.level is for an array or an image, and this is neither")
        if kind == "outline":
            return reader.read_outline(path, hints.columns, hints.fill, tell)
        return (reader.read_mesh if kind == "mesh" else reader.read_svg)(path, hints.fill, tell)
