"""Horizontal velocities on a projected or rotated grid, as rates of change of the grid's own x and y.

If J holds the metres east and north that a step in x or y covers, (dx/dt, dy/dt) = J^-1 (eastward, northward).
That turns the vector and applies the map's scale, whether or not the map is conformal.
"""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from lsbench.core import Array, InputError
from lsbench.readers.axes import ascending
from lsbench.readers.guard import Tell, check_count
from lsbench.readers.velocities import ground, units
from lsbench.readers.velocities.georeference import Georeference, Georeferenced
from lsbench.readers.velocities.projection import WKT_KEYS, Projection
from lsbench.readers.velocities.stored import Stored

Axes = Mapping[str, Array]

_COMPASS = ("eastward", "northward")
_DISAGREEMENT = 50e3
"""Metres between two accounts of where a node is. Another figure of the Earth explains less."""


def _georeference(stored: Stored) -> Georeference:
    return stored.georeference if isinstance(stored, Georeferenced) else Georeference()


def _is_mapped(place: Georeference) -> bool:
    """Whether the file has a mapping, or should have one."""
    return bool(place.mapping_name) or place.axes == "rotated"


def _is_aligned(place: Georeference) -> bool:
    """Whether x and y point east and north, for all that the file says."""
    return place.axes == "geographic" or not (_is_mapped(place) or place.positions)


def _label(place: Georeference) -> str:
    return f"grid_mapping '{place.mapping_name[:60]}'"


def _positions(stored: Stored, place: Georeference) -> Array:
    """The file's longitudes and latitudes, in the order of the ascending axes."""
    x = units.unwrapped(stored.axes["x"]) if units.is_angle(stored.axis_units.get("x")) else stored.axes["x"]
    return np.array([ascending(part, {"x": x, "y": stored.axes["y"]})[0] for part in place.positions])


def _disagree(one: Array, other: Array) -> bool:
    return bool((np.linalg.norm(ground.cartesian(one) - ground.cartesian(other), axis=0) > _DISAGREEMENT).any())


def _projection(stored: Stored, place: Georeference, axes: Axes, tell: Tell) -> Projection:
    """The mapping, if it fits the file's other accounts of its grid."""
    if not place.mapping_name:
        raise InputError("it has no grid_mapping")
    if place.mapping is None:
        raise InputError(f"its {_label(place)} is not in the file")
    unit = stored.axis_units.get("x")
    try:
        projection = Projection(place.mapping, unit)
    except InputError as error:
        raise InputError(f"its {_label(place)} cannot be used: {error}") from None
    i, j = np.meshgrid(*(np.linspace(0, len(axes[role]) - 1, 5).astype(int) for role in "xy"))
    samples = axes["x"][i], axes["y"][j]
    position = projection.position(*samples)
    if place.positions and _disagree(position, _positions(stored, place)[:, i, j]):
        raise InputError(f"its {_label(place)} does not agree with its 2D longitudes and latitudes")
    parameters = {name: value for name, value in place.mapping.items() if name not in WKT_KEYS}
    if "grid_mapping_name" in parameters and parameters != place.mapping:
        with suppress(InputError):
            if _disagree(position, Projection(parameters, unit).position(*samples)):
                tell(f"the crs_wkt of its {_label(place)} is followed, though the other attributes differ from it")
    if unit is None:
        tell(f"x and y have no unit, and are taken to be in that of its {_label(place)}")
    return projection


def _ground(stored: Stored, place: Georeference, axes: Axes, tell: Tell) -> tuple[ground.Ground, bool, str]:
    """The grid on the ground, whether the map has a scale, and the source of both.

    The steps are per metre of the map. Axes that are no lengths have no scale, and their steps are directions.
    """
    check_count((2, 2, len(axes["x"]), len(axes["y"])))
    unit, other = stored.axis_units.get("x"), stored.axis_units.get("y")
    is_length = unit is not None and not units.is_angle(unit)
    if unit and other and is_length and unit != other:
        axes = {"x": axes["x"], "y": axes["y"] * units.ratio(other, unit)}
    try:
        projection = _projection(stored, place, axes, tell)
    except InputError as error:
        if not place.positions:
            raise
        try:
            found = ground.from_positions(_positions(stored, place), axes["x"], axes["y"])
        except InputError as further:
            raise InputError(f"{error}, and {further}") from None
        metres = units.ratio(unit, "m") if unit and is_length else None
        source = f"its 2D longitudes and latitudes, since {error}"
    else:
        found, source = ground.from_projection(projection, axes["x"], axes["y"]), f"its {_label(place)}"
        metres = None if projection.is_rotated else projection.metres
    found.steps[...] /= metres or np.hypot(*found.steps)
    return found, metres is not None, source


def _spread(plane: Array, axes: Axes) -> Array:
    """An array over x and y, made to broadcast over a component's times and levels."""
    return plane[..., None] if "z" in axes else plane


def _check_covered(is_sound: Array, values: Array, axes: Axes, source: str) -> None:
    if (~_spread(is_sound, axes) & ~np.isnan(values)).any():
        raise InputError(f"some of its vectors are off the map, or where x and y have no direction, by {source}")


def _span(scales: Array) -> str:
    low, high = (f"{extreme(scales):.3g}" for extreme in (np.nanmin, np.nanmax))
    return low if low == high else f"{low} to {high}"


def _mend_poles(values: Array, poles: Array, axes: Axes) -> None:
    """Give a node on a pole the mean of its neighbours, unless it is missing."""
    plane = np.moveaxis(values, 0, -1) if "t" in axes else values
    for i, j in np.argwhere(poles):
        around = [(i - 1, j), (i + 1, j), (i, j - 1), (i, j + 1)]
        inside = [(a, b) for a, b in around if 0 <= a < poles.shape[0] and 0 <= b < poles.shape[1]]
        if neighbours := [plane[node] for node in inside if not poles[node]]:
            plane[i, j] = np.where(np.isnan(plane[i, j]), np.nan, np.mean(neighbours, axis=0))


def _turned(pair: dict[str, Stored], values: list[Array], axes: list[Axes], tell: Tell) -> list[Array]:
    (u, v), names = pair.values(), " and ".join(pair)
    first, second = places = [_georeference(stored) for stored in (u, v)]
    if first.direction not in ("eastward", None) or second.direction not in ("northward", None):
        said = ["along the grid" if place.direction == "grid" else place.direction or "unnamed" for place in places]
        raise InputError(f"under a grid_mapping they must be eastward and northward, and are {' and '.join(said)}")
    if not all(np.array_equal(axes[0].get(role, []), axes[1].get(role, [])) for role in "xyz"):
        raise InputError("under a grid_mapping they must be on the same nodes, and are staggered")
    if first.mapping and second.mapping and repr(sorted(first.mapping.items())) != repr(sorted(second.mapping.items())):
        raise InputError("each has another grid_mapping")
    owner = max((u, v), key=lambda s: (bool(_georeference(s).mapping), bool(_georeference(s).positions)))
    found, has_scale, source = _ground(owner, _georeference(owner), axes[0], tell)

    (a, b), (c, d) = found.steps
    area = a * d - b * c
    is_sound = np.abs(area) > 1e-6
    _check_covered(is_sound, values[0], axes[0], source)
    area[~is_sound] = np.nan
    factor = 1.0 if u.unit == v.unit or not (u.unit and v.unit) else units.speed_factor(v.unit, f"{u.unit} s", "s")
    east, north = values[0], values[1] * factor
    along_x = _spread(d / area, axes[0]) * east - _spread(b / area, axes[0]) * north
    along_y = (_spread(a / area, axes[0]) * north - _spread(c / area, axes[0]) * east) / factor
    tell(f"{names} are eastward and northward, and are turned to the grid's axes by {source}")
    if has_scale:
        tell(f"{names} are multiplied by the map's scale factor, {_span(1 / np.hypot(*found.steps))}")
    if found.poles.any():
        tell("east has no meaning at the pole, so the node there takes the mean of its neighbours")
        for component in (along_x, along_y):
            _mend_poles(component, found.poles, axes[0])
    return [along_x, along_y]


def _note_scale(pair: dict[str, Stored], axes: list[Axes], tell: Tell) -> None:
    """Components along the grid are taken as they are stored, which may be speeds on the ground or on the map."""
    names = " and ".join(pair)
    owner = max(map(_georeference, pair.values()), key=lambda place: bool(place.mapping))
    if not any(_georeference(stored).direction for stored in pair.values()):
        tell(
            f"{names} are taken to be along the grid's x and y; if they are eastward and northward, say so in their "
            "standard_name, and its grid_mapping will turn them"
        )
    first = next(iter(pair.values()))
    if units.is_angle(first.axis_units.get("x")):
        return
    try:
        found, has_scale, source = _ground(first, owner, axes[0], tell)
    except InputError as error:
        tell(f"{names} are taken as stored, and the map's scale factor is not known: {error}")
        return
    if has_scale:
        tell(
            f"{names} are along the grid, and are taken as stored; if they are speeds on the ground, multiply them by "
            f"the map's scale factor, which is {_span(1 / np.hypot(*found.steps))} by {source}"
        )


def needs_turning(pair: dict[str, Stored]) -> bool:
    places = [_georeference(stored) for stored in pair.values()]
    return any(place.direction in _COMPASS for place in places) and not all(map(_is_aligned, places))


def along_grid(pair: dict[str, Stored], values: list[Array], axes: list[Axes], tell: Tell) -> list[Array]:
    """The two horizontal components, in their own units. ``values`` follow the ascending ``axes``, and may have NaN."""
    names, places = " and ".join(pair), [_georeference(stored) for stored in pair.values()]
    with np.errstate(divide="ignore", invalid="ignore"):
        if needs_turning(pair):
            try:
                return _turned(pair, values, axes, tell)
            except InputError as error:
                raise InputError(
                    f"{names} are not along the grid's axes, and cannot be turned to them: {error}; "
                    "scenario.units=false takes them as along x and y"
                ) from None
        if any(_is_mapped(place) and not _is_aligned(place) for place in places):
            _note_scale(pair, axes, tell)
            return values
    if any(place.direction in _COMPASS and place.axes != "geographic" for place in places):
        tell("it has no grid_mapping, so x is taken to point east and y north")
    elif (kind := (places[0].mapping or {}).get("grid_mapping_name", "latitude_longitude")) != "latitude_longitude":
        tell(f"x and y are longitude and latitude, so its grid_mapping ({kind}) is not used")
    return values
