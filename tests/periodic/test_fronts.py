"""Redistancing, starting arrays, curvature and geometric motion in periodic boxes."""

import itertools

import numpy as np
import pytest
import skfmm

import lsbench
from lsbench import Grid, InputError, Tracker
from lsbench.engine.array_start import shape_from
from lsbench.kernels.fields.level_sets import read_level_set
from lsbench.kernels.geometry.sweeping import sweep_distances
from lsbench.methods.redistance.fast_marching import fast_march
from lsbench.methods.redistance.grid_schemes import HFMM, GridRedistancer, HNewton
from lsbench.methods.redistance.relaxation import relax
from lsbench.scenarios.flows import Rotation, Translation
from lsbench.scenarios.motions.geometric import Geometric
from lsbench.scenarios.motions.speeds import SampledSpeed
from lsbench.scenarios.shapes import Ball, Cuboid, Union
from lsbench.scenarios.shapes.periodic import repeated

pytestmark = pytest.mark.filterwarnings("ignore::lsbench.InputWarning")

SQUARE = Grid((0, 0), 1 / 32, (32, 32), True)
ODD = Grid((-0.2, 0.1), 1 / 32, (35, 31), True)
SLAB = Grid((0, 0, 0), 1 / 20, (21, 20, 19), (True, False, True))
MIDDLE, CORNER = np.array([0.5137, 0.4871]), np.array([0.0137, 0.9871])
"""Sixteen cells apart, and on no line of symmetry, where rounding would pick between two closest points."""
TAU = 2 * np.pi


def from_nearest_image(grid, centre, points=None):
    """By trying every image."""
    points = grid.nodes if points is None else points
    shifts = itertools.product(*({-2 * p, -p, 0, p, 2 * p} for p in grid.seams.periods))
    offsets = np.array([points - centre - shift for shift in shifts])
    return offsets[np.linalg.norm(offsets, axis=2).argmin(axis=0), np.arange(len(points))]


def drop(grid, centre, radius=0.2):
    return np.linalg.norm(from_nearest_image(grid, centre), axis=1).reshape(grid.shape) - radius


def across_a_corner(grid):
    return drop(grid, np.add(grid.origin, np.where(grid.periodic, [0.071, 0.043, -0.032][: grid.dim], 0.487)), 0.27)


def fractions_of(grid, function, fine=8):
    inside = grid.refined(fine).sample(function) < 0
    return inside.reshape([m for n in grid.shape for m in (n, fine)]).mean(axis=tuple(range(1, 2 * grid.dim, 2)))


def plain(x, y, radius=0.2):
    return lambda points: np.hypot(points[:, 0] - x, points[:, 1] - y) - radius


def periodic(centre, radius=0.2):
    return lambda points: np.linalg.norm((points - centre + 0.5) % 1 - 0.5, axis=1) - radius


def rolled(values, cells=16):
    return np.roll(values, cells, range(values.ndim))


def started(grid, values):
    return grid.sample(shape_from(grid, read_level_set(values, periodic=grid.periodic)).phi)


FORMS = {
    "distance": lambda grid, f: grid.sample(f),
    "steep": lambda grid, f: np.sinh(4 * grid.sample(f)),
    "mask": lambda grid, f: grid.sample(f) < 0,
    "fractions": fractions_of,
    "clipped": lambda grid, f: np.clip(grid.sample(f), -3 * grid.cell_size, 3 * grid.cell_size),
    "blanked": lambda grid, f: np.where(np.abs(grid.sample(f)) < 3 * grid.cell_size, grid.sample(f), np.nan),
}


class TestRedistancing:
    def test_fast_marching_equals_scikit_fmm(self):
        phi, h = across_a_corner(ODD), ODD.cell_size
        for axes in [(True, True), (False, True)]:
            expected = skfmm.distance(phi, h, order=1, periodic=axes)
            np.testing.assert_allclose(fast_march(phi, h, periodic=axes), expected, atol=1e-12)
            np.testing.assert_allclose(fast_march(phi, h, 0.1, periodic=axes), expected.clip(-0.1, 0.1), atol=1e-12)

    @pytest.mark.parametrize("shape", [(9, 12), (2, 9), (9, 3, 8)])
    def test_fast_marching_from_known_nodes_is_the_middle_of_a_tiling(self, shape):
        rng, tiles = np.random.default_rng(0), (3,) * len(shape)
        phi, is_known = rng.random(shape) - 0.04, rng.random(shape) < 0.1
        wide, nodes = np.tile(phi, tiles), np.flatnonzero(np.tile(is_known, tiles))
        expected = fast_march(wide, 1.0, known=(nodes, wide.ravel()[nodes]))[tuple(slice(n, 2 * n) for n in shape)]
        found = fast_march(phi, 1.0, known=(np.flatnonzero(is_known), phi[is_known]), periodic=(True,) * len(shape))
        np.testing.assert_allclose(found, expected, atol=1e-11)

    @pytest.mark.parametrize("grid", [ODD, SLAB])
    def test_sweeps_find_the_nearest_image_of_scattered_points(self, grid):
        nodes = np.random.default_rng(1).choice(grid.size, 5, replace=False)
        expected = np.min([drop(grid, centre, 0.0) for centre in grid.nodes[nodes]], axis=0) / grid.cell_size
        found = sweep_distances(grid.shape, nodes, np.zeros((5, grid.dim)), periodic=grid.periodic)
        np.testing.assert_allclose(found, expected.ravel(), atol=0.1)

    def test_relaxation_does_not_see_the_seam(self):
        def relaxed(phi):
            return relax(ODD, 2 * phi.ravel(), np.flatnonzero(np.abs(phi) < 0.15)).reshape(ODD.shape)

        phi = across_a_corner(ODD)
        np.testing.assert_allclose(rolled(relaxed(phi)), relaxed(rolled(phi)), atol=1e-14)

    @pytest.mark.parametrize("grid", [ODD, pytest.param(SLAB, marks=pytest.mark.long)])
    @pytest.mark.parametrize(("method", "cells"), [("hnewton", 0.3), ("hfmm", 1.0)])
    def test_an_array_gets_the_distance_to_the_nearest_image(self, grid, method, cells):
        exact, h = across_a_corner(grid), grid.cell_size
        found = lsbench.redistance(np.sinh(3 * exact), h, method, periodic=grid.periodic)
        np.testing.assert_allclose(found, exact, atol=cells * h)

    @pytest.mark.long
    def test_oblong_cells(self):
        x, y = np.meshgrid((np.arange(64) + 0.5) / 64, (np.arange(24) + 0.5) / 24, indexing="ij")
        exact = periodic(CORNER, 0.3)(np.column_stack([x.ravel(), y.ravel()])).reshape(x.shape)
        np.testing.assert_allclose(lsbench.redistance(2 * exact, (1 / 64, 1 / 24), periodic=True), exact, atol=0.3 / 24)

    @pytest.mark.parametrize("x", [0.3, 0.235])
    def test_a_plain_distance_becomes_the_periodic_one(self, x):
        exact, h = drop(SQUARE, [x, 0.6]), SQUARE.cell_size
        errors = np.abs(lsbench.redistance(SQUARE.sample(plain(x, 0.6)), h, periodic=True) - exact) / h
        assert errors.max() < 0.3 and errors[np.abs(exact) < h].max() < 2e-3

    def test_whether_zeros_are_sources_does_not_depend_on_the_seam(self):
        hole = (drop(SQUARE, MIDDLE) > 0).astype(int)
        there, here = (lsbench.redistance(values, periodic=True) for values in (rolled(hole), hole))
        assert there.min() == 0
        np.testing.assert_allclose(there, rolled(here), atol=0.1)

    def test_periodic_is_checked(self):
        with pytest.raises(InputError, match="one of those for each of the 2 axes"):
            lsbench.redistance(drop(SQUARE, MIDDLE), periodic=[True] * 3)

    @pytest.mark.parametrize("base", [GridRedistancer, HFMM, HNewton])
    def test_a_plugin_that_knows_no_seams_gives_periodic_distances(self, base):
        class Plugin(base):
            def solve(self, grid, phi, gradient):
                nodes = np.flatnonzero(np.abs(phi) < 0.05)
                return skfmm.distance(phi.reshape(grid.shape), grid.cell_size, order=1).ravel(), nodes, gradient[nodes]

        phi, method = drop(ODD, [-0.1, 0.9]), Tracker(ODD, Ball(MIDDLE, 0.2), method="gals").method
        gradient = np.random.default_rng(0).normal(size=(ODD.size, 2))
        method.reset(phi.ravel(), lambda: gradient)
        Plugin().apply(method)
        expected = skfmm.distance(phi, ODD.cell_size, order=1, periodic=True)
        np.testing.assert_allclose(method.sample(ODD.nodes), expected.ravel(), atol=1e-9)
        near = np.abs(phi.ravel()) < 0.05
        np.testing.assert_allclose(method.node_gradient()[near], gradient[near], atol=1e-12)

    @pytest.mark.parametrize("scheme", ["hfmm", "hnewton", "auto"])
    @pytest.mark.parametrize("method", ["cubic", pytest.param("gals", marks=pytest.mark.long)])
    def test_a_drop_that_crosses_a_corner_keeps_what_it_keeps_in_mid_box(self, method, scheme):
        trackers = [Tracker(SQUARE, Ball(c - 0.2, 0.17), method=method, redistance=scheme) for c in (MIDDLE, CORNER)]
        for tracker, _ in itertools.product(trackers, range(25)):
            tracker.step(Translation([0.9, 0.7]), 0.02)
        np.testing.assert_allclose(trackers[1].phi, rolled(trackers[0].phi), atol=1e-9)


class TestStartingArrays:
    @pytest.mark.parametrize("form", FORMS)
    def test_a_drop_across_a_corner_starts_as_in_mid_box(self, form):
        values = FORMS[form](SQUARE, periodic(MIDDLE))
        middle, corner = (started(SQUARE, array) for array in (values, rolled(values)))
        near = np.abs(drop(SQUARE, CORNER)) < 2 * SQUARE.cell_size
        np.testing.assert_allclose(corner[near], rolled(middle)[near], atol=1e-6)

    @pytest.mark.parametrize("form", FORMS)
    @pytest.mark.parametrize(
        "function",
        [
            lambda p: np.abs((p[:, 0] + 0.25) % 1 - 0.5) - 0.25,
            lambda p: (np.abs((p[:, 0] + 2 * p[:, 1]) % 1 - 0.5) - 0.25) / 5**0.5,
            repeated(Cuboid([0, 0], [0.4, 0.6]), [[0, 0], [1, 1]], SQUARE.seams).phi,
            periodic([0.2, 0.79]),
        ],
        ids=["stripe with an edge on the seam", "slanted stripes", "block in the corner", "drop that touches the seam"],
    )
    def test_periodic_shapes_pass(self, form, function):
        phi, exact = started(SQUARE, FORMS[form](SQUARE, function)), SQUARE.sample(function)
        assert (phi * exact)[np.abs(exact) > 0.3 * SQUARE.cell_size].min() > 0

    @pytest.mark.parametrize("form", FORMS)
    @pytest.mark.parametrize(
        "function", [lambda p: p[:, 1] - 0.4 - 0.2 * p[:, 0], plain(0.05, 0.5, 0.3)], ids=["tilted pool", "cut drop"]
    )
    def test_an_interface_that_does_not_meet_itself_is_refused(self, form, function):
        grid, values = Grid((0, 0), 1 / 32, (32, 32), (True, False)), FORMS[form](SQUARE, function)
        with pytest.raises(InputError, match=r"not periodic along x: its interface .* jumps by up to \d"):
            started(grid, values)
        with pytest.raises(InputError, match="not periodic along y"):
            lsbench.redistance(values.T, periodic=(False, True))

    def test_a_pool_whose_ends_are_a_cell_apart_is_refused_with_that_jump(self):
        with pytest.raises(InputError, match=r"along x: .* 0\.031 "):
            lsbench.redistance(SQUARE.sample(lambda p: p[:, 1] - 0.5 - 0.032 * p[:, 0]), periodic=(True, False))

    def test_a_plain_distance_is_refused_with_a_remedy_that_works(self):
        phi = SQUARE.sample(plain(0.3, 0.6))
        with pytest.raises(InputError, match=r"along x: it jumps by 0\.\d+ .*redistance\(.*periodic=True\)"):
            Tracker(SQUARE, phi)
        tracker = Tracker(SQUARE, lsbench.redistance(phi, SQUARE.cell_size, periodic=True), method="cubic")
        assert tracker.volume(16) == pytest.approx(np.pi * 0.04, rel=0.01)


class TestGeometry:
    @pytest.mark.parametrize(
        ("grid", "method", "error"),
        [
            (ODD, "cubic", 0.005),
            pytest.param(ODD, "clsvof", 0.03, marks=pytest.mark.long),
            pytest.param(SLAB, "cubic", 0.03, marks=pytest.mark.long),
        ],
    )
    def test_distance_normal_and_curvature_of_a_ball_across_a_corner(self, grid, method, error):
        centre = np.add(grid.origin, np.where(grid.periodic, 0.043, 0.487))
        tracker, offsets = Tracker(grid, Ball(centre, 0.27), method=method), from_nearest_image(grid, centre)
        radii = np.linalg.norm(offsets, axis=1)
        near = np.abs(radii - 0.27) < 0.12
        np.testing.assert_allclose(tracker.distance.ravel(), radii - 0.27, atol=0.15 * grid.cell_size)
        np.testing.assert_allclose(tracker.normal.reshape(grid.dim, -1).T[near], (offsets.T / radii).T[near], atol=0.02)
        np.testing.assert_allclose(tracker.curvature.ravel()[near], (grid.dim - 1) / 0.27, rtol=error)

    def test_a_drop_on_a_wall_and_across_a_seam_has_its_curvature_up_to_the_wall(self):
        grid = Grid((0, 0), 1 / 32, (32, 32), (True, False))
        phi = drop(grid, [0.22, -0.15], 0.3)
        curvature = Tracker(grid, phi, method="cubic").curvature
        np.testing.assert_allclose(curvature[np.abs(phi) < grid.cell_size], 1 / 0.3, rtol=0.02)


def wavy(points, t):
    assert ((points >= 0) & (points <= 1)).all()
    return 1 + 0.4 * np.sin(2 * TAU * points[:, 0] + 1) * np.cos(2 * TAU * points[:, 1])


LAYERS = np.tile(np.repeat([0.3, 1.0], 8), 2)[:, None] * np.ones(32)


class TestGeometricMotion:
    @pytest.mark.parametrize(
        ("speed", "curvature"),
        [
            (1.0, 0.0),
            (0.0, 0.05),
            (wavy, 0.02),
            pytest.param("1 + 0.3*sin(4*pi*y)", 0.0, marks=pytest.mark.long),
            pytest.param(LAYERS, 0.0, marks=pytest.mark.long),
        ],
        ids=["number", "curvature", "function", "formula", "array"],
    )
    def test_a_drop_across_a_corner_moves_as_in_mid_box(self, speed, curvature):
        trackers = [Tracker(SQUARE, Ball(c, 0.17), method="cubic", redistance="auto") for c in (MIDDLE, CORNER)]
        for tracker in trackers:
            tracker.step_normal(speed, 0.1, curvature)
        assert abs(trackers[0].volume() / (np.pi * 0.17**2) - 1) > 0.2
        np.testing.assert_allclose(trackers[1].phi, rolled(trackers[0].phi), atol=1e-8)

    def test_rounding_of_the_coordinates_does_not_tell_images_apart(self):
        grid = Grid((0, 0), 1 / 24, (24, 24), True)
        trackers = [Tracker(grid, Ball(c, 0.2), method="cubic", redistance="auto") for c in (MIDDLE, CORNER)]
        for tracker in trackers:
            tracker.step_normal(1.0, 0.06)
        np.testing.assert_allclose(trackers[1].phi, rolled(trackers[0].phi, 12), atol=1e-11)

    def test_a_speed_array_is_read_across_the_seams(self):
        values = np.exp(3 * np.sin(TAU * 4 * SQUARE.nodes[:, 0])).reshape(SQUARE.shape) * LAYERS.T
        points = np.random.default_rng(0).uniform(-2, 3, (2000, 2))
        shifted = SampledSpeed(SQUARE, rolled(values, 3))(points + 3 / 32, 0.0)
        np.testing.assert_allclose(SampledSpeed(SQUARE, values)(points, 0.0), shifted, rtol=1e-9)

    @pytest.mark.parametrize(
        "speed", ["1 + y/2", lambda p, t: 1 + p[:, 1] / 2, SQUARE.sample(lambda p: 1 + p[:, 1] / 2)]
    )
    def test_a_speed_that_is_not_periodic_is_refused(self, speed):
        with pytest.raises(InputError, match=r"speed is not periodic along y: it jumps by (up to 0\.5|0\.484) "):
            Tracker(SQUARE, Ball(MIDDLE, 0.2), method="cubic", redistance="auto").step_normal(speed, 0.01)

    @pytest.mark.parametrize("motion", [Geometric(1.0, flow=Rotation()), Geometric("1 + t*x")])
    def test_a_run_is_refused_before_it_starts(self, motion):
        with pytest.raises(InputError, match="not periodic along x"):
            motion.default_dt(SQUARE, 1.0)

    def test_a_carried_front_keeps_a_flow_that_repeats(self):
        motion, sample = Geometric(0.5, flow=Translation([1.0, 2.0])), periodic(CORNER)
        motion.start(SQUARE, sample)
        flow, normals = motion.flow(sample, 0.0, 1e-6), np.array([[0.6, 0.8], [-0.8, -0.6]])
        assert flow.seams == SQUARE.seams
        np.testing.assert_allclose(
            flow.velocity(CORNER + 0.2 * normals + [3, -2], 0), 0.5 * normals + [1, 2], atol=2e-3
        )


class TestExactSolutions:
    @staticmethod
    def solution(motion, shape, t, grid=SQUARE):
        return motion.solution(grid, repeated(shape, [grid.origin, grid.upper], grid.seams), t)

    def test_a_growing_drop_merges_with_its_images(self):
        found = self.solution(Geometric(1.0, flow=Translation([3.0, 1.0])), Ball(CORNER, 0.2), 0.4)
        np.testing.assert_allclose(
            found.sample(SQUARE.nodes), drop(SQUARE, CORNER + np.array([0.2, -0.6]), 0.6).ravel()
        )

    def test_drops_all_over_the_box_grow(self):
        centres = [[0.02, 0.3], [0.95, 0.7]]
        found = self.solution(Geometric(1.0), Union([Ball(centre, 0.1) for centre in centres]), 0.2)
        expected = np.minimum(*(drop(SQUARE, centre, 0.3) for centre in centres))
        np.testing.assert_allclose(found.sample(SQUARE.nodes), expected.ravel())

    def test_curvature_shrinks_a_drop_across_a_corner(self):
        found = self.solution(Geometric(curvature=1.0), Ball(CORNER, 0.3), 0.025)
        np.testing.assert_allclose(found.sample(SQUARE.nodes), drop(SQUARE, CORNER, 0.2).ravel(), atol=1e-10)

    def test_none_is_known_once_curvature_rounds_a_contact(self):
        motion, channel = Geometric(1.0, 0.01), Grid((0, 0), 1 / 32, (32, 32), (True, False))
        assert self.solution(motion, Ball(CORNER, 0.3), 0.15) is not None
        assert self.solution(motion, Ball(CORNER, 0.3), 0.25) is None
        assert self.solution(motion, Ball([0.0, 0.35], 0.3), 0.03, channel) is not None
        assert self.solution(motion, Ball([0.0, 0.35], 0.3), 0.1, channel) is None

    def test_none_is_known_for_a_drop_that_starts_merged_with_its_images_and_shrinks(self):
        assert self.solution(Geometric(-1.0), Ball(MIDDLE, 0.6), 0.05) is None
