"""Fronts in layered materials, against travel times."""

import numpy as np
import pytest
import skfmm

import lsbench
from lsbench.core import Grid
from lsbench.scenarios.motions.speeds import SampledSpeed
from lsbench.scenarios.shapes import Cuboid

pytestmark = pytest.mark.long

GRID = Grid((0, 0), 1 / 35, (35, 7))
X = GRID.nodes[:, 0].reshape(GRID.shape)

PROFILES = {
    "into slow": lambda x: np.where(x < 0.6, 1, 0.03),
    "into fast": lambda x: np.where(x < 0.4, 0.01, 1),
    "through slow": lambda x: np.where((x > 0.4) & (x < 0.6), 0.05, 1),
    "steep rise": lambda x: 0.51 + 0.49 * np.tanh((x - 0.45) / 0.04),
    "steep fall": lambda x: np.exp(-12 * x),
}


def time_to_cross(speed):
    places = np.linspace(0.25, 0.8, 200_001)
    return float(np.trapezoid(1 / speed(places), places))


@pytest.mark.parametrize("as_array", [True, False])
@pytest.mark.parametrize("calls", [1, 13])
@pytest.mark.parametrize("name", PROFILES)
def test_a_flat_front_arrives_on_time(name, calls, as_array):
    profile, front = PROFILES[name], lsbench.Tracker(GRID, X - 0.25, method="garmls", redistance="auto")
    for _ in range(calls):
        speed = profile(X) if as_array else lambda points, t: profile(points[:, 0])
        front.step_normal(speed, time_to_cross(profile) / calls)
    assert front.volume() / 0.2 == pytest.approx(0.8, abs=0.4 / 35)


@pytest.mark.parametrize("beyond", [0, -1])
def test_a_front_stops_at_the_face_of_a_material_that_it_cannot_enter(beyond):
    front = lsbench.Tracker(GRID, X - 0.25, method="pfmls", redistance="auto")
    front.step_normal(np.where(X < 0.6, 1, beyond), 1.0)
    assert front.volume() / 0.2 == pytest.approx(0.6, abs=0.1 / 35)


def test_a_speed_that_jumps_in_time():
    front = lsbench.Tracker(GRID, X - 0.25, method="garmls", redistance="auto")
    front.step_normal(lambda points, t: 0 * points[:, 0] + (2.0 if 0.11 < t < 0.23 else 0.05), 1.0)
    assert front.volume() / 0.2 == pytest.approx(0.25 + 2 * 0.12 + 0.05 * 0.88, abs=0.1 / 35)


def test_a_scenarios_formula_may_rise_steeply():
    speed = "0.51 + 0.49 * tanh((x - 0.45) / 0.04)"
    scenario = {"name": "custom", "shape": Cuboid([0, 0], [0.25, 0.2]), "box": [[0, 0], [1, 0.2]], "speed": speed}
    scenario["checkpoints"] = [time_to_cross(PROFILES["steep rise"])]
    result = lsbench.run(method="cubic", scenario=scenario, resolution=35)
    assert result.metrics.volume.iloc[-1] / 0.2 == pytest.approx(0.8, abs=0.2 / 35)


@pytest.mark.parametrize("method", ["garmls", "pfmls"])
@pytest.mark.parametrize(("inner", "outer", "end"), [(1, 0.05, 0.3), (0.2, 1, 0.5)])
def test_a_circle_refracts_as_fast_marching_has_it(inner, outer, end, method):
    grid = Grid((0, 0), 1 / 40, (40, 40))
    fine = grid.refined(8)

    def fields(on):
        x, y = np.meshgrid(*on.axes, indexing="ij")
        return np.hypot(x - 0.35, y - 0.5) - 0.1, np.where(x < 0.5, inner, outer) + 0.0

    phi, speed = fields(fine)
    burnt = (phi < 0) | (skfmm.travel_time(phi, speed, dx=fine.cell_size) < end)
    front = lsbench.Tracker(grid, fields(grid)[0], method=method, redistance="auto")
    front.step_normal(fields(grid)[1], end)
    differs = (fine.sample(front.sample) < 0) != burnt
    assert np.abs(skfmm.distance(0.5 - burnt, dx=1 / 8)[differs]).max() < 0.8
    assert front.volume() == pytest.approx(burnt.mean(), rel=0.015)


def test_a_resolved_speed_is_read_at_high_order_and_a_rough_one_never_overshoots():
    rng, grid = np.random.default_rng(0), Grid((0, 0, 0), 1 / 24, (24, 22, 20))
    points = rng.uniform(0.15, 0.65, (2000, 3))

    def smooth(x):
        return np.sin(6 * x[:, 0] + 3 * x[:, 1]) * np.cos(4 * x[:, 2])

    assert np.abs(SampledSpeed(grid, grid.sample(smooth))(points, 0) - smooth(points)).max() < 1e-5
    layers = SampledSpeed(grid, grid.sample(lambda x: np.where(x @ [1, 0.5, 0.2] < 0.7, 1, 0.01)))(points, 0)
    assert (layers.min(), layers.max()) == pytest.approx((0.01, 1))
