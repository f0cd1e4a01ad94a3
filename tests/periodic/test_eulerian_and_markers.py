"""``weno5``, the conservative methods and the marker methods across seams.

A seam is no special place, so a problem that is moved by whole cells must give the moved result.
"""

import inspect
import itertools

import numpy as np
import pytest

from lsbench.core import Flow, Grid, Shape
from lsbench.methods.conservative.cls import CLS
from lsbench.methods.conservative.clsvof import CLSVOF
from lsbench.methods.eulerian.runge_kutta import tvd_rk3
from lsbench.methods.eulerian.weno5 import WENO5
from lsbench.methods.marker_particles.markers import unite_spheres
from lsbench.methods.marker_particles.nbflip import NBFLIP
from lsbench.methods.marker_particles.pls import PLS
from lsbench.methods.marker_particles.pls_enright import EnrightPLS
from lsbench.scenarios.flows import Translation

H = 0.1

GRID_METHODS = {"weno5": WENO5, "cls": CLS, "clsvof": CLSVOF}
MARKER_METHODS = {
    "pls": PLS,
    "pls_enright": EnrightPLS,
    "nbflip": NBFLIP,
    "nbflip_fitted": lambda: NBFLIP(surface="averaged", radius=0.32, delete_outside=True),
}
METHODS = GRID_METHODS | MARKER_METHODS


def box(shape, periodic):
    return Grid((-0.7, 1.3, 0.2)[: len(shape)], H, shape, periodic)


BOXES = [
    pytest.param(box((25, 22), True), id="2d"),
    pytest.param(box((12, 23), (False, True)), id="walls"),
    pytest.param(box((21, 2), True), id="thin"),
    pytest.param(box((17, 11, 16), (True, False, True)), id="3d", marks=pytest.mark.long),
    pytest.param(box((3, 16, 17), True), id="thin3d", marks=pytest.mark.long),
]


def middle(grid):
    return (np.add(grid.origin, grid.upper)) / 2 + H * np.array([0.13, 0.31, 0.22][: grid.dim])


def half_periods(grid):
    """In cells: the move that takes the middle of the box to a corner."""
    return np.array(grid.shape) // 2 * grid.periodic


class Drop(Shape):
    """A ball and its images. It spans a thin axis, and touches the walls of a short one."""

    lipschitz = 1.0

    def __init__(self, grid, centre, cells=5.7):
        self.periods, self.centre, self.radius = np.array(grid.seams.periods), centre, cells * H

    def phi(self, points):
        d = points - self.centre
        d -= self.periods * np.rint(d / np.where(self.periods, self.periods, 1))
        return np.linalg.norm(d, axis=1) - self.radius


class Waves(Flow):
    """A drift, with a shear across each axis. With a ``squeeze`` it changes volumes."""

    def __init__(self, grid, centre, squeeze=0.0):
        self.sides, self.centre, self.squeeze = np.multiply(grid.shape, H), centre, squeeze

    def velocity(self, points, t):
        waves = np.sin(2 * np.pi * (points - self.centre) / self.sides + 0.4)
        return [1.0, -0.8, 0.6][: len(self.sides)] + (0.3 + t) * np.roll(waves, 1, axis=1) + self.squeeze * waves


def started(name, grid, centre, seed=0, **drop):
    method = METHODS[name]()
    method.start(grid, Drop(grid, centre, **drop), np.random.default_rng(seed))
    return method


def advanced(method, flow, steps, cells=2.3):
    for k in range(steps):
        method.step(flow, k * cells * H, cells * H)
    return method


def probes(grid):
    return np.vstack([grid.nodes, np.random.default_rng(1).uniform(grid.origin, grid.upper, (3000, grid.dim))])


def assert_is_moved(method, moved, tolerance=1e-9):
    grid = method.grid
    x, shift = probes(grid), half_periods(grid)
    periods = np.random.default_rng(2).integers(-40, 40, x.shape) * grid.seams.periods
    phi = method.sample(x)
    assert phi.min() < 0 < phi.max()
    np.testing.assert_allclose(moved.sample(x + H * shift + periods), phi, atol=tolerance, rtol=0)


@pytest.mark.parametrize("grid", BOXES)
@pytest.mark.parametrize("squeeze", [0.0, 0.2])
@pytest.mark.parametrize("name", GRID_METHODS)
def test_a_grid_method_gives_the_moved_result(name, squeeze, grid):
    centres = middle(grid), middle(grid) + H * half_periods(grid)
    assert_is_moved(*(advanced(started(name, grid, c), Waves(grid, c, squeeze), 2) for c in centres))


@pytest.mark.parametrize("grid", BOXES)
@pytest.mark.parametrize("name", MARKER_METHODS)
def test_the_same_markers_give_the_moved_result(name, grid):
    """NBFLIP draws new markers after each step, so only its first can be compared."""
    shift = half_periods(grid)
    method, moved = started(name, grid, middle(grid)), started(name, grid, middle(grid))
    moved.phi = np.roll(method.phi.reshape(grid.shape), shift, range(grid.dim)).ravel()
    moved.markers = method.markers + H * shift
    steps = 1 if isinstance(method, NBFLIP) else 3
    advanced(method, Waves(grid, middle(grid)), steps)
    advanced(moved, Waves(grid, middle(grid) + H * shift), steps)
    assert_is_moved(method, moved)
    inside = (moved.markers >= grid.origin) & (moved.markers <= grid.upper)
    assert inside[:, list(grid.periodic)].all()


@pytest.mark.parametrize("name", ["cls", "clsvof", "weno5"])
def test_far_from_the_seams_a_periodic_box_is_a_closed_one(name):
    grids = box((60, 60), True), box((60, 60), False)
    methods = [advanced(started(name, grid, middle(grid)), Waves(grid, middle(grid)), 2) for grid in grids]
    x = middle(grids[0]) + np.random.default_rng(0).uniform(-1, 1, (2000, 2))
    np.testing.assert_allclose(methods[0].sample(x), methods[1].sample(x), atol=1e-9)


@pytest.mark.parametrize("grid", [case for case in BOXES if all(case.values[0].periodic)])
@pytest.mark.parametrize(("name", "field"), [("cls", "psi"), ("clsvof", "fractions")])
def test_the_sum_is_kept_across_seams(name, field, grid):
    method = started(name, grid, np.array(grid.origin) + 0.03)
    first = getattr(method, field).copy()
    last = getattr(advanced(method, Waves(grid, middle(grid)), 3), field)
    assert last.sum() == pytest.approx(first.sum(), rel=1e-12)
    assert np.abs(last - first).sum() > 0.2 * first.sum()


def test_clsvof_carries_slanted_stripes_through_the_seams_exactly():
    class Stripes(Shape):
        lipschitz = 1.0

        def phi(self, points):
            return (np.abs((points @ [1, 2] + 0.123) % 4 - 2) - 1) / np.sqrt(5)

    method, velocity, dt = CLSVOF(), np.array([0.9, -0.7]), 3.3
    method.start(box((40, 20), True), Stripes(), np.random.default_rng(0))
    method.step(Translation(list(velocity)), 0.0, dt)
    x = probes(method.grid)
    exact = Stripes().phi(x - dt * velocity)
    near = np.abs(exact) < H
    assert method.sample(x[near]) == pytest.approx(exact[near], abs=1e-9)


@pytest.mark.parametrize("name", METHODS)
def test_signs_are_sound_where_a_drop_ends_at_a_seam(name):
    grid = box((20, 18), True)
    for gap in np.linspace(-1.5, 1.5, 7):
        method = started(name, grid, np.array(grid.origin) + H * np.array([5.7 + gap, 0.4]))
        advanced(method, Translation([-1.0, 0.2]), 1, cells=0.3)
        signs = method.signs()
        assert (signs == 1).any()
        assert (grid.refined(5).sample(method.sample) * np.kron(signs, np.ones((5, 5))) >= 0).all()


@pytest.mark.parametrize("grid", BOXES[:3])
@pytest.mark.parametrize("width", [2, 4])
def test_spheres_are_stamped_with_their_images(grid, width):
    rng = np.random.default_rng(0)
    centres, radii = rng.uniform(grid.origin, grid.upper, (60, 2)), rng.uniform(0.1 * H, H, 60)
    expected = np.full(grid.size, 9.0)
    for image in itertools.product((-1, 0, 1), repeat=2):
        d = grid.nodes[:, None] - centres - np.multiply(image, grid.seams.periods)
        values = np.where(np.abs(d).max(axis=2) < width / 2 * H, np.linalg.norm(d, axis=2) - radii, 9.0)
        expected = np.minimum(expected, values.min(axis=1))
    assert unite_spheres(grid, np.full(grid.size, 9.0), centres, radii, width) == pytest.approx(expected, abs=1e-12)


def test_attraction_and_reseeding_do_not_stop_at_a_seam():
    grid = box((30, 30), True)
    counts = []
    for centre in (middle(grid), middle(grid) + H * half_periods(grid)):
        method = EnrightPLS(reseed_every=1)
        method.start(grid, Drop(grid, centre), np.random.default_rng(0))
        advanced(method, Translation([1.0, 0.9]), 2, cells=0.4)
        assert ((method.markers >= grid.origin) & (method.markers <= grid.upper)).all()
        counts.append(len(method.markers))
    assert counts[1] == pytest.approx(counts[0], rel=0.02)


@pytest.mark.long
@pytest.mark.parametrize("name", METHODS)
def test_a_drop_that_crosses_a_corner_keeps_the_area_of_one_in_mid_box(name):
    grid, areas = box((64, 64), True), []
    for start in (16, 48):
        method = started(name, grid, np.array(grid.origin) + start * H, cells=9.6)
        advanced(method, Translation([1.0, 0.9]), 60, cells=32 / 60)
        areas.append(np.clip(0.5 - grid.refined(4).sample(method.sample) * 4 / H, 0, 1).sum())
    assert areas[1] == pytest.approx(areas[0], rel=1e-9 if name in GRID_METHODS else 0.01)


def test_the_runge_kutta_step_is_of_third_order_in_a_changing_rate():
    def error(dt):
        def take_stage(stage, start, q):
            return stage.start_weight * start + stage.euler_weight * (q + dt * np.cos(1 + stage.time * dt) * q)

        return tvd_rk3(np.exp(np.sin(1.0)), take_stage) - np.exp(np.sin(1 + dt))

    assert error(0.01) / error(0.005) == pytest.approx(2**4, rel=0.05)


@pytest.mark.parametrize("kind", [WENO5, CLS, CLSVOF, PLS, EnrightPLS, NBFLIP])
def test_the_docstring_gives_every_key(kind):
    assert all(f"``{key}``" in kind.__doc__ for key in inspect.signature(kind).parameters)
