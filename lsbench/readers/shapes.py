"""Any shape file, by its extension."""

import importlib
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from lsbench.core import InputError
from lsbench.kernels.geometry.surface import Surface
from lsbench.readers.guard import MOST_ARRAY_BYTES, MOST_MESH_BYTES, MOST_TEXT_BYTES, Tell, reading, untold

if TYPE_CHECKING:
    from lsbench.readers.fields.samples import Samples

ARRAYS = (".npy", ".npz", ".mat", ".h5", ".hdf5", ".vti")
IMAGES = (".png", ".jpg", ".jpeg", ".bmp", ".gif", ".tif", ".tiff", ".pgm", ".pbm", ".webp")

_TABLES = (".csv", ".tsv", ".txt", ".dat", ".xy")

FIELD_READERS = {
    **dict.fromkeys(ARRAYS, "archives"),
    **dict.fromkeys((".vti", ".vtr", ".vts", ".vtu", ".vtk"), "vtk_fields"),
    **dict.fromkeys((".mha", ".mhd"), "metaimage"),
    **dict.fromkeys((".nrrd", ".nhdr"), "nrrd"),
    **dict.fromkeys((".nii", ".nii.gz"), "nifti"),
    **dict.fromkeys((".nc", ".nc4", ".cdf"), "netcdf_fields"),
    **dict.fromkeys((*_TABLES, ".xyz"), "columns"),
    **dict.fromkeys(IMAGES, "images"),
}
"""The module that reads a scalar field, by the file's extension."""

_MODULES = {
    "vtk_fields": "fields.vtk.grids",
    "netcdf_fields": "fields.netcdf",
    "raster": "raster",
    "outline": "outlines.outline",
    "svg": "outlines.svg",
    "mesh": "meshes.mesh",
}
"""Where each reader is, unless it is a module of that name in ``fields``."""

_READERS = {
    **dict.fromkeys(FIELD_READERS, "raster"),
    **dict.fromkeys(_TABLES, "outline"),
    ".svg": "svg",
    **dict.fromkeys((".stl", ".obj", ".ply"), "mesh"),
}

_OF_ANY_FIELD = ("lsbench.readers.fields.arrays", "lsbench.readers.fields.layers", "lsbench.readers.raster")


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
    dim: int | None = None
    """The scenario's, if something other than the shape settles it."""


class ShapeFile(NamedTuple):
    surfaces: list[Surface]
    modules: list[str]
    """The code that read it."""
    files: list[Path]
    """The file, and the one with its values if it is only a header."""


def suffix_of(path: Path) -> str:
    return ".nii.gz" if path.name.lower().endswith(".nii.gz") else path.suffix.lower()


def most_bytes(reader: str | None) -> int:
    """The limit on the files of one of `FIELD_READERS`, or of a shape's reader."""
    if reader in ("columns", "outline", "svg", None):
        return MOST_TEXT_BYTES
    return MOST_MESH_BYTES if reader in ("images", "mesh") else MOST_ARRAY_BYTES


def _module(reader: str) -> str:
    return "lsbench.readers." + _MODULES.get(reader, f"fields.{reader}")


def field_module(path: Path) -> str:
    return _module(FIELD_READERS[suffix_of(path)])


def reader_modules(path: Path) -> list[str]:
    """The code that reads this file. It is loaded only when needed, and only its own runs depend on it."""
    name = _module(_READERS[suffix_of(path)])
    if suffix_of(path) in FIELD_READERS:
        return [name, field_module(path)]
    return [name, f"{name}.painting"] if name.endswith("svg") else [name]


def _field(path: Path, hints: Hints, tell: Tell) -> "Samples | None":
    """None if the file is not a field. A table of numbers may be either a field or an outline."""
    suffix = suffix_of(path)
    if _READERS[suffix] == "raster":
        from lsbench.readers.fields.arrays import read_samples

        # An image shows its own orientation, so there the key is left to the flow's file.
        order = None if suffix in IMAGES else hints.axis_order
        return read_samples(path, hints.variable, order, tell, columns=hints.columns)
    if suffix not in _TABLES or hints.fill:
        return None
    from lsbench.readers.fields.columns import field_among_outlines

    samples = field_among_outlines(path, hints.columns, hints.variable, tell)
    return samples.transposed() if samples and hints.axis_order == "zyx" else samples


def load_shape(path: Path, hints: Hints, tell: Tell = untold) -> ShapeFile:
    kind = _READERS.get(suffix_of(path))
    with reading(path, most_bytes(FIELD_READERS.get(suffix_of(path), kind))):
        if kind is None:
            raise InputError(f"a shape file ends in one of {' '.join(_READERS)}")
        if (samples := _field(path, hints, tell)) is not None:
            from lsbench.readers.fields.layers import without_layers
            from lsbench.readers.raster import contour_of

            surfaces = contour_of(without_layers(samples, hints.dim, tell), hints.inside, hints.level, tell)
            files = [path, samples.data_file] if samples.data_file else [path]
            return ShapeFile(surfaces, [*_OF_ANY_FIELD, field_module(path)], files)
        if hints.level is not None:
            raise InputError("scenario.level is for an array or an image, and this is neither")
        reader = importlib.import_module(reader_modules(path)[0])
        if kind == "outline":
            surfaces = reader.read_outline(path, hints.columns, hints.fill, tell)
        else:
            surfaces = (reader.read_mesh if kind == "mesh" else reader.read_svg)(path, hints.fill, tell)
        return ShapeFile(surfaces, reader_modules(path), [path])
