"""Velocities in NetCDF files, by the CF conventions. The library applies packing, fill values and valid ranges."""

import re
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from lsbench.core import Array, InputError
from lsbench.core.errors import require
from lsbench.readers.axes import role_of
from lsbench.readers.guard import check_count
from lsbench.readers.netcdf_header import check_classic_header
from lsbench.readers.velocities.georeference import Georeferenced, direction_of, georeference_of
from lsbench.readers.velocities.stored import Found, Stored, wanted
from lsbench.readers.velocities.units import declared

SUFFIXES = (".nc", ".nc4", ".cdf")

_STANDARD_AXES = {
    "t": r"time",
    "x": r"(grid_)?longitude|projection_x_coordinate",
    "y": r"(grid_)?latitude|projection_y_coordinate",
    "z": r"depth|height|altitude|air_pressure",
}
_UNIT_AXES = {"t": r".+ since .+", "x": r"degrees?_?(east|E)", "y": r"degrees?_?(north|N)"}
_STANDARD_COMPONENTS = {"u": "eastward|x", "v": "northward|y", "w": "upward|downward"}
_ROTATED_AXES = {"rlon": "x", "rlat": "y"}


def _attribute(variable: Any, name: str) -> str:
    return str(variable.getncattr(name)).strip() if name in variable.ncattrs() else ""


def _role(variable: Any) -> str | None:
    for name, patterns in (("standard_name", _STANDARD_AXES), ("units", _UNIT_AXES)):
        if found := [role for role, pattern in patterns.items() if re.fullmatch(pattern, _attribute(variable, name))]:
            return found[0]
    return (
        role_of(_attribute(variable, "axis"))
        or role_of(variable.name)
        or _ROTATED_AXES.get(variable.name.lower())
        or ("z" if _attribute(variable, "positive") else None)
    )


def _letter(variable: Any) -> str | None:
    name = _attribute(variable, "standard_name")
    for letter, way in _STANDARD_COMPONENTS.items():
        if re.fullmatch(rf"(\w+_)?({way})_(wind|(\w+_)?velocity(_assuming\w+)?)", name):
            return letter
    return None


def _described_letter(variable: Any) -> str | None:
    """For a velocity that only its long name or its name calls eastward or northward."""
    text = f"{variable.name} {_attribute(variable, 'long_name')}".lower()
    if not re.search(r"wind|current|vel|drift|\b[uv]_?(east|north)", text) or re.search("stress|err|std|flux", text):
        return None
    return {"eastward": "u", "northward": "v"}.get(direction_of(variable) or "")


def _load(variable: Any) -> Array:
    check_count(variable.shape)
    if np.dtype(variable.dtype).kind not in "fiu":
        raise InputError(f"'{variable.name}' holds {np.dtype(variable.dtype)}, not real numbers")
    with warnings.catch_warnings(action="ignore"):
        values = np.ma.filled(variable[...].astype(float), np.nan)
    # The library passes over a limit or a stand-in whose type is wider than the variable's.
    if np.dtype(variable.dtype).kind == "f" and not {"scale_factor", "add_offset"} & set(variable.ncattrs()):
        given = {name: np.ravel(variable.getncattr(name)) for name in variable.ncattrs()}
        limits = {name: x.astype(variable.dtype) for name, x in given.items() if x.dtype.kind in "fiu" and x.size}
        low, high = limits.get(
            "valid_range", [limits.get("valid_min", [-np.inf])[0], limits.get("valid_max", [np.inf])[0]]
        )
        values[(values < low) | (values > high) | np.isin(values, limits.get("missing_value", []))] = np.nan
    return values


def _coordinate(data: Any, variable: Any, dimension: str) -> Any:
    """A dimension's own variable, or the one variable along it that is known as an axis."""
    along = [other for other in data.variables.values() if other.dimensions == (dimension,)]
    marked = [other for other in along if _role(other)]
    if chosen := [other for other in marked if other.name == dimension] or (marked if len(marked) == 1 else []):
        return chosen[0]
    if along:
        raise InputError(f"the axis '{dimension}' of '{variable.name}' is ambiguous; name it x, y, z or time")
    if any(
        other.ndim > 1 and dimension in other.dimensions and _role(other) in ("x", "y")
        for other in data.variables.values()
    ):
        raise InputError(
            f"'{variable.name}' is on a curvilinear grid; resample it to one with an axis for each coordinate, "
            "or give it the x and y of its grid_mapping"
        )
    raise InputError(f"the axis '{dimension}' of '{variable.name}' has no coordinate values")


def _component(data: Any, variable: Any) -> Stored:
    check_count(variable.shape)
    axes, units, coordinates, is_down = {}, {}, {}, False
    for dimension, length in zip(variable.dimensions, variable.shape, strict=True):
        if length == 1:
            if dimension in data.variables and _role(data.variables[dimension]) == "t":
                units["t"] = declared(_attribute(data.variables[dimension], "units"))
            continue
        coordinate = _coordinate(data, variable, dimension)
        role = str(_role(coordinate))
        if role in axes:
            raise InputError(f"the axis '{dimension}' of '{variable.name}' is ambiguous: another is {role} too")
        coordinates[role] = coordinate
        is_geographic = role in "xy" and re.search(
            "lon|lat", (coordinate.name + _attribute(coordinate, "standard_name")).lower()
        )
        axes[role], units[role] = (
            _load(coordinate),
            declared(_attribute(coordinate, "units")) or ("degrees" if is_geographic else None),
        )
        if role == "z":
            is_down = (
                _attribute(coordinate, "positive") or ("down" if "depth" in coordinate.name.lower() else "")
            ).lower() == "down"
    unit, letter = declared(_attribute(variable, "units")), _letter(variable)
    # A rate of pressure follows its axis. Any other vertical velocity counts upward unless it says otherwise.
    counts_down = (
        "downward" in _attribute(variable, "standard_name") or _attribute(variable, "positive").lower() == "down"
    )
    against = is_down != counts_down and not re.search("pa|bar", unit or "", re.IGNORECASE)
    gaps = "fill values, NaN, or outside valid_range"
    place = georeference_of(data, variable, coordinates, _load)
    return Georeferenced(_load(variable).squeeze(), axes, unit, units, letter, against, gaps, place)


def _header_bytes(data: Any) -> int:
    """The least that a classic file's header takes, by the format's specification."""
    count = 8 if data.data_model == "NETCDF3_64BIT_DATA" else 4
    offset = 4 if data.data_model == "NETCDF3_CLASSIC" else 8

    def text(size: int) -> int:
        return count + -(-size // 4) * 4

    def attributes(owner: Any) -> int:
        values = {name: owner.getncattr(name) for name in owner.ncattrs()}
        sizes = {name: len(x) if isinstance(x, str | bytes) else np.asarray(x).nbytes for name, x in values.items()}
        return 4 + count + sum(text(len(name)) + 4 + text(size) for name, size in sizes.items())

    dimensions = sum(text(len(name)) + count for name in data.dimensions)
    variables = sum(
        text(len(name)) + count * (2 + v.ndim) + attributes(v) + 4 + offset for name, v in data.variables.items()
    )
    return 3 * (4 + count) + dimensions + attributes(data) + variables


def read_netcdf(path: Path, components: list[str] | None) -> Found:
    library = require("netCDF4", "netcdf", "reading NetCDF")
    check_classic_header(path)
    with library.Dataset(path.resolve()) as data:
        # In the classic formats the library makes up zeros for what is cut off.
        if data.data_model.startswith("NETCDF3"):
            needed = sum(variable.size * variable.dtype.itemsize for variable in data.variables.values())
            if path.stat().st_size < needed + _header_bytes(data):
                raise InputError(f"the file is truncated: its {path.stat().st_size} bytes cannot hold its variables")
        variables = {name: variable for name, variable in data.variables.items() if variable.ndim >= 2}
        names = wanted(variables, components)
        names += [
            name for name, variable in variables.items() if not components and name not in names and _letter(variable)
        ]
        found = {name: _component(data, variables[name]) for name in names}
        if not found and not components:
            for name, variable in variables.items():
                if letter := _described_letter(variable):
                    found[name] = replace(_component(data, variable), letter=letter)
        return found, list(variables)
