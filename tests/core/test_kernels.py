"""Each tuned kernel against a plain twin or another library."""

import numpy as np
import pytest
from scipy.interpolate import BarycentricInterpolator
from scipy.ndimage import map_coordinates, maximum_filter
from scipy.spatial import cKDTree

from lsbench.compiler.threads import spread
from lsbench.core import Grid
from lsbench.kernels.fields.interpolation import lagrange
from lsbench.kernels.geometry.cells import crowds, isolated, sort_into_cells
from lsbench.kernels.geometry.surface import Surface
from lsbench.kernels.tracing.advection import pull_back
from lsbench.kernels.walls import dilate
from lsbench.scenarios.flows import Swirl

GRIDS = [Grid((-1, 2), 0.25, (9, 13)), Grid((0.5, -1, 3), 0.5, (7, 9, 8))]


def scattered(grid, count, margin=1.0):
    return np.random.default_rng(0).uniform(
        np.subtract(grid.origin, margin), np.add(grid.upper, margin), (count, grid.dim)
    )


@pytest.mark.parametrize("grid", GRIDS)
def test_linear_interpolation_matches_scipy_inside_and_beyond_the_walls(grid):
    values, points = np.random.default_rng(1).random(grid.shape), scattered(grid, 9000)
    expected = map_coordinates(values, ((points - grid.origin) / grid.cell_size - 0.5).T, order=1, mode="nearest")
    np.testing.assert_allclose(lagrange(grid, values.reshape(1, -1), points)[0], expected, atol=1e-13)


@pytest.mark.parametrize("grid", GRIDS)
@pytest.mark.parametrize("width", [3, 4, 6])
def test_lagrange_matches_one_axis_at_a_time_with_clamped_indices(grid, width):
    values, points = np.random.default_rng(1).random(grid.shape), scattered(grid, 40, 0.2)
    for point, got in zip(points, lagrange(grid, values.reshape(1, -1), points, width)[0], strict=True):
        block = values
        for u in (point - grid.origin) / grid.cell_size - 0.5:
            nodes = np.arange(width) + int(np.floor(u - width / 2 + 1))
            block = BarycentricInterpolator(nodes, block.take(nodes, axis=0, mode="clip"))(u)
        assert got == pytest.approx(block, abs=1e-12)


@pytest.mark.parametrize("grid", [*GRIDS, Grid((0, 0), 0.5, (2, 7))])
def test_channels_side_by_side_in_memory_read_as_they_do_apart(grid):
    values, points = np.random.default_rng(1).random((grid.dim, grid.size)), scattered(grid, 300)
    together = lagrange(grid, np.asfortranarray(values), points, 6)
    wide = np.pad(values.reshape(-1, *grid.shape), [(0, 0)] + [(8, 8)] * grid.dim, "edge").reshape(grid.dim, -1)
    np.testing.assert_allclose(together, lagrange(grid.padded(8), wide, points, 6), atol=1e-12)


def test_wild_points_do_not_read_outside_the_array():
    points = np.array([[1e300, -1e300], [np.inf, 0.0], [np.nan, np.nan]])
    got = lagrange(GRIDS[0], np.ones((1, GRIDS[0].size)), points, 4)[0]
    np.testing.assert_allclose(got[:2], 1)


@pytest.mark.parametrize("shape", [(130, 111), (31, 29, 23)])
def test_the_fused_step_equals_tracing_then_reading(shape):
    grid, flow = Grid((0,) * len(shape), 1 / shape[0], shape), Swirl([0.5] * len(shape))
    values = np.random.default_rng(0).random((2, grid.size))
    apart = lagrange(grid, values, flow.trace(grid.nodes, 0.3, -0.1), 4)
    for order in "CF":
        np.testing.assert_allclose(pull_back(grid, values.copy(order), flow, 0.2, 0.1, 4), apart, atol=1e-12)


@pytest.mark.parametrize("grid", GRIDS)
def test_cell_lists_find_what_a_kd_tree_finds(grid):
    particles, points = scattered(grid, 400), scattered(grid, 5000)[400:]
    cells, radius = sort_into_cells(grid, particles), 0.8 * grid.cell_size
    expected = cKDTree(particles).query(points)[0] >= radius
    assert 0.1 < expected.mean() < 0.9
    np.testing.assert_array_equal(isolated(cells, points, radius), expected)
    assert cells.counts.sum() == len(particles)
    for count in (5, 32, 400):  # fewer than one load of lanes, and more
        near = cKDTree(particles[:count]).query_ball_point(points, 3 * radius, return_length=True)
        np.testing.assert_array_equal(crowds(sort_into_cells(grid, particles[:count]), points, 3 * radius), near)


def test_dilate_is_a_maximum_filter():
    values = np.random.default_rng(0).random((6, 7, 8))
    np.testing.assert_array_equal(dilate(values, 2), maximum_filter(values, 5, mode="nearest"))


@pytest.mark.parametrize("dim", [2, 3])
def test_closest_points_match_densely_sampled_elements(dim):
    rng = np.random.default_rng(0)
    corners = rng.random((60, 1, dim)) + 0.1 * rng.random((60, dim, dim))
    corners[0, 1] = corners[0, 0]
    dense = (rng.dirichlet(np.full(dim, 0.3), 4000) @ corners).reshape(-1, dim)
    points = rng.uniform(-0.5, 1.5, (300, dim))
    got = Surface(corners.reshape(-1, dim), np.arange(60 * dim).reshape(60, dim)).distance(points)
    excess = cKDTree(dense).query(points)[0] - got
    assert excess.min() > -1e-12
    assert excess.max() < 1e-3


@pytest.mark.parametrize(("count", "grain"), [(0, 5), (1, 5), (2, 1), (1000, 7), (100_001, 512)])
def test_spread_covers_each_item_once(count, grain):
    visits = np.zeros(count, int)
    spread(lambda lo, hi: np.add(visits[lo:hi], 1, out=visits[lo:hi]), count, grain)
    assert (visits == 1).all()


def test_spread_passes_on_an_error():
    with pytest.raises(ZeroDivisionError):
        spread(lambda lo, hi: 1 / 0, 1000, 10)
