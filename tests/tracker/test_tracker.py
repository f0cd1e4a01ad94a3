"""What a solver needs of `Tracker`."""

import numpy as np
import pytest

import lsbench
from lsbench.config import catalog
from lsbench.core import Grid, InputError, InputWarning, RunError
from lsbench.scenarios.flows import Rotation, Translation
from lsbench.scenarios.shapes import Ball, Union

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
    for name in ("distance", "normal", "curvature"):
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


def test_an_edit_of_phi_is_the_callers_own_and_says_so():
    front = tracker()
    front.phi[:] = 1
    with pytest.warns(InputWarning, match="reset") as said:
        assert front.volume() == pytest.approx(np.pi * 0.25**2, rel=1e-3)
    assert said[0].filename == __file__


@pytest.mark.parametrize(
    "use",
    [lambda front: front.step([0 * X, 0 * Y], 0.01), lambda front: front.sample([[0, 0]]), lambda front: front.normal],
)
def test_any_later_call_notices_the_edit(use):
    front = tracker()
    phi = front.phi
    phi *= -1
    with pytest.warns(InputWarning, match="reset") as said:
        use(front)
    assert said[0].filename == __file__


@pytest.mark.filterwarnings("error")
def test_an_edit_that_is_handed_back_is_taken_up_in_silence():
    front = tracker()
    phi = front.phi
    phi += 0.05
    front.reset(phi)
    front.phi += 0.05
    assert front.volume() == pytest.approx(np.pi * 0.15**2, rel=2e-3)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("method", sorted(set(catalog.options("method", ())) - {"exact"}))
def test_handing_phi_back_changes_nothing(method):
    alone, handed = tracker(method=method), tracker(method=method)
    for kind in (float, np.float32, float):
        for front in (alone, handed):
            front.step(Rotation([0.4, 0.4]), 0.1)
        handed.reset(handed.phi.astype(kind))
    np.testing.assert_array_equal(handed.sample(GRID.refined(2).nodes), alone.sample(GRID.refined(2).nodes))


@pytest.mark.parametrize(("dim", "area"), [(2, 2 * np.pi * 0.3), (3, 4 * np.pi * 0.3**2)])
def test_the_area_leaves_out_the_walls(dim, area):
    grid = Grid((0,) * dim, 1 / 20, (20,) * dim)
    for height, share in ((0.5, 1), (0, 0.5)):
        front = lsbench.Tracker(grid, Ball([0.51, height, 0.48][:dim], 0.3), method="cubic")
        assert front.area() == pytest.approx(share * area, rel=5e-3)
    assert lsbench.Tracker(grid, Ball([5] * dim, 1), method="cubic").area() == 0
