"""A scalar field from any file that holds one, with the file's own coordinates."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from lsbench.core import Array, InputError
from lsbench.readers.axes import ascending, layouts, role_of
from lsbench.readers.fields import images
from lsbench.readers.fields.archives import Entry, open_archive
from lsbench.readers.fields.samples import Samples, choose_field
from lsbench.readers.guard import Tell, reading, untold
from lsbench.readers.shapes import FIELD_READERS, most_bytes, suffix_of


def _beside(entries: Mapping[str, Entry], name: str) -> dict[str, Entry]:
    """The other arrays that can describe this one, by their plain names. Those in its own group win."""
    group = name.rpartition("/")[0]
    ranked = sorted(entries, key=lambda other: (other.rpartition("/")[0] == group, "/" not in other))
    return {other.rpartition("/")[2].lower(): entries[other] for other in ranked if other != name}


def _described(values: Array, others: Mapping[str, Entry], axis_order: str | None, tell: Tell) -> Samples:
    """The values with their coordinates: one array an axis, or a spacing and perhaps an origin."""

    def numbers(*names: str) -> Array | None:
        found = [others[name].load() for name in names if name in others and others[name].dims in ((), (values.ndim,))]
        return found[0].astype(float) if found and found[0].dtype.kind in "fiu" else None

    time, resolution = (None if (x := numbers(name)) is None or x.ndim else float(x) for name in ("time", "resolution"))
    known = Samples(values.T if axis_order == "zyx" else values, time=time)
    coordinates = {
        r: entry.load() for name, entry in others.items() if (r := role_of(name)) not in (None, "t") and entry.dims
    }
    coordinates = {str(role): line for role, line in coordinates.items() if line.size and (line != line.flat[0]).any()}
    if len(coordinates) == 2 and values.ndim == 3 and any(role_of(n) == "t" and others[n].dims for n in others):
        raise InputError(f"its field of shape {values.shape} is a series in time; save one time a file")
    if len(coordinates) >= values.ndim:
        coordinates = dict(sorted(coordinates.items())[: values.ndim])
        fits = layouts(values.shape, coordinates, axis_order)
        if len(fits) > 1:
            tell(f"taken as indexed [{', '.join(fits[0])}], since its axes have equal lengths; or give axis_order=zyx")
        values, axes = ascending(values, fits[0])
        return dataclasses.replace(known, values=values, axes=list(axes.values()))
    steps = [numbers(f"d{axis}", "dx") for axis in "xyz"[: values.ndim]]
    spacing = numbers("spacing", "cell_size") if steps[0] is None or steps[0].ndim == 0 else steps[0]
    if spacing is None and steps[0] is not None:
        spacing = np.array(steps)
    if spacing is None:
        return known
    if not (np.isfinite(spacing) & (spacing > 0)).all():
        raise InputError(f"its spacing must be positive, not {spacing}")
    origin, spacing = numbers("origin"), np.broadcast_to(spacing, values.ndim)
    # Beside cell_size, as save.fields writes it, the origin is the box's corner. Else it is the first sample.
    first = (0.0 if origin is None else origin) + spacing / 2 * ("cell_size" in others)
    lines = [x + h * np.arange(n) for x, h, n in zip(first, spacing, known.values.shape, strict=True)]
    is_ours = resolution is not None and resolution >= 4 and "cell_size" in others
    return dataclasses.replace(
        known, axes=lines, placed=origin is not None, resolution=int(resolution or 0) if is_ours else None
    )


def _from_archive(path: Path, variable: str | None, axis_order: str | None, tell: Tell) -> Samples:
    with open_archive(path) as entries:
        fields = [name for name, entry in entries.items() if len(entry.dims) in (2, 3)]
        if not fields and entries:
            shapes = ", ".join(f"{name} {entry.shape}" for name, entry in list(entries.items())[:8])
            raise InputError(f"a field must have 2 or 3 axes, and it holds {shapes}")
        if variable is None:
            fields = [name for name in fields if not role_of(name.rpartition("/")[2])] or fields
        name = choose_field(fields, None if path.suffix.lower() == ".npy" else variable, tell)
        return _described(entries[name].load(), _beside(entries, name), axis_order, tell)


def _from_grid_file(path: Path, reader: str, variable: str | None, tell: Tell) -> Samples:
    """The formats that fix the order of the axes."""
    if reader == "vtk_fields":
        from lsbench.readers.fields.vtk.grids import read_vtk

        return read_vtk(path, variable, tell)
    if reader == "metaimage":
        from lsbench.readers.fields.metaimage import read_metaimage

        return read_metaimage(path, tell)
    if reader == "nrrd":
        from lsbench.readers.fields.nrrd import read_nrrd

        return read_nrrd(path, tell)
    from lsbench.readers.fields.nifti import read_nifti

    return read_nifti(path, tell)


def read_samples(
    path: Path,
    variable: str | None,
    axis_order: str | None,
    tell: Tell = untold,
    *,
    columns: list[str] | None = None,
    time: float | None = None,
) -> Samples:
    """``axis_order`` is xyz or zyx, for an array that does not show its own. ``time`` picks a frame of a series."""
    if (reader := FIELD_READERS.get(suffix_of(path))) is None:
        raise InputError(f"{path}: a field must be one of {', '.join(FIELD_READERS)}")
    with reading(path, most_bytes(reader)):
        if reader == "images":
            return images.read_picture(path, axis_order, tell)
        if reader == "archives":
            return _from_archive(path, variable, axis_order, tell)
        if reader == "netcdf_fields":
            from lsbench.readers.fields.netcdf import read_netcdf_field

            return read_netcdf_field(path, variable, axis_order, time, tell)
        if reader == "columns":
            from lsbench.readers.fields.columns import read_columns

            samples = read_columns(path, columns, variable, time, tell)
        else:
            samples = _from_grid_file(path, reader, variable, tell)
        return samples.transposed() if axis_order == "zyx" else samples  # its writer had the axes the wrong way round
