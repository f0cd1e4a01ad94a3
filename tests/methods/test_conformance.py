import inspect

import pytest

from lsbench.api import make_job
from lsbench.config.build import Builder
from lsbench.config.catalog import options
from lsbench.conformance import CHECKS
from lsbench.core import Method


@pytest.mark.parametrize("dim", [2, pytest.param(3, marks=pytest.mark.long)])
@pytest.mark.parametrize("name", options("method", ()))
def test_every_method_conforms(name, dim):
    node = make_job({"method": name}).settings.method
    for check in CHECKS:
        check(lambda: Builder(()).build(node, "method", Method), dim)


FAULTS = {
    "translation": "def step(self, flow, t, dt): super().step(flow, t, -dt)",
    "unsteady": "def step(self, flow, t, dt): super().step(flow, 0.0, dt)",
    "still": "def step(self, flow, t, dt): super().step(flow, t, dt); self.state = self.state - 0.005",
    "start": "def sample(self, points): return -super().sample(points)",
    "order": "def __init__(self): super().__init__(); self.order = 4",
    "repeatability": "def step(self, flow, t, dt): self.state = self.state + 1e-9 * np.random.default_rng().random()",
    "sampling": "def sample(self, points): self.state = self.state * 1.001; return super().sample(points)",
    "leaving": "def step(self, flow, t, dt): pass",
    "periodic": "handles_periodic = True\n    def start(self, grid, *rest): super().start(grid.padded(0), *rest)",
    "rotation": "def step(self, flow, t, dt): 1 / 0",
}


@pytest.mark.parametrize("check", FAULTS)
def test_check_catches_and_explains_a_fault(cli, plugin, check):
    plugin(f"faulty_{check}", FAULTS[check])
    code, out, _ = cli(f"check faulty_{check} --config-dir mine --dim 2")
    assert code == 1
    assert f"FAILED  2D {check}:" in out
    assert check != "rotation" or "faulty_rotation.py:5" in out


@pytest.mark.parametrize("name", options("method", ()))
def test_help_describes_every_key(name):
    kind = type(Builder(()).build(make_job({"method": name}).settings.method, "method", Method))
    assert [key for key in inspect.signature(kind).parameters if f"``{key}``" not in kind.__doc__] == []
