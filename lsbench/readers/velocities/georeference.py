"""What a NetCDF file says of where its grid lies on the Earth, and of which way a velocity component points.

The rules are those of the CF conventions, section 5.6.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from lsbench.core import Array
from lsbench.readers.velocities.stored import Stored

Direction = Literal["eastward", "northward", "grid"]

_DIRECTIONS: dict[Direction, str] = {
    "grid": r"[xy]|xi|eta",
    "eastward": r"[uv]?east(wards?|ern)?|zonal",
    "northward": r"[uv]?north(wards?|ern)?|meridional",
}
_GRID_RELATIVE = r"grid (east|north|relative|oriented|aligned)|(relative to|along) (the )?(model )?grid"
_EARTH_RELATIVE = r"earth (relative|coordinates)|(relative|rotated) to (the )?earth"
_GEOGRAPHIC = {
    "longitude": (r"degrees?_?(east|e)", r"(nav_|x)?(lon|long|longitude)s?(_\w+|2d)?"),
    "latitude": (r"degrees?_?(north|n)", r"(nav_|x)?(lat|latitude)s?(_\w+|2d)?"),
}
"""By standard name: the unit, and the usual names."""


@dataclass(eq=False)
class Georeference:
    direction: Direction | None = None
    """None if the file does not say."""
    axes: Literal["geographic", "rotated", "other"] = "other"
    """Whether x and y are longitude and latitude, those about another pole, or neither."""
    mapping_name: str = ""
    """The variable that ``grid_mapping`` names."""
    mapping: dict[str, Any] | None = None
    """That variable's attributes, if the file has it."""
    positions: list[Array] = field(default_factory=list)
    """Each node's longitude and latitude, indexed (x, y), if the file has them."""


@dataclass(eq=False)
class Georeferenced(Stored):
    georeference: Georeference = field(default_factory=Georeference)


def _attributes(variable: Any) -> dict[str, Any]:
    """As Python's own strings, numbers and lists."""
    values = {name: np.squeeze(variable.getncattr(name)).tolist() for name in variable.ncattrs()}
    return {name: value.strip() if isinstance(value, str) else value for name, value in values.items()}


def _words(text: object) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(text))
    return " ".join(re.findall("[a-z]+", spaced.lower()))


def direction_of(variable: Any) -> Direction | None:
    """By its standard name, or else its long name, or else its name."""
    attributes = _attributes(variable)
    # Converters from GRIB call every wind eastward, and keep the flag that says otherwise.
    if attributes.get("GRIB_uvRelativeToGrid") == 1:
        return "grid"
    for text in map(_words, (attributes.get("standard_name", ""), attributes.get("long_name", ""), variable.name)):
        said = {way: re.search(rf"\b({pattern})\b", text) for way, pattern in _DIRECTIONS.items()}
        if re.search(_EARTH_RELATIVE, text) and (letter := re.search(r"\b[uv]\b", text)):
            return "eastward" if letter[0] == "u" else "northward"
        if re.search(_GRID_RELATIVE, text):
            return "grid"
        # Of two, the first is the component: "northward current, North East Atlantic".
        if starts := {way: match.start() for way, match in said.items() if match}:
            return min(starts, key=starts.__getitem__)
    return None


def _is_geographic(variable: Any, what: str) -> bool:
    attributes, (unit, name) = _attributes(variable), _GEOGRAPHIC[what]
    if standard_name := attributes.get("standard_name"):
        return standard_name == what
    units = str(attributes.get("units", "")).lower()
    is_named = re.fullmatch(name, variable.name.lower()) and (not units or units.startswith("deg"))
    return bool(re.fullmatch(unit, units) or is_named)


def _kind_of_axes(x: Any) -> Literal["geographic", "rotated", "other"]:
    if _attributes(x).get("standard_name") == "grid_longitude" or x.name.lower() == "rlon":
        return "rotated"
    return "geographic" if _is_geographic(x, "longitude") else "other"


def _mapping_name(data: Any, variable: Any, x: Any) -> str:
    """``grid_mapping`` is a name, or a list such as ``projection: x y sphere: lat lon``."""
    text = str(_attributes(variable).get("grid_mapping", ""))
    if not text:
        mappings = [name for name, other in data.variables.items() if "grid_mapping_name" in other.ncattrs()]
        return mappings[0] if len(mappings) == 1 else ""
    if ":" not in text or text in data.variables:
        return text
    _, *parts = re.split(r"([^\s:]+)\s*:", text[:4000])
    listed = dict(zip(parts[::2], parts[1::2], strict=True))
    return next((name for name, coordinates in listed.items() if x.name in coordinates.split()), text)


def _position(data: Any, variable: Any, what: str, plane: list[str], load: Callable[[Any], Array]) -> Array | None:
    """An auxiliary coordinate over the dimensions of x and y. Those that the variable lists come first."""
    listed = str(_attributes(variable).get("coordinates", "")).split()
    for other in sorted(data.variables.values(), key=lambda other: other.name not in listed):
        dimensions = [name for name, length in zip(other.dimensions, other.shape, strict=True) if length != 1]
        if sorted(dimensions) == sorted(plane) and _is_geographic(other, what):
            values = load(other).squeeze()
            return values if dimensions == plane else values.T
    return None


def georeference_of(
    data: Any, variable: Any, coordinates: Mapping[str, Any], load: Callable[[Any], Array]
) -> Georeference:
    """``coordinates`` are the variables of its axes, by role. ``load`` reads a variable's values."""
    if not {"x", "y"} <= set(coordinates):
        return Georeference()
    x, y = coordinates["x"], coordinates["y"]
    name, plane = _mapping_name(data, variable, x), [x.dimensions[0], y.dimensions[0]]
    mapping = _attributes(data.variables[name]) if name in data.variables else None
    found = Georeference(direction_of(variable), _kind_of_axes(x), name, mapping)
    if name or found.direction in ("eastward", "northward"):
        longitude, latitude = (_position(data, variable, what, plane, load) for what in _GEOGRAPHIC)
        if longitude is not None and latitude is not None:
            found.positions = [longitude, latitude]
    return found
