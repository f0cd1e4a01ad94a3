"""Plugins that know nothing of periodic boxes."""

import threading

import numpy as np
import pytest
from scipy.ndimage import map_coordinates

import lsbench
from lsbench.core.redistancer import Redistancer
from lsbench.methods.grid_method import GridMethod
from lsbench.methods.pfmls import PFMLS
from lsbench.scenarios.flows import Translation
from lsbench.scenarios.shapes import Ball

AREA = np.pi * 0.17**2


class Clamping(GridMethod):
    def reset(self, phi, gradient):
        self.phi = phi.reshape(self.grid.shape)

    def sample(self, points):
        return map_coordinates(
            self.phi, ((points - self.grid.origin) / self.grid.cell_size - 0.5).T, order=1, mode="nearest"
        )

    def step(self, flow, t, dt):
        self.phi = self.sample(flow.trace(self.grid.nodes, t + dt, -dt)).reshape(self.grid.shape)


class Uncopyable(Clamping):
    def start(self, grid, shape, rng):
        super().start(grid, shape, rng)
        self.handle = threading.Lock()


class OwnParticles(PFMLS):
    def step(self, flow, t, dt):
        assert not self.grid.is_periodic
        super().step(flow, t, dt)


class Halving(Redistancer):
    def supports(self, method):
        return True

    def apply(self, method):
        assert not method.grid.is_periodic
        method.reset(method.sample(method.grid.nodes) / 2, None)


def carried(x, periodic=True, steps=26, **keys):
    tracker = lsbench.Tracker(lsbench.Grid((0, 0), 1 / 48, (48, 48), periodic), Ball([x, x], 0.17), **keys)
    for _ in range(steps):
        tracker.step(Translation([1.0, 0.9]), 0.42 / steps)
    return tracker


@pytest.mark.parametrize(("redistance", "steps"), [("none", 26), ("hnewton", 26), ("hfmm", 26), ("none", 3)])
def test_a_method_of_node_values_is_exactly_periodic(redistance, steps):
    with pytest.warns(lsbench.InputWarning, match="Clamping does not set handles_periodic.*no accuracy"):
        own = carried(0.8, steps=steps, method=Clamping, redistance=redistance)
    assert isinstance(own.method, Clamping)
    assert own.volume() == pytest.approx(
        carried(0.8, steps=steps, method="linear", redistance=redistance).volume(), rel=1e-5
    )


def test_a_method_that_cannot_be_copied_restarts_from_its_nodes():
    with pytest.warns(lsbench.InputWarning, match="Uncopyable"):
        own = carried(0.8, method=Uncopyable)
    assert own.volume() == pytest.approx(carried(0.8, method="linear").volume(), rel=5e-4)


def test_a_method_with_more_than_nodes_is_restarted_seldom_and_says_what_that_costs():
    with pytest.warns(lsbench.InputWarning, match="OwnParticles does not set handles_periodic.*loses"):
        own = carried(0.8, method=OwnParticles)
    assert 1 <= own._method.restarts <= 4
    assert own.volume() == pytest.approx(AREA, rel=5e-4)


def test_a_redistancer_gets_a_closed_grid():
    with pytest.warns(lsbench.InputWarning, match="Halving does not set handles_periodic"):
        own = carried(0.8, method="linear", redistance=Halving)
    np.testing.assert_allclose(4 * own.phi, carried(0.8, method="linear").phi, atol=1e-12)


def test_a_run_notes_the_fallback(cli, plugin):
    plugin("naive", "def step(self, flow, t, dt): super().step(flow, t, dt)")
    code, out, err = cli(
        "method=naive scenario=translation resolution=32 dt=0.05 --config-dir mine save.pictures=false"
    )
    assert code == 0
    assert "Mine does not set handles_periodic" in " ".join((out + err).split())


def test_a_flow_that_starts_from_rest_does_not_make_restarts_look_harmless():
    tracker = lsbench.Tracker(lsbench.Grid((0, 0), 1 / 32, (32, 32), True), Ball([0.5, 0.5], 0.2), method=OwnParticles)
    for speed in (0.0, 0.0, 0.0, 0.1, 0.2, 0.3):
        tracker.step(Translation([speed, 0.0]), 0.05)
    assert tracker._method.restarts == 0
