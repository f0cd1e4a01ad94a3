"""Velocities as splines in a periodic box, and the arrays that are refused there."""

import numpy as np
import pytest
from scipy.ndimage import map_coordinates

from lsbench import Tracker
from lsbench.core import Flow, Grid, InputError
from lsbench.kernels.fields.continuity import check_periodic
from lsbench.kernels.fields.staggered import Staggered
from lsbench.kernels.tracing.band_flow import BandFlow, added
from lsbench.kernels.tracing.face_flow import FaceFlow
from lsbench.scenarios.flows import Rotation
from lsbench.scenarios.flows.sampled import SampledFlow

GRIDS = [
    Grid((1, -2), 0.25, (9, 6), True),
    Grid((0, 0), 0.1, (2, 7), (True, False)),
    Grid((1, -2, 3), 0.3, (5, 6, 3), (True, False, True)),
]


def band_flow(grid, values):
    nodes = np.flatnonzero(values[0].ravel() > 0)
    return BandFlow(grid, nodes, values.reshape(grid.dim, -1).T[nodes])


def face_flow(grid, values):
    layout = Staggered(grid.shape, 2, grid.periodic)
    return FaceFlow(grid, layout, np.stack([layout.flattened(part) for part in values]) * layout.open_faces)


def staggered_flow(grid, values):
    return SampledFlow.on_grid(grid, [np.concatenate([u, u.take([0], a)], a) for a, u in enumerate(values)])


def points_in(grid, rng):
    return rng.uniform(grid.origin, grid.upper, (300, grid.dim))


@pytest.mark.parametrize("make", [band_flow, face_flow, SampledFlow.on_grid, staggered_flow])
@pytest.mark.parametrize("grid", GRIDS)
def test_a_periodic_flow_is_the_middle_of_a_closed_one_through_many_copies(grid, make):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(grid.dim, *grid.shape))
    copies = np.where(grid.periodic, 30 // np.array(grid.shape) + 1, 0)
    tiled = make(grid.padded(copies * grid.shape), np.tile(values, (1, *(2 * copies + 1))))
    flow, x = make(grid, values), points_in(grid, rng)
    far = x + rng.integers(-50, 50, x.shape) * grid.seams.periods
    assert (flow.seams, tiled.seams) == (grid.seams, None)
    np.testing.assert_allclose(flow.velocity(far, 0), tiled.velocity(x, 0), atol=1e-10)
    np.testing.assert_allclose(flow.velocity_gradient(far, 0), tiled.velocity_gradient(x, 0), atol=1e-9)
    assert np.isfinite(flow.velocity(np.outer([np.nan, np.inf, -1e300], np.ones(grid.dim)), 0)).all()


def test_a_sampled_flow_is_scipys_periodic_spline():
    grid, rng = GRIDS[0], np.random.default_rng(1)
    values, x = rng.normal(size=(2, *grid.shape)), points_in(grid, rng)
    expected = [map_coordinates(u, ((x - grid.origin) / grid.cell_size - 0.5).T, mode="grid-wrap") for u in values]
    np.testing.assert_allclose(SampledFlow.on_grid(grid, values).velocity(x, 0).T, expected, atol=1e-12)


def test_a_face_flow_has_no_divergence_across_the_seams():
    grid, rng = GRIDS[0], np.random.default_rng(2)
    psi, x = rng.normal(size=grid.shape), 3 * points_in(grid, rng)
    flow = face_flow(grid, np.array([np.roll(psi, -1, 1) - psi + 1, psi - np.roll(psi, -1, 0)]))
    gradient = flow.velocity_gradient(x, 0)
    assert np.abs(np.einsum("mii->m", gradient)).max() < 1e-12 * np.abs(gradient).max()
    np.testing.assert_allclose(gradient, Flow.velocity_gradient(flow, x, 0), atol=1e-2)


def test_a_sum_repeats_only_if_both_parts_do():
    flow = band_flow(GRIDS[0], np.ones((2, *GRIDS[0].shape)))
    assert (added(flow, flow).seams, added(flow, Rotation([0, 0])).seams) == (GRIDS[0].seams, None)


def cells(n):
    return Grid((0, 0), 1 / n, (n, n)).nodes.T.reshape(2, n, n)


def drop(x, y, centre):
    return np.hypot((x - centre + 0.5) % 1 - 0.5, y - 0.5) < 0.2


@pytest.mark.parametrize("n", [15, 16, 64])
def test_sharp_and_rough_values_that_repeat_pass(n):
    (x, y), rng = cells(n), np.random.default_rng(n)
    layer = np.sin(2 * np.pi * x)
    fields = [np.sign(layer.round(9)), np.tanh(30 * layer), *(drop(x, y, c) + 0.1 * layer for c in (0, 0.2, 0.8))]
    for values in [*fields, drop(x, y, 0.5) & (x > 0.5), 1 + 1e-8 * x, *rng.standard_t(3, (50, n, n))]:
        check_periodic(values, (True, True), "u")


@pytest.mark.parametrize("n", [6, 16, 64])
def test_a_ramp_is_refused_even_beside_a_drop_or_under_noise(n):
    x, y = cells(n)
    for values in (x, x + 5 * drop(x, y, 0.5), x + np.random.default_rng(0).normal(0, 0.02, x.shape), x * (y < 0.3)):
        check_periodic(values, (False, False), "u")
        with pytest.raises(InputError, match="u is not periodic along x"):
            check_periodic(values, (True, False), "u")


def test_a_tracker_names_the_component_the_axis_and_the_jump():
    grid, (x, y) = Grid((0, 0), 1 / 16, (16, 16), True), cells(16)
    tracker = Tracker(grid, np.hypot(x - 0.5, y - 0.5) - 0.2, method="linear")
    with pytest.raises(InputError, match=r"u is not periodic along y: it jumps by 0\.938"):
        tracker.step([0.5 - y, x - 0.5], 0.01)
    faces = np.ones((16, 17))
    faces[3, -1] = 1.001
    with pytest.raises(InputError, match=r"v is not periodic along y: it jumps by 0\.001 between its first and last"):
        tracker.step([0 * x, faces], 0.01)
    faces[3, -1] = 1 + 1e-7
    tracker.step([1e-17 * x, faces], 0.01)
