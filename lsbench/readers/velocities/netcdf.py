"""Velocities in NetCDF files, by the CF conventions. The library applies packing, fill values and valid ranges."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from lsbench.core import InputError
from lsbench.readers.guard import check_count
from lsbench.readers.netcdf import attribute, axis_role, load_values, open_dataset
from lsbench.readers.velocities.georeference import Georeferenced, direction_of, georeference_of
from lsbench.readers.velocities.stored import Found, Stored, wanted
from lsbench.readers.velocities.units import declared

SUFFIXES = (".nc", ".nc4", ".cdf")

_STANDARD_COMPONENTS = {"u": "eastward|x", "v": "northward|y", "w": "upward|downward"}


def _letter(variable: Any) -> str | None:
    name = attribute(variable, "standard_name")
    for letter, way in _STANDARD_COMPONENTS.items():
        if re.fullmatch(rf"(\w+_)?({way})_(wind|(\w+_)?velocity(_assuming\w+)?)", name):
            return letter
    return None


def _described_letter(variable: Any) -> str | None:
    """For a velocity that only its long name or its name calls eastward or northward."""
    text = f"{variable.name} {attribute(variable, 'long_name')}".lower()
    if not re.search(r"wind|current|vel|drift|\b[uv]_?(east|north)", text) or re.search("stress|err|std|flux", text):
        return None
    return {"eastward": "u", "northward": "v"}.get(direction_of(variable) or "")


def _coordinate(data: Any, variable: Any, dimension: str) -> Any:
    """A dimension's own variable, or the one variable along it that is known as an axis."""
    along = [other for other in data.variables.values() if other.dimensions == (dimension,)]
    marked = [other for other in along if axis_role(other)]
    if chosen := [other for other in marked if other.name == dimension] or (marked if len(marked) == 1 else []):
        return chosen[0]
    if along:
        raise InputError(f"the axis '{dimension}' of '{variable.name}' is ambiguous; name it x, y, z or time")
    if any(
        other.ndim > 1 and dimension in other.dimensions and axis_role(other) in ("x", "y")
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
            if dimension in data.variables and axis_role(data.variables[dimension]) == "t":
                units["t"] = declared(attribute(data.variables[dimension], "units"))
            continue
        coordinate = _coordinate(data, variable, dimension)
        role = str(axis_role(coordinate))
        if role in axes:
            raise InputError(f"the axis '{dimension}' of '{variable.name}' is ambiguous: another is {role} too")
        coordinates[role] = coordinate
        is_geographic = role in "xy" and re.search(
            "lon|lat", (coordinate.name + attribute(coordinate, "standard_name")).lower()
        )
        axes[role], units[role] = (
            load_values(coordinate),
            declared(attribute(coordinate, "units")) or ("degrees" if is_geographic else None),
        )
        if role == "z":
            is_down = (
                attribute(coordinate, "positive") or ("down" if "depth" in coordinate.name.lower() else "")
            ).lower() == "down"
    unit, letter = declared(attribute(variable, "units")), _letter(variable)
    # A rate of pressure follows its axis. Any other vertical velocity counts upward unless it says otherwise.
    counts_down = (
        "downward" in attribute(variable, "standard_name") or attribute(variable, "positive").lower() == "down"
    )
    against = is_down != counts_down and not re.search("pa|bar", unit or "", re.IGNORECASE)
    gaps = "fill values, NaN, or outside valid_range"
    place = georeference_of(data, variable, coordinates, load_values)
    return Georeferenced(load_values(variable).squeeze(), axes, unit, units, letter, against, gaps, place)


def read_netcdf(path: Path, components: list[str] | None) -> Found:
    with open_dataset(path) as data:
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
