"""Any shape file, by its extension."""

from pathlib import Path
from typing import NamedTuple

from lsbench.core import InputError
from lsbench.kernels.surface import Surface
from lsbench.scenarios.readers import arrays, images
from lsbench.scenarios.readers.guard import MOST_ARRAY_BYTES, MOST_MESH_BYTES, MOST_TEXT_BYTES, Tell, reading, untold
from lsbench.scenarios.readers.mesh import read_mesh
from lsbench.scenarios.readers.outline import read_outline
from lsbench.scenarios.readers.raster import contour_of
from lsbench.scenarios.readers.svg import read_svg

_TEXT = (".csv", ".tsv", ".txt", ".dat", ".xy")
_MESHES = (".stl", ".obj", ".ply")
_FIELDS = (*images.SUFFIXES, *arrays.SUFFIXES)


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


def read_shape(path: Path, hints: Hints, tell: Tell = untold) -> list[Surface]:
    """Closed surfaces in the file's own coordinates. The shape is their union."""
    suffix = path.suffix.lower()
    if suffix in _FIELDS:
        # An image shows its own orientation, so there the key is left to the flow's file.
        samples = arrays.read_samples(
            path, hints.variable, None if suffix in images.SUFFIXES else hints.axis_order, tell
        )
        with reading(path, MOST_ARRAY_BYTES):
            return contour_of(samples, hints.inside, hints.level, tell)
    if hints.level is not None:
        raise InputError(f"scenario.level is for an array or an image, and {path} is neither")
    if suffix in _MESHES:
        with reading(path, MOST_MESH_BYTES):
            return read_mesh(path, hints.fill, tell)
    with reading(path, MOST_TEXT_BYTES):
        if suffix not in (*_TEXT, ".svg"):
            raise InputError(f"a shape file ends in one of {' '.join((*_TEXT, '.svg', *_MESHES, *_FIELDS))}")
        return (
            read_svg(path, hints.fill, tell)
            if suffix == ".svg"
            else read_outline(path, hints.columns, hints.fill, tell)
        )
