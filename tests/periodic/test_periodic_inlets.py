"""An inlet on a closed axis of a box that is periodic along the others."""

import warnings

import numpy as np
import pytest

import lsbench
from lsbench.core import Grid
from lsbench.engine.boundaries.inlets import Inlets
from lsbench.scenarios.flows import Translation
from lsbench.scenarios.shapes import Ball
from lsbench.scenarios.shapes.sampled import SampledShape

GRID = Grid((0, 0), 1 / 40, (40, 40), periodic=(False, True))
X, Y = np.meshgrid(*GRID.axes, indexing="ij")
CUT_DROP = np.hypot(X - 0.05, Y - 0.5) - 0.2


def carried(phi, velocity, grid=GRID, steps=12, dt=0.02, **keys):
    """The last phi, the volume at the start and at the end, and the warnings."""
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        tracker = lsbench.Tracker(grid, phi, method="cubic", **keys)
        before = tracker.volume()
        for _ in range(steps):
            tracker.step(Translation(velocity), dt)
    return tracker.phi, (before, tracker.volume()), " ".join(str(warning.message) for warning in said)


@pytest.mark.parametrize("shift", [20, pytest.param(13, marks=pytest.mark.long)])
@pytest.mark.parametrize(
    ("phi", "told"),
    [
        pytest.param(CUT_DROP, "cuts a drop", id="drop"),
        pytest.param(-CUT_DROP, "cuts a drop", id="bubble"),
        pytest.param(np.abs(Y - 0.5) - 0.11, "wall to wall", id="jet"),
        pytest.param(np.minimum(np.hypot(X, Y - 0.6) - 0.12, np.abs(Y - 0.3) - 0.06), "cuts", id="drop beside a jet"),
    ],
)
def test_what_lies_across_a_seam_enters_as_it_does_in_mid_box(phi, told, shift):
    phi = np.clip(phi, -0.2, 0.2)
    middle = carried(phi, [1, 0])[0]
    across, (before, after), said = carried(np.roll(phi, shift, axis=1), [1, 0])
    np.testing.assert_allclose(across, np.roll(middle, shift, axis=1), atol=1e-6)
    assert after == pytest.approx(before, rel=0.015)
    assert told in said


def test_a_layer_that_spans_a_periodic_axis_runs_on_like_a_pool():
    """It is wavy, and cuts off a pocket of the other fluid against the inlet, across the seam."""
    inside = np.abs(X - 0.1 - 0.12 * np.cos(2 * np.pi * Y)) - 0.08
    inlets = Inlets(GRID, "auto")
    inlets.enter(lsbench.Tracker(GRID, inside, method="cubic").method, Translation([1, 0]), 0.0, 0.05)
    points = np.array([[0.02, 0.0], [0.02, 0.95], [0.2, 0.0]])
    np.testing.assert_allclose(inlets.masks[-1].phi(points), points[:, 0] - 0.05, atol=1e-3)
    assert list(inlets.masks) == [-1]


@pytest.mark.long
def test_a_drop_on_the_edge_of_two_seams_is_one_patch():
    grid = Grid((0, 0, 0), 1 / 20, (18, 20, 17), periodic=(True, False, True))
    middle = carried(Ball([0.46, 0.97, 0.43], 0.25), [0, -1, 0], grid, 3, 0.04)[0]
    across, (before, after), _ = carried(Ball([0.01, 0.97, 0.83], 0.25), [0, -1, 0], grid, 3, 0.04)
    np.testing.assert_allclose(across, np.roll(middle, (9, 8), (0, 2)), atol=1e-6)
    assert after == pytest.approx(before, rel=0.03)


def test_the_region_behind_an_inlet_repeats():
    phi, inlets = np.roll(CUT_DROP, 20, axis=1), Inlets(GRID, "outside")
    behind = inlets.behind(lsbench.Tracker(GRID, phi, method="linear").method, Translation([1, 0]), 0, 0.02)
    points = np.array([[-0.02, 0.0], [-0.02, 3.0], [0.02, 1.0]])
    assert np.sign(inlets.laid(SampledShape(GRID, phi), behind).phi(points)).tolist() == [1, 1, -1]
