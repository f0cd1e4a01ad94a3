"""``pfmls_plus`` and its two choices, in whole runs."""

import itertools

import numpy as np
import pytest

import lsbench
from lsbench.core import Grid, InputWarning, Scenario
from lsbench.methods.pfmls import PFMLS
from lsbench.methods.pfmls.splitting import PATIENCE
from lsbench.metrics.lattice import Lattice
from lsbench.scenarios.flows import DoubleGyre, Rotation, Squeeze, Swirl, Translation, Vortex
from lsbench.scenarios.shapes import Ball

pytestmark = pytest.mark.long

BOX = [[0, 0], [1, 1]]


def run(scenario, method="pfmls_plus", **keys):
    return lsbench.run(method=method, scenario=scenario, **{"measure.history": 1, **keys})


def plus(**keys):
    return {"name": "pfmls_plus", **keys}


@pytest.mark.parametrize(
    ("scenario", "keys", "limit"),
    [
        ("slotted_vortex", {"steps": 400}, 5e-5),
        ("deformation", {"steps": 200}, 1e-5),
        ("enright3d", {"steps": 75, "resolution": 20, "measure.refine": 2}, 5e-4),
    ],
)
def test_the_shape_holds_at_full_stretch(scenario, keys, limit):
    result = run(scenario, **keys)
    assert result.metrics.shape_error.iloc[-1] <= limit
    assert not result.notes


def test_no_liquid_reaches_a_wall_that_filaments_are_pressed_against():
    result = run("double_gyre")
    lattice = Lattice.aligned(result.grid, 4)
    points = lattice.points(np.arange(np.prod(lattice.shape)))
    assert result.sample(points[((points == 0) | (points == [2, 1])).any(axis=1)]).min() > 0
    assert result.metrics.shape_error[0] < 5e-5


def test_particles_follow_the_interfaces_length_out_and_back():
    tracker, flow = lsbench.Tracker(Grid((0, 0), 1 / 48, (48, 48)), Ball([0.5, 0.75], 0.15), method=plus()), Vortex(8.0)
    seeds, angle = tracker.method.counters()["particles"], np.linspace(0, 2 * np.pi, 5000)
    curve, densities = np.c_[0.5 + 0.15 * np.cos(angle), 0.75 + 0.15 * np.sin(angle)], []
    for step in range(200):
        if step % 25 == 0:
            densities.append(tracker.method.counters()["particles"] / np.hypot(*np.diff(curve.T)).sum())
        curve = flow.trace(curve, tracker.time, 0.04)
        tracker.step(flow, 0.04)
    assert max(densities) < 3 * densities[0]
    for _ in range(PATIENCE):
        tracker.step(Translation([0, 0]), 0.04)
    assert tracker.method.counters()["particles"] == seeds < tracker.method.counters()["peak_particles"] / 8


def test_a_shrinking_drop_sheds_particles_and_keeps_its_shape():
    result = run(Scenario(Ball([0.5, 0.5], 0.25), Squeeze([1.0, 1.0]), BOX, 64, 0.05, [2.6]))
    counters = result.record.counters
    assert counters["particles"] < counters["peak_particles"] / 3
    assert result.metrics.hausdorff[0] < 1e-3 / 64


def test_past_its_limit_a_chaotic_flow_is_left_to_the_map_with_a_note():
    with pytest.warns(InputWarning, match="outgrew 4,000 particles.*method.most_particles"):
        result = run("double_gyre", plus(most_particles=4000), resolution=64)
    assert result.record.counters["peak_particles"] <= 4000
    assert result.metrics.shape_error[0] < 0.02


def test_a_tracker_warns_once_of_the_limit():
    tracker = lsbench.Tracker(Grid((0, 0), 1 / 16, (32, 16)), Ball([1, 0.5], 0.2), method=plus(most_particles=900))
    with pytest.warns(InputWarning, match="outgrew 900") as caught:
        for _ in range(60):
            tracker.step(DoubleGyre(), 0.2)
    assert len(caught) == 1


@pytest.mark.parametrize("dim", [2, 3])
def test_the_memory_estimate_holds_the_most_particles_while_they_are_copied(dim):
    grid = Grid((0,) * dim, 0.1, (10,) * dim)
    small, large = (PFMLS(control="split", most_particles=most).memory(grid, 10) for most in (10**4, 10**4 + 1000))
    method = PFMLS()
    method.start(grid, Ball([0.5] * dim, 0.3), np.random.default_rng(0))
    each = sum(array[..., 0].nbytes for array in method.cloud.particles)
    assert large - small > 2 * 1000 * each


def test_each_choice_helps_by_itself():
    errors = {
        pair: run(
            "slotted_vortex", plus(control=pair[0], background=pair[1]), resolution=48, dt=0.04, steps=100
        ).metrics.shape_error[0]
        for pair in itertools.product(("top_up", "split"), ("linear", "map"))
    }
    assert errors["split", "map"] < min(errors["split", "linear"], errors["top_up", "map"])
    assert max(errors["split", "linear"], errors["top_up", "map"]) < errors["top_up", "linear"] / 3


@pytest.mark.parametrize(
    "keys",
    [{"long_restart": 20, "short_restart": 5}, {"adaptive": False}, {"weights": "smooth", "fit": "taylor"},
     {"radius": 0.25}, {"particles_per_axis": 2, "band": 3}],
    ids=str,
)  # fmt: skip
def test_the_other_keys_go_with_it(keys):
    assert run("vortex", plus(**keys), resolution=48, dt=0.04, steps=70).metrics.shape_error[0] < 1e-3


def test_background_is_a_key_and_then_the_node_values():
    grid, ball = Grid((0, 0), 1 / 16, (16, 16)), Ball([0.5, 0.5], 0.3)
    for kind in ("linear", "map"):
        method = PFMLS(background=kind)
        method.start(grid, ball, np.random.default_rng(0))
        np.testing.assert_allclose(method.background.clip(-0.1, 0.1), ball.phi(grid.nodes).clip(-0.1, 0.1), atol=1e-12)


@pytest.mark.parametrize("flow", [Rotation([0.5, 0.2]), Swirl([0.5, 0.2], 0.55)], ids=["rotation", "swirl"])
def test_a_shape_that_leaves_the_box_comes_back_whole(flow):
    scenario = Scenario(Ball([0.5, 0.75], 0.15), flow, BOX, 48, 0.04, [6.28])
    with pytest.warns(InputWarning, match="left the box and came back.*linear background"):
        assert run(scenario).metrics.shape_error[0] < 1e-4


def test_a_shape_need_not_be_defined_beyond_the_walls():
    class Boxed(Ball):
        def phi(self, points):
            return np.where(((points >= 0) & (points <= 1)).all(axis=1), super().phi(points), np.nan)

    tracker = lsbench.Tracker(Grid((0, 0), 1 / 16, (16, 16)), Boxed([0.5, 0.5], 0.3), method="pfmls_plus")
    tracker.step(Rotation(), 0.1)
    assert np.isfinite(tracker.phi).all()


def test_skipped_cells_hide_no_interface():
    result = run("leveque", resolution=32, dt=0.1, steps=55)
    signs = result.method.signs()
    assert (signs != 0).any()
    assert (result.grid.refined(5).sample(result.method.sample) * np.kron(signs, np.ones((5, 5))) >= 0).all()


def test_charmap_says_when_it_has_lost_a_shape_outside_the_box():
    with pytest.warns(InputWarning, match="left the box and came back"):
        run(Scenario(Ball([0.5, 0.75], 0.15), Rotation([0.5, 0.2]), BOX, 32, 0.1, [6.2]), "charmap")


def test_charmap_holds_a_filament_that_is_pressed_against_a_wall():
    assert run("double_gyre", "charmap").metrics.shape_error[0] < 3e-4


@pytest.mark.parametrize("staggered", [False, True])
def test_sampled_velocities_wind_a_filament_far_below_the_cell_size(staggered):
    grid, flow, ball = Grid((0, 0), 1 / 48, (48, 48)), Vortex(8.0), Ball([0.5, 0.75], 0.15)
    tracker = lsbench.Tracker(grid, ball.phi(grid.nodes).reshape(grid.shape), method="pfmls_plus")
    shifts = np.eye(2, dtype=int) * staggered
    places = [Grid(tuple(-shift / 96), 1 / 48, tuple(48 + shift)) for shift in shifts]
    for _ in range(100):
        t = tracker.time + 0.02
        tracker.step([at.sample(lambda x, a=a, t=t: flow.velocity(x, t)[:, a]) for a, at in enumerate(places)], 0.04)
    points = grid.refined(8).nodes
    exact = ball.phi(flow.backward_map(points, 4.0, 32)) < 0
    assert np.count_nonzero((tracker.sample(points) < 0) != exact) < 0.005 * exact.sum()


def test_it_keeps_a_distance_with_particle_newton():
    row = run("leveque", resolution=100, steps=156, redistance="particle_newton").metrics.iloc[0]
    assert row.shape_error < 2e-3
    assert row.gradient_error < 1e-2
