"""The readers' first functions, which say nothing of what they assume."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from lsbench.core import Array, InputError
from lsbench.core.scenario import Box
from lsbench.kernels.geometry.surface import Surface
from lsbench.readers.fields import archives
from lsbench.readers.fields.arrays import read_samples
from lsbench.readers.fields.images import read_picture
from lsbench.readers.fields.masks import nearest_filled
from lsbench.readers.fields.samples import Samples
from lsbench.readers.guard import Tell, check_count, untold
from lsbench.readers.raster import contour_of
from lsbench.readers.shapes import Hints, load_shape
from lsbench.readers.text.rows import load_table
from lsbench.scoring.external import Centring


class NumberTable(NamedTuple):
    names: list[str] | None
    """The header, in lower case and without units, if it names x and y."""
    values: Array


class FieldFile(NamedTuple):
    """`Samples` on an even lattice."""

    values: Array
    origin: Array | None = None
    """The position of the first value."""
    spacing: Array | None = None
    time: float | None = None
    resolution: int | None = None

    def samples(self) -> Samples:
        if self.origin is None or self.spacing is None:
            return Samples(self.values, time=self.time, resolution=self.resolution)
        axes = [x + h * np.arange(n) for x, h, n in zip(self.origin, self.spacing, self.values.shape, strict=True)]
        return Samples(self.values, axes, time=self.time, resolution=self.resolution)


def real(values: Array, what: str) -> Array:
    """Finite floats, or a message."""
    if values.dtype.kind not in "fiub":
        raise InputError(f"{what} holds {values.dtype}, not real numbers")
    check_count(values.shape)
    if bad := values.size - np.count_nonzero(np.isfinite(values)):
        raise InputError(f"{what} has {bad} NaN or infinite values; fill them in")
    return np.array(values, dtype=float)


def read_field(path: Path, variable: str | None, axis_order: str | None) -> FieldFile:
    """`read_samples` for a caller who wants finite floats and a mean spacing."""
    samples = read_samples(path, variable, axis_order)
    filled = nearest_filled(samples.values)[0] if np.ma.is_masked(samples.values) else samples.values
    values, axes = np.ascontiguousarray(real(filled, f"{path}: the field")), samples.axes
    if axes is None:
        return FieldFile(values, time=samples.time)
    origin, spacing = np.array([(axis[0], np.diff(axis).mean()) for axis in axes]).T
    return FieldFile(values, origin, spacing, samples.time, samples.resolution)


def load_npz(path: Path) -> dict[str, Array]:
    with archives.open_npz(path) as entries:
        return {name: entry.load().reshape(entry.shape) for name, entry in entries.items()}


def read_image(path: Path, inside: str | None) -> list[Surface]:
    return contour_of(read_picture(path, None, untold), inside, None)


def field_surface(field: FieldFile, inside: str | None) -> list[Surface]:
    return contour_of(field.samples(), inside, None)


def read_shape(path: Path, hints: Hints, tell: Tell = untold) -> list[Surface]:
    """Closed surfaces in the file's own coordinates. The shape is their union."""
    return load_shape(path, hints, tell).surfaces


def read_table(path: Path, titled: bool = False) -> NumberTable:
    table = load_table(path, titled)
    return NumberTable(table.names, table.values)


def centring_of(file: FieldFile, box: Box) -> Centring:
    """What the file's own coordinates say; cell centres if it has none, or only the default ones."""
    if file.origin is None or file.spacing is None or len(file.origin) != len(box[0]):
        return "cell"
    last = file.origin + file.spacing * (np.array(file.values.shape) - 1)
    return "node" if np.allclose([file.origin, last], box, rtol=0, atol=0.01 * file.spacing.min()) else "cell"
