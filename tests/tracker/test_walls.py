"""What enters the box, what leaves it and comes back, and shapes that lie against its walls."""

import warnings

import numpy as np
import pytest

import lsbench
from lsbench.core import Grid, Shape
from lsbench.engine.boundaries.inlets import Inlets
from lsbench.engine.boundaries.wall_sides import without_wall_sides
from lsbench.scenarios.flows import Rotation, Translation
from lsbench.scenarios.shapes import Ball, Cuboid, Difference, Union
from lsbench.scenarios.shapes.sampled import SampledShape

GRID = Grid((0, 0), 1 / 40, (40, 40))
X, Y = np.meshgrid(*GRID.axes, indexing="ij")
RIGHTWARD = (1 + 0 * X, 0 * X)
CUT_DROP = np.hypot(X - 0.05, Y - 0.5) - 0.25


def carried(phi, velocity=RIGHTWARD, steps=20, dt=0.02, method="garmls", grid=GRID, **keys):
    """The tracker, its volume before and after each step, and its warnings."""
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        front = lsbench.Tracker(grid, phi, method=method, **keys)
        volumes = [front.volume()]
        for _ in range(steps):
            front.step(velocity, dt)
            volumes.append(front.volume())
    assert all(warning.filename == __file__ for warning in said)
    return front, np.array(volumes), [str(warning.message) for warning in said]


@pytest.mark.parametrize("method", ["pfmls", "pfmls_plus", "garmls", "weno5", "charmap", "pls", "clsvof"])
@pytest.mark.parametrize(("dt", "steps"), [(0.13, 2), (0.02, 15), (0.003, 40)])
def test_a_drop_that_an_inlet_cuts_keeps_its_area(method, dt, steps):
    front, volumes, said = carried(CUT_DROP, lambda points, t: (1.0, 0.0), steps, dt, method)
    np.testing.assert_allclose(volumes, volumes[0], rtol=0.06 if method == "pls" else 0.025)
    assert volumes[-1] == pytest.approx(volumes[0], rel=0.06 if method == "pls" else 0.007)
    assert front.method.grid == GRID
    assert len(said) == 1
    assert "inflow=" in said[0]


@pytest.mark.parametrize("method", ["cubic", "pfmls"])
@pytest.mark.parametrize(
    ("phi", "velocity"),
    [
        pytest.param(Y - 0.31, RIGHTWARD, id="pool"),
        pytest.param(np.abs(Y - 0.5) - 0.11, RIGHTWARD, id="layer"),
        pytest.param(0.15 - np.hypot(X - 0.5, Y - 0.7), (0.5 - Y, X - 0.5), id="round a bubble"),
        pytest.param(-CUT_DROP, RIGHTWARD, id="round a cut bubble"),
        pytest.param(np.minimum(Y - 0.21, np.hypot(X - 0.03, Y - 0.65) - 0.2), RIGHTWARD, id="pool and cut drop"),
        pytest.param(np.hypot(X, Y) - 0.35, (1 + 0 * X, 0.7 + 0 * X), id="corner"),
        pytest.param(Cuboid([0, 0], [1, 0.31]), RIGHTWARD, id="pool as a box"),
        pytest.param(Cuboid([-1, -1], [2, 2]), RIGHTWARD, id="full"),
    ],
)
def test_by_default_only_what_runs_from_wall_to_wall_goes_on_entering(phi, velocity, method):
    _, volumes, said = carried(phi, velocity, method=method)
    np.testing.assert_allclose(volumes, volumes[0], rtol=0.01)
    assert ["inflow=" in sentence for sentence in said] == [True]


def test_the_same_holds_in_3d():
    grid = Grid((0, 0, 0), 1 / 20, (20, 20, 16))
    x, y, z = np.meshgrid(*grid.axes, indexing="ij")
    phi = np.minimum(y - 0.16, np.sqrt((x - 0.98) ** 2 + (y - 0.65) ** 2 + (z - 0.4) ** 2) - 0.25)
    _, volumes, _ = carried(phi, Translation([-1, 0, 0]), 8, 0.04, "cubic", grid)
    np.testing.assert_allclose(volumes, volumes[0], rtol=0.01)


def test_a_layer_goes_on_entering_after_it_has_left_the_outlet():
    front, _, _ = carried(np.abs(Y - 0.5) - 0.1, steps=2)
    for _ in range(30):
        front.step([1 + 0 * X, 8 * np.maximum(X - 0.5, 0)], 0.02)
    assert front.sample([[0.99, y] for y in np.linspace(0, 1, 50)]).min() > 0
    assert front.sample([[0.01, 0.5], [0.2, 0.5]]).max() < 0


def test_a_drop_in_mid_box_needs_no_choice():
    assert carried(Ball([0.3, 0.5], 0.15))[2] == []


@pytest.mark.parametrize(("inflow", "volume"), [("outside", 0.3 * 0.6), ("extend", 0.3), ("inside", 0.4 + 0.3 * 0.6)])
def test_inflow_says_what_enters(inflow, volume):
    front, volumes, said = carried(Y - 0.3, inflow=inflow)
    assert volumes[-1] == pytest.approx(volume, abs=2e-3)
    assert (said, front.method.grid) == ([], GRID)


@pytest.mark.parametrize("inflow", ["auto", "outside"])
def test_gas_enters_a_tank_through_its_nozzle_alone(inflow):
    nozzle = [0 * X, np.exp(-(((X - 0.5) / 0.1) ** 2))]
    front, volumes, _ = carried(Cuboid([-1, -1], [2, 2]), nozzle, inflow=inflow)
    assert 1 - volumes[-1] == pytest.approx(0.4 * 0.1 * np.sqrt(np.pi), rel=0.1)
    assert front.sample([[0.1, 0], [0.9, 0]]).max() < -0.1


def test_a_pool_between_solid_walls_is_left_alone():
    cell = [np.sin(np.pi * X) * np.cos(np.pi * Y), -np.cos(np.pi * X) * np.sin(np.pi * Y)]
    runs = [carried(Y - 0.3, cell, 30, inflow=inflow) for inflow in ("extend", "outside", "auto")]
    for front, _, said in runs[1:]:
        np.testing.assert_array_equal(front.phi, runs[0][0].phi)
        assert said == []


def test_the_region_behind_an_inlet_can_be_laid_in_a_margin():
    inlets, drop = Inlets(GRID, "outside"), SampledShape(GRID, CUT_DROP)
    behind = inlets.behind(lsbench.Tracker(GRID, CUT_DROP, method="linear").method, Translation([1, 0]), 0, 0.02)
    assert np.sign(inlets.laid(drop, behind).phi(np.array([[-0.02, 0.5], [0.02, 0.5]]))).tolist() == [1, -1]


def there_and_back(points, t):
    return np.cos(np.pi * t) * 1.2, 0.0


@pytest.mark.parametrize(
    ("method", "redistance"),
    [
        *((name, "none") for name in ("linear", "garmls", "weno5", "pls", "nbflip", "clsvof", "cls", "charmap")),
        ("pfmls_restart", "none"),
        ("pfmls", "particle_newton"),
        ("charmap", "hnewton"),
    ],
)
def test_a_method_that_loses_what_left_the_box_says_so_once(method, redistance):
    said = carried(Ball([0.7, 0.5], 0.2), there_and_back, 20, 0.05, method, redistance=redistance)[2]
    assert sum("left the box and came back" in sentence for sentence in said) == 1


def test_particles_come_back_whole_and_in_silence():
    _, volumes, said = carried(Ball([0.7, 0.5], 0.2), there_and_back, 20, 0.05, "pfmls")
    assert volumes.min() < 0.3 * volumes[0]
    assert (volumes[-1], said) == (pytest.approx(volumes[0], rel=1e-3), [])


def test_arrays_say_nothing_of_the_flow_outside():
    said = carried(Ball([0.8, 0.8], 0.15), (0.5 - Y, X - 0.5), 20, 0.08, "pfmls")[2]
    assert ["no velocity out there" in sentence for sentence in said] == [True]


def test_a_users_function_is_not_asked_about_the_markers_outside():
    def within(points, t):
        assert points.max() < 1.03
        return 1.0, 0.0

    _, volumes, said = carried(Ball([0.7, 0.5], 0.2), within, 30, method="linear")
    assert (volumes[-1], said) == (0, [])


@pytest.mark.filterwarnings("ignore::lsbench.InputWarning")
@pytest.mark.parametrize(
    ("method", "driver", "is_told"),
    [
        ("cubic", {}, True),
        ("pfmls", {}, False),
        ("exact", {}, False),
        ("pfmls", {"speed": 0.001}, True),
        ("cubic", {"checkpoints": [0.7]}, False),
    ],
)
def test_a_run_notes_it_too(method, driver, is_told):
    scenario = {"name": "custom", "shape": Ball([0.85, 0.75], 0.13), "flow": Rotation([0.5, 0.5]), "checkpoints": [1.6]}
    notes = lsbench.run(method=method, scenario=scenario | driver, resolution=32, dt=0.05).notes
    assert any("came back" in note for note in notes) == is_told


class Trough(Shape):
    """A user's own shape, which knows nothing of its bounds and is no distance."""

    def phi(self, points):
        return 1.5 * np.maximum(np.abs(points[:, 0] - 0.5) - 0.5, np.abs(points[:, 1] - 0.2) - 0.2)


@pytest.mark.parametrize(
    ("shape", "points", "distances"),
    [
        (Cuboid([0, 0], [1, 0.4]), [[0, 0], [0.5, -0.1], [1.1, 0.3], [0.01, 0.5]], [-0.4, -0.4, -0.1, 0.1]),
        (Cuboid([0, 0, 0], [0.3, 0.5, 1]), [[0, 0, 0], [0.1, 0.4, 1], [0.4, 0, 0]], [-0.3, -0.1, 0.1]),
        (Difference([Cuboid([0, 0], [1, 1]), Ball([0.5, 0.5], 0.2)]), [[0, 0.5], [0.5, 0.5]], [-0.3, 0.2]),
        (Difference([Cuboid([-1, -1], [2, 0.6]), Cuboid([0.3, 0], [0.7, 0.3])]), [[0.5, 0], [0.5, -0.1]], [0.2, 0.2]),
        (Trough(), [[0, 0], [1, 0.1]], [-0.4, -0.3]),
    ],
)
def test_phi_is_the_distance_to_the_sides_that_are_not_on_a_wall(shape, points, distances):
    points = np.array(points, float)
    opened = without_wall_sides(shape, [[0] * points.shape[1], [1] * points.shape[1]])[0]
    np.testing.assert_allclose(opened.phi(points), distances, atol=1e-4)
    np.testing.assert_allclose(opened.jet(points).phi, distances, atol=1e-4)


@pytest.mark.parametrize(
    "shape",
    [Ball([0.5, 0.25], 0.25), Ball([0.5, 0], 0.25), Cuboid([-1, -1], [2, 0.4]), Cuboid([0.001, 0.2], [0.5, 0.4])],
)
def test_a_shape_that_touches_crosses_or_nears_a_wall_stays_as_it_is(shape):
    assert without_wall_sides(shape, [[0, 0], [1, 1]]) == (shape, [])


@pytest.mark.parametrize("method", ["garmls", "pfmls"])
def test_a_pool_drawn_as_a_box_is_one_piece_in_a_fluid(method):
    fluids = {"densities": [1, 800], "viscosities": [0.01, 1], "gravity": 9.81}
    shape = Union([Cuboid([0, 0], [2, 0.3]), Cuboid([0, 0], [0.5, 0.6])])
    scenario = {"name": "custom", "shape": shape, "fluids": fluids, "box": [[0, 0], [2, 1]], "checkpoints": [0.04]}
    result = lsbench.run(method=method, scenario=scenario, resolution=40)
    assert (result.metrics.pieces.iloc[-1], result.metrics.volume_pct.iloc[-1]) == (1, pytest.approx(100, abs=0.2))
    assert any("x = 0, x = 2, y = 0" in note for note in result.notes)


@pytest.mark.parametrize("name", ["pool.csv", "pool.npz"])
def test_a_files_pool_erodes_from_its_surface_alone(name, tmp_path):
    (tmp_path / "pool.csv").write_text("x,y\n0,0\n1,0\n1,0.41\n0,0.41\n")
    np.savez(tmp_path / "pool.npz", phi=Y - 0.41, cell_size=1 / 40, origin=[0, 0])
    scenario = {"name": "custom", "shape": str(tmp_path / name), "fit": False, "speed": -1, "checkpoints": [0.01, 0.1]}
    metrics = lsbench.run(method="pfmls", scenario=scenario, resolution=32).metrics
    np.testing.assert_allclose(metrics.volume, [0.4, 0.31], atol=2e-4)
    assert metrics.pieces.tolist() == [1, 1]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("as_array", [False, True])
def test_a_tracker_sees_only_the_surface_of_such_a_pool(as_array):
    pool = Cuboid([0, 0], [1, 0.41])
    front = lsbench.Tracker(GRID, GRID.sample(pool.phi) if as_array else pool, method="pfmls")
    assert front.area() == pytest.approx(1, abs=1e-4)
    np.testing.assert_allclose(front.distance, Y - 0.41, atol=1e-4)
    assert np.abs(front.curvature).max() < 0.05
