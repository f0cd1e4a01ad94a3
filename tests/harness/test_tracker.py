"""What a solver needs of `Tracker`."""

import numpy as np
import pytest

import lsbench
from lsbench.core import Grid, InputError, InputWarning, RunError
from lsbench.scenarios.flows import Rotation, Translation
from lsbench.scenarios.shapes import Ball, Cuboid, Union

GRID = Grid((0, 0), 1 / 40, (40, 40))
BALL = Ball([0.51, 0.48], 0.25)
X, Y = np.meshgrid(*GRID.axes, indexing="ij")


def tracker(shape=BALL, method="garmls", **keys):
    return lsbench.Tracker(GRID, shape, method=method, **keys)


@pytest.mark.parametrize("method", ["pfmls", "pfmls_plus", "cubic"])
def test_distance_normal_and_curvature_hold_over_the_whole_box(method):
    front = tracker(method=method)
    assert front.curvature.mean() == pytest.approx(4, rel=1e-2)
    front.step(lambda points, t: 0.5 * (points - BALL.center), 0.1)
    exact = Ball(BALL.center, 0.25 * np.exp(0.05)).jet(GRID.nodes)
    away = exact.phi > -0.2
    assert np.abs(front.distance.ravel() - exact.phi).max() < 0.02 / 40
    assert np.abs(front.normal.reshape(2, -1).T - exact.gradient)[away].max() < 0.02
    np.testing.assert_allclose(front.curvature, 4 * np.exp(-0.05), rtol=0.03)


def test_the_curvature_of_a_sphere_is_the_sum_of_two():
    front = lsbench.Tracker(Grid((0, 0, 0), 1 / 24, (24, 20, 22)), Ball([0.5, 0.42, 0.45], 0.25), method="cubic")
    assert front.normal.shape == (3, 24, 20, 22)
    np.testing.assert_allclose(front.curvature, 8, rtol=0.05)


def test_without_an_interface_the_distance_is_the_diagonal():
    front = tracker(Ball([5, 5], 0.1))
    np.testing.assert_allclose(front.distance, np.sqrt(2))
    assert not front.normal.any()
    assert not front.curvature.any()


@pytest.mark.parametrize("method", ["pfmls", "pfmls_plus", "weno5"])
def test_reset_is_the_way_to_write(method):
    front = tracker(method=method)
    front.step(Translation([1, 0]), 0.01)
    for name in ("phi", "distance", "normal", "curvature"):
        with pytest.raises(ValueError, match="read-only"):
            getattr(front, name)[:] = 0
    front.reset(front.distance + 0.1)
    assert front.volume() == pytest.approx(np.pi * 0.15**2, rel=3e-3)
    assert front.distance.min() == pytest.approx(-0.15, abs=0.02)
    with pytest.raises(InputError, match="shape"):
        front.reset(front.distance[::2])
    assert (front.time, front.steps) == (0.01, 1)
    np.testing.assert_allclose(lsbench.redistance(front.distance, 1 / 40), front.distance, atol=0.3 / 40)


@pytest.mark.parametrize(
    "speed", [0.5, np.full(GRID.shape, 0.5), "10 * t", lambda points, t: 10 * t + 0 * points[:, 0]]
)
def test_step_normal_takes_every_kind_of_speed(speed):
    front = tracker(method="pfmls", redistance="auto")
    front.step_normal(speed, 0.04)
    front.step_normal(speed, 0.06)
    assert np.abs(front.distance.ravel() - BALL.phi(GRID.nodes) + 0.05).max() < 0.02 / 40
    assert (front.time, front.steps) == (0.1, 2)


def test_step_normal_alternates_with_a_flow():
    front = tracker(method="pfmls_plus", redistance="auto")
    for _ in range(4):
        front.step_normal(0, 0.004, curvature=1)
        for _ in range(4):
            front.step(Rotation([0.5, 0.4]), np.pi / 16)
    assert front.volume(8) == pytest.approx(np.pi * (0.25**2 - 2 * 0.016), rel=2e-3)


def test_a_solver_can_merge_fronts_with_its_own_normal_velocities():
    pair = Union([Ball([0.3, 0.45], 0.16), Ball([0.7, 0.55], 0.16)])
    front = tracker(pair, "pfmls", redistance="auto")
    for _ in range(12):
        front.step(front.normal, 0.01)
    assert np.abs(front.distance.ravel() - pair.phi(GRID.nodes) + 0.12)[front.distance.ravel() > 0].max() < 0.6 / 40
    assert front.sample(np.linspace([0.52, 0.42], [0.48, 0.58], 200)).max() < 0


def test_the_defaults_stay_and_step_normal_says_what_it_needs():
    front = lsbench.Tracker(GRID, BALL)
    with pytest.warns(InputWarning, match='redistance="auto"') as said:
        front.step_normal(1, 0.01)
    assert said[0].filename == __file__


@pytest.mark.parametrize(
    ("call", "error", "cause"),
    [
        (lambda front: front.step(lambda points, t: points[:, 0], 0.1), InputError, "must return the shape"),
        (lambda front: front.step(lambda points, t: points * np.nan, 0.1), InputError, "NaN"),
        (lambda front: front.step_normal(np.ones(7), 0.1), InputError, "grid's shape"),
        (lambda front: front.step_normal(1, 0.1, curvature=-1), InputError, "0 or more"),
        (lambda front: front.step_normal("z", 0.1), InputError, "2D"),
        (lambda front: front.step_normal(1, 0), InputError, "dt"),
        (lambda front: front.step_normal("log(x - 0.5)", 0.1), RunError, "step 1: the speed is NaN"),
        (lambda front: tracker(inflow="out"), InputError, "Did you mean 'outside'"),
    ],
)
def test_bad_input_is_named_and_moves_nothing(call, error, cause):
    front = tracker()
    before = front.phi
    with pytest.raises(error, match=cause):
        call(front)
    np.testing.assert_array_equal(front.phi, before)


@pytest.mark.parametrize("method", ["pfmls", "pfmls_plus", "garmls", "weno5", "charmap", "pls"])
@pytest.mark.parametrize("dt", [0.02, 0.002])
def test_a_drop_that_an_inlet_cuts_keeps_its_area(method, dt):
    front = tracker(np.hypot(X - 0.05, Y - 0.5) - 0.25, method)
    before = front.volume()
    for _ in range(round(0.3 / dt)):
        front.step(lambda points, t: (1.0, 0.0), dt)
    assert front.volume() == pytest.approx(before, rel=0.15 if method == "pls" else 0.02)


@pytest.mark.parametrize(("inflow", "volume"), [("outside", 0.3 * 0.6), ("extend", 0.3), ("inside", 0.4 + 0.3 * 0.6)])
def test_inflow_says_what_enters(inflow, volume):
    front = tracker(Y - 0.3, inflow=inflow)
    for _ in range(20):
        front.step([1 + 0 * X, 0 * X], 0.02)
    assert front.volume() == pytest.approx(volume, abs=2e-3)


def test_gas_enters_a_tank_through_its_nozzle_alone():
    front = tracker(Cuboid([-1, -1], [2, 2]))
    for _ in range(20):
        front.step([0 * X, np.exp(-(((X - 0.5) / 0.1) ** 2))], 0.02)
    assert 1 - front.volume() == pytest.approx(0.4 * 0.1 * np.sqrt(np.pi), rel=0.1)
    assert front.sample([[0.1, 0], [0.9, 0]]).max() < -0.1


def test_a_pool_between_solid_walls_is_left_alone():
    fronts = [tracker(Y - 0.3, inflow=inflow) for inflow in ("outside", "extend")]
    for front in fronts * 30:
        front.step([np.sin(np.pi * X) * np.cos(np.pi * Y), -np.cos(np.pi * X) * np.sin(np.pi * Y)], 0.02)
    np.testing.assert_array_equal(fronts[0].phi, fronts[1].phi)
