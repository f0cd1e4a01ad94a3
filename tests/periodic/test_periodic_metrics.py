"""The metrics in a periodic box, against closed forms and against the same shape in mid-box."""

import itertools
from dataclasses import dataclass

import numpy as np
import pytest

import lsbench
from lsbench.config.schema import Measure
from lsbench.core import Field, Grid, Scenario
from lsbench.engine.boundaries.fitting import fitted
from lsbench.engine.measuring import Meter
from lsbench.kernels.fields.components import components
from lsbench.metrics import region as regions
from lsbench.metrics.body import body, extent, roughness
from lsbench.metrics.lattice import Lattice
from lsbench.metrics.marching import interface
from lsbench.metrics.region import find_region
from lsbench.metrics.shape import hausdorff, pieces
from lsbench.metrics.volume import cell_volumes, volume
from lsbench.scenarios.flows import Translation
from lsbench.scenarios.shapes import Ball, Cuboid, Union

H = 1 / 16
PLANE = Grid((-0.3, 0.2), H, (17, 15), periodic=True)
CHANNEL = Grid((-0.3, 0.2), H, (17, 15), periodic=(False, True))
SLAB = Grid((0.1, -0.4, 0.0), H, (15, 13, 14), periodic=(True, False, True))


@dataclass
class Function(Field):
    phi: object

    def sample(self, points):
        return self.phi(points)


def offsets(grid, points, centre):
    periods = np.where(grid.periodic, np.subtract(grid.upper, grid.origin), 1e3)
    return (points - centre + periods / 2) % periods - periods / 2


def ball(grid, centre, radius=0.25):
    return Function(lambda p: np.linalg.norm(offsets(grid, p, centre), axis=1) - radius)


def middle(grid):
    return np.add(grid.origin, grid.upper) / 2 + 0.013


def to_the_corner(grid):
    return H * (np.array(grid.shape) // 2 + 1) * grid.periodic


def precise(field, grid):
    return find_region(field, Lattice.aligned(grid, 4), precise=True)


def meter_of(grid, shape, velocity=None):
    flow, box = Translation(velocity or [0] * grid.dim), [grid.origin, grid.upper]
    scenario = fitted(Scenario(shape, flow, box, max(grid.shape), 0.1, [1], periodic=grid.periodic))
    return Meter(scenario, grid, Measure(refine=4, history=None, field_samples=2 * max(grid.shape)))


def columns(grid, centre):
    """Of a lumpy drop that is off its place."""

    def phi(points):
        x = offsets(grid, points, centre + 0.02)
        return 1.1 * (np.linalg.norm(x, axis=1) - 0.24) + 0.01 * np.sin(20 * x[:, 0] + 9 * x[:, -1])

    field, meter = Function(phi), meter_of(grid, Ball(centre, 0.25))
    row, surface = meter.checkpoint(field, meter.reference(0.0), meter.volume(field), 1.0)
    return row | {"roughness": roughness(field, surface, H), "extent": extent(surface)}


@pytest.mark.parametrize("grid", [PLANE, CHANNEL, SLAB])
def test_every_column_is_the_same_across_a_corner_as_in_a_closed_box(grid):
    closed = columns(Grid(grid.origin, H, grid.shape), middle(grid))
    assert None not in closed.values()
    assert closed["pieces"] == closed["exact_pieces"] == 1
    assert columns(grid, middle(grid) + to_the_corner(grid)) == pytest.approx(closed, rel=1e-6)


@pytest.mark.parametrize("layers", [1, 7])
def test_a_lattice_may_be_scanned_in_several_slabs(monkeypatch, layers):
    monkeypatch.setattr(regions, "BATCH", layers * 61)
    region = precise(ball(PLANE, PLANE.origin), PLANE)
    assert volume(region) == pytest.approx(np.pi / 16, rel=1e-3)
    assert pieces(interface(region)) == 1


@pytest.mark.parametrize("lattice", [Lattice.centred, Lattice.aligned])
@pytest.mark.parametrize("grid", [PLANE, SLAB, Grid((0, 0, 0), H, (12, 2, 3), periodic=True)])
def test_a_stripe_with_a_side_on_the_seam_has_two_pieces_and_no_more(grid, lattice):
    stripe = Function(lambda p: np.abs(offsets(grid, p, grid.origin[0] + 0.125)[:, 0]) - 0.125)
    region, section = find_region(stripe, lattice(grid, 4)), np.prod(grid.shape[1:]) * H ** (grid.dim - 1)
    assert volume(region) == pytest.approx(0.25 * section, rel=1e-12)
    assert extent(interface(region)) == pytest.approx(2 * section, rel=1e-12)
    assert pieces(interface(region)) == 2


def test_a_stripe_that_winds_round_both_axes_has_two_pieces():
    grid = Grid((0, 0), H, (16, 16), periodic=True)
    surface = interface(precise(Function(lambda p: np.sin(2 * np.pi * (2 * p[:, 0] - p[:, 1]))), grid))
    assert (pieces(surface), extent(surface)) == (2, pytest.approx(2 * 5**0.5))


def test_a_full_box_has_no_interface_and_full_cells():
    region = precise(Function(lambda p: -np.ones(len(p))), PLANE)
    np.testing.assert_allclose(cell_volumes(region), H**2)
    assert pieces(interface(region)) == 0
    found = body(region, interface(region), Translation([0, 2]), 0.0, np.array([0.0, 1.0]))
    assert found == (pytest.approx(0.2 + 7.5 * H), pytest.approx(2), None)


def test_distances_are_to_the_nearest_image():
    near, far = np.add(PLANE.origin, 0.11), np.subtract(PLANE.upper, 0.11)
    a, b = (interface(precise(ball(PLANE, centre, 0.1), PLANE)) for centre in (near, far))
    assert hausdorff(a, b) == pytest.approx(0.22 * 2**0.5, rel=3e-3)
    points = np.random.default_rng(0).uniform(-3, 3, (500, 2))
    np.testing.assert_allclose(a.distance(points), np.abs(ball(PLANE, near, 0.1).sample(points)), atol=1e-3)


@pytest.mark.parametrize("grid", [PLANE, SLAB])
@pytest.mark.parametrize("past", [-0.07, 0.07])
def test_a_body_across_a_seam_is_joined(grid, past):
    centre, up = np.where(grid.periodic, np.add(grid.upper, past), middle(grid)), np.eye(grid.dim)[-1]
    region = find_region(ball(grid, centre), Lattice.centred(grid, 4))
    found = body(region, interface(region), Translation(3 * up), 0.0, up)
    assert found.centroid == pytest.approx((grid.upper if past < 0 else grid.origin)[-1] + past, abs=1e-4)
    assert found[1:] == pytest.approx((3, 1), abs=2e-3)


def test_a_body_longer_than_half_the_period_keeps_its_centroid():
    """An L whose thick end is at the seam, and whose thin end reaches most of the way round."""
    grid, parts = Grid((0, 0), H, (16, 16), periodic=True), [((0.2, -0.1), (0.8, 0.1)), ((0.2, 0), (0.3, 0.8))]
    meter = meter_of(grid, Union([Cuboid(*corners) for corners in parts]))
    start = meter.reference(0.0)
    found = body(start.region, start.surface, Translation([0, 0]), 0.0, np.array([0.0, 1.0]))
    assert found.centroid == pytest.approx(0.07 * 0.45 / 0.19, abs=1e-3)


def test_a_pool_wets_its_floor_but_no_seam():
    region = precise(Function(lambda p: p[:, 0] - 0.1), CHANNEL)
    found = body(region, interface(region), Translation([0, 0]), 0.0, np.array([1.0, 0.0]))
    assert found.circularity == pytest.approx((4 * np.pi * 0.4 * 15 * H) ** 0.5 / (30 * H))


def test_a_shape_has_returned_after_whole_periods():
    meter = meter_of(PLANE, Ball(middle(PLANE), 0.2), [17 * H, -30 * H])
    assert [meter.reference(t).returned for t in (0.5, 1.0)] == [False, True]


def test_only_what_no_node_sees_is_unseen():
    grid, speck = Grid((0, 0), H, (16, 16), periodic=True), Ball([0, 0], 0.02)
    for shape in (Ball([1, 0.5], 0.2), Cuboid([-1, 0.3], [2, 0.6])):
        assert meter_of(grid, shape).unseen_pieces() == 0
        assert meter_of(grid, Union([shape, speck])).unseen_pieces() == 1


@pytest.mark.parametrize("diagonals", [False, True])
@pytest.mark.parametrize("periodic", [(True, True), (False, True), (True, False, True)])
def test_components_are_those_of_a_flood_fill(periodic, diagonals):
    shape = (7, 6, 2)[: len(periodic)]
    mask = np.random.default_rng(1).random(shape) < (0.15 if diagonals else 0.35)
    steps = [s for s in itertools.product((-1, 0, 1), repeat=len(shape)) if diagonals or np.abs(s).sum() == 1]
    left, expected = set(map(tuple, np.argwhere(mask))), set()
    while left:
        found = [left.pop()]
        for node in found:
            near = {tuple(np.where(periodic, np.add(node, s) % shape, np.add(node, s))) for s in steps} & left
            found += near
            left -= near
        expected.add(frozenset(found))
    labels, count = components(mask, periodic, diagonals)
    assert {frozenset(map(tuple, np.argwhere(labels == k))) for k in range(1, count + 1)} == expected
    assert not labels[~mask].any()


def test_a_tracker_measures_a_drop_on_a_corner_whole():
    tracker = lsbench.Tracker(PLANE, Ball(PLANE.origin, 0.3), method="cubic")
    assert (tracker.volume(), tracker.area()) == pytest.approx((0.09 * np.pi, 0.6 * np.pi), rel=1e-3)
