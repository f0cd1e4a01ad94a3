import numpy as np
import pytest
import skfmm
from scipy.optimize import minimize_scalar

import lsbench
from lsbench.core import Grid, InputError, Scenario
from lsbench.methods.redistance.fast_marching import fast_march
from lsbench.metrics.convergence import fit_order
from lsbench.scenarios.flows import Rotation, Squeeze, Translation
from lsbench.scenarios.shapes import Ball, Cuboid


def fields(dim):
    grid = Grid((0,) * dim, 0.025, (40, 33, 27)[:dim])
    x = grid.nodes
    one, two = (np.linalg.norm(x - [c, 0.4, 0.3][:dim], axis=1) - 0.19 for c in (0.3, 0.69))
    made = {
        "ball": one,
        "far from a distance": np.sinh(20 * one) * (0.01 + x[:, 0] ** 2),
        "nearly touching": np.minimum(one, two),
        "zeros on nodes": np.round((x[:, 0] + x[:, 1]) / 0.025) - 30,
        "noise": np.random.default_rng(0).standard_normal(grid.size),
    }
    return {name: phi.reshape(grid.shape) for name, phi in made.items()}


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("name", fields(2))
class TestFields:
    def test_fast_marching_equals_scikit_fmm(self, dim, name):
        phi = fields(dim)[name]
        # Where 3D fronts meet, scikit-fmm also uses a starting neighbour that is not upwind.
        tolerance = 1e-4 if dim == 3 and name in ("nearly touching", "noise") else 1e-10
        expected = skfmm.distance(phi, 0.025, order=1)
        np.testing.assert_allclose(fast_march(phi, 0.025), expected, atol=tolerance)
        np.testing.assert_allclose(fast_march(phi, 0.025, band=0.1), np.clip(expected, -0.1, 0.1), atol=tolerance)

    def test_hnewton_keeps_every_sign_and_its_input(self, dim, name):
        phi = fields(dim)[name]
        before, got = phi.copy(), lsbench.redistance(phi, 0.025)
        np.testing.assert_array_equal(np.sign(got), np.sign(phi))
        np.testing.assert_array_equal(phi, before)
        assert np.abs(got - skfmm.distance(phi, 0.025, order=1)).max() < 2 * 0.025


@pytest.mark.parametrize("method", ["hfmm", "hnewton"])
def test_no_interface_gives_the_diagonal(method):
    np.testing.assert_array_equal(lsbench.redistance(np.full((3, 4), -2), 0.5, method), -2.5)


@pytest.mark.parametrize("scale", [1e-300, 1e300])
def test_the_fields_magnitude_does_not_matter(scale):
    phi = fields(2)["ball"]
    np.testing.assert_allclose(lsbench.redistance(phi * scale, 0.025), lsbench.redistance(phi, 0.025), atol=1e-6)


def ellipse_distance(x, y):
    def squared(angle):
        return (4 * np.cos(angle) - abs(x)) ** 2 + (2 * np.sin(angle) - abs(y)) ** 2

    nearest = minimize_scalar(squared, bounds=(0, np.pi / 2), options={"xatol": 1e-10}).fun
    return np.sign(x**2 / 16 + y**2 / 4 - 1) * np.sqrt(nearest)


def test_hnewton_beats_basilisk_on_its_ellipse():
    errors = []
    for n, basilisk in ((64, 1.52e-4), (128, 1.71e-5), (256, 2.44e-6)):
        grid = Grid((-5, -5), 10 / n, (n, n))
        x, y = grid.nodes.T
        exact = 2 * (np.hypot(x / 4, y / 2) - 1)
        close = np.abs(exact) < 9 * grid.cell_size
        exact[close] = [ellipse_distance(*point) for point in grid.nodes[close]]
        got = lsbench.redistance((exact * (0.1 + (x - 3.5) ** 2 + (y - 2) ** 2)).reshape(n, n), grid.cell_size)
        errors.append(np.abs(got.ravel() - exact)[np.abs(exact) < 1.2 * grid.cell_size].mean())
        assert errors[-1] < basilisk
    assert fit_order([64, 128, 256], errors).order > 3


def test_hnewton_in_3d_is_accurate_near_and_far():
    errors = []
    for n in (20, 40):
        x = Grid((0, 0, 0), 1 / n, (n, n, n)).nodes
        exact = np.linalg.norm(x - 0.48, axis=1) - 0.3
        error = np.abs(lsbench.redistance((exact * np.exp(x[:, 0])).reshape(n, n, n), 1 / n).ravel() - exact)
        errors.append(error[np.abs(exact) < 1 / n].mean())
        assert error.mean() < 0.03 / n
    assert fit_order([20, 40], errors).order > 3


@pytest.mark.parametrize("sides", [(0.01, 0.025), (0.04, 0.01), (0.02, 0.05, 0.03)])
def test_oblong_cells(sides):
    x = np.meshgrid(*(np.arange(0, 1, side) for side in sides), indexing="ij")
    exact = np.sqrt(sum((axis - 0.483) ** 2 for axis in x)) - 0.3
    phi, h = exact * np.exp(x[0]), max(sides)
    marched = lsbench.redistance(phi, sides, "hfmm")
    assert np.abs(marched - skfmm.distance(phi, sides, order=1)).max() < 0.2 * h
    wide, inner = np.pad(np.abs(marched), 1, constant_values=np.inf), (slice(1, -1),) * len(sides)
    upwind = [np.minimum(np.roll(wide, 1, a), np.roll(wide, -1, a))[inner] for a in range(len(sides))]
    slope = sum((np.maximum(np.abs(marched) - near, 0) / side) ** 2 for near, side in zip(upwind, sides, strict=True))
    np.testing.assert_allclose(slope[np.abs(exact) > 1.1 * h], 1, atol=1e-8)
    error = np.abs(lsbench.redistance(phi, sides) - exact)
    assert error[np.abs(exact) < min(sides)].max() < 2e-3 * h
    assert error.mean() < 0.05 * h


@pytest.mark.parametrize("centre", [(0.5, 0.5), (0.503, 0.49), (0.5, 0.5, 0.51)])
@pytest.mark.long
def test_a_still_drop_of_one_cell_does_not_grow(centre):
    grid = Grid((0,) * len(centre), 1 / 16, (16,) * len(centre))
    phi = grid.sample(Ball(centre, 1 / 16).phi)
    tracker = lsbench.Tracker(grid, Ball(centre, 1 / 16), method="cubic", redistance={"name": "hnewton", "every": 1})
    before, passed = tracker.volume(), 3 * phi
    for _ in range(20):
        tracker.step([0 * phi] * grid.dim, 0.1)
        passed = lsbench.redistance(passed, 1 / 16)
    assert tracker.volume() == pytest.approx(before, rel=0.05)
    assert np.abs(passed - phi)[np.abs(phi) < 1 / 16].max() < 0.1 / 16


@pytest.mark.parametrize(("gap", "cells"), [(0.1, 2.0), (1.0, 0.6), (3.0, 0.3)])
def test_the_stated_limit_for_a_narrow_gap(gap, cells):
    grid = Grid((0, 0), 1 / 48, (48, 48))
    for shift in np.linspace(0, 1, 5):
        balls = [Ball([0.5 + shift / 48 + side * (0.2 + gap / 96), 0.5], 0.2) for side in (1, -1)]
        exact = np.minimum(*(grid.sample(ball.phi) for ball in balls))
        assert np.abs(lsbench.redistance(exact, 1 / 48) - exact).max() < cells / 48


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((np.ones(5), 1.0), "2 or 3 axes"),
        ((np.full((4, 4), np.nan), 1.0), "finite"),
        ((np.ones((4, 4)), 0), "positive"),
        ((np.ones((4, 4)), (1, 2, 3)), "one for each of the 2 axes"),
        ((np.ones((4, 4)), 1, "newton"), "Did you mean 'hnewton'"),
        ((np.ones((4, 4)), 1, "particle_newton"), "needs a PFM-LS run"),
    ],
)
def test_bad_arrays_are_refused(arguments, cause):
    with pytest.raises(InputError, match=cause):
        lsbench.redistance(*arguments)


def redistanced(shape, flow, steps, every, method="pfmls", scheme="particle_newton", refine=16):
    box = [[0] * flow.dim, [1] * flow.dim]
    return lsbench.run(
        method=method,
        scenario=Scenario(shape, flow, box, 64 if flow.dim == 2 else 24, 0.02, [0.02 * steps]),
        redistance={"name": scheme, "every": every},
        measure={"history": 1, "refine": refine},
    )


@pytest.mark.long
def test_a_circle_at_rest_keeps_its_area():
    result = redistanced(Ball([0.503, 0.49], 10 / 64), Translation([0, 0]), 100, 1)
    assert result.record.counters["redistancings"] == 100
    assert result.metrics.volume_drift[0] < 1e-3


@pytest.mark.parametrize("shape", [Ball([0.5, 0.75], 0.6 / 64), Cuboid([0.4, 0.75], [0.6, 0.75 + 0.5 / 64])])
def test_sub_cell_features_survive_a_rotation(shape):
    result = redistanced(shape, Rotation(), 314, 12)
    assert result.metrics.volume_error[0] < 0.1
    assert result.metrics.hausdorff[0] < 0.5 / 64
    assert 0 < result.record.counters["failed_projections"] < result.record.counters["projections"]


@pytest.mark.parametrize(
    ("method", "scheme"),
    [("pfmls_plus", "particle_newton"), ("garmls", "hnewton"), ("cubic", "hnewton"), ("charmap", "hnewton")],
)
@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.long
def test_redistancing_restores_the_slope_after_a_shear(method, scheme, dim):
    shape, flow = Ball([0.5] * dim, 0.27), Squeeze([1.0, -1.0, 0.0][:dim])
    without, row = (redistanced(shape, flow, 12, every, method, scheme, 2).metrics.iloc[0] for every in (13, 12))
    assert row.gradient_error < 1e-2 < without.gradient_error
    assert row.shape_error < without.shape_error + 1e-3


def test_particle_newton_keeps_the_area_of_filaments_along_the_walls():
    row = lsbench.run(scenario="double_gyre", redistance="particle_newton", measure={"history": 1}).metrics.iloc[0]
    assert row.volume_pct == pytest.approx(row.exact_volume_pct, abs=3)


@pytest.mark.parametrize("method", ["pfmls", "pfmls_plus"])
@pytest.mark.parametrize(
    "shape", [Cuboid([-1, -1], [2, 0.4]), Ball([0.0, 0.5], 0.3), Cuboid([-1, 0.2 / 64], [2, 0.9 / 64])]
)
def test_an_interface_at_a_wall_stays_where_it_is(method, shape):
    assert redistanced(shape, Translation([0, 0]), 10, 1, method).metrics.hausdorff[0] < 0.01 / 64


def test_an_unsupported_pair_lists_those_that_work():
    with pytest.raises(InputError, match="particle_newton: pfmls, pfmls_plus, pfmls_restart"):
        lsbench.run(method="linear", redistance="particle_newton")
