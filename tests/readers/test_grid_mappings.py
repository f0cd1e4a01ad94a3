"""Winds on projected and rotated grids, against closed forms on a sphere."""

import sys

import netCDF4
import numpy as np
import pyproj
import pytest

from lsbench.core import InputError
from lsbench.readers.shapes import Hints
from lsbench.readers.velocities.velocity import read_velocity
from lsbench.scenarios.custom import custom

R, RAD = 6_371_000.0, np.pi / 180
COMPASS = {"u": {"standard_name": "eastward_wind"}, "v": {"standard_name": "northward_wind"}}
NORTH = {
    "grid_mapping_name": "polar_stereographic",
    "straight_vertical_longitude_from_pole": -45.0,
    "latitude_of_projection_origin": 90.0,
    "standard_parallel": 70.0,
}
ROTATED = {
    "grid_mapping_name": "rotated_latitude_longitude",
    "grid_north_pole_latitude": 40.0,
    "grid_north_pole_longitude": -170.0,
}
X, Y = np.linspace(-9e5, 1.1e6, 8), np.linspace(-1.2e6, 7e5, 7)


def stereographic(x, y, pole=1):
    """Longitude and latitude in radians, as for each inverse below (Snyder, Map Projections: A Working Manual)."""
    colatitude = 2 * np.arctan(np.hypot(x, y) / (R * (1 + np.sin(70 * RAD))))
    return -45 * RAD + np.arctan2(x, -pole * y), pole * (np.pi / 2 - colatitude)


def lambert(x, y, first=30, second=60, origin=40):
    first, second, origin = np.multiply([first, second, origin], RAD)
    t1, t2, t0 = np.tan(np.pi / 4 + np.array([first, second, origin]) / 2)
    n = np.sin(first) if first == second else np.log(np.cos(first) / np.cos(second)) / np.log(t2 / t1)
    scale = R * np.cos(first) * t1**n / n
    down = scale / t0**n - y
    return np.arctan2(x, down) / n, 2 * np.arctan((scale / np.hypot(x, down)) ** (1 / n)) - np.pi / 2


def albers(x, y):
    n = np.sin(45 * RAD)
    c = 1 + n * n
    down = R * np.sqrt(c - 2 * n * np.sin(40 * RAD)) / n - y
    return np.arctan2(x, down) / n, np.arcsin((c - (np.hypot(x, down) * n / R) ** 2) / (2 * n))


def transverse(x, y):
    x, along = (x - 5e5) / (0.9996 * R), y / (0.9996 * R) + 50 * RAD
    return np.arctan2(np.sinh(x), np.cos(along)), np.arcsin(np.sin(along) / np.cosh(x))


def rotated(x, y):
    """The grid's origin is at 10 E, 50 N."""
    a, b, c = np.cos(y * RAD) * np.cos(x * RAD), np.cos(y * RAD) * np.sin(x * RAD), np.sin(y * RAD)
    sin, cos = np.sin(50 * RAD), np.cos(50 * RAD)
    return 10 * RAD + np.arctan2(b, a * cos - c * sin), np.arcsin(np.clip(a * sin + c * cos, -1, 1))


CONE = {"grid_mapping_name": "lambert_conformal_conic", "latitude_of_projection_origin": 40.0}
TRANSVERSE = {
    "grid_mapping_name": "transverse_mercator",
    "latitude_of_projection_origin": 50.0,
    "scale_factor_at_central_meridian": 0.9996,
    "false_easting": 5e5,
}
SOUTH = NORTH | {"latitude_of_projection_origin": -90.0}
WKT = pyproj.CRS(f"+proj=stere +lat_0=90 +lat_ts=70 +lon_0=-45 +R={R}").to_wkt()
MAPS = {
    "north pole": (NORTH, stereographic),
    "south pole": (SOUTH | {"standard_parallel": -70.0}, lambda x, y: stereographic(x, y, -1)),
    "south pole, unsigned parallel": (SOUTH, lambda x, y: stereographic(x, y, -1)),
    "by the scale at the pole": (
        {
            "grid_mapping_name": "polar_stereographic",
            "longitude_of_projection_origin": "-45",
            "latitude_of_projection_origin": np.float32(90),
            "scale_factor_at_projection_origin": (1 + np.sin(70 * RAD)) / 2,
            "earth_radius": R / 1000,
        },
        stereographic,
    ),
    "Lambert": (CONE | {"standard_parallel": [30.0, 60.0]}, lambert),
    "Lambert, tangent": (CONE | {"standard_parallel": 25.0}, lambda x, y: lambert(x, y, 25, 25)),
    "Albers, tangent": (CONE | {"grid_mapping_name": "albers_conical_equal_area", "standard_parallel": 45.0}, albers),
    "Mercator": (
        {"grid_mapping_name": "mercator", "standard_parallel": 0.0, "false_northing": -8e6},
        lambda x, y: (x / R, np.arctan(np.sinh((y + 8e6) / R))),
    ),
    "transverse Mercator": (TRANSVERSE, transverse),
    "sinusoidal": (
        {"grid_mapping_name": "sinusoidal", "false_easting": -4e6, "false_northing": -5e6},
        lambda x, y: ((x + 4e6) / (R * np.cos((y + 5e6) / R)), (y + 5e6) / R),
    ),
    "crs_wkt": ({"crs_wkt": WKT}, stereographic),
    "spatial_ref in feet, with a datum shift": (
        {
            "spatial_ref": pyproj.CRS(
                f"+proj=stere +lat_0=90 +lat_ts=70 +lon_0=-45 +R={R} +units=ft +towgs84=1,2,3"
            ).to_wkt("WKT1_GDAL")
        },
        stereographic,
    ),
}


def drift(inverse, x=X, y=Y, rate=(3.0, -4.0)):
    """The eastward and northward wind, indexed (y, x), that changes x and y at a steady rate."""
    x, y = np.meshgrid(x, y)
    before, after = (np.array(inverse(x + t * rate[0], y + t * rate[1])) for t in (-1, 1))
    turn, rise = np.angle(np.exp(1j * (after - before))) / 2
    return R * np.cos(inverse(x, y)[1]) * turn, R * rise


def positions(inverse, x=X, y=Y):
    return np.degrees(inverse(*np.meshgrid(x, y)))


def write(path, mapping=NORTH, wind=None, x=X, y=Y, unit="m", names=COMPASS, link="crs", lonlat=None, more=()):
    """``more`` names leading axes, of two points each."""
    kind = "grid_longitude grid_latitude" if unit == "degrees" else "projection_x_coordinate projection_y_coordinate"
    with netCDF4.Dataset(path, "w") as data:
        for name, values in {"y": y, "x": x, **dict.fromkeys(more, (0, 1))}.items():
            data.createDimension(name, len(values))
            data.createVariable(name, "f8", (name,))[:] = values
        for name, standard_name in zip("xy", kind.split(), strict=True):
            data[name].setncatts({"units": unit, "standard_name": standard_name})
        if mapping is not None:
            data.createVariable("crs", "i4").setncatts({"earth_radius": R} | mapping)
        for name, values in zip(("lon", "lat"), () if lonlat is None else lonlat, strict=False):
            data.createVariable(name, "f4", ("y", "x"))[:] = values
        for (name, attributes), values in zip(names.items(), wind or drift(stereographic), strict=False):
            variable = data.createVariable(name, "f8", (*more, "y", "x"))
            variable.setncatts({"units": "m s-1"} | ({"grid_mapping": link} if link else {}) | attributes)
            variable[:] = np.broadcast_to(values, variable.shape)
    return path


@pytest.fixture
def flow(tmp_path):
    """The components as read, stacked on the last axis, and the notes."""

    def call(*arguments, hints=None, **keys):
        notes = []
        parts = read_velocity([write(tmp_path / "a.nc", *arguments, **keys)], Hints(**hints or {}), notes.append)
        return np.stack([part.values for part in parts], axis=-1), "\n".join(notes)

    return call


def assert_steady(velocity, rate=(3, -4), tolerance=1e-5):
    np.testing.assert_allclose(velocity, np.broadcast_to(rate, velocity.shape), rtol=tolerance)


@pytest.mark.parametrize("name", MAPS)
def test_eastward_and_northward_become_rates_of_x_and_y(flow, name):
    mapping, inverse = MAPS[name]
    velocity, notes = flow(mapping, drift(inverse))
    assert_steady(velocity)
    assert "turned to the grid's axes by its grid_mapping 'crs'" in notes
    assert "scale factor" in notes


@pytest.mark.long
def test_a_west_wind_circles_the_pole_in_the_time_that_it_takes_on_the_ground(tmp_path):
    x = np.linspace(-1e6, 1e6, 41)
    scenario = custom(flow=str(write(tmp_path / "a.nc", wind=(10.0, 0.0), x=x, y=x)))
    quarter = np.pi / 2 * R * np.cos(stereographic(7e5, 0)[1]) / 10
    np.testing.assert_allclose(scenario.flow.backward_map(np.array([[0, 7e5]]), quarter, 20), [[7e5, 0]], atol=50)


def test_the_scale_on_the_ellipsoid_is_one_at_the_standard_parallel(flow):
    x = np.array([2_187_927.65, 2.3e6])  # 70 N on EPSG:3413
    velocity, _ = flow({"crs_wkt": pyproj.CRS(3413).to_wkt()}, (10.0, 0.0), x, np.array([0, 1e5]))
    np.testing.assert_allclose(velocity[0, 0], [0, 10], atol=1e-4)


@pytest.mark.parametrize("false_easting", [500.0, 5e5])
def test_axes_in_km_that_descend(flow, false_easting):
    x, y = X[::-1], Y[::-1]
    mapping = TRANSVERSE | {"false_easting": false_easting}
    assert_steady(flow(mapping, drift(transverse, x, y), x / 1e3, y / 1e3, "km")[0], (3e-3, -4e-3))


@pytest.mark.parametrize(
    "mapping", [ROTATED, {"crs_wkt": pyproj.CRS.from_cf(ROTATED).to_wkt()}, None], ids=["CF", "WGS 84", "positions"]
)
def test_a_rotated_pole(flow, mapping):
    x, y = np.linspace(-25, 20, 16), np.linspace(-20, 22, 15)
    keys = {} if mapping else {"lonlat": positions(rotated, x, y), "link": None}
    wind = drift(rotated, x, y, (3e-5, -4e-5))
    assert_steady(flow(mapping, wind, x, y, "degrees", **keys)[0], (3e-5, -4e-5), 1e-3)


@pytest.mark.parametrize("pole", [1, -1])
@pytest.mark.parametrize("start", [-4e5, 0])
def test_a_node_on_the_pole_takes_its_neighbours_mean(flow, pole, start):
    x = np.linspace(start, 4e5, 5)
    wind = drift(lambda x, y: stereographic(x, y, pole), x, x)
    velocity, notes = flow(NORTH | {"latitude_of_projection_origin": 90 * pole}, wind, x, x, more=["time"])
    assert_steady(velocity)
    assert "at the pole" in notes


def test_levels_and_times_are_turned_alike_and_w_is_left(flow):
    velocity, _ = flow(wind=(*drift(stereographic), 0.5), names=COMPASS | {"w": {}}, more=["time", "z"])
    assert velocity.shape == (2, 8, 7, 2, 3)
    assert_steady(velocity, (3, -4, 0.5))


def test_a_gap_round_the_pole_is_filled_after_turning(flow):
    east, north = drift(stereographic)
    east[3:5, 2:5] = -9999
    assert_steady(flow(wind=(east, north), hints={"missing": "interpolate"})[0])


def test_components_in_files_and_units_of_their_own(tmp_path):
    east, north = drift(stereographic)
    u = write(tmp_path / "u.nc", None, [east], names={"u": COMPASS["u"]})
    v = write(tmp_path / "v.nc", NORTH, [100 * north], names={"v": COMPASS["v"] | {"units": "cm/s"}})
    assert_steady(np.stack([part.values for part in read_velocity([u, v], Hints())], axis=-1))
    write(u, SOUTH, [east], names={"u": COMPASS["u"]})
    with pytest.raises(InputError, match="each has another grid_mapping"):
        read_velocity([u, v], Hints())


def named(key, first, second, names="uv"):
    return {names[0]: {key: first}, names[1]: {key: second}}


@pytest.mark.parametrize(
    "names",
    [
        named("standard_name", "eastward_sea_water_velocity", "northward_sea_water_velocity", "ab"),
        named("standard_name", "eastward_sea_ice_velocity", "northward_sea_ice_velocity"),
        named("long_name", "Zonal wind", "Meridional wind"),
        named("long_name", "Eastward current, North Sea", "Northward current, East Sea", "ab"),
        named("long_name", "U wind, earth-relative", "V wind, earth-relative"),
        {"eastward_wind": {}, "northward_wind": {}},
        {"u_east": {}, "v_north": {}},
        {"u": COMPASS["u"], "v": {}},
    ],
    ids=str,
)
def test_ways_to_say_eastward(flow, names):
    assert_steady(flow(names=names)[0])


@pytest.mark.parametrize(
    ("names", "said"),
    [
        (named("standard_name", "x_wind", "y_wind"), "are along the grid"),
        (named("standard_name", "grid_eastward_wind", "grid_northward_wind"), "are along the grid"),
        (named("standard_name", "sea_water_x_velocity", "sea_water_y_velocity"), "are along the grid"),
        (named("long_name", "Eastward wind, relative to the grid", "Northward wind, grid-relative"), "along the grid"),
        (named("long_name", "x velocity, North Sea", "y velocity, North Sea"), "are along the grid"),
        ({name: own | {"GRIB_uvRelativeToGrid": 1} for name, own in COMPASS.items()}, "are along the grid"),
        ({"u": {}, "v": {}}, "taken to be along the grid's x and y"),
    ],
    ids=str,
)
def test_a_wind_along_the_grid_is_taken_as_stored(flow, names, said):
    velocity, notes = flow(wind=(3.0, -4.0), names=names)
    assert "multiply them by the map's scale factor, which is 0.97" in notes
    assert_steady(velocity)
    assert said in notes


def test_a_wind_along_the_grid_needs_no_mapping(flow):
    velocity, notes = flow(None, (3.0, -4.0), names=named("standard_name", "x_wind", "y_wind"))
    assert_steady(velocity)
    assert "scale factor is not known: its grid_mapping 'crs' is not in the file" in notes


@pytest.mark.parametrize("link", ["crs: x y", "wgs84: lat lon crs: y x", None])
def test_ways_to_name_the_mapping(flow, link):
    assert_steady(flow(link=link)[0])


@pytest.mark.parametrize(
    ("mapping", "link", "said"),
    [
        (None, None, "it has no grid_mapping"),
        (None, "crs", "is not in the file"),
        ({"grid_mapping_name": "latitude_longitude"}, "crs", "it is no projection"),
        (SOUTH, "crs", "does not agree"),
    ],
)
def test_longitudes_and_latitudes_stand_in_for_a_mapping(flow, mapping, link, said):
    y = Y[::-1]
    velocity, notes = flow(mapping, drift(stereographic, y=y), y=y, link=link, lonlat=positions(stereographic, y=y))
    assert_steady(velocity, tolerance=1e-3)
    assert "by its 2D longitudes and latitudes" in notes
    assert said in notes


@pytest.mark.parametrize(("count", "spacing"), [(200, 10.0), (2, 5e3)])
def test_positions_in_single_precision_give_a_fine_or_small_grid_its_direction(flow, count, spacing):
    x = 1e6 + spacing * np.arange(count)
    velocity, _ = flow(None, drift(stereographic, x, x), x, x, link=None, lonlat=positions(stereographic, x, x))
    assert_steady(velocity, tolerance=3e-3)


def test_a_wkt_that_the_parameters_contradict_is_told(flow):
    velocity, notes = flow(SOUTH | {"crs_wkt": WKT})
    assert_steady(velocity)
    assert "other attributes differ" in notes
    assert "differ" not in flow(NORTH | {"crs_wkt": WKT})[1]


def test_rotated_axes_are_known_by_their_usual_names(tmp_path):
    x, y = np.linspace(-25, 20, 4), np.linspace(-20, 22, 5)
    path = write(tmp_path / "a.nc", ROTATED, drift(rotated, x, y, (3e-5, -4e-5)), x, y, "degrees")
    with netCDF4.Dataset(path, "a") as data:
        for old, new in (("x", "rlon"), ("y", "rlat")):
            data[old].delncattr("standard_name")
            data.renameVariable(old, new)
    assert_steady(np.stack([part.values for part in read_velocity([path], Hints())], axis=-1), (3e-5, -4e-5))


def test_without_any_mapping_x_points_east(flow):
    velocity, notes = flow(None, (3.0, -4.0), link=None)
    assert_steady(velocity)
    assert "no grid_mapping, so x is taken to point east" in notes


def test_axes_of_longitude_and_latitude_need_no_mapping(tmp_path):
    path = write(tmp_path / "a.nc", wind=(0.0, 5.0), x=np.arange(4.0), y=np.arange(4.0))
    with netCDF4.Dataset(path, "a") as data:
        data["x"].setncatts({"standard_name": "longitude", "units": "degrees_east"})
        data["y"].setncatts({"standard_name": "latitude", "units": "degrees_north"})
    assert_steady(np.stack([part.values for part in read_velocity([path], Hints())], axis=-1), (0, 5 / (R * RAD)))


ORTHOGRAPHIC = {"grid_mapping_name": "orthographic", "latitude_of_projection_origin": 0.0}


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"mapping": None}, "grid_mapping 'crs' is not in the file"),
        ({"mapping": {}}, "grid_mapping 'crs' cannot be used: it lacks the attribute 'grid_mapping_name'"),
        ({"mapping": {"grid_mapping_name": "cube"}}, "grid_mapping 'crs' cannot be used.*cube"),
        ({"mapping": CONE}, "grid_mapping.*lacks the attribute 'standard_parallel'"),
        ({"mapping": NORTH | {"standard_parallel": "high"}}, "grid_mapping 'crs' cannot be used"),
        ({"mapping": {"crs_wkt": "PROJCS["}}, "grid_mapping 'crs' cannot be used"),
        ({"mapping": {"grid_mapping_name": "oblique_mercator"}}, "grid_mapping.*without crs_wkt"),
        ({"mapping": ROTATED}, "grid_mapping.*needs axes in degrees"),
        ({"mapping": ORTHOGRAPHIC, "x": 10 * X}, "off the map.*grid_mapping"),
        ({"mapping": None, "link": None, "unit": "degrees", "x": X / 1e5, "y": Y / 1e5}, "it has no grid_mapping"),
        ({"mapping": None, "link": None, "lonlat": (np.nan, 0)}, "no grid_mapping, and its 2D longitudes"),
        ({"mapping": None, "link": None, "lonlat": (5, 50)}, "no direction.*no grid_mapping"),
        ({"names": named("standard_name", "eastward_wind", "y_wind")}, "grid_mapping.*eastward and along the grid"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_turned_is_refused_or_taken_literally(flow, keys, cause):
    with pytest.raises(InputError, match=cause):
        flow(**keys, wind=(3.0, -4.0))
    velocity, notes = flow(**keys, wind=(3.0, -4.0), hints={"units": False})
    assert_steady(velocity)
    assert "are not turned" in notes


def test_missing_vectors_may_be_off_the_map(flow):
    x, y = np.array([-7e6, 0, 7e6]), np.array([0, 1e5])
    velocity, _ = flow(ORTHOGRAPHIC, (np.array([np.nan, 3, np.nan]), 0.0), x, y, hints={"missing": "zero"})
    np.testing.assert_allclose(velocity[:, 0], [[0, 0], [3, 0], [0, 0]], atol=1e-5)


def test_staggered_eastward_and_northward_are_refused(tmp_path):
    u = write(tmp_path / "u.nc", wind=[1.0], names={"u": COMPASS["u"]}, x=X + 1e5)
    v = write(tmp_path / "v.nc", wind=[1.0], names={"v": COMPASS["v"]})
    with pytest.raises(InputError, match=r"grid_mapping.*staggered"):
        read_velocity([u, v], Hints())


def test_the_limit_on_arrays_holds_for_the_turning(flow, monkeypatch):
    monkeypatch.setattr("lsbench.readers.guard.MOST_VALUES", 2 * X.size * Y.size)
    with pytest.raises(InputError, match=r"cannot be turned.*over the limit"):
        flow()


def test_without_pyproj_the_extra_is_named(flow, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyproj", None)
    with pytest.raises(InputError, match="grid_mapping needs the 'netcdf' extra"):
        flow()


def test_proj_is_kept_off_the_network_and_its_setting_is_put_back(flow, monkeypatch):
    settings, seen, transform = [True], [], pyproj.Transformer.transform
    monkeypatch.setattr(pyproj.network, "is_network_enabled", lambda: settings[-1])
    monkeypatch.setattr(pyproj.network, "set_network_enabled", settings.append)
    monkeypatch.setattr(pyproj.Transformer, "transform", lambda *given: seen.append(settings[-1]) or transform(*given))
    flow()
    assert set(seen) == {False}
    assert settings[-1] is True
