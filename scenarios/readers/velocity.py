"""Sampled velocity fields: .npz, NetCDF, and text columns as PIV software writes them."""

import itertools
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from lsbench.core import Array, InputError
from lsbench.core.errors import require, unknown
from lsbench.scenarios.readers.arrays import load_npz, real
from lsbench.scenarios.readers.guard import MOST_ARRAY_BYTES, MOST_TEXT_BYTES, check_count, reading
from lsbench.scenarios.readers.shapes import Hints
from lsbench.scenarios.readers.table import pick_columns, read_table

_NETCDF, _TEXT = (".nc", ".nc4", ".cdf"), (".txt", ".csv", ".tsv", ".dat", ".vec")
SUFFIXES = (".npz", *_NETCDF, *_TEXT)

_AXES = {
    "t": ("t", "time", "times", "valid_time"),
    "x": ("x", "lon", "longitude"),
    "y": ("y", "lat", "latitude"),
    "z": ("z", "depth", "height", "level", "altitude"),
}
_COMPONENTS = [
    (
        letter,
        f"{letter}wnd",
        f"{letter}o",
        f"{letter}a",
        f"{letter}10",
        f"{letter}vel",
        f"u{axis}",
        f"v{axis}",
        f"u_{axis}",
    )
    for letter, axis in zip("uvw", "xyz", strict=True)
]


class Variable(NamedTuple):
    """An array with its axes in the order t, x, y, z (as far as it has them), each ascending."""

    values: Array
    axes: dict[str, Array]


def _role(name: object) -> str | None:
    return next((role for role, names in _AXES.items() if str(name).lower() in names), None)


def _ordered(values: Array, axes: dict[str, Array], name: str) -> Variable:
    """``axes`` lists the array's axes in its own order."""
    roles = [role for role in "txyz" if role in axes]
    values = real(values, f"the velocity '{name}'").transpose([list(axes).index(role) for role in roles])
    ordered = {}
    for a, role in enumerate(roles):
        order = np.argsort(real(axes[role], f"the coordinate {role}"))
        values, ordered[role] = values.take(order, axis=a), np.asarray(axes[role], dtype=float)[order]
        if (np.diff(ordered[role]) == 0).any():
            raise InputError(f"the coordinate {role} repeats a value")
    return Variable(values, ordered)


def _wanted(names: Iterable[Any], hints: Hints) -> list[Any]:
    known = {alias for aliases in _COMPONENTS for alias in aliases}
    return [name for name in names if (name in hints.components if hints.components else str(name).lower() in known)]


def _from_netcdf(path: Path, hints: Hints) -> tuple[dict[str, Variable], list[str]]:
    xarray = require("xarray", "netcdf", "reading NetCDF")
    with path.open("rb") as stream:
        classic = stream.read(3) == b"CDF"
    if not classic:
        require("h5netcdf", "netcdf", "reading NetCDF-4")
    found = {}
    with xarray.open_dataset(path, engine="scipy" if classic else "h5netcdf", decode_times=False) as data:
        for name in _wanted(data.data_vars, hints):
            array, axes = data[name].squeeze(), {}
            check_count(array.shape)
            for dimension in array.dims:
                if dimension not in array.coords:
                    raise InputError(f"the axis '{dimension}' of '{name}' has no coordinate values")
                role = _role(dimension) or _role(array[dimension].attrs.get("axis"))
                if role is None or role in axes:
                    raise InputError(f"the axis '{dimension}' of '{name}' is ambiguous; name the axes x, y, z and time")
                axes[role] = array[dimension].to_numpy()
            found[name] = _ordered(array.to_numpy(), axes, name)
        return found, list(data.data_vars)


def _npz_axes(shape: tuple[int, ...], coordinates: dict[str, Array], order: str | None) -> dict[str, Array]:
    """Which axis of an array is which: from ``meshgrid`` coordinates, else from the lengths, else from ``order``."""
    lines, fixed = {}, {}
    for role, values in coordinates.items():
        varying = [a for a in range(values.ndim) if np.ptp(values, axis=a).any()]
        if len(varying) != 1:
            raise InputError(f"the coordinate {role} must vary along exactly one axis")
        lines[role] = np.moveaxis(values, varying[0], 0).reshape(values.shape[varying[0]], -1)[:, 0]
        if values.ndim > 1:
            fixed[role] = varying[0] - values.ndim
    space = [role for role in "xyz" if role in lines]
    layouts = [space] if order == "xyz" else [space[::-1]] if order else list(map(list, itertools.permutations(space)))
    layouts = [["t", *layout] if "t" in lines and len(shape) > len(space) else layout for layout in layouts]
    fits = [
        layout
        for layout in layouts
        if tuple(len(lines[role]) for role in layout) == shape and all(layout[a] == role for role, a in fixed.items())
    ]
    if not fits:
        lengths = ", ".join(f"{role}: {len(line)}" for role, line in lines.items())
        raise InputError(f"a velocity of shape {shape} does not match the coordinates ({lengths}); time goes first")
    if len(fits) > 1:
        raise InputError(
            "the axes have equal lengths, so their order is ambiguous; give scenario.axis_order=xyz or zyx"
        )
    return {role: lines[role] for role in fits[0]}


def _from_npz(path: Path, hints: Hints) -> tuple[dict[str, Variable], list[str]]:
    arrays = load_npz(path)
    coordinates = {
        role: values.squeeze() for name, values in arrays.items() if (role := _role(name)) and values.size > 1
    }
    if not {"x", "y"} <= set(coordinates):
        raise InputError(f"it needs coordinate arrays x and y, and holds {', '.join(arrays)}")
    squeezed = {name: arrays[name].squeeze() for name in _wanted(arrays, hints)}
    return {n: _ordered(v, _npz_axes(v.shape, coordinates, hints.axis_order), n) for n, v in squeezed.items()}, list(
        arrays
    )


def _from_text(path: Path, hints: Hints) -> tuple[dict[str, Variable], list[str]]:
    table = read_table(path)
    columns, width = pick_columns(table, hints.columns), table.values.shape[1]
    if columns is None and width not in (4, 5):
        raise InputError(f"its {width} columns are ambiguous without a header; give scenario.columns=[x,y,u,v,_,...]")
    columns = columns or dict(zip("xyuv", table.values.T, strict=False))
    axes, indices = {}, []
    for name, values in columns.items():
        if (role := _role(name)) and np.ptp(real(values, f"the column {name}")) > 0:
            axes[role], index = np.unique(np.round(values / np.ptp(values), 6), return_inverse=True)
            axes[role] = np.bincount(index, values) / np.bincount(index)
            indices.append(index)
    shape = [len(axis) for axis in axes.values()]
    if np.prod(shape, dtype=float) != len(table.values) or len(np.unique(np.ravel_multi_index(indices, shape))) != len(
        table.values
    ):
        raise InputError(f"its {len(table.values)} rows do not fill a {' x '.join(map(str, shape))} lattice once each")
    order = np.argsort(np.ravel_multi_index(indices, shape))
    return {name: _ordered(columns[name][order].reshape(shape), axes, name) for name in _wanted(columns, hints)}, list(
        columns
    )


def _component_names(found: Iterable[str], available: list[str], hints: Hints, dim: int) -> list[str]:
    if hints.components:
        for name in set(hints.components) - set(found):
            raise unknown("variable", name, available)
        if len(hints.components) != dim:
            raise InputError(f"the data is {dim}D, and scenario.components names {len(hints.components)} variables")
        return hints.components
    matches = [[name for name in found if name.lower() in aliases] for aliases in _COMPONENTS[:dim]]
    if any(len(names) != 1 for names in matches):
        raise InputError(
            f"the velocity's {dim} components are ambiguous or missing among {', '.join(available)}; name them with "
            "scenario.components=[u,v], or give a file for each with scenario.flow=[u.nc,v.nc]"
        )
    return [names[0] for names in matches]


def read_velocity(paths: Sequence[Path], hints: Hints) -> list[Variable]:
    """One variable per axis, from one file or several. Each may have its own coordinates, as on a staggered grid."""
    found: dict[str, Variable] = {}
    available: list[str] = []
    for path in paths:
        suffix = path.suffix.lower()
        with reading(path, MOST_TEXT_BYTES if suffix in _TEXT else MOST_ARRAY_BYTES):
            if suffix not in SUFFIXES:
                raise InputError(f"a flow file ends in one of {' '.join(SUFFIXES)}")
            variables, names = (_from_text if suffix in _TEXT else _from_npz if suffix == ".npz" else _from_netcdf)(
                path, hints
            )
            for name in set(variables) & set(found):
                raise InputError(f"'{name}' is also in an earlier file; put all times in one file")
        found, available = found | variables, available + names
    try:
        dim = 3 if any("z" in variable.axes for variable in found.values()) else 2
        chosen = [found[name] for name in _component_names(found, available, hints, dim)]
        times = [variable.axes.get("t", np.empty(0)) for variable in chosen]
        if any(
            set(v.axes) - {"t"} != set("xyz"[:dim]) or not np.array_equal(t, times[0])
            for v, t in zip(chosen, times, strict=True)
        ):
            raise InputError(f"every component needs the axes {', '.join('xyz'[:dim])} and the same times")
    except InputError as error:
        raise InputError(f"{', '.join(map(str, paths))}: {error}") from None
    return chosen
