"""A CF grid mapping as a function from x and y to longitude and latitude. pyproj knows the projections."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from lsbench.core import Array, InputError
from lsbench.core.errors import require
from lsbench.readers.velocities import units

WKT_KEYS = ("crs_wkt", "spatial_ref")
_PROJ_KEYS = ("proj4", "proj4_params", "proj4_string", "proj4string", "proj4text", "epsg_code")
"""Not CF's, but common."""

_SYNONYMS = (
    ("straight_vertical_longitude_from_pole", "longitude_of_projection_origin", "longitude_of_central_meridian"),
    ("scale_factor_at_central_meridian", "scale_factor_at_projection_origin"),
)
_CONES = ("lambert_conformal_conic", "albers_conical_equal_area")
_FARTHEST = 1e8
"""Metres. No false origin is this far away."""


def _pyproj() -> Any:
    return require("pyproj", "netcdf", "following a grid_mapping")


@contextmanager
def _offline() -> Iterator[None]:
    """Whatever PROJ_NETWORK says. The setting is the whole process's, so it is put back."""
    network = _pyproj().network
    was_enabled = network.is_network_enabled()
    network.set_network_enabled(False)
    try:
        yield
    finally:
        network.set_network_enabled(was_enabled)


def _numeric(value: Any) -> Any:
    """Some programs write numbers as text."""
    if isinstance(value, str):
        with suppress(ValueError):
            return np.squeeze([float(word) for word in value.replace(",", " ").split() or [value]]).tolist()
    return value


def _parameters(mapping: dict[str, Any], metres: float) -> dict[str, Any]:
    """The attributes, changed where ``CRS.from_cf`` would not read them as CF means them."""
    given = {name: _numeric(value) for name, value in mapping.items()}
    kind = given["grid_mapping_name"]
    if kind == "oblique_mercator":
        raise InputError("oblique_mercator does not say how its grid is turned, without crs_wkt")
    for names in _SYNONYMS:
        if values := [given[name] for name in names if name in given]:
            given = dict.fromkeys(names, values[0]) | given
    # CF has a false origin in the axes' unit, and pyproj in metres. Some files have metres beside axes in km.
    origin = [name for name in ("false_easting", "false_northing") if name in given]
    if all(abs(given[name]) * metres < _FARTHEST for name in origin):
        given |= {name: given[name] * metres for name in origin}
    given.setdefault("longitude_of_prime_meridian", 0.0)  # pyproj would search its database for "Greenwich"
    if 6300 < given.get("earth_radius", 0) < 6400:
        given["earth_radius"] *= 1000
    # With one parallel, pyproj ignores the origin of Lambert's cone, and cuts Albers's at the equator too.
    if kind in _CONES and np.ndim(given["standard_parallel"]) == 0:
        given.setdefault("latitude_of_projection_origin", given["standard_parallel"])
        given["standard_parallel"] = [given["standard_parallel"]] * 2
    if kind in (*_CONES, "stereographic", "lambert_azimuthal_equal_area", "azimuthal_equidistant", "orthographic"):
        given["latitude_of_projection_origin"] = float(given["latitude_of_projection_origin"])  # pyproj would take 0
    # pyproj chooses the pole by the parallel's sign.
    if kind == "polar_stereographic" and {"standard_parallel", "latitude_of_projection_origin"} <= set(given):
        given["standard_parallel"] = math.copysign(given["standard_parallel"], given["latitude_of_projection_origin"])
    return given


def _horizontal_crs(mapping: dict[str, Any], metres: float) -> Any:
    """Without a vertical part or a change of datum, which would need grids of corrections."""
    keys = WKT_KEYS if "grid_mapping_name" in mapping else WKT_KEYS + _PROJ_KEYS
    if texts := [mapping[key] for key in keys if mapping.get(key)]:
        crs = _pyproj().CRS.from_user_input(texts[0])
    else:
        crs = _pyproj().CRS.from_cf(_parameters({k: v for k, v in mapping.items() if k not in WKT_KEYS}, metres))
    while crs.is_compound or crs.is_bound:
        crs = crs.sub_crs_list[0] if crs.is_compound else crs.source_crs
    return crs


class Projection:
    """A map projection or a rotated pole, for axes in ``unit``. Without one, they are in the mapping's own."""

    def __init__(self, mapping: dict[str, Any], unit: str | None) -> None:
        is_angle = units.is_angle(unit)
        metres = units.ratio(unit, "m") if unit and not is_angle else 1.0
        with _offline():
            try:
                crs = _horizontal_crs(mapping, metres)
                if not (crs.is_projected or (crs.is_geographic and crs.is_derived)):
                    raise InputError("it is no projection, and x and y are not longitude and latitude")
                self._inverse = _pyproj().Transformer.from_crs(crs, crs.source_crs, always_xy=True)
            except InputError:
                raise
            except KeyError as error:
                raise InputError(f"it lacks the attribute {error}") from None
            except (_pyproj().exceptions.ProjError, TypeError, ValueError) as error:
                raise InputError(" ".join(str(error).split())[-120:]) from None
        self.is_rotated = not crs.is_projected
        if unit and is_angle != self.is_rotated:
            raise InputError(f"it needs axes in {'degrees' if self.is_rotated else 'a length'}, not in {unit}")
        own_unit = crs.axis_info[0].unit_conversion_factor
        self.metres = metres if unit else own_unit
        """In one unit of a projected axis."""
        axes = crs.ellipsoid.semi_major_metre, crs.ellipsoid.semi_minor_metre
        self.radii = (units.EARTH_RADIUS, units.EARTH_RADIUS) if self.is_rotated else axes
        """Of the Earth. A pole is rotated on a sphere, whatever the file's ellipsoid."""
        self._to_own_unit = 1.0 if self.is_rotated else self.metres / own_unit
        self._to_degrees = math.degrees(crs.source_crs.axis_info[0].unit_conversion_factor)

    def position(self, x: Array, y: Array) -> Array:
        """Longitude and latitude in degrees, stacked. NaN off the map."""
        with _offline():
            angles = np.array(self._inverse.transform(x * self._to_own_unit, y * self._to_own_unit))
        return np.where(np.isfinite(angles), angles * self._to_degrees, np.nan)
