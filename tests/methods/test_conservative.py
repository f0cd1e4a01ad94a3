"""``clsvof``, ``cls`` and ``pls_enright``."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest

import lsbench
from lsbench.compiler.jit import kernel
from lsbench.compiler.threads import set_thread_count, thread_count
from lsbench.core import Grid, RunError, Shape
from lsbench.kernels.geometry.front import curvature_at, find_front
from lsbench.methods.conservative.cls import CLS
from lsbench.methods.conservative.clsvof import CLSVOF
from lsbench.methods.conservative.clsvof.planes import fraction, offset_for
from lsbench.methods.marker_particles.pls_enright import EnrightPLS
from lsbench.metrics.published import ISOADVECTOR
from lsbench.scenarios.flows import Enright, Translation, Vortex
from lsbench.scenarios.flows.sampled import FunctionFlow
from lsbench.scenarios.shapes import Ball, Cuboid

NEW = ["clsvof", "cls", "pls_enright"]


def run(method, scenario, **keys):
    return lsbench.run(method=method, scenario=scenario, measure={"history": 1}, **keys)


def started(method, shape, n, dim=2):
    method.start(Grid((0,) * dim, 1 / n, (n,) * dim), shape, np.random.default_rng(0))
    return method


class HalfSpace(Shape):
    lipschitz = 1.0

    def __init__(self, normal, offset):
        self.normal, self.offset = np.array(normal) / np.linalg.norm(normal), offset

    def phi(self, points):
        return (points - 0.5) @ self.normal - self.offset


@kernel
def there_and_back(n, d):
    share = fraction(n[0], n[1], n[2], d)
    return share, fraction(n[0], n[1], n[2], offset_for(n[0], n[1], n[2], share))


def test_a_planes_volume_is_the_alternating_sum_over_the_corners():
    rng = np.random.default_rng(0)
    for _ in range(600):
        n = rng.normal(size=3) * rng.choice([1, 1, 1e-3, 1e-12, 0], 3)
        n[rng.integers(3)] = rng.normal()
        d, m = rng.uniform(-0.55, 0.55) * np.abs(n).sum(), [Fraction(abs(x)) for x in n if x]
        corners = itertools.product((0, 1), repeat=len(m))
        depths = ((sum(c), sum(m) / 2 - Fraction(d) - sum(itertools.compress(m, c))) for c in corners)
        exact = sum((-1) ** k * max(depth, 0) ** len(m) for k, depth in depths) / math.factorial(len(m)) / math.prod(m)
        assert there_and_back(n, d) == pytest.approx((float(exact),) * 2, abs=1e-14)


@pytest.mark.parametrize(
    ("normal", "velocity"),
    [((1, 0), (0.7, 0.2)), ((2, -3), (0.6, -0.9)), ((1, 1), (-1, 0.3)), ((3, -4, 5), (0.5, -0.7, 0.6))],
)
def test_clsvof_moves_a_plane_exactly(normal, velocity):
    dim, plane = len(normal), HalfSpace(normal, 0.0)
    method = started(CLSVOF(), plane, 16, dim)
    for step in range(4):
        method.step(Translation(list(velocity)), 0.04 * step, 0.04)
    later = HalfSpace(normal, 0.16 * plane.normal @ velocity)
    x = np.vstack([np.random.default_rng(0).uniform(0.1, 0.9, (4000, dim)), method.grid.nodes])
    x = x[np.abs(later.phi(x)) < 1 / 16]
    assert method.sample(x) == pytest.approx(later.phi(x), abs=1e-10)
    assert method.fractions == pytest.approx(started(CLSVOF(), later, 16, dim).fractions, abs=1e-10)


@pytest.mark.long
def test_wisps_that_reach_an_inlet_let_no_flood_in():
    result = lsbench.run(method="clsvof", scenario="distorted3d", steps=150, measure={"history": 1, "refine": 1})
    assert abs(result.record.counters["fraction_drift"]) < 1e-4


def test_a_box_whose_sides_lie_on_faces_moves():
    method = started(CLSVOF(), Cuboid([0.25, 0.25], [0.5, 0.75]), 16)
    method.step(Translation([1, 0]), 0, 2.25 / 16)
    assert method.fractions[5:12, 8] == pytest.approx([0, 0.75, 1, 1, 1, 0.25, 0], abs=1e-6)


@pytest.mark.parametrize(
    ("scenario", "resolution"),
    [("vortex", 32), ("enright3d", 16), ("bubble", 32), ("distorted", 40), ("double_gyre", 48)],
)
def test_clsvof_keeps_its_sum_and_its_bounds(scenario, resolution):
    result = run("clsvof", scenario, resolution=resolution, **({"steps": 40} if scenario == "distorted" else {}))
    first, last = run("clsvof", scenario, resolution=resolution, steps=0).method.fractions, result.method.fractions
    assert last.sum() == pytest.approx(first.sum(), rel=1e-12)
    assert 0 <= last.min() <= last.max() <= 1
    assert np.abs(last - first).sum() > 0.1 * first.sum()


def test_its_planes_show_the_measure_what_it_conserves():
    result = run("clsvof", "vortex", resolution=48, steps=150)
    assert result.metrics.volume.iloc[-1] == pytest.approx(result.method.fractions.sum() / 48**2, rel=2e-3)


@pytest.mark.parametrize("dim", [2, 3])
def test_its_node_values_are_smooth_enough_for_a_curvature(dim):
    ball = Ball([0.51, 0.48, 0.503][:dim], 0.3)
    method = started(CLSVOF(), ball, 40, dim)
    distance = method.sample(method.grid.nodes)
    front = find_front(method.grid, distance)
    distance[front.nodes] = front.distance
    errors = curvature_at(method.grid, distance, front.feet) * 0.3 / (dim - 1) - 1
    assert np.sqrt(np.mean(errors**2)) < 0.04


def test_a_pool_that_flows_through_the_box_keeps_its_level():
    method = started(CLSVOF(), HalfSpace((0, 1), 0.013), 16)
    method.step(FunctionFlow(lambda x, t: np.c_[x[:, 1] ** 3, 0 * x[:, 0]]), 0, 0.5)
    assert method.fractions[:, 8] == pytest.approx(16 * 0.013)


@pytest.mark.parametrize("method", ["clsvof", "cls"])
def test_a_formula_need_have_no_value_beyond_the_walls(method):
    scenario = {"name": "custom", "flow": "sqrt(y), 0", "shape": Ball([0.3, 0.0], 0.2), "checkpoints": [0.5]}
    assert run(method, scenario, resolution=48).metrics.shape_error[0] < 0.05


@pytest.mark.parametrize("resolution", [32, 64])
def test_clsvof_is_as_good_as_isoadvector(resolution):
    error = run("clsvof", "vortex", resolution=resolution).metrics.geometric_error.iloc[-1]
    assert error < 1.5 * ISOADVECTOR["vortex"][resolution]


@pytest.mark.parametrize("kind", [CLSVOF, CLS])
def test_a_large_band_does_not_depend_on_the_threads(kind):
    before, results = thread_count(), []
    for count in (1, 3):
        set_thread_count(count)
        method = started(kind(), Ball([0.5] * 3, 0.4), 48, 3)
        method.step(Enright(3.0), 0, 0.01)
        results.append(method.sample(method.grid.nodes))
    set_thread_count(before)
    assert np.array_equal(*results)


def test_cls_keeps_its_integral_and_zalesaks_area():
    result = run("cls", "zalesak", resolution=100)
    assert result.method.psi.sum() == pytest.approx(
        run("cls", "zalesak", resolution=100, steps=0).method.psi.sum(), rel=1e-12
    )
    assert (result.metrics.volume_error < 0.01).all()


def test_cls_restores_its_profile_in_a_strain():
    def slope_error(restoring):
        return run({"name": "cls", "restoring": restoring}, "vortex", resolution=64, steps=50).metrics.gradient_error[0]

    assert slope_error(1.0) < 0.1 < slope_error(0.0) / 2


@pytest.mark.parametrize("method", NEW)
def test_they_follow_a_flow_that_changes_the_volume(method):
    row = run(method, "compressible", resolution=64).metrics.iloc[-1]
    assert row.volume_pct == pytest.approx(row.exact_volume_pct, rel=0.02)


@pytest.mark.parametrize("method", NEW)
def test_they_follow_sampled_velocities_and_refuse_broken_ones(method):
    grid = Grid((0, 0), 1 / 48, (48, 48))
    tracker = lsbench.Tracker(grid, Ball([0.5, 0.75], 0.15), method=method)
    first, velocity = tracker.volume(), Vortex(8.0).velocity(grid.nodes, 0).T.reshape(2, 48, 48)
    for sign in (1, 1, 1, -1, -1, -1):
        tracker.step(list(sign * velocity), 0.1)
    assert tracker.volume() == pytest.approx(first, rel=0.02)
    assert tracker.sample([[0.5, 0.62], [0.5, 0.58]]) * [-1, 1] == pytest.approx(0.02, abs=0.008)
    with pytest.raises(RunError):
        tracker.step(lambda x, t: np.full_like(x, 1e12), 0.1)


def test_attraction_fills_both_sides_of_the_band_and_reseeding_keeps_it_full():
    def density(method):
        depth = method.sides * method.sample(method.markers) * 64
        band = np.count_nonzero(np.abs(method.phi) <= 3 / 64)
        return depth, np.count_nonzero((depth > 0) & (depth <= 3)) / band

    fresh = started(EnrightPLS(), Ball([0.5, 0.75], 0.15), 64)
    depth, first = density(fresh)
    assert 0.1 <= depth.min() < depth.max() <= 3
    assert np.histogram(depth * fresh.sides, 6, (-3, 3))[0] / len(depth) == pytest.approx(1 / 6, abs=0.03)
    later = [run({"name": "pls_enright", "reseed_every": n}, "vortex", resolution=64, steps=100) for n in (20, None)]
    assert density(later[0].method)[1] > 0.85 * first > 1.2 * density(later[1].method)[1]


def test_a_steep_far_field_makes_no_ghost_liquid():
    method = started(EnrightPLS(), Ball([0.5, 0.5], 0.2), 48)
    inside, far = method.phi < 0, method.phi > 4 / 48
    method.phi[far] *= 1 + 100 * np.random.default_rng(0).random(far.sum()) ** 4
    for _ in range(3):
        method.step(Translation([0, 0]), 0, 0.01)
    assert not (method.phi[far] < 2 / 48).any()
    assert np.count_nonzero((method.phi < 0) != inside) <= 4


def test_pls_enright_is_better_than_pls():
    errors = [run(name, "vortex", resolution=64, steps=200).metrics.shape_error[0] for name in ("pls_enright", "pls")]
    assert errors[0] < 0.75 * errors[1]


@pytest.mark.slow
@pytest.mark.parametrize(("scenario", "resolution"), [(s, n) for s, errors in ISOADVECTOR.items() for n in errors])
def test_clsvof_at_every_published_resolution(scenario, resolution):
    result = run("clsvof", scenario, resolution=resolution)
    assert result.metrics.geometric_error.iloc[-1] < 1.5 * ISOADVECTOR[scenario][resolution]
    assert abs(result.record.counters["fraction_drift"]) < 1e-12


@pytest.mark.slow
@pytest.mark.parametrize(("scenario", "resolution", "loss"), [("vortex", 128, 0.015), ("enright3d", 100, 0.05)])
def test_pls_enright_keeps_the_volume(scenario, resolution, loss):
    assert run("pls_enright", scenario, resolution=resolution).metrics.volume_error.iloc[-1] < loss
