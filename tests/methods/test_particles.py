"""The particles' transport, splitting and votes, against NumPy and closed forms."""

import numpy as np
import pytest

from lsbench.core import Flow, Grid, Jet
from lsbench.core.shape import difference_jet
from lsbench.kernels.geometry.cells import sort_into_cells
from lsbench.methods.pfmls.particles import Particles, advect
from lsbench.methods.pfmls.patches import SUPPORT, find_patches, reconstruct_in_patches
from lsbench.methods.pfmls.reconstruction import Cloud
from lsbench.methods.pfmls.splitting import LONGEST, PATIENCE, Families, patch_lengths
from lsbench.scenarios.flows import Enright, Vortex
from lsbench.scenarios.shapes import Ball

FLOWS = {2: Vortex(8.0), 3: Enright(3.0)}


class Plain(Flow):
    """A compiled flow's velocity, without its compiled tracer."""

    def __init__(self, flow):
        self.flow = flow

    def velocity(self, points, t):
        return self.flow.velocity(points, t)

    def velocity_gradient(self, points, t):
        return self.flow.velocity_gradient(points, t)


@pytest.mark.parametrize("wrap", [lambda flow: flow, Plain], ids=["compiled", "numpy"])
@pytest.mark.parametrize("dim", [2, 3])
def test_particles_carry_the_jet_of_the_exact_solution(dim, wrap):
    flow, ball = FLOWS[dim], Ball([-0.3] * dim, 1.0)
    seeds = np.random.default_rng(0).uniform(0.2, 0.8, (301, dim))
    particles = Particles.at(seeds, ball.jet(seeds))
    for step in range(20):
        advect(particles, wrap(flow), 0.005 * step, 0.005, 1e-7)
    exact = difference_jet(lambda x: ball.phi(flow.backward_map(x, 0.1, 4)), particles.x.T, 1e-4)
    for ours, theirs, tolerance in zip(particles.jet, exact, (1e-8, 1e-5, 1e-3), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=tolerance)
    np.testing.assert_allclose(np.einsum("ijp,pi->jp", particles.T, ball.jet(seeds).gradient), particles.g, atol=1e-12)


def quadratic(points):
    count, dim = points.shape
    H = np.array([[2.0, 0.5, -1.0], [0.5, -3.0, 0.7], [-1.0, 0.7, 1.0]])[:dim, :dim]
    return Jet(np.einsum("mi,ij,mj->m", points, H, points) / 2, points @ H, np.tile(H, (count, 1, 1)))


def lattice(dim, most=10**6):
    """Seeds that fill the unit box, in the middle of a far larger one."""
    grid = Grid((0.0,) * dim, 0.5, (2,) * dim)
    seeds = grid.refined(4).nodes.copy()
    families, particles = Families(grid.padded(8), 4, most), Particles.at(seeds, quadratic(seeds))
    families.adopt(particles)
    return families, particles


def deform(particles, F):
    """Move the patches by a linear map about the box's centre, and give them the same quadratic again."""
    particles.x[:] = F @ (particles.x - 0.5) + 0.5
    particles.T[:] = np.einsum("ijp,jk->ikp", particles.T, np.linalg.inv(F))
    particles.phi[:], gradient, _ = quadratic(particles.x.T)
    particles.g[:] = gradient.T


def revised(families, steps=1):
    for _ in range(steps):
        list(families.revisions())
    return families.particles


def stretch(*factors):
    turn = np.linalg.qr(np.random.default_rng(1).normal(size=(len(factors),) * 2))[0]
    return turn @ np.diag(factors) @ turn.T


@pytest.mark.parametrize(("factors", "halvings"), [((5.5, 0.1), 2), ((11.0, 0.02, 2.9), 4), ((3.0, 3.0), 2)])
def test_split_patches_are_short_and_hold_the_same_material(factors, halvings):
    families, seeds = lattice(len(factors))
    count, F = len(seeds.phi), stretch(*factors)
    deform(seeds, F)
    particles = revised(families)
    patches = np.linalg.inv(particles.T.transpose(2, 0, 1))
    assert len(particles.phi) == count * 2**halvings
    assert np.linalg.norm(patches, 2, axis=(1, 2)).max() <= patch_lengths(particles).max() <= LONGEST
    assert np.linalg.det(patches).sum() == pytest.approx(count * np.linalg.det(F))
    # The second moments of the unit box, as mapped: those of the centres, and those of the patches about them.
    own = np.einsum("pij,pkj->ik", patches, patches) * families.spacing**2 / 12 / len(patches)
    np.testing.assert_allclose(np.cov(particles.x, bias=True) + own, F @ F.T / 12, atol=1e-12)
    for ours, exact in zip(particles.jet, quadratic(particles.x.T), strict=True):
        np.testing.assert_allclose(ours, exact, atol=1e-12)


@pytest.mark.parametrize("factors", [(5.5, 0.1), (6.0, 0.05, 2.9)])
def test_a_returning_flow_merges_particles_back_into_their_seeds(factors):
    (families, particles), seeds = lattice(len(factors)), lattice(len(factors))[1]
    deform(particles, stretch(*factors))
    particles = revised(families)
    assert len(particles.phi) >= 4 * len(seeds.phi)
    deform(particles, np.linalg.inv(stretch(*factors)))
    particles = revised(families, PATIENCE)
    for ours, first in zip(particles, seeds, strict=True):
        np.testing.assert_allclose(ours, first, atol=1e-9)


@pytest.mark.parametrize("dim", [2, 3])
def test_a_shrinking_flow_coarsens_the_lattice(dim):
    families, seeds = lattice(dim)
    deform(seeds, 0.08 * np.eye(dim))
    particles = revised(families, PATIENCE)
    assert len(particles.phi) == len(seeds.phi) / 4**dim
    np.testing.assert_allclose(np.ptp(particles.x, axis=1), 0.08 * 4 * families.spacing)
    np.testing.assert_allclose(particles.T[0, 0], 1 / 0.32)


def test_past_the_limit_the_most_stretched_particles_go():
    families, seeds = lattice(2, most=200)
    seeds.T[0, 0, :32] = 1 / 40
    particles = revised(families)
    assert families.abandoned > 0
    assert 150 < families.peak == len(particles.phi) <= 200
    assert np.count_nonzero(families.path == 1) == 32


def test_what_stretches_far_outside_the_box_is_dropped_without_a_caution():
    families, seeds = lattice(2)
    seeds.x[0, :10] += 50
    seeds.T[0, 0] = 1 / 3
    assert len(revised(families).phi) == 2 * 54
    assert families.abandoned == 0


@pytest.mark.parametrize("dim", [2, 3])
def test_votes_within_patches_match_numpy(dim):
    rng, grid = np.random.default_rng(2), Grid((0.0,) * dim, 0.25, (4,) * dim)
    spacing, radius = 0.25 / 4, 0.2
    x, points = rng.uniform(0.3, 0.7, (900, dim)), rng.uniform(0.1, 0.9, (400, dim))
    particles = Particles.at(x, quadratic(x))
    particles.phi[:] += rng.normal(0, 0.3, 900)
    particles.T[:] = stretch(*(0.4, 30.0, 0.8)[:dim])[..., None] + rng.normal(0, 0.1, particles.T.shape)
    cloud = Cloud(particles, grid.frame, radius, 1.0, True, False)
    phi, share = reconstruct_in_patches(find_patches(cloud, sort_into_cells(grid, x), spacing), points, False)

    d = points[:, None] - x
    m = (np.einsum("ijp,qpj->qpi", particles.T, d) ** 2).sum(axis=2) / spacing**2
    guess = quadratic(points).phi[:, None] + particles.phi - quadratic(x).phi
    reach = np.max([m / SUPPORT**2, (d**2).sum(axis=2) / radius**2, (guess / 0.5) ** 2], axis=0)
    w = (np.maximum(1 - reach, 0) / (m + 1e-6)) ** 2
    covered = w.sum(axis=1) > 0
    assert 50 < covered.sum() < 350
    np.testing.assert_array_equal(share > 0, covered)
    np.testing.assert_allclose(phi[covered], (w * guess).sum(axis=1)[covered] / w.sum(axis=1)[covered], atol=1e-9)
