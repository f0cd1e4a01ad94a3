"""The front's closest points and curvature, and the flows made from them."""

import numpy as np
import pytest
from scipy.interpolate import BarycentricInterpolator
from scipy.ndimage import map_coordinates

from lsbench.core import Flow, Grid
from lsbench.kernels.fields.jets import lagrange_jet
from lsbench.kernels.geometry.front import REACH, curvature_at, extended, find_front
from lsbench.kernels.tracing.band_flow import BandFlow, added
from lsbench.scenarios.flows import Rotation
from lsbench.scenarios.shapes import Ball, Cuboid


def unit_grid(dim, n):
    return Grid((0,) * dim, 1 / n, (n,) * dim)


@pytest.mark.parametrize("width", [4, 6])
@pytest.mark.parametrize("dim", [2, 3])
def test_jets_match_scipy_on_a_mirrored_product(dim, width):
    rng, grid = np.random.default_rng(0), Grid((-1, 2, 0)[:dim], 0.5, (7, 8, 9)[:dim])
    factors = [rng.normal(size=n) for n in grid.shape]
    values = np.prod(np.meshgrid(*factors, indexing="ij"), axis=0).ravel()
    points = rng.uniform(grid.origin, grid.upper, (20, dim))
    for point, *found in zip(points, *lagrange_jet(grid, values, points, width), strict=True):
        along = []
        for u, factor in zip((point - grid.origin) / 0.5 - 0.5, factors, strict=True):
            nodes = int(np.floor(u)) + np.arange(width) - (width - 1) // 2
            line = BarycentricInterpolator(nodes, np.pad(factor, 4, "symmetric")[nodes + 4])
            along.append(line.derivatives(u, 3) / 0.5 ** np.arange(3))
        eye, table = np.eye(dim, dtype=int), np.array(along)
        for orders, got in zip((0 * eye[0], eye, eye[:, None] + eye), found, strict=True):
            np.testing.assert_allclose(got, table[np.arange(dim), orders].prod(axis=-1), atol=1e-9)


@pytest.mark.parametrize("dim", [2, 3])
def test_a_ball_is_found_whatever_the_slope_of_phi(dim):
    grid, ball = unit_grid(dim, 40), Ball([0.51, 0.48, 0.5][:dim], 0.3)
    exact = ball.jet(grid.nodes)
    phi = 1e5 * exact.phi * (1 + grid.nodes[:, 0])
    front = find_front(grid, phi)
    assert set(np.flatnonzero(np.abs(exact.phi) < (REACH - 0.1) / 40)) <= set(front.nodes)
    assert np.abs(front.distance - exact.phi[front.nodes]).max() < 2e-4 / 40
    assert np.abs(front.normal - exact.gradient[front.nodes]).max() < 2e-3
    everywhere = extended(grid, phi, front)
    assert np.abs(everywhere.distance - exact.phi)[exact.phi > -0.25].max() < 1e-2 / 40
    curvature = curvature_at(grid, everywhere.distance, front.feet) * 0.3 / (dim - 1)
    assert np.abs(curvature - 1).max() < 1e-2
    assert abs(curvature.mean() - 1) < 1e-4


def test_a_square_has_one_sided_normals_on_its_diagonals():
    grid, square = unit_grid(2, 32), Cuboid([0.21, 0.21], [0.79, 0.79])
    front = find_front(grid, square.phi(grid.nodes))
    assert np.abs(front.distance - square.phi(front.points))[front.distance < 0].max() < 0.1 / 32
    assert np.abs(front.normal[front.distance < -2 / 32]).max(axis=1).min() > 0.99


def test_no_sign_change_is_no_front():
    assert not len(find_front(unit_grid(2, 8), np.ones(64)).nodes)


@pytest.mark.parametrize("dim", [2, 3])
def test_a_band_flow_is_scipys_quadratic_spline(dim):
    rng, grid = np.random.default_rng(1), Grid((1, -2, 0)[:dim], 0.25, (12, 9, 7)[:dim])
    nodes = np.flatnonzero(grid.nodes[:, 0] < 2.4)
    flow = BandFlow(grid, nodes, np.tile([1.0, -2.0, 3.0][:dim], (len(nodes), 1)))
    points = rng.uniform(np.subtract(grid.origin, 0.2), np.add(grid.upper, 0.2), (300, dim))
    mask = np.pad(np.isin(np.arange(grid.size), nodes).reshape(grid.shape) * 1.0, 4, "edge")
    share = map_coordinates(mask, ((points - grid.origin) / 0.25 + 3.5).T, order=2, prefilter=False)
    np.testing.assert_allclose(flow.velocity(points, 0), share[:, None] * [1, -2, 3][:dim], atol=1e-12)


@pytest.mark.parametrize("dim", [2, 3])
def test_a_band_flow_and_its_sums_are_exact_for_a_quadratic(dim):
    def quadratic(x):
        return x * x[:, ::-1] + x[:, :1] ** 2

    class Plain(Flow):
        def velocity(self, points, t):
            return turning.velocity(points, t)

    grid, turning = unit_grid(dim, 10), Rotation([0.4] * dim)
    points = np.random.default_rng(2).uniform(0.25, 0.75, (100, dim))
    flow = BandFlow(grid, np.arange(grid.size), quadratic(grid.nodes))
    for both in (added(flow, turning), added(flow, Plain())):
        np.testing.assert_allclose(both.velocity(points, 0), quadratic(points) + turning.velocity(points, 0))
        np.testing.assert_allclose(
            both.velocity_gradient(points, 0), Flow.velocity_gradient(both, points, 0), atol=1e-7
        )
