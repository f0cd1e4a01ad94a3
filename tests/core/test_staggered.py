"""The pressure solve and the flow through the faces."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import spsolve

from lsbench.compiler.threads import set_thread_count, thread_count
from lsbench.core import Flow, Grid
from lsbench.core.grid import mesh
from lsbench.kernels.fields.staggered import Staggered
from lsbench.kernels.solvers.krylov import conjugate_gradients, norm
from lsbench.kernels.solvers.multigrid import Poisson
from lsbench.kernels.tracing.face_flow import FaceFlow
from lsbench.kernels.walls import wall_points, walls_of


def problem(density):
    """The weights of this density, and a right side that has every wavelength."""
    layout, shape = Staggered(density.shape), density.shape
    cells = layout.flattened(density, "mirror")
    weights = layout.open_faces * np.stack([2 / (cells + np.roll(cells, stride)) for stride in layout.strides])
    b = np.random.default_rng(0).normal(size=shape) + np.cos(5 * np.indices(shape)[0] / shape[0])
    return layout, weights, layout.flattened(b - b.mean())


def solved(layout, weights, b, tolerance=1e-8):
    poisson, x = Poisson(layout), np.zeros(layout.size)
    poisson.prepare(weights)
    result = poisson.solve(b, x, tolerance * norm(b))
    assert result.reached
    return x, result.iterations


def bubble(*shape):
    grid = Grid((0,) * len(shape), 1 / shape[0], shape)
    return np.where(np.linalg.norm(grid.nodes - 0.47, axis=1) < 0.25, 1.0, 1000.0).reshape(shape)


@pytest.mark.parametrize("shape", [(2, 2), (3, 50), (37, 21), (2, 3, 2), (9, 14, 11)])
def test_the_pressure_matches_a_direct_solve_on_any_shape(shape):
    density = 1000 ** np.random.default_rng(1).random(shape)
    layout, weights, b = problem(density)
    number, rho, matrix = np.arange(density.size).reshape(shape), density.ravel(), 0
    for a in range(len(shape)):
        lower, upper = np.delete(number, -1, a).ravel(), np.delete(number, 0, a).ravel()
        difference = sparse.eye_array(density.size).tocsr()[upper] - sparse.eye_array(density.size).tocsr()[lower]
        matrix = matrix + difference.T @ sparse.diags_array(2 / (rho[lower] + rho[upper])) @ difference
    expected = np.r_[0, spsolve(matrix.tocsc()[1:, 1:], layout.cells(b).ravel()[1:])]
    found = layout.cells(solved(layout, weights, b, 1e-11)[0]).ravel()
    assert found == pytest.approx(expected - expected.mean(), abs=1e-8 * np.ptp(expected))


def test_its_iterations_do_not_grow_with_the_grid():
    counts = [solved(*problem(bubble(n, n)))[1] for n in (64, 128, 512)]
    assert max(counts) <= counts[0] + 1 <= 10


def test_it_does_not_depend_on_the_threads():
    before, results = thread_count(), []
    for count in (1, 3):
        set_thread_count(count)
        results.append(solved(*problem(bubble(66, 64, 65)))[0])
    set_thread_count(before)
    assert np.array_equal(*results)


@pytest.mark.parametrize("seed", range(4))
def test_it_converges_in_a_spray_from_a_large_old_pressure(seed):
    rng = np.random.default_rng(seed)
    layout, weights, b = problem(np.where(rng.random((48, 96)) < 0.2 * (seed + 1), 1e3, 1.0))
    poisson, x = Poisson(layout), layout.flattened(1e6 * rng.random(layout.shape))
    poisson.prepare(weights)
    assert poisson.solve(b, x, 1e-9 * norm(b)).reached
    assert norm(b + layout.outflow(weights * layout.differences(x))) < 1e-8 * norm(b)


@pytest.mark.parametrize("diagonal", [[1, 2, 3, 4], [1, -2, 0, 0], [1, np.nan, 1, 1]])
def test_a_solve_that_falls_short_says_so(diagonal):
    assert not conjugate_gradients(lambda x: diagonal * x, np.copy, np.ones(4), np.zeros(4), 1e-9, 3).reached


def vortices(x):
    """Without divergence in the unit box, and along its walls."""
    factors = [1, -1] if x.shape[1] == 2 else [2, -1, -1]
    return factors * np.tan(np.pi * x) * np.cos(np.pi * x).prod(axis=1, keepdims=True)


def flow_of(function, n, dim):
    grid = Grid((0,) * dim, 1 / n, (n,) * dim)
    layout = Staggered(grid.shape)
    faces = np.stack(
        [
            layout.flattened(function(grid.nodes - np.eye(dim)[a] / (2 * n))[:, a].reshape(grid.shape))
            for a in range(dim)
        ]
    )
    return FaceFlow(grid, layout, faces * layout.open_faces)


@pytest.mark.parametrize("dim", [2, 3])
def test_the_flow_is_of_second_order_in_the_box_and_beyond(dim):
    x = np.random.default_rng(0).uniform(-0.2, 1.2, (2000, dim))
    coarse, fine = (np.abs(flow_of(vortices, n, dim).velocity(x, 0) - vortices(x)).max() for n in (12, 24))
    assert fine < coarse / 3.5 < 0.01


@pytest.mark.parametrize("shape", [(2, 2), (9, 12), (5, 8, 6)])
def test_the_flow_has_no_divergence_anywhere_and_crosses_no_wall(shape):
    grid, layout, rng = Grid((1, -2, 3)[: len(shape)], 0.1, shape), Staggered(shape), np.random.default_rng(0)
    faces = rng.normal(size=(grid.dim, layout.size)) * layout.open_faces
    pressure = solved(layout, 1.0 * layout.open_faces, -layout.outflow(faces), 1e-13)[0]
    flow = FaceFlow(grid, layout, faces - layout.open_faces * layout.differences(pressure))
    x = rng.uniform(np.array(grid.origin) - 0.15, np.array(grid.upper) + 0.15, (500, grid.dim))
    gradient = flow.velocity_gradient(x, 0)
    assert np.abs(np.einsum("mii->m", gradient)).max() < 1e-11 * np.abs(gradient).max()
    assert gradient == pytest.approx(Flow.velocity_gradient(flow, x, 0), abs=1e-3 * np.abs(gradient).max())
    for axis, side in walls_of(grid):
        assert np.abs(flow.velocity(wall_points(grid, axis, side), 0)[:, axis]).max() < 1e-13


def test_points_that_are_far_or_not_numbers_are_read_safely():
    velocity = flow_of(vortices, 8, 2).velocity(mesh([np.array([-1e300, np.nan, np.inf, 7.0])] * 2), 0)
    assert np.abs(velocity).max() < 1.1
