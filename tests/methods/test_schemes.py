"""The grid schemes against plain twins and closed forms."""

import itertools

import numpy as np
import pytest

import lsbench
from lsbench.core import Grid, Scenario, Shape
from lsbench.methods.eulerian.weno5 import WENO5
from lsbench.methods.marker_particles.nbflip import NBFLIP
from lsbench.methods.semi_lagrangian.hermite import HERMITE, difference_gradient
from lsbench.methods.semi_lagrangian.quadratic import LimitedQuadratic
from lsbench.metrics.convergence import fit_order
from lsbench.metrics.lattice import Lattice
from lsbench.metrics.region import find_region
from lsbench.scenarios.flows import Rotation, Swirl, Translation
from lsbench.scenarios.shapes import Ball

GRIDS = [Grid((-1, 2), 0.25, (9, 13)), Grid((0.5, -1, 3), 0.5, (7, 9, 8))]


def inner_points(grid, count, cells):
    margin = cells * grid.cell_size
    return np.random.default_rng(0).uniform(
        np.add(grid.origin, margin), np.subtract(grid.upper, margin), (count, grid.dim)
    )


@pytest.mark.parametrize("grid", GRIDS)
def test_quadratic_picks_one_corner_for_all_channels(grid):
    values = np.random.default_rng(1).random((2, *grid.shape))
    points = inner_points(grid, 30, 1.5)
    for point, got in zip(points, LimitedQuadratic().sample(grid, values.reshape(2, -1), points).T, strict=True):
        base, s = np.divmod((point - grid.origin) / grid.cell_size - 0.5, 1)
        corners = np.array(list(itertools.product((0, 1), repeat=grid.dim)))

        def at(index, base=base):
            return values[(slice(None), *(base + index).astype(int))]

        expected = sum(np.prod(np.where(c, s, 1 - s)) * at(c) for c in corners)
        for a, e in enumerate(np.eye(grid.dim)):
            bend = min((at(c + e) - 2 * at(c) + at(c - e) for c in corners), key=np.linalg.norm)
            expected = expected - bend * s[a] * (1 - s[a]) / 2
        np.testing.assert_allclose(got, expected, atol=1e-13)


@pytest.mark.parametrize("grid", GRIDS)
def test_hermite_reproduces_a_cubic_and_its_gradient(grid):
    def cubic(p):
        x, y, z = p[:, 0], p[:, 1], p[:, -1]
        gradient = np.zeros_like(p)
        gradient[:, 0], gradient[:, 1] = 3 * x**2 + y * z + 2 * x * y, x * z + x**2
        gradient[:, -1] += x * y - 3 * z**2
        return x**3 + x * y * z + x**2 * y - z**3, gradient

    phi, gradient = cubic(grid.nodes)
    state, points = HERMITE.store(grid, phi[None], lambda: gradient.T[None]), inner_points(grid, 200, 1.5)
    values, gradients = HERMITE.sample_with_gradient(grid, state, points)
    np.testing.assert_allclose(values[0], cubic(points)[0], atol=1e-11)
    np.testing.assert_allclose(gradients[0].T, cubic(points)[1], atol=1e-10)
    inner = (slice(2, -2),) * grid.dim
    np.testing.assert_allclose(*(g.reshape(*grid.shape, -1)[inner] for g in (difference_gradient(grid, phi), gradient)))


@pytest.mark.parametrize("grid", GRIDS)
def test_the_fused_hermite_step_equals_that_through_a_plain_flow(grid):
    swirl, rng = Swirl(np.add(grid.origin, 1.1).tolist(), 2.0, 0.5), np.random.default_rng(0)

    class Plain(lsbench.Flow):
        velocity, velocity_gradient = staticmethod(swirl.velocity), staticmethod(swirl.velocity_gradient)

    gradients = rng.random((grid.dim, grid.dim, grid.size))
    state = HERMITE.store(grid, rng.random((grid.dim, grid.size)), lambda: gradients)
    mixed = np.gradient(gradients[0, 1].reshape(grid.shape), axis=0) * grid.cell_size
    np.testing.assert_allclose(state[0, 3], mixed.ravel(), atol=1e-14)
    fused, plain = (HERMITE.pull_back(grid, state, flow, 0.0, 0.3) for flow in (swirl, Plain()))
    np.testing.assert_allclose(fused, plain, atol=1e-12)


@pytest.mark.parametrize(
    ("method", "scenario", "resolution", "steps"),
    [
        ("exact", "deformation", 24, 200),
        ("exact", "double_gyre", 128, 300),
        ("exact", "distorted3d", 12, 150),
        ("charmap", "slotted_vortex", 32, 400),
        ("pfmls_plus", "double_gyre", 32, 200),
        ("linear_rm", "leveque", 24, 200),
        ("pfmls", "leveque3d", 14, 100),
        ("pls", "ring", 128, 20),
    ],
)
@pytest.mark.long
def test_screening_loses_no_sample_of_an_unresolved_shape(method, scenario, resolution, steps):
    result = lsbench.run(method=method, scenario=scenario, resolution=resolution, steps=steps, measure={"history": 1})
    lattice = Lattice.aligned(result.grid, 5)
    screened = find_region(result.method, lattice)
    result.method.signs = lambda: None
    whole = find_region(result.method, lattice)
    assert len(whole.edges) > 100
    np.testing.assert_array_equal(screened.bits, whole.bits)
    np.testing.assert_allclose(screened.wet, whole.wet, atol=1e-9)


def weno_rate(phi, u, h):
    """Osher and Fedkiw's formulas, as printed."""
    rate = 0
    for a, speed in enumerate(u):
        d = np.diff(np.pad(phi, [(3, 3) if b == a else (0, 0) for b in range(phi.ndim)], mode="edge"), axis=a) / h
        v = [d.take(range(k, k + phi.shape[a]), axis=a) for k in (range(5) if speed > 0 else range(5, 0, -1))]
        smoothness = [
            13 / 12 * (v[0] - 2 * v[1] + v[2]) ** 2 + (v[0] - 4 * v[1] + 3 * v[2]) ** 2 / 4,
            13 / 12 * (v[1] - 2 * v[2] + v[3]) ** 2 + (v[1] - v[3]) ** 2 / 4,
            13 / 12 * (v[2] - 2 * v[3] + v[4]) ** 2 + (3 * v[2] - 4 * v[3] + v[4]) ** 2 / 4,
        ]
        alphas = np.array(
            [
                c / (s + 1e-6 * np.max(np.square(v), axis=0)) ** 2
                for c, s in zip((0.1, 0.6, 0.3), smoothness, strict=True)
            ]
        )
        stencils = [
            v[0] / 3 - 7 * v[1] / 6 + 11 * v[2] / 6,
            -v[1] / 6 + 5 * v[2] / 6 + v[3] / 3,
            v[2] / 3 + 5 * v[3] / 6 - v[4] / 6,
        ]
        rate = rate - speed * (alphas * stencils).sum(axis=0) / alphas.sum(axis=0)
    return rate


@pytest.mark.parametrize("grid", GRIDS)
def test_weno5_matches_its_numpy_twin(grid):
    phi, u, dt, h = np.random.default_rng(0).random(grid.shape), [0.7, -0.4, 0.3][: grid.dim], 0.1, grid.cell_size
    method = WENO5()
    method.grid, method.phi = grid, phi.ravel()
    method.step(Translation(u), 0.0, dt)
    first = phi + dt * weno_rate(phi, u, h)
    second = 0.75 * phi + 0.25 * (first + dt * weno_rate(first, u, h))
    np.testing.assert_allclose(
        method.phi, (phi / 3 + 2 / 3 * (second + dt * weno_rate(second, u, h))).ravel(), atol=1e-12
    )


def test_weno5_is_fifth_order_without_time_error():
    class Bump(Shape):
        def phi(self, points):
            return 0.4 - np.exp(-np.sum((points - [0.5, 0.6]) ** 2, axis=1) / 0.03)

    scenario = Scenario(Bump(), Rotation(), [[0, 0], [1, 1]], 64, 0.001, [0.3])
    resolutions, measure = (48, 96, 192), {"field_samples": 200, "history": 1}
    errors = [
        lsbench.run(method="weno5", scenario=scenario, resolution=n, measure=measure).metrics.phi_error[0]
        for n in resolutions
    ]
    assert fit_order(resolutions, errors).order >= 4.5


@pytest.mark.parametrize(
    "method", ["quadratic", "cubic", "bfecc", "gals", "weno5", "quadratic_rm", "bfecc_rm", "garmls", "charmap", "pfmls"]
)
@pytest.mark.parametrize(("scenario", "resolution"), [("leveque", 48), ("distorted3d", 14)])
@pytest.mark.long
def test_skipped_cells_hide_no_interface_of_an_under_resolved_run(method, scenario, resolution):
    result = lsbench.run(
        method=method, scenario=scenario, resolution=resolution, dt=0.1, steps=55, measure={"history": 1, "refine": 2}
    )
    lattice = Lattice.centred(result.grid, 4)
    screened = find_region(result.method, lattice).bits
    result.method.signs = lambda: None
    np.testing.assert_array_equal(screened, find_region(result.method, lattice).bits)


@pytest.mark.parametrize(("scenario", "resolution"), [("leveque", 40), ("leveque3d", 12)])
def test_pfmls_is_right_wherever_it_is_sure_of_a_cells_sign(scenario, resolution):
    result = lsbench.run(scenario=scenario, resolution=resolution, steps=60, measure={"history": 1, "refine": 2})
    grid, signs = result.grid, result.method.signs()
    sure = np.kron(signs, np.ones((5,) * grid.dim))
    assert (signs[result.method.reached] != 0).any()
    assert (grid.refined(5).sample(result.method.sample) * sure >= 0).all()


@pytest.mark.parametrize("dim", [2, 3])
def test_nbflips_averaged_surface_matches_numpy(dim):
    grid, method = Grid((0.0,) * dim, 1.0, (9,) * dim), NBFLIP(2, "averaged", 0.6)
    method.start(grid, Ball([4.3] * dim, 3.0), np.random.default_rng(0))
    method.phi[:] = 9.0
    method._unite_averaged()
    d = method.markers - grid.nodes[:, None]
    w = np.maximum(1 - (d**2).sum(axis=2) / 1.8**2, 0) ** 3
    near = w.sum(axis=1) > 0
    mean = np.einsum("np,npi->ni", w[near], d[near]) / w[near].sum(axis=1, keepdims=True)
    np.testing.assert_allclose(method.phi[near], np.linalg.norm(mean, axis=1) - 0.6, atol=1e-12)
    assert (method.phi[~near] == 9).all()
