"""The owner of the walls, periodic grids, and repeated shapes."""

import itertools

import numpy as np
import pytest

import lsbench
from lsbench import Grid, InputError
from lsbench.engine.boundaries.fitting import fitted_shape
from lsbench.kernels import walls
from lsbench.kernels.fields.interpolation import lagrange
from lsbench.scenarios.shapes import Ball, Capsule, Cuboid, Difference, Union
from lsbench.scenarios.shapes.wave import Wave

RNG = np.random.default_rng(0)
SQUARE = Grid((0, 0), 1 / 16, (16, 16), periodic=True)
BOX = [[0, 0], [1, 1]]


@pytest.mark.parametrize("cells", [1, 3, 7])
def test_ghost_cells_follow_the_rule_at_walls_and_wrap_at_seams(cells):
    values = RNG.random((3, 9, 4))
    expected = np.pad(
        np.pad(values, [(cells, cells), (0, 0), (cells, cells)], "wrap"), [(0, 0), (cells, cells), (0, 0)], "symmetric"
    )
    np.testing.assert_array_equal(walls.with_ghosts(values, cells, "mirror", (True, False, True)), expected)


@pytest.mark.parametrize("order", "CF")
def test_unrolling_keeps_channels_and_their_layout(order):
    grid, values = Grid((0, 0), 1, (4, 5), (False, True)), np.array(RNG.random((3, 2, 20)), order=order)
    wide, unrolled = walls.unrolled(grid, values, 2)
    assert wide == Grid((0, -2), 1, (4, 9)) and unrolled.flags[order]
    expected = np.pad(values.reshape(3, 2, 4, 5), [(0, 0)] * 3 + [(2, 2)], "wrap")
    np.testing.assert_array_equal(unrolled.reshape(expected.shape), expected)


@pytest.mark.parametrize("within", [0.3, 2.5])
def test_images_are_all_the_copies_near_the_box(within):
    grid, points = Grid((-1, 2, 0), 0.25, (4, 8, 3), (True, True, False)), RNG.uniform(-9, 9, (40, 3))
    found, sources = walls.with_images(grid, points, within)
    copies = np.concatenate(
        [points + np.multiply([i, j, 0], [1, 2, 0]) for i, j in itertools.product(range(-15, 16), repeat=2)]
    )
    near = (np.abs(copies[:, :2] - [-0.5, 3]) < np.add([0.5, 1], within)).all(axis=1)
    assert sorted(found.round(9).tolist()) == sorted(copies[near].round(9).tolist())
    assert np.abs(walls.nearest_image(grid, found - points[sources])).max() < 1e-12


@pytest.mark.parametrize("width", [2, 3, 4, 6])
def test_interpolation_keeps_its_order_across_a_seam(width):
    def error(n):
        grid, points = Grid((0, 0), 1 / n, (n, n), True), np.random.default_rng(1).uniform(-2, 2, (4000, 2))
        wave = [np.sin(2 * np.pi * x[:, 0] + 1) * np.cos(2 * np.pi * x[:, 1] + 2) for x in (grid.nodes, points)]
        return np.abs(lagrange(grid, wave[0][None], points, width)[0] - wave[1]).max()

    assert np.log2(error(17) / error(34)) == pytest.approx(width, abs=0.25)


@pytest.mark.parametrize("periodic", [1, "x", [True], [True, 0], None])
def test_periodic_is_a_boolean_or_one_for_each_axis(periodic):
    assert Grid((0, 0), 1, (4, 4), np.array([True, False])).refined(2).periodic == (True, False)
    with pytest.raises(InputError, match="periodic must be true or false"):
        Grid((0, 0), 1, (4, 4), periodic)


def test_a_period_is_never_rounded_to_whole_cells():
    assert Grid.covering([0, 0], [1, 0.75], 50, [True, False]).shape == (50, 38)
    with pytest.raises(InputError, match=r"along y is 37\.5 cells.*resolution 48 or 52"):
        Grid.covering([0, 0], [1, 0.75], 50, True)


class Formula(lsbench.Shape):
    def __init__(self, function):
        self.function = function

    def phi(self, points):
        return self.function(points)


@pytest.mark.parametrize(
    ("shape", "side"),
    [
        (Ball([0.9, 0.05], 0.3), 1),
        (Ball([3.2, -1.4], 0.1), 1),
        (Capsule([0.2, 0.1], [0.8, 0.6], 0.1), 1),
        (Cuboid([0, 0.2], [0.3, 0.5]), 1),
        (Formula(Ball([0.8, 0.3], 0.25).phi), 1),
        (Formula(lambda points: -Ball([0.8, 0.3], 0.25).phi(points)), -1),
    ],
)
def test_a_shape_is_the_union_of_its_copies(shape, side):
    points, (periodic, notes) = RNG.uniform(-1, 2, (2000, 2)), fitted_shape(shape, BOX, SQUARE.seams)
    copies = [side * shape.phi(points + shift) for shift in itertools.product(range(-5, 6), repeat=2)]
    np.testing.assert_allclose(periodic.phi(points), side * np.min(copies, axis=0), atol=1e-12)
    assert np.median(np.abs(periodic.jet(points).gradient - lsbench.Shape.jet(periodic, points).gradient)) < 1e-6
    assert not notes


@pytest.mark.parametrize("pool", [Cuboid([0, -1], [1, 0.3]), Cuboid([-1, -1], [2, 0.3]), Wave(0.3, 0.0, 0.5)])
def test_a_pool_runs_on_through_the_seam_and_a_bubble_in_it_repeats(pool):
    seams = Grid((0, 0), 0.1, (10, 10), (True, False)).seams
    shape, _ = fitted_shape(Union([pool, Ball([0.95, 0.7], 0.1)]), BOX, seams)
    np.testing.assert_allclose(shape.phi(np.array([[0, 0.2], [1, 0.2], [3.001, 0.2]])), -0.1, atol=1e-3)
    assert shape.phi(np.array([[0.02, 0.7]]))[0] == pytest.approx(-0.03)
    shape, _ = fitted_shape(Difference([pool, Ball([0.98, 0.15], 0.1)]), BOX, seams)
    assert shape.phi(np.array([[0.02, 0.15]]))[0] == pytest.approx(0.06)


def test_a_shape_that_does_not_meet_itself_is_refused():
    with pytest.raises(InputError, match=r"not periodic along x: phi jumps by up to 0\.2 "):
        fitted_shape(Formula(lambda points: points[:, 1] - 0.2 * points[:, 0] - 0.4), BOX, SQUARE.seams)


@pytest.mark.parametrize("periodic", [True, (True, False)])
@pytest.mark.parametrize("bottom", [0, 0.125])
def test_a_layer_drawn_flush_with_the_box_is_the_one_that_overhangs(bottom, periodic):
    seams, drop = Grid((0, 0), 0.1, (10, 10), periodic).seams, Ball([0.125, 0.6], 0.1)
    flush, overhanging = (
        fitted_shape(Union([Cuboid([-x, bottom], [1 + x, bottom + 0.3]), drop]), BOX, seams)[0] for x in (0, 1)
    )
    points = RNG.random((20_000, 2))
    np.testing.assert_allclose(flush.phi(points), overhanging.phi(points), rtol=0.011, atol=1e-4)
