"""Geometric motion, against closed forms, known rates and an axisymmetric solution."""

import numpy as np
import pytest
from scipy.optimize import brentq

import lsbench
from lsbench.core import Grid, InputError, RunError, Scenario, Shape
from lsbench.core.shape import difference_jet
from lsbench.kernels.fields.jets import mean_curvature
from lsbench.metrics.convergence import fit_order
from lsbench.scenarios.flows import Rotation, Squeeze, Translation
from lsbench.scenarios.motions.evolved import evolved
from lsbench.scenarios.motions.geometric import Geometric
from lsbench.scenarios.shapes import Ball, Capsule, Cuboid, Difference, Union
from lsbench.scenarios.shapes.oval import Oval

BEST = ["pfmls", "pfmls_plus", "garmls", "charmap", "weno5"]
UNIT = [[0, 0], [1, 1]]


def run(method, scenario, **keys):
    return lsbench.run(method=method, scenario=scenario, measure={"history": 1}, **keys)


def moved(shape, motion, times, method="garmls", resolution=32, **keys):
    return run(method, Scenario(shape, box=UNIT, resolution=resolution, checkpoints=times, motion=motion), **keys)


@pytest.mark.parametrize("shape", [Oval([0.5, 0.4], 0.15, 1.8), Capsule([0.2, 0.3, 0.4], [0.7, 0.6, 0.5], 0.1)])
def test_the_new_shapes_are_distances_with_the_right_jets(shape):
    points = np.random.default_rng(0).uniform(0, 1, (500, len(shape.bounds()[0])))
    points = points[shape.phi(points) > -0.05]
    jet, twin = shape.jet(points), difference_jet(shape.phi, points, 1e-5)
    np.testing.assert_allclose(jet.gradient, twin.gradient, atol=1e-6)
    np.testing.assert_allclose(jet.hessian, twin.hessian, atol=1e-3)
    feet = points - jet.phi[:, None] * jet.gradient
    assert np.abs(shape.phi(feet)).max() < 1e-12
    np.testing.assert_allclose([feet.min(axis=0), feet.max(axis=0)], shape.bounds(), atol=0.02)


@pytest.mark.parametrize(
    ("shape", "speed"), [(Oval([0, 0], 0.2, 2), 0), (Ball([0, 0], 0.3), 2.0), (Ball([0, 0, 0], 0.4), -1.0)]
)
def test_an_exact_solution_moves_at_its_speed(shape, speed):
    before, now, after = (evolved(shape, speed, 0.7, t) for t in (0.01 - 1e-6, 0.01, 0.01 + 1e-6))
    points = np.random.default_rng(0).uniform(-0.5, 0.5, (50, len(shape.center)))
    jet = difference_jet(now.phi, points, 1e-6)
    feet = points - jet.phi[:, None] * jet.gradient
    expected = speed - 0.7 * mean_curvature(difference_jet(now.phi, feet, 1e-4))
    np.testing.assert_allclose((before.phi(feet) - after.phi(feet)) / 2e-6, expected, atol=1e-4)


def test_no_exact_solution_is_claimed_where_phi_is_no_distance_or_a_wall_interferes():
    grid, ball = Grid((0, 0), 1 / 8, (8, 8)), Ball([0.5, 0.5], 0.3)
    pair, slotted = Union([ball, Ball([0.6, 0.6], 0.3)]), Difference([ball, Cuboid([0.45, 0], [0.55, 0.6])])
    known = [(pair, Geometric(1.0)), (slotted, Geometric(-1.0)), (ball, Geometric(0.1, 0.01, Rotation()))]
    unknown = [(pair, Geometric(-1.0)), (slotted, Geometric(1.0)), (pair, Geometric(0.0, 1.0)), (ball, Geometric("x"))]
    unknown += [(ball, Geometric(9.0, 0.01)), (ball, Geometric(0.1, 0, Translation([3, 0])))]
    unknown += [(Ball([0, 0.5], 0.3), Geometric(-1.0))]
    found = [motion.solution(grid, shape, 0.1) is not None for shape, motion in known + unknown]
    assert found == [True] * len(known) + [False] * len(unknown)


@pytest.mark.parametrize("method", BEST)
@pytest.mark.parametrize(
    ("scenario", "limit"),
    [("merging", 1e-3), ("eroding_square", 3e-3), ("shrinking_circle", 1e-3), ("shrinking_oval", 1e-3)],
)
@pytest.mark.long
def test_the_2d_scenarios(method, scenario, limit):
    coarser = {"resolution": 32} if "shrinking" in scenario and method != "pfmls_plus" else {}
    rows = run(method, scenario, **coarser).metrics
    assert list(rows.pieces) == list(rows.exact_pieces) == [2 if scenario == "merging" else 1, 1]
    assert rows.shape_error.max() <= limit * (1 if method == "pfmls_plus" else 3)


@pytest.mark.parametrize("method", [pytest.param(name, marks=pytest.mark.slow) for name in BEST])
def test_spheres_merge(method):
    rows = run(method, "merging3d").metrics
    assert list(rows.pieces) == list(rows.exact_pieces) == [2, 1]


@pytest.mark.parametrize("method", ["pfmls", "weno5"])
@pytest.mark.long
def test_coarse_spheres_merge(method):
    rows = run(method, "merging3d", resolution=24).metrics
    assert list(rows.pieces) == [2, 1]
    assert rows.shape_error.max() < 0.03


@pytest.mark.parametrize(
    ("method", "resolution", "error"),
    [("weno5", 50, 0.03), pytest.param("pfmls_plus", 100, 3e-3, marks=pytest.mark.slow)],
)
@pytest.mark.long
def test_the_dumbbell_pinches_off(method, resolution, error):
    """The volumes are from 400 markers on the axisymmetric profile, by which the neck closes at t = 0.0219."""
    rows = run(method, "dumbbell", resolution=resolution).metrics
    assert list(rows.pieces) == [1, 1, 2]
    assert list(rows.volume[:2]) == pytest.approx([0.12327, 0.04382], rel=error)
    assert rows[["shape_error", "exact_pieces", "exact_volume_pct", "hausdorff"]].isna().all(axis=None)


@pytest.mark.parametrize("method", ["pfmls_plus", "charmap", "weno5"])
@pytest.mark.long
def test_the_order_on_the_oval(method):
    resolutions = [24, 32, 48]
    errors = [run(method, "shrinking_oval", resolution=n).metrics.shape_error.iloc[-1] for n in resolutions]
    assert fit_order(resolutions, errors).order > 2.5


def test_a_curve_that_is_not_convex_loses_area_at_two_pi_b():
    class Star(Shape):
        def phi(self, points):
            x, y = (points - 0.5).T
            return np.hypot(x, y) - 0.28 - 0.1 * np.cos(5 * np.arctan2(y, x))

    rows = moved(Star(), Geometric(0.0, 0.5), [0.002, 0.01, 0.02], "pfmls_plus", 64).metrics
    lost = 100 * rows.volume / rows.volume_pct - rows.volume
    np.testing.assert_allclose(lost / rows.time, np.pi, rtol=5e-3)


def test_the_motion_is_second_order_in_time():
    """Under the speed 4 r t, a circle's radius grows by exp(2 t²)."""
    motion, errors = Geometric("4 * sqrt((x - 0.5)^2 + (y - 0.5)^2) * t"), []
    for dt in (0.05, 0.025):
        result = moved(Ball([0.5, 0.5], 0.2), motion, [0.3], dt=dt)
        assert result.record.counters["motion_steps"] == round(0.3 / dt)
        errors.append(abs(brentq(lambda x, r=result: r.sample([[x, 0.5]])[0], 0.6, 0.9) - 0.5 - 0.2 * np.exp(0.18)))
    assert errors[1] < min(errors[0] / 3.3, 5e-5)


@pytest.mark.parametrize("method", ["pfmls_plus", "weno5"])
def test_a_flow_carries_the_front_as_well(method):
    rows = moved(Ball([0.5, 0.65], 0.2), Geometric(0.2, 0.05, Rotation(period=1.0)), [0.25], method).metrics
    assert rows.shape_error[0] < 3e-3


def test_a_long_step_is_divided_and_the_default_follows_the_resolution():
    result = run("garmls", "shrinking_circle", resolution=24, dt=0.015)
    assert result.record.counters["motion_steps"] > 50
    assert result.metrics.shape_error.max() < 1e-3
    for scenario, ratio in (("merging", 2), ("shrinking_circle", 4)):
        coarse, fine = (run("linear", scenario, resolution=n, steps=0).metrics.dt[0] for n in (32, 64))
        assert coarse / fine == pytest.approx(ratio)


@pytest.mark.parametrize("method", [*BEST, "pls"])
@pytest.mark.parametrize(
    ("motion", "end", "volume"), [(Geometric(-1.0), 0.25, 0), (Geometric(0.0, 1.0), 0.023, 0), (Geometric(1.0), 0.6, 1)]
)
def test_a_front_may_vanish_or_fill_the_box(method, motion, end, volume):
    row = moved(Ball([0.52, 0.49], 0.2), motion, [end], method, 20).metrics.iloc[0]
    assert (row.status, row.pieces, row.exact_pieces) == ("ok", 0, 0)
    assert row.volume == pytest.approx(volume)


def test_swallowed_particles_stay_as_specks_unless_the_grid_decides():
    assert run("pfmls", "merging", redistance="particle_newton").metrics.pieces[1] > 1


def test_the_motion_samples_only_its_band():
    grid, ball, asked = Grid((0, 0), 1 / 256, (256, 256)), Ball([0.5, 0.5], 0.1), []
    motion = Geometric(1.0)
    motion.start(grid, ball.phi)
    motion.flow(lambda points: (asked.append(len(points)), ball.phi(points))[1], 0.0, 1e-3)
    assert sum(asked) < 10 * 2 * np.pi * 25.6


@pytest.mark.parametrize(
    ("speed", "cause"), [("sqrt(0.8 - x)", r"step \d+: the speed is NaN or infinite at \(0.8"), ("1e9 * t", "unstable")]
)
def test_a_speed_that_blows_up_fails_with_the_step(speed, cause):
    with pytest.raises(RunError, match=cause):
        moved(Ball([0.5, 0.5], 0.2), Geometric(speed), [1.0], "linear", dt=0.05)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"curvature": -1}, "scenario.curvature"),
        ({"speed": "1 + q"}, "speed: in 1 \\+ q"),
        ({"speed": "z", "box": UNIT}, "uses z"),
        ({"speed": 1, "motion": Geometric()}, "give only one"),
    ],
)
def test_bad_keys_are_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        lsbench.run(scenario={"name": "custom", **keys})


@pytest.mark.parametrize("method", ["pfmls", "garmls"])
def test_the_tolerance_follows_strain_and_not_corners(method):
    def passes(flow):
        scenario = Scenario(Cuboid([0.3, 0.3], [0.7, 0.7]), flow, UNIT, 32, 0.02, [0.4])
        scheme = {"name": "particle_newton" if method == "pfmls" else "hnewton", "every": 100, "tolerance": 0.09}
        return run(method, scenario, redistance=scheme).record.counters.get("redistancings", 0)

    assert passes(Rotation()) == 0
    assert 2 <= passes(Squeeze([1.0, -1.0])) <= 8
