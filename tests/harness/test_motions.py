"""Motions in the harness: plugins, auto, tables and commands."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lsbench
from lsbench.config.catalog import options
from lsbench.core import InputError, RunError
from lsbench.scenarios.flows import Translation
from lsbench.scenarios.shapes import Ball, Union

pytestmark = pytest.mark.long

QUICK = "save.pictures=false measure.history=1"


class Chasing(lsbench.Motion):
    """Moves the shape along x at its own depth at a fixed point."""

    def __init__(self, gain=1.0):
        self.gain = gain

    def flow(self, sample, t, dt):
        return Translation([-self.gain * sample(np.array([[0.5, 0.5]]))[0], 0])

    def stable_dt(self, grid, t, end):
        return 0.002


def custom(motion, **keys):
    scenario = {"name": "custom", "shape": Ball([0.55, 0.5], 0.2), "motion": motion, "checkpoints": [0.5]}
    return lsbench.run(method="cubic", scenario=scenario, resolution=32, **keys)


def test_a_users_motion_is_divided_into_its_stable_steps():
    """The gap between the point and the rear of the ball decays as exp(-t)."""
    result = custom(Chasing(), dt=0.1)
    assert result.record.counters["motion_steps"] == 250
    assert result.sample([[0.5, 0.5]])[0] == pytest.approx(-0.15 * np.exp(-0.5), abs=1e-3)
    assert result.metrics.motion_ms[0] > 0


@pytest.mark.parametrize("gain", [1e9, np.nan])
def test_an_unstable_motion_fails_with_the_step(gain):
    with pytest.raises(RunError, match="failed at step 1: the motion has gone unstable"):
        custom(Chasing(gain))


def test_a_scenario_has_a_flow_or_a_motion():
    keys = {"shape": Ball([0.5, 0.5], 0.2), "box": [[0, 0], [1, 1]], "resolution": 8, "checkpoints": [1.0]}
    for given in ({}, {"flow": Translation([1, 0]), "motion": Chasing()}):
        with pytest.raises(InputError, match="either a flow or a motion"):
            lsbench.Scenario(**keys, **given)
    with pytest.raises(InputError, match=r"scenario\.dt is required"):
        lsbench.Scenario(**keys, flow=Translation([1, 0]))


def test_auto_is_none_in_a_prescribed_flow_and_suits_the_method_under_a_motion():
    def row(**keys):
        return lsbench.run(steps=1, resolution=32, measure={"history": 1}, **keys).metrics.iloc[0]

    assert row(method="cubic").run_id == row(method="cubic", redistance="none").run_id
    schemes = [row(method=name, scenario="merging").redistance for name in ("pfmls", "cubic", "pls")]
    assert schemes == ["particle_newton", "hnewton", "none"]
    assert row(method="cubic", scenario="merging", **{"redistance.every": 3}).redistance_every == 3
    assert row(method="cubic", scenario="merging", redistance="none").redistance == "none"


@pytest.mark.parametrize("method", [*options("method", ()), "upwind"])
def test_every_method_follows_both_kinds_of_speed(method, root):
    keys = {"scenario": {"name": "custom", "speed": 1.0, "curvature": 0.05}, "measure": {"history": 1}}
    row = lsbench.run(method=method, resolution=32, config_dir=root / "examples", **keys).metrics.iloc[-1]
    assert row.exact_volume_pct > 150
    assert row.shape_error < (0.6 if method.startswith("nbflip") else 0.2)


def test_tables_fits_pictures_and_compare_work_with_and_without_an_exact_solution(cli):
    sweep = "-m method=cubic,pls resolution=16,24 measure.history=2"
    assert cli(f"{sweep} scenario=shrinking_oval save.pictures=false").code == 0
    assert cli("method=cubic resolution=16 scenario=custom scenario.speed=1+sin(4*x) save.animation=true").code == 0
    assert cli("report outputs").code == 0
    fits = pd.read_csv("outputs/tables/convergence_shrinking_oval.csv").set_index("method")
    assert fits.order["cubic + hnewton/12"] > 2
    table = pd.read_csv(min(Path("outputs/tables").glob("volume_shrinking_oval_24_*.csv")))
    assert (list(table["rank"]), list(table.exact_pieces)) == ([1, 2], [1, 1])
    unknown = pd.read_csv(min(Path("outputs/tables").glob("volume_custom_*.csv")))
    assert list(unknown.pieces) == [1]
    assert "shape_error" not in unknown
    assert list(Path("outputs/runs").glob("cubic-custom-*/animation.gif"))

    shutil.copytree("outputs", "before")
    assert "0 changes" in cli("compare before outputs").out
    (record,) = Path("outputs/runs").glob("cubic-custom-*/run.json")
    record.write_text(record.read_text().replace('"pieces": 1', '"pieces": 3'))
    assert "changed" in cli("compare before outputs").out


@pytest.mark.parametrize("time", [0.12, 0.1001])
def test_score_takes_any_time_at_any_resolution(cli, time):
    x, y = np.meshgrid(*[(np.arange(80) + 0.5) / 80] * 2, indexing="ij")
    np.save("phi.npy", np.minimum(np.hypot(x - 0.32, y - 0.34) - 0.17, np.hypot(x - 0.66, y - 0.64) - 0.19) - time)
    assert cli(f"score phi.npy scenario=merging time={time} axis_order=xyz {QUICK}").code == 0
    row = pd.read_csv("outputs/results.csv").iloc[0]
    assert (row.time, row.pieces, row.exact_pieces) == (time, 1, 1)
    assert row.shape_error < 1e-3


def test_exact_says_when_it_has_nothing_to_show(cli):
    code, _, err = cli("method=exact scenario=dumbbell resolution=24")
    assert code == 2
    assert "no exact solution" in err


def test_a_sweep_goes_on_past_it_and_score_needs_none(cli):
    assert cli(f"-m method=exact,linear scenario=dumbbell resolution=24 steps=1 {QUICK}").code == 1
    x, y, z = np.meshgrid(*lsbench.Grid((-1, -0.4, -0.4), 0.05, (40, 16, 16)).axes, indexing="ij")
    np.save("phi.npy", np.sqrt((np.abs(x) - 0.4) ** 2 + y**2 + z**2) - 0.2)
    assert cli(f"score phi.npy scenario=dumbbell time=0.025 {QUICK}").code == 0
    rows = pd.read_csv("outputs/results.csv").set_index("method")
    assert list(rows.status[["exact", "linear", "phi"]]) == ["failed", "ok", "ok"]
    assert rows.pieces["phi"] == 2


def test_a_nucleus_between_the_nodes_gets_a_warning():
    shape = Union([Ball([0.3, 0.3], 0.2), Ball([0.75, 0.75], 0.02)])
    with pytest.warns(lsbench.InputWarning, match="no node sees 1 of"):
        lsbench.run(method="cubic", scenario={"name": "custom", "shape": shape, "speed": 1}, resolution=16, steps=1)


def test_a_files_shape_grows_by_a_constant_formula_with_an_exact_solution(cli):
    """An L of area 0.12 gains its perimeter times d, five quarter circles, and loses a square in its inner corner."""
    Path("l.csv").write_text("0.3,0.3\n0.7,0.3\n0.7,0.5\n0.5,0.5\n0.5,0.7\n0.3,0.7\n")
    keys = "scenario.shape=l.csv scenario.fit=false scenario.flow=null scenario.speed=1/10 scenario.checkpoints=[1]"
    assert cli(f"method=garmls scenario=custom {keys} resolution=64 {QUICK}").code == 0
    row = pd.read_csv("outputs/results.csv").iloc[0]
    assert row.exact_volume_pct == pytest.approx(100 * (1 + (0.16 + 1.25 * np.pi * 0.01 - 0.01) / 0.12), rel=1e-3)
    assert row.shape_error < 0.05
