"""A `Tracker` that starts from an array: its interface, its normal and its curvature."""

import numpy as np
import pytest
from scipy.special import expit

import lsbench
from lsbench.core import Grid
from lsbench.kernels.fields.narrow_band import beyond_band, continued
from lsbench.kernels.geometry.surface_fit import fit_patches
from lsbench.scenarios.shapes import Ball, Capsule, Cuboid, Difference
from lsbench.scenarios.shapes.sampled import SampledShape

pytestmark = pytest.mark.filterwarnings("ignore:phi is read as")

GRID = Grid((0, 0), 1 / 53, (53, 47))
H = GRID.cell_size
X, Y = np.meshgrid(*GRID.axes, indexing="ij")
FINE = GRID.refined(6).nodes


def fractions_of(phi, grid, parts):
    inside = grid.refined(parts).sample(phi) < 0
    return inside.reshape([k for n in grid.shape for k in (n, parts)]).mean(axis=tuple(range(1, 2 * grid.dim, 2)))


def worst_errors(front, ball):
    """Within a cell of the interface: the curvature's relative error, and the normal's where the foot is in the box."""
    grid, exact = front.grid, ball.jet(front.grid.nodes)
    near = np.abs(exact.phi) < grid.cell_size
    feet = grid.nodes - exact.phi[:, None] * exact.gradient
    in_box = near & ((feet > grid.origin) & (feet < grid.upper)).all(axis=1)
    curvature = front.curvature.ravel()[near] * ball.radius / (grid.dim - 1)
    return np.abs(curvature - 1).max(), np.abs(front.normal.reshape(grid.dim, -1).T - exact.gradient)[in_box].max()


@pytest.mark.parametrize(
    "form", [lambda d: d, lambda d: d / H, lambda d: d * (0.3 + X**2 + Y), lambda d: np.tanh(15 * d)]
)
@pytest.mark.parametrize(
    "shape",
    [
        Difference([Ball([0.5, 0.45], 0.31), Ball([0.5, 0.45], 0.31 - 0.75 * H)]),
        Capsule([0.2, 0.3], [0.7, 0.6], 0.6 * H),
        Difference([Ball([0.5, 0.5], 0.15), Cuboid([0.475, 0.2], [0.525, 0.6])]),
    ],
)
def test_a_start_is_no_worse_than_its_array(shape, form):
    phi, exact = form(GRID.sample(shape.phi)), shape.phi(FINE) < 0
    front = lsbench.Tracker(GRID, phi, method="weno5")
    own, found = (np.count_nonzero((read(FINE) < 0) != exact) for read in (SampledShape(GRID, phi).phi, front.sample))
    assert found <= 1.1 * own
    near = np.abs(shape.phi(GRID.nodes)) < 2 * H
    assert np.abs(front.phi.ravel() - shape.phi(GRID.nodes))[near].max() < 0.7 * H


def test_a_smooth_array_that_is_no_distance_becomes_one():
    front = lsbench.Tracker(GRID, (X - 0.5) ** 2 + (Y - 0.45) ** 2 - 0.09, method="cubic")
    exact = np.hypot(X - 0.5, Y - 0.45) - 0.3
    np.testing.assert_allclose(front.phi, exact, atol=0.3 * H)


def test_a_band_is_continued_neither_back_to_zero_nor_into_a_cliff():
    distance = np.hypot(X - 0.3, Y - 0.5) - 0.15
    band = 3 * H * np.sin(np.clip(distance / (3 * H), -np.pi / 2, np.pi / 2))
    far = beyond_band(band)
    wide = continued(band, far)
    assert np.abs(wide[far]).min() >= 3 * H * (1 - 1e-12)
    assert max(np.abs(np.diff(wide, axis=a)).max() for a in (0, 1)) < 1.5 * H


def test_a_new_tracker_from_the_last_ones_band_keeps_the_area():
    front = lsbench.Tracker(GRID, np.hypot(X - 0.3, Y - 0.5) - 0.15, method="pfmls")
    for _ in range(30):
        front.step((1 + 0 * X, 0 * X), 0.006)
        front = lsbench.Tracker(GRID, front.phi, method="pfmls")
    assert front.volume() == pytest.approx(np.pi * 0.15**2, rel=2e-3)


@pytest.mark.parametrize("method", ["garmls", "pfmls", "clsvof"])
@pytest.mark.parametrize("angle", [35, 60, 90, 140])
def test_an_interface_may_meet_a_wall_at_any_angle(angle, method):
    cap = Ball([1 + 0.28 * np.cos(np.radians(angle)), 0.443], 0.28)
    curvature, normal = worst_errors(lsbench.Tracker(GRID, GRID.sample(cap.phi), method=method), cap)
    assert curvature < (0.1 if method == "clsvof" else 0.01)
    assert normal < (0.02 if method == "clsvof" else 0.003)


def test_a_curvature_that_varies_is_right_up_to_the_walls():
    front = lsbench.Tracker(GRID, Y - 0.3 - 0.05 * np.cos(7 * X + 1), method="cubic")
    phase = 7 * (X - front.distance * front.normal[0]) + 1
    exact = 0.05 * 49 * np.cos(phase) / (1 + (0.35 * np.sin(phase)) ** 2) ** 1.5
    assert np.abs(front.curvature - exact)[np.abs(front.distance) < H].max() < 0.07 * exact.max()


@pytest.mark.parametrize(
    ("ball", "parts", "bound"),
    [
        (Ball([0.503, 0.45], 0.3), 64, 0.02),
        (Ball([0.503, 0.45], 0.3), 8, 0.1),
        (Ball([0.47, 0.41], 0.09), 64, 0.04),
        (Ball([0.503, -0.15], 0.35), 64, 0.06),
    ],
)
def test_volume_fractions_have_their_curvature_and_their_volume(ball, parts, bound):
    fractions = fractions_of(ball.phi, GRID, parts)
    for values, inside in ((fractions, None), (1000 - 999 * fractions, "negative")):
        front = lsbench.Tracker(GRID, values, method="garmls", inside=inside)
        assert worst_errors(front, ball)[0] < bound
        assert front.volume(8) == pytest.approx(fractions.sum() * H**2, rel=1e-3)


@pytest.mark.parametrize("width", [0.5, 1])
def test_so_does_a_diffuse_profile(width):
    ball = Ball([0.503, 0.45], 0.3)
    front = lsbench.Tracker(GRID, expit(-GRID.sample(ball.phi) / (width * H)), method="garmls")
    assert worst_errors(front, ball)[0] < 0.02


def test_fractions_keep_a_squares_corners():
    fractions = fractions_of(Cuboid([0.21, 0.23], [0.7, 0.66]).phi, GRID, 16)
    front = lsbench.Tracker(GRID, fractions, method="garmls")
    assert front.volume() == pytest.approx(fractions.sum() * H**2, rel=1e-3)
    assert np.abs(front.curvature[20:30, 8:16]).max() < 1e-3


@pytest.mark.parametrize("as_fractions", [False, True])
def test_a_cap_on_a_wall_in_3d(as_fractions):
    grid, cap = Grid((0, 0, 0), 1 / 24, (24, 23, 9)), Ball([0.503, 0.48, -0.17], 0.4)
    values = fractions_of(cap.phi, grid, 10) if as_fractions else grid.sample(cap.phi)
    assert worst_errors(lsbench.Tracker(grid, values, method="linear"), cap)[0] < (0.06 if as_fractions else 0.02)


@pytest.mark.parametrize("dim", [2, 3])
def test_a_patch_is_exact_on_a_ball_whatever_its_frame(dim):
    rng = np.random.default_rng(0)
    normals = rng.normal(size=(60 if dim == 2 else 900, dim))
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    facing = normals[:20] + 0.1 * rng.normal(size=(20, dim))
    facing /= np.linalg.norm(facing, axis=1, keepdims=True)
    patches = fit_patches(6 * normals, normals, 6.2 * normals[:20], facing)
    foot = patches.closest(7 * normals[:20], 6 * facing)
    np.testing.assert_allclose(foot.curvature, (dim - 1) / 6, rtol=1e-6)
    np.testing.assert_allclose(foot.point, 6 * foot.normal, atol=1e-5)
    assert patches.is_smooth.all()
