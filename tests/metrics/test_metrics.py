import tracemalloc
from dataclasses import dataclass

import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator
from skimage.measure import find_contours, marching_cubes

from lsbench.core import Field, Grid
from lsbench.kernels.tracing.exact import ExactSolution
from lsbench.metrics.convergence import fit_order
from lsbench.metrics.lattice import Lattice
from lsbench.metrics.marching import interface
from lsbench.metrics.quality import quality
from lsbench.metrics.region import find_region
from lsbench.metrics.shape import geometric_error, hausdorff, symmetric_difference
from lsbench.metrics.volume import volume
from lsbench.scenarios.flows import Enright, Swirl, Vortex
from lsbench.scenarios.shapes import Ball


@dataclass
class Function(Field):
    phi: object

    def sample(self, points):
        return self.phi(points)


def unit(dim, n=16):
    return Grid((0,) * dim, 1 / n, (n,) * dim)


def measured(phi, dim, n=16):
    return volume(find_region(Function(phi), Lattice.centred(unit(dim, n), 4)))


def precise(phi, dim, n=16):
    return find_region(Function(phi), Lattice.aligned(unit(dim, n), 4), precise=True)


def radius(p, centre=0.5):
    return np.linalg.norm(p - centre, axis=1)


def ball_volume(r, dim):
    return np.pi * r**2 if dim == 2 else 4 / 3 * np.pi * r**3


@pytest.mark.parametrize("dim", [2, 3])
class TestClosedForms:
    def test_a_ball_converges_at_second_order(self, dim):
        errors = [abs(measured(lambda p: radius(p) - 0.31, dim, n) - ball_volume(0.31, dim)) for n in (8, 16, 32)]
        assert fit_order([8, 16, 32], errors).order == pytest.approx(2, abs=0.2)

    def test_nothing_and_everything(self, dim):
        assert measured(lambda p: np.ones(len(p)), dim) == 0
        assert measured(lambda p: np.zeros(len(p)), dim) == 0
        assert measured(lambda p: -np.ones(len(p)), dim) == pytest.approx(1, abs=1e-12)

    def test_a_plane_through_walls_is_exact(self, dim):
        assert measured(lambda p: p.sum(axis=1) - 0.7, dim) == pytest.approx(0.7**dim / (2, 6)[dim - 2], abs=1e-12)

    def test_exact_zeros_on_samples(self, dim):
        assert measured(lambda p: p[:, 0] - 20.5 / 64, dim) == pytest.approx(20.5 / 64, abs=1e-12)

    def test_a_ball_in_a_corner(self, dim):
        assert measured(lambda p: radius(p, 0) - 0.5, dim) == pytest.approx(ball_volume(0.5, dim) / 2**dim, rel=1e-3)

    def test_a_hole_and_a_second_body(self, dim):
        def phi(p):
            return np.minimum(np.abs(radius(p, 0.35) - 0.2) - 0.1, radius(p, 0.8) - 0.15)

        expected = ball_volume(0.3, dim) - ball_volume(0.1, dim) + ball_volume(0.15, dim)
        assert measured(phi, dim) == pytest.approx(expected, rel=3e-3)

    def test_a_sheet_thinner_than_a_cell_between_nodes(self, dim):
        assert measured(lambda p: np.abs(p[:, 1] - 0.5) - 0.2 / 16, dim) == pytest.approx(0.4 / 16, abs=1e-12)

    @pytest.mark.parametrize("offset", [1e-2, 1e-5, 1e-7])
    def test_shape_error_resolves_tiny_offsets_whatever_the_slope(self, dim, offset):
        exact = precise(lambda p: radius(p) - 0.3, dim)
        steep = precise(lambda p: np.expm1(40 * (radius(p) - 0.3 - offset)), dim)
        expected = ball_volume(0.3 + offset, dim) - ball_volume(0.3, dim)
        assert symmetric_difference(steep, exact) == pytest.approx(expected, rel=0.02)
        assert geometric_error(steep, exact) == pytest.approx(expected, rel=0.02)

    def test_gains_and_losses_do_not_cancel(self, dim):
        shift = np.eye(dim)[0] * 1e-4
        a, b = precise(lambda p: radius(p) - 0.3, dim), precise(lambda p: radius(p - shift) - 0.3, dim)
        assert symmetric_difference(a, b) == pytest.approx(2e-4 * (0.6 if dim == 2 else np.pi * 0.09), rel=0.01)

    def test_disjoint_and_vanished_shapes(self, dim):
        a, b = precise(lambda p: radius(p, 0.25) - 0.2, dim), precise(lambda p: radius(p, 0.75) - 0.1, dim)
        none = precise(lambda p: np.ones(len(p)), dim)
        assert symmetric_difference(a, b) == pytest.approx(volume(a) + volume(b))
        assert symmetric_difference(a, none) == pytest.approx(volume(a))
        assert hausdorff(interface(a), interface(b)) == pytest.approx(0.5 * dim**0.5 + 0.1, abs=1e-3)
        assert hausdorff(interface(a), interface(none)) is None

    def test_slope_normal_and_curvature_errors(self, dim):
        exact, other = Function(lambda p: radius(p) - 0.3), Function(lambda p: 1.5 * (radius(p) - 0.25))
        surfaces = [interface(precise(field.phi, dim, 32)) for field in (other, exact)]
        found = quality(other, surfaces[0], exact, surfaces[1], unit(dim, 32))
        assert found.gradient_error == pytest.approx(0.5, abs=1e-3)
        assert found.normal_error < 0.01
        assert found.curvature_error == pytest.approx((dim - 1) * (1 / 0.25 - 1 / 0.3), rel=0.03)


def noise(dim):
    """Random values, full of saddles, that are positive at the walls."""
    lattice = Lattice.centred(unit(dim, 3), 4)
    values = np.pad(np.random.default_rng(0).standard_normal((10,) * dim), 2, constant_values=1.0)
    return lattice, values, Function(RegularGridInterpolator(lattice.axes, values))


def test_saddles_lie_between_scikit_images_two_choices():
    lattice, values, field = noise(2)

    def area(connected):
        loops = find_contours(values, 0.0, fully_connected=connected)
        return abs(sum(np.sum(c[:-1, 0] * c[1:, 1] - c[1:, 0] * c[:-1, 1]) for c in loops)) / 2 / 12**2

    assert area("high") < volume(find_region(field, lattice)) < area("low")


@pytest.mark.parametrize("dim", [2, 3])
def test_a_region_and_its_complement_fill_the_box_and_the_surface_is_closed(dim):
    lattice, _, field = noise(dim)
    region = find_region(field, lattice)
    assert volume(region) + volume(find_region(Function(lambda p: -field.sample(p)), lattice)) == pytest.approx(1)
    elements = interface(region).elements
    starts, ends = (elements[:, :1], elements[:, 1:]) if dim == 2 else (elements, np.roll(elements, 1, axis=1))
    forward, backward = (starts, ends) if dim == 2 else (starts * 10**5 + ends, ends * 10**5 + starts)
    np.testing.assert_array_equal(np.sort(forward, axis=None), np.sort(backward, axis=None))


def test_volume_matches_scikit_images_marching_cubes():
    def torus(p):
        return np.hypot(np.hypot(p[:, 0] - 0.5, p[:, 1] - 0.47) - 0.3, p[:, 2] - 0.52) - 0.1

    vertices, faces, _, _ = marching_cubes(torus(unit(3, 64).nodes).reshape(64, 64, 64), 0.0)
    theirs = abs(np.linalg.det(vertices.astype(float)[faces] / 64).sum()) / 6
    assert measured(torus, 3) == pytest.approx(theirs, rel=2e-4)


@pytest.mark.parametrize(("flow", "n", "t"), [(Vortex(12.56), 24, 6.28), (Swirl(), 16, 6.0), (Enright(3.0), 10, 1.5)])
def test_skipping_far_cells_misses_no_thin_sheet(flow, n, t):
    grid = unit(flow.dim, n)
    exact = ExactSolution(grid, Ball([0.35, 0.7, 0.35][: flow.dim], 0.15), flow, t)
    lattice = Lattice.centred(grid, 6)
    np.testing.assert_array_equal(find_region(exact, lattice).bits, find_region(Function(exact.sample), lattice).bits)


def test_memory_stays_far_below_one_float_a_sample():
    grid = unit(3, 100)
    exact, lattice = ExactSolution(grid, Ball([0.5] * 3, 0.2), None, 0.0), Lattice.centred(grid, 4)
    tracemalloc.start()
    assert volume(find_region(exact, lattice)) == pytest.approx(ball_volume(0.2, 3), rel=1e-3)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 400**3 / 3


def test_order_fit():
    assert fit_order([10, 20, 40], [8.0, 1.0, 0.125]) == pytest.approx((3, 1))
    assert fit_order([10], [1.0]) == fit_order([10, 20], [1.0, 0.0]) == (None, None)
