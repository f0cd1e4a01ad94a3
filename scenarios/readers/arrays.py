"""Scalar fields in .npy, .npz and .vti files."""

import zipfile
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from lsbench.core import Array, InputError
from lsbench.core.errors import unknown
from lsbench.scenarios.readers.guard import MOST_ARRAY_BYTES, check_count, reading
from lsbench.scenarios.readers.vti import read_vti

SUFFIXES = (".npy", ".npz", ".vti")


class FieldFile(NamedTuple):
    """Values indexed [x, y] or [x, y, z], and whatever else the file says about them."""

    values: Array
    origin: Array | None = None
    """The position of the first value."""
    spacing: Array | None = None
    time: float | None = None
    resolution: int | None = None
    """The resolution of the run that it was sampled from."""


def load_npz(path: Path) -> dict[str, Array]:
    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > MOST_ARRAY_BYTES:
            raise InputError(f"it unpacks to over the limit of {MOST_ARRAY_BYTES >> 30} GiB")
    with np.load(path, allow_pickle=False) as arrays:
        return dict(arrays)


def real(values: Array, what: str) -> Array:
    """Finite floats, or a message."""
    if values.dtype.kind not in "fiub":
        raise InputError(f"{what} holds {values.dtype}, not real numbers")
    check_count(values.shape)
    if bad := values.size - np.count_nonzero(np.isfinite(values)):
        raise InputError(f"{what} has {bad} NaN or infinite values; fill them in")
    return np.array(values, dtype=float)


def _choose(names: Iterable[str], variable: str | None) -> str:
    names = list(names)
    if variable is not None and variable not in names:
        raise unknown("variable", variable, names)
    likely = [name for name in names if name.lower() == "phi"] or names
    if variable is None and len(likely) != 1:
        raise InputError(
            f"choose one of its fields ({', '.join(names)}) with variable=" if names else "it holds no 2D or 3D field"
        )
    return likely[0] if variable is None else variable


def read_field(path: Path, variable: str | None, axis_order: str | None) -> FieldFile:
    """``axis_order`` is xyz (the default) or zyx. A .vti file fixes its own."""
    suffix = path.suffix.lower()
    if suffix not in SUFFIXES:
        raise InputError(f"{path}: a field must be one of {', '.join(SUFFIXES)}")
    with reading(path, MOST_ARRAY_BYTES):
        if suffix == ".vti":
            images = read_vti(path)
            values, origin, spacing = images[_choose(images, variable)]
            kept = np.array(values.shape) > 1
            field = FieldFile(values, origin[kept], spacing[kept])
        elif suffix == ".npz":
            arrays = load_npz(path)
            field = FieldFile(arrays[_choose((k for k, v in arrays.items() if v.squeeze().ndim in (2, 3)), variable)])
            if {"origin", "cell_size", "time", "resolution"} <= set(arrays):  # as save.fields writes it
                spacing = np.full(len(arrays["origin"]), float(arrays["cell_size"]))
                first = arrays["origin"] + spacing / 2
                field = FieldFile(field.values, first, spacing, float(arrays["time"]), int(arrays["resolution"]))
        else:
            field = FieldFile(np.load(path, mmap_mode="r", allow_pickle=False))
        values = real(field.values.squeeze(), "the field")
        if values.ndim not in (2, 3):
            raise InputError(f"the field has shape {field.values.shape}, and must have 2 or 3 axes")
        return field._replace(values=np.ascontiguousarray(values.T if axis_order == "zyx" else values))
