"""Any shape file, by its extension."""

from pathlib import Path
from typing import NamedTuple

from lsbench.core import InputError
from lsbench.core.surface import Surface
from lsbench.scenarios.readers import arrays
from lsbench.scenarios.readers.guard import MOST_ARRAY_BYTES, MOST_MESH_BYTES, MOST_TEXT_BYTES, reading
from lsbench.scenarios.readers.mesh import read_mesh
from lsbench.scenarios.readers.outline import read_outline, read_svg
from lsbench.scenarios.readers.raster import field_surface, read_image

_TEXT = (".csv", ".tsv", ".txt", ".dat", ".xy")
_MESHES = (".stl", ".obj", ".ply")
_IMAGES = (".png", ".jpg", ".jpeg", ".bmp", ".gif", ".tif", ".tiff", ".pgm", ".pbm", ".webp")


class Hints(NamedTuple):
    """The scenario's keys that settle what a file leaves open."""

    inside: str | None = None
    axis_order: str | None = None
    variable: str | None = None
    components: list[str] | None = None
    columns: list[str] | None = None


def read_shape(path: Path, hints: Hints) -> list[Surface]:
    """Closed surfaces in the file's own coordinates. The shape is their union."""
    suffix = path.suffix.lower()
    if suffix in arrays.SUFFIXES:
        with reading(path, MOST_ARRAY_BYTES):
            return field_surface(arrays.read_field(path, hints.variable, hints.axis_order), hints.inside)
    if suffix in _MESHES + _IMAGES:
        with reading(path, MOST_MESH_BYTES):
            return read_mesh(path) if suffix in _MESHES else read_image(path, hints.inside)
    with reading(path, MOST_TEXT_BYTES):
        if suffix not in (*_TEXT, ".svg"):
            raise InputError(
                f"a shape file ends in one of {' '.join((*_TEXT, '.svg', *_MESHES, *_IMAGES, *arrays.SUFFIXES))}"
            )
        return read_svg(path) if suffix == ".svg" else read_outline(path, hints.columns)
