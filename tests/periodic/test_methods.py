"""A seam is nowhere special: a problem that is shifted by whole cells gives the shifted result."""

import numpy as np
import pytest

import lsbench
from lsbench.api import make_job
from lsbench.config.catalog import options
from lsbench.engine.setup import Setup
from lsbench.scenarios.flows import Translation
from lsbench.scenarios.flows.formula import FormulaFlow
from lsbench.scenarios.shapes import Ball

RANDOM = ("pls", "pls_enright", "nbflip", "nbflip_fitted")
PARTICLES = ("pfmls", "pfmls_plus", "pfmls_restart")
ON_GRID = ("linear", "quadratic_rm", "bfecc", "gals", "garmls", "charmap", "weno5")
PAIRS = [
    *((name, "none") for name in options("method", ())),
    *(pytest.param(name, scheme, marks=pytest.mark.long) for name in ON_GRID for scheme in ("hfmm", "hnewton")),
    *(
        pytest.param(name, scheme, marks=pytest.mark.long)
        for name in PARTICLES
        for scheme in ("particle_newton", "auto")
    ),
]


class Wavy(lsbench.Flow):
    """A drift and a shear, with half the period of the box."""

    def velocity(self, points, t):
        u = np.zeros_like(points)
        u[:, :2] = [1.0, 0.9] + 0.25 * np.sin(4 * np.pi * points[:, 1::-1])
        return u


def carried(grid, centre, flow, steps, **keys):
    tracker = lsbench.Tracker(grid, Ball(centre, 0.17), **keys)
    for _ in range(steps):
        tracker.step(flow, 0.4 / steps)
    return tracker


@pytest.mark.parametrize(("method", "redistance"), PAIRS)
def test_a_drop_that_crosses_a_corner_keeps_the_area_that_it_keeps_in_mid_box(method, redistance):
    grid = lsbench.Grid((0, 0), 1 / 48, (48, 48), periodic=True)
    flow = Translation([1.0, 0.9]) if method == "exact" else Wavy()
    middle, corner = (carried(grid, [x, x], flow, 26, method=method, redistance=redistance) for x in (0.3, 0.8))
    assert middle.volume() > 0.5 * np.pi * 0.17**2
    assert corner.volume() == pytest.approx(middle.volume(), rel=1e-2 if method in RANDOM else 2e-4)
    near = np.abs(middle.phi) < grid.cell_size
    moved = np.abs(np.roll(corner.phi, (24, 24), (0, 1)) - middle.phi)[near].mean() / grid.cell_size
    assert moved < (0.2 if method in RANDOM else 2e-3)


@pytest.mark.long
@pytest.mark.parametrize("method", ["cubic", "garmls", "charmap", "pfmls", "pfmls_plus"])
def test_two_periodic_axes_in_3d(method):
    grid = lsbench.Grid((0, 0, 0), 1 / 24, (24, 24, 15), periodic=(True, True, False))
    middle, corner = (carried(grid, [x, x, 0.3], Wavy(), 13, method=method, redistance="auto") for x in (0.3, 0.8))
    assert middle.volume() == pytest.approx(4 / 3 * np.pi * 0.17**3, rel=0.05)
    assert corner.volume() == pytest.approx(middle.volume(), rel=5e-4)


@pytest.mark.parametrize("method", ["cubic", "bfecc_rm", "garmls", "charmap", "pfmls", "pfmls_plus"])
def test_a_step_may_be_longer_than_the_box(method):
    grid = lsbench.Grid((-1, 2), 0.03, (33, 37), periodic=True)
    tracker = lsbench.Tracker(grid, Ball([-0.9, 2.1], 0.3), method=method)
    for _ in range(2):
        tracker.step(Translation([3 * 0.99, -2 * 1.11]), 0.5)
    angles = np.linspace(0, 6.2, 50)
    circle = np.stack([-0.9 + 0.3 * np.cos(angles), 2.1 + 0.3 * np.sin(angles)], axis=1)
    assert np.abs(tracker.sample(circle)).max() < 0.01 * grid.cell_size


@pytest.mark.parametrize("method", ["charmap", "pfmls_plus"])
def test_translation_is_all_but_exact(method):
    rows = lsbench.run(scenario="translation", method=method).metrics
    assert rows.shape_error.max() < 2e-3
    assert rows.pieces.tolist() == rows.exact_pieces.tolist() == [1, 1, 1]


def test_a_flow_that_is_not_periodic_is_refused_with_its_axis_and_jump(cli):
    code, _, err = cli("scenario=zalesak scenario.periodic=[false,true] method=linear")
    assert code == 2
    assert "not periodic along y" in err and "jumps by up to 1 " in err
    tracker = lsbench.Tracker(lsbench.Grid((0, 0), 0.125, (16, 8), periodic=True), Ball([1, 0.5], 0.3), method="linear")
    with pytest.raises(lsbench.InputError, match=r"not periodic along x.* 0\.5 "):
        tracker.step(lambda points, t: (1.0, points[:, 0] / 4), 0.1)
    assert tracker.steps == 0


@pytest.mark.parametrize(
    "flow", [FormulaFlow({"u": "1", "v": "x * (1 - x)"}, 2), lambda p, t: (1.0, p[:, 0] * (1 - p[:, 0]))]
)
def test_a_flow_that_only_meets_itself_is_repeated(flow):
    """Over a period the drop rises by the mean of v, which is 1/6. The formula's continuation would sink it."""
    tracker = lsbench.Tracker(
        lsbench.Grid((0, 0), 1 / 32, (32, 32), periodic=True), Ball([0.5, 0.5], 0.2), method="pfmls"
    )
    for _ in range(50):
        tracker.step(flow, 0.02)
    assert tracker.sample([[0.5, 0.5 + 1 / 6 + 0.2], [0.5, 0.5 + 1 / 6 - 0.2]]) == pytest.approx(0, abs=1e-3)


def test_every_spelling_of_a_box_is_one_run():
    def run_id(**keys):
        return Setup(make_job({"scenario": {"name": "vortex", **keys}})).run_id

    assert run_id() == run_id(periodic=False) == run_id(periodic=[False, False])
    assert run_id(periodic=True) == run_id(periodic=[True, True])
    assert len({run_id(), run_id(periodic=True), run_id(periodic=[True, False])}) == 3
