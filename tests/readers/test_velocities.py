"""Measured and modelled velocity fields: columns, units and gaps."""

import netCDF4
import numpy as np
import pytest
from scipy.io import savemat

from lsbench.core import InputError
from lsbench.readers.velocities.units import speed_factor
from lsbench.scenarios.custom import custom

Y, X = np.mgrid[:8, :8].reshape(2, -1).astype(float)
U, V, ONE = 3.5 - Y, X - 3.5, np.ones(64)
FIRST = np.arange(64) == 27


@pytest.fixture
def table(tmp_path):
    def call(header, *columns, separator=",", **keys):
        rows = [separator.join("" if np.isinf(x) else f"{x:g}" for x in row) for row in zip(*columns, strict=True)]
        (tmp_path / "a.vec").write_text("\n".join([header, *rows]))
        return custom(flow=str(tmp_path / "a.vec"), **keys)

    return call


def velocity(scenario, *point):
    return scenario.flow.velocity(np.array([point], float), 0.0)[0]


@pytest.mark.parametrize(
    ("header", "columns", "factor"),
    [
        ("Vx,Vy,PosX,PosY", (U, V, X, Y), 1),
        ('"U:0","U:1","U:2","Points:0","Points:1","Points:2"', (U, V, 0 * U, X, Y, ONE), 1),
        ("nodenumber, x-coordinate, y-coordinate, y-velocity, x-velocity", (np.arange(64), X, Y, V, U), 1),
        ("Velocity[i] (m/s),Velocity[j] (m/s),X (cm),Y (cm)", (U, V, X, Y), 100),
        ('TITLE="a" VARIABLES="X mm", "Y mm", "U m/s", "V m/s", "CHC" ZONE I=8, J=8, F=POINT', (X, Y, U, V, ONE), 1000),
        ('VARIABLES = "Y [m]"\n"X [m]"\n"V [km/h]"\n"U [km/h]"\nZONE I=8', (Y, X, V, U), 1),
        ("x,y,u,v\nmm,mm,cm/s,cm/s", (X, Y, U, V), 10),
        ("x_mm,y_mm,u_m_s,v_m_s,u_std", (X, Y, U, V, ONE), 1000),
        ("x [px],y [px],u [px/frame],v [px/frame]", (X, Y, U, V), 1),
        ('#DaVis 8.1 2D-vector 16 8 8 "position" "mm" "position" "mm" "velocity" "m/s"', (X, Y, U, V), 1000),
        ("# written by my solver", (X, Y, U, V), 1),
    ],
)
def test_columns_and_units_follow_the_header(table, header, columns, factor):
    scenario = table(header, *columns)
    factor *= 1000 if "km/h" in header else 1  # time is then in hours
    np.testing.assert_allclose(scenario.box, [[0, 0], [7, 7]])
    np.testing.assert_allclose(velocity(scenario, 5.5, 4.5), np.array([-1, 2]) * factor, rtol=1e-6)
    assert any("converted" in note for note in scenario.notes) == (factor != 1)
    np.testing.assert_allclose(velocity(table(header, *columns, units=False), 5.5, 4.5), [-1, 2], rtol=1e-6)


def test_a_uniform_flow_has_no_divergence(table):
    scenario = table("X mm,Y mm,U m/s,V m/s", 10 * X, 10 * Y, 0.01 * ONE, 0 * ONE)
    np.testing.assert_allclose(velocity(scenario, 33, 41), [10, 0], atol=1e-9)
    assert scenario.notes[-1].endswith("no divergence")


@pytest.mark.parametrize(
    ("header", "columns", "cause", "keys"),
    [
        ("a,b,c,d", (U, V, X, Y), "its header, 'a,b,c,d'", {"columns": list("uvxy")}),
        ("", (X, Y, 0 * X, U, V), "may be z or u", {"columns": list("xyzuv")}),
        ("", (X, Y, U, V, 1.0 * FIRST), "looks like flags", {"columns": list("xyuv_")}),
        ("x,y,u,v,mask", (X, Y, U, V, 1.0 - FIRST), "not 0 in 63 of 64", {"columns": list("xyuv_")}),
        ("x,y,a,b", (X, Y, U, V), "components are ambiguous", {"components": ["a", "b"]}),
        ("x [px],y [px],u [m/s],v [m/s]", (X, Y, U, V), "cannot be put in px", {"units": False}),
        ("x [m],y [m],u [9**9**9],v [m/s]", (X, Y, U, V), "is not known", {"units": False}),
    ],
)
def test_an_ambiguous_table_is_asked_about(table, header, columns, cause, keys):
    with pytest.raises(InputError, match=cause):
        table(header, *columns)
    np.testing.assert_allclose(velocity(table(header, *columns, **keys), 5.5, 4.5), [-1, 2], rtol=1e-6)


def spoilt(value):
    return X, Y, np.where(FIRST, value, U), np.where(FIRST, value, V)


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("x,y,u,v,CHC", (*spoilt(9.99e9), 1 - 2.0 * FIRST)),
        ("x,y,u,v,flags,mask", (*spoilt(5.0), 0 * ONE, 1.0 * FIRST)),
        ("x,y,u,v,isValid", (*spoilt(0.0), 1.0 - FIRST)),
        ("x,y,u,v", spoilt(np.nan)),
        ("x,y,u,v", spoilt(np.inf)),
        ("x,y,u,v", spoilt(-9999.0)),
        ("x,y,u,v", [column[~FIRST] for column in (X, Y, U, V)]),
    ],
    ids=["TSI", "OpenPIV", "DaVis", "NaN", "empty", "stand-in", "left out"],
)
def test_a_missing_vector_is_counted_and_filled_on_request(table, header, columns):
    with pytest.raises(InputError, match=r"1 of its 64 vectors are missing.*missing=zero.*missing=interpolate"):
        table(header, *columns)
    np.testing.assert_allclose(velocity(table(header, *columns, missing="zero"), 3, 3), [0, 0], atol=1e-6)
    np.testing.assert_allclose(velocity(table(header, *columns, missing="interpolate"), 3, 3), [0.5, -0.5], atol=1e-6)


def test_interpolation_restores_a_linear_field_on_an_uneven_lattice(tmp_path):
    x, y, z = np.linspace(1, 2, 9) ** 2, np.arange(7.0), np.arange(6.0)
    u = x[:, None, None] + 2 * y[:, None] - z
    holed = u.copy()
    holed[2:6, 2:5, 1:4] = np.nan
    savemat(tmp_path / "a.mat", {"x": x, "y": y, "z": z, "u": holed, "v": u, "w": u})
    scenario = custom(flow=str(tmp_path / "a.mat"), missing="interpolate")
    np.testing.assert_allclose(velocity(scenario, 2.1, 3, 2), 6.1, atol=1e-5)


@pytest.mark.parametrize(("thickness", "is_lost"), [(1e-3, True), (0.2, False)])
def test_a_boundary_layer_that_even_resampling_loses_is_told(tmp_path, thickness, is_lost):
    x, y = np.linspace(0, 1, 7), np.linspace(0, 1, 40) ** 4
    u = np.tile(np.tanh(y / thickness), (7, 1))
    np.savez(tmp_path / "a.npz", x=x, y=y, u=u, v=0 * u)
    scenario = custom(flow=str(tmp_path / "a.npz"))
    assert (abs(velocity(scenario, 0.5, thickness)[0] - np.tanh(1)) > 0.01) == is_lost
    assert any("misses its finest samples" in note for note in scenario.notes) == is_lost


METRES = {"y": (np.linspace(0, 1e5, 6), {"units": "m"}), "x": (np.linspace(0, 1e5, 5), {"units": "m"})}
HOURS = {"time": ([0, 12], {"units": "hours since 2020-01-01"})}


@pytest.fixture
def netcdf(tmp_path):
    def call(axes=HOURS | METRES, names="uv", form="NETCDF4", kind="f4", corner=None, cut=0, keys=None, **attributes):
        with netCDF4.Dataset(tmp_path / "a.nc", "w", format=form) as data:
            for name, (values, notes) in axes.items():
                data.createDimension(name, len(values))
                data.createVariable(name, "f8", (name,)).setncatts(notes)
                data[name][:] = values
            for k, name in enumerate(names):
                variable = data.createVariable(name, kind, tuple(axes))
                variable.setncatts({"units": "m s-1", **attributes, **(names[name] if isinstance(names, dict) else {})})
                variable[:] = 0.5 / (1 + k)
                if corner is not None:
                    variable.set_auto_maskandscale(False)
                    variable[..., 0, 0] = corner
        if cut:
            (tmp_path / "a.nc").write_bytes((tmp_path / "a.nc").read_bytes()[:-cut])
        return custom(flow=str(tmp_path / "a.nc"), **keys or {})

    return call


STANDARD = {
    "ocean_time": ([0, 12], {"units": "hours since 2020-01-01", "standard_name": "time"}),
    "a": (np.linspace(0, 1e5, 6), {"units": "m", "standard_name": "projection_y_coordinate"}),
    "b": (np.linspace(0, 1e5, 5), {"units": "m", "standard_name": "projection_x_coordinate"}),
}
CURRENTS = {name: {"standard_name": f"{way}ward_sea_water_velocity"} for name, way in (("p", "east"), ("q", "north"))}


@pytest.mark.parametrize(
    "keys",
    [
        {},
        *({"form": form} for form in ("NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA")),
        {"axes": STANDARD, "names": CURRENTS},
        {"kind": "i2", "scale_factor": 0.01},
        {"units": "meters per second"},
    ],
    ids=str,
)
def test_time_stays_in_the_files_unit(netcdf, keys):
    scenario = netcdf(**keys)
    np.testing.assert_allclose(scenario.flow.trace(np.array([[1e4, 1e4]]), 0.0, 6.0), [[1e4 + 10_800, 1e4 + 5400]])
    assert "by 3600" in scenario.notes[0]


@pytest.mark.parametrize(
    "keys",
    [
        {"corner": -9999, "valid_range": np.float32([-10, 10])},
        {"corner": 55, "valid_max": 10.1},
        {"corner": netCDF4.default_fillvals["f4"]},
        {"corner": 7.3, "missing_value": 7.3},
        {"corner": -32767, "kind": "i2", "scale_factor": 0.01},
    ],
    ids=str,
)
def test_land_is_missing(netcdf, keys):
    with pytest.raises(InputError, match="2 of its 60 vectors are missing"):
        netcdf(**keys)
    np.testing.assert_allclose(velocity(netcdf(**keys, keys={"missing": "interpolate"}), 0, 0), [1800, 900])


@pytest.mark.parametrize(
    ("longitudes", "west"),
    [(np.r_[350:360, 0:11], -10), (np.r_[0:11, 350:360], -10), (np.r_[170:180, -180:-169], 170), (np.r_[5:26], 5)],
)
def test_metres_become_degrees_and_longitudes_wrap(netcdf, longitudes, west):
    scenario = netcdf(HOURS | {"lat": (np.r_[70:39:-1], {"units": "degrees_north"}), "lon": (longitudes, {})})
    np.testing.assert_allclose(scenario.box, [[west, 40], [west + 20, 70]])
    np.testing.assert_allclose(velocity(scenario, west + 5, 60), np.array([1800 / 0.5, 900]) / 111_195, rtol=1e-5)


def test_an_upward_velocity_lessens_the_depth(netcdf):
    scenario = netcdf({"depth": ([0, 10, 20, 40], {"units": "km", "positive": "down"})} | METRES, names="uvw")
    np.testing.assert_allclose(velocity(scenario, 5e4, 5e4, 15), [0.5, 0.25, -1e-3 / 6], rtol=1e-6)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"form": "NETCDF3_CLASSIC", "cut": 12}, "truncated"),
        ({"form": "NETCDF3_64BIT_DATA", "cut": 12}, "truncated"),
        ({"axes": {"level": ([1, 2], {})} | METRES}, "no vertical velocity"),
        ({"axes": {"member": ([1, 2], {})} | METRES}, "'member' of 'u' is ambiguous"),
        ({"units": "kg m-2 s-1"}, "cannot be put in m per hours"),
    ],
)
def test_a_bad_netcdf_file_gets_its_cause(netcdf, keys, cause):
    with pytest.raises(InputError, match=cause):
        netcdf(**keys)


@pytest.mark.parametrize(
    ("speed", "length", "time", "factor"),
    [
        ("cm s**-1", "km", "days", 0.864),
        ("M/S", "Meters", "min", 60),
        ("ms-1", "mm", "ms", 1),
        ("knots", "m", "h", 1852),
        ("m.s^-1", "µm", "s", 1e6),
        ("Pa s-1", "hPa", "hr", 36),
        ("pixel/dt", "px", "frames", 1),
    ],
)
def test_units_as_people_spell_them(speed, length, time, factor):
    assert speed_factor(speed, length, time) == pytest.approx(factor)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x [mm],y [mm],u [m/s],v [m/s]\nm,m,m/s,m/s\n0,0,1,1\n", "x in both mm and m"),
        ("x,y,u,v\n0 mm,0,1,1\n1 mm,0,1,1\n", "line 2: '0 mm' is not a number"),
        ("x,y,u,v\n0,0,1,\n1,0,1,\n", "header names 4 columns"),
    ],
)
def test_a_header_that_disagrees_with_its_table(tmp_path, text, cause):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        custom(flow=str(tmp_path / "a.csv"))
