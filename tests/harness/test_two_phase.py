"""Methods in the flow solver: scenarios, keys, tables and files."""

import base64
import warnings
import zlib
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from scipy.ndimage import label

import lsbench
from lsbench.api import make_job
from lsbench.config.catalog import options
from lsbench.core import InputError, RunError
from lsbench.engine.setup import Setup
from lsbench.metrics.body import body, roughness
from lsbench.metrics.lattice import Lattice
from lsbench.metrics.marching import interface
from lsbench.metrics.region import find_region
from lsbench.released.vti import read_vti
from lsbench.scenarios.flows import Rotation
from lsbench.scenarios.shapes import Ball, Cuboid

pytestmark = pytest.mark.long

WATER = "scenario.fluids={densities:[1,1000],viscosities:[0.02,1],sigma:10,gravity:9.81}"


def last(**keys):
    result = lsbench.run(**keys)
    return result.record.checkpoints[-1], result


class Formula(lsbench.core.Field):
    def __init__(self, phi):
        self.phi = phi

    def sample(self, points):
        return self.phi(points)


@pytest.mark.parametrize(
    ("shape", "centre", "circularity"),
    [
        (Ball([0.4, 0.6], 0.25), (0.4, 0.6), 1),
        (Ball([0.4, 0.6, 0.5], 0.25), (0.4, 0.6), 1),
        (Cuboid([-1, -1], [0.51, 0.51]), (0.255, 0.255), np.sqrt(np.pi) / 2),
    ],
)
def test_a_bodys_height_speed_and_roundness(shape, centre, circularity):
    dim = len(shape.bounds()[0])
    region = find_region(Formula(shape.phi), Lattice.centred(lsbench.Grid((0,) * dim, 1 / 20, (20,) * dim), 4))
    flow, up = Rotation([0.0] * dim), np.eye(dim)[1]
    rise = flow.velocity(np.array([[*centre, 0.5][:dim]]), 0)[0, 1]
    assert body(region, interface(region), flow, 0, up) == pytest.approx((centre[1], rise, circularity), rel=4e-3)


def test_roughness_is_the_slope_of_ripples_that_the_nodes_cannot_see():
    grid = lsbench.Grid((0, 0), 1 / 16, (16, 16))
    ripples = Formula(lambda x: x[:, 1] - 0.5 - 0.1 / (16 * np.pi) * np.sin(16 * np.pi * x[:, 0]))
    surface = interface(find_region(ripples, Lattice.centred(grid, 8)))
    assert roughness(ripples, surface, grid.cell_size) == pytest.approx(0.1 / np.sqrt(2), rel=0.06)


@pytest.mark.parametrize("method", ["garmls", "pfmls", "pfmls_plus"])
def test_the_bubble_on_a_coarse_grid(method):
    row, result = last(method=method, scenario="bubble", resolution=64)
    assert (row["pieces"], row["published_centroid"]) == (1, 1.0815)
    assert row["volume_error"] < 5e-3
    assert row["reference_error"] == result.metrics.reference_error.iloc[-1] < 6e-3
    assert row["peak_velocity"] == result.history.rise_velocity.max()
    risen = np.trapezoid(result.history.rise_velocity, result.history.time)
    assert 0.5 + risen == pytest.approx(result.history.centroid.iloc[-1], abs=3e-3)


@pytest.mark.parametrize("method", [*(name for name in options("method", ()) if name != "exact"), "upwind"])
def test_every_method_rises(method, root):
    row, _ = last(method=method, scenario="bubble", resolution=48, steps=12, config_dir=root / "examples")
    assert 0.512 < row["centroid"] < 0.53
    assert "reference_error" not in row


def test_a_capillary_wave_converges_and_its_verdict_ignores_the_history():
    coarse, fine = (last(method="cubic", scenario="capillary_wave", resolution=n)[0] for n in (24, 48))
    assert fine["reference_error"] < min(coarse["reference_error"] / 3.5, 0.03)
    sparse, result = last(method="cubic", scenario="capillary_wave", resolution=24, measure={"history": 2})
    assert (sparse["reference_error"], len(result.history)) == (coarse["reference_error"], 3)


@pytest.mark.parametrize("viscosity", [0.0, 0.018])
def test_a_drop_stays_at_rest(viscosity):
    keys = {"scenario.fluids.viscosities": [viscosity] * 2, "resolution": 32, "steps": 200}
    row, _ = last(method="garmls", scenario="static_drop", **keys)
    assert 0 < row["reference_error"] < 0.01
    assert row["shape_error"] < 2e-3


def test_a_splash_merges_and_gains_no_energy():
    row, result = last(method="pfmls_plus", scenario="splash", resolution=48)
    assert label(result.sample(result.grid.nodes).reshape(48, 48) < 0)[1] == 1
    assert row["volume_error"] < 0.015
    assert result.history.centroid.max() == result.history.centroid[0]


def test_a_bubble_in_3d_rises_the_same_along_any_axis():
    def risen(axis):
        box, pull = [[0, 0, 0], 1.0 + np.eye(3)[axis]], -0.98 * np.eye(3)[axis]
        keys = {"scenario.box": box, "scenario.fluids.gravity": pull, "measure.history": 1}
        return last(method="cubic", scenario="bubble3d", resolution=24, steps=6, **keys)[0]["centroid"]

    assert risen(1) == pytest.approx(risen(2), abs=2e-5)
    assert risen(0) > 0.52


@pytest.mark.parametrize("change", [{"scenario.fluids.sigma": 20}, {"scenario.shape.radius": 0.2}, {"resolution": 17}])
def test_published_figures_are_only_for_their_own_set_up(change):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        row, _ = last(**{"method": "cubic", "scenario": "bubble", "resolution": 16, "measure.history": 1} | change)
    assert row["time"] == 3
    assert "reference_error" not in row
    assert any("rounded up" in str(warning.message) for warning in caught) == ("resolution" in change)


def test_a_users_outline_falls_and_saves_its_flow(cli):
    Path("l.csv").write_text("0.3,0.5\n0.7,0.5\n0.7,0.7\n0.5,0.7\n0.5,0.9\n0.3,0.9\n")
    keys = "scenario.shape=l.csv scenario.fit=false scenario.checkpoints=[0.1] resolution=32 save.fields=true"
    code, out, _ = cli(f"method=cubic scenario=custom {WATER} {keys}")
    assert code == 0
    assert "inside the shape density 1000" in out
    (folder,) = Path("outputs/runs").glob("cubic-*")
    assert pd.read_csv(folder / "history.csv").rise_velocity.iloc[-1] == pytest.approx(-0.981, rel=0.02)
    assert (folder / "motion.png").exists()
    (file,) = folder.glob("flow_*.npz")
    flow = np.load(file)
    assert flow["velocity"][13, 18] == pytest.approx([0, -0.981], abs=0.1)
    arrays = read_vti(file.with_suffix(".vti"))
    assert np.array_equal(arrays["pressure"].values.squeeze(), flow["pressure"])
    packed = ElementTree.parse(file.with_suffix(".vti")).findtext(".//DataArray[@NumberOfComponents='3']").strip()[44:]
    vectors = np.frombuffer(zlib.decompress(base64.b64decode(packed))).reshape(32, 32, 3)  # y, x, component
    assert np.array_equal(vectors.swapaxes(0, 1)[..., :2], flow["velocity"])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"density": [1, 2]}, "Did you mean 'scenario.fluids.densities'"),
        ({"sigma": 1}, "densities must be two positive numbers"),
        ({"densities": [1, 0]}, r"densities must be .*\[outside, inside\], not \[1, 0\]"),
        ({"densities": [1, 1e7]}, "over the limit"),
        ({"densities": [1, 2], "viscosities": 0.1}, "viscosities must be two"),
        ({"densities": [1, 2], "sigma": float("nan")}, "sigma must be"),
        ({"densities": [1, 2], "gravity": -9.81}, "pulls towards lower y; or a vector"),
        ({"densities": [1, 2], "walls": "periodic"}, "walls must be free_slip or no_slip"),
        ({"densities": [1, 2], "gravity": [0, 0, 1], "walls": ["no_slip"] * 2}, "different numbers of axes"),
    ],
)
def test_bad_fluids_are_named(keys, message):
    with pytest.raises(InputError, match=message):
        Setup(make_job({"scenario": "custom", "scenario.fluids": keys}))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"scenario=custom {WATER} scenario.flow=vortex", "takes the place of"),
        ("scenario=bubble scenario.fluids.gravity=[0,0,1] scenario.fluids.walls=no_slip", "the box is 2D"),
        ("scenario=bubble method=exact", "no exact solution"),
        ("scenario=bubble3d method=linear resolution=4000", "GiB"),
    ],
)
def test_what_cannot_run_is_refused(cli, line, message):
    code, _, err = cli(line)
    assert code == 2
    assert message in err


def test_single_keys_make_a_run_of_a_fitting_length(cli):
    keys = "scenario.fluids.densities=[10,1] scenario.fluids.gravity=1 scenario.center=[0.5,0.3]"
    assert cli(f"method=cubic scenario=custom {keys} resolution=32 save.pictures=false").code == 0
    history = pd.read_csv(next(Path("outputs/runs").glob("*/history.csv")))
    assert 0.5 < history.centroid.iloc[-1] < 0.95


def test_the_table_says_which_methods_fail_and_how(cli, plugin):
    plugin("frozen", "def step(self, flow, t, dt): pass")
    plugin("melting", "def step(self, flow, t, dt): self.state = self.state + dt")
    plugin("broken", "def step(self, flow, t, dt): self.state = self.state * np.nan")
    sweep = "-m method=garmls,linear,frozen,melting,broken scenario=bubble resolution=48 save.pictures=false"
    assert cli(f"--config-dir mine {sweep}").code == 1
    table = pd.read_csv("outputs/tables/twophase_bubble.csv")
    outcome = dict(zip(table.method.str.split().str[0], table.outcome, strict=True))
    assert list(outcome) == ["garmls", "linear", *list(outcome)[2:4], "broken", "published"]
    assert outcome["linear"].startswith("loses")
    assert "off the reference" in outcome["frozen"]
    assert outcome["melting"] == "vanishes"
    assert outcome["broken"].startswith("failed at step 1")
    assert table.least_circularity.iloc[-1] == 0.9013
    assert "Hysing" in Path("outputs/report.html").read_text()
    assert Path("outputs/figures/motion_bubble.png").exists()


def test_another_programs_bubble_is_scored_by_its_volume_and_pieces(cli):
    x, y = np.meshgrid(*lsbench.Grid((0, 0), 1 / 32, (32, 64)).axes, indexing="ij")
    np.save("phi.npy", np.hypot(x - 0.5, y - 1.08) - 0.24)
    assert cli("score phi.npy scenario=bubble time=3").code == 0
    assert list(pd.read_csv("outputs/tables/twophase_bubble.csv").outcome) == ["loses 7.8%"]


def test_a_run_that_blows_up_fails_with_its_step_and_a_cause():
    class Boiling(lsbench.Method):
        def start(self, grid, shape, rng):
            self.phi = shape.phi

        def step(self, flow, t, dt):
            self.phi = lambda x: np.sin(37 * x + 1).prod(axis=1) + np.sin(9 * x).sum(axis=1) / 3 + 0.3

        def sample(self, points):
            return self.phi(points)

    with pytest.raises(RunError, match=r"failed at step \d+: the flow has blown up.* likely cause: .* shattered"):
        lsbench.run(method=Boiling, scenario="static_drop", resolution=32, **{"scenario.fluids.viscosities": [0, 0]})


@pytest.mark.slow
@pytest.mark.parametrize("method", ["garmls", "pfmls", "pfmls_plus"])
def test_the_bubble_matches_hysing(method):
    row, _ = last(method=method, scenario="bubble")
    assert (row["pieces"], row["volume_error"] < 5e-4, row["roughness"] < 5e-3) == (1, True, True)
    assert row["centroid"] == pytest.approx(1.0815, abs=1e-3)
    assert row["least_circularity"] == pytest.approx(0.9013, abs=3e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scenario", "volume", "reference"),
    [
        ("bubble_skirted", 1e-2, 3e-2),
        ("static_drop", 1e-3, 9e-4),
        ("capillary_wave", 1e-5, 4.8e-3),
        ("splash", 2.5e-3, None),
        ("bubble3d", 2e-3, 2e-2),
    ],
)
def test_pfmls_plus_in_the_other_scenarios(scenario, volume, reference):
    row, result = last(method="pfmls_plus", scenario=scenario)
    assert row["volume_error"] < volume
    if reference:
        assert row["reference_error"] < reference
    else:
        assert label(result.sample(result.grid.nodes).reshape(result.grid.shape) < 0)[1] == 1
