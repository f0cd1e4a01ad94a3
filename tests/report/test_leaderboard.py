"""The leaderboard, on records with known figures and on real runs."""

import math
import re
from pathlib import Path

import pandas as pd
import pytest
from PIL import Image

import lsbench
from lsbench.report.leaderboard import Leaderboard
from lsbench.report.plots.standings import standings
from lsbench.report.plots.style import save
from lsbench.storage.record import Record
from lsbench.storage.store import StoredRun


def made(method, n, error, seconds, scenario="zalesak", kind="rigid", later=(), **row):
    config = {"method": {"name": method}, "scenario": {"name": scenario}, "redistance": {"name": "none"}}
    config |= {"resolution": n, "dt": 0.1, "steps": 10, "seed": 0, "measure": {"refine": 4}, "leaderboard": kind}
    row = {"step": 10, "shape_error": error, "step_ms": 100 * seconds, "pieces": 1, "exact_pieces": 1} | row
    record = Record("id", config, {}, "lsbench", {"sources": {}}, [[0, 0], [1, 1]], checkpoints=[row, *later])
    record.status = "ok" if error is not None else "failed"
    return StoredRun(Path(), record)


def power_law(method, constant, order, cost, **keys):
    """The error is ``constant / n**order``, in ``cost * n**2`` seconds."""
    return [made(method, n, constant / n**order, cost * n**2, **keys) for n in (10, 20, 40)]


def table_of(runs, tmp_path):
    board = Leaderboard(runs)
    board.table().write(tmp_path)
    return board, pd.read_csv(tmp_path / "leaderboard.csv", keep_default_na=False).set_index("method")


def test_equal_time_is_exact_for_power_laws_and_never_extrapolates(tmp_path):
    runs = power_law("cheap", 1, 2, 1) + power_law("dear", 0.5, 2, 4) + power_law("steep", 100, 4, 2)
    runs += power_law("free", 1, 1, 1e-3) + power_law("slow", 1e-3, 2, 1e3)
    board, table = table_of(runs, tmp_path)
    seconds = board.kinds["rigid"][0].seconds
    assert 400 <= seconds <= 1600  # where the first three overlap
    expected = {"cheap": 1 / seconds, "dear": 2 / seconds, "steep": 400 / seconds**2, "free": 1 / 40, "slow": 1e-5}
    assert table.rigid_equal_time.to_dict() == pytest.approx(expected)
    assert table.rigid_equal_time_marks[["cheap", "free", "slow"]].tolist() == [
        "",
        "had time to spare",
        "needed more time",
    ]
    assert table.rigid_equal_resolution["steep"] == pytest.approx(100 / 20**4)
    assert list(table.index) == ["slow", "steep", "dear", "cheap", "free"]
    slow = next(line for line in (tmp_path / "leaderboard.tex").read_text().splitlines() if line.startswith("slow"))
    assert slow.endswith(r"\textbf{2.5e$-$6} & $\geq$1.0e$-$5 \\")


def test_a_kind_is_a_geometric_mean_and_a_gap_is_never_averaged_away(tmp_path):
    runs = [made(name, 20, 1e-2, 1) for name in ("whole", "broken", "partial")]
    runs += [made("whole", 20, 1e-4, 1, "ring"), made("broken", 20, None, 1, "ring")]
    board, table = table_of(runs, tmp_path)
    assert float(table.rigid_equal_resolution["whole"]) == pytest.approx(1e-3)
    assert table.rigid_equal_resolution_marks.to_dict() == {"whole": "", "broken": "failed", "partial": "not run"}
    assert table.rigid_equal_resolution[["broken", "partial"]].tolist() == ["", ""]
    assert list(table.mean_place) == ["1.0", "2.0", ""]
    save(standings(board), tmp_path / "a.png")


def test_wrong_topology_and_contention_are_marked(tmp_path):
    runs = [made("specks", 20, 1e-3, 1, pieces=3), made("frayed", 20, 1e-3, 1, pieces=52, exact_pieces=50)]
    runs += [
        made("busy", 20, 1e-3, 1, step_cpu_ms=15.0),
        made("queued", 20, 1e-3, 1, step_cpu_ms=120.0, step_queued_ms=40.0),
    ]
    runs += [made("threaded", 20, 1e-3, 1, step_cpu_ms=190.0, step_queued_ms=2.0)]
    _, table = table_of(runs, tmp_path)
    marks = {"specks": "wrong topology", "frayed": "", "busy": "contended", "queued": "contended", "threaded": ""}
    assert table.rigid_equal_time_marks.to_dict() == marks
    assert table.rigid_equal_resolution_marks["busy"] == ""


@pytest.mark.parametrize("key", ["processor", "threads"])
def test_runs_that_were_timed_differently_are_pointed_out(key):
    runs = [made(name, 20, 1e-3, 1) for name in ("here", "there")]
    assert "do not compare" not in Leaderboard(runs).table().latex()
    runs[1].record.provenance[key] = "another"
    assert "do not compare" in Leaderboard(runs).table().latex()


def test_no_returning_checkpoint_counts(tmp_path):
    back = {"step": 20, "shape_error": 1e-9, "step_ms": 1.0, "pieces": 1, "exact_pieces": 1, "returned": True}
    board, table = table_of([made("both", 20, 0.3, 1, later=[back]), made("end", 20, 1e-9, 1, returned=True)], tmp_path)
    assert table.rigid_equal_resolution.to_dict() == pytest.approx({"both": 0.3})
    assert board.left_out == 1


def test_the_study_has_every_method_and_kind(cli, root):
    out = cli("study=leaderboard resolution=16 dry_run=true").out
    methods = {file.stem for file in root.glob("conf/method/*.yaml")} - {"exact"}
    assert set(re.findall(r"method=(\w+)", out)) == methods
    assert len(set(re.findall(r"leaderboard=(\w+)", out))) == 5


def test_a_kind_selects_and_only_a_named_kind_takes_another_scenario(cli):
    narrowed = "study=leaderboard method=linear resolution=16 dry_run=true"
    assert set(re.findall(r"scenario=(\w+)", cli(f"{narrowed} leaderboard=stretching").out)) == {
        "vortex",
        "deformation",
    }
    assert "no run of leaderboard matches" in cli(f"{narrowed} scenario=film").err
    assert "1 runs" in cli(f"{narrowed} scenario=film leaderboard=thin_features").out
    code, _, err = cli("leaderboard=a/b")
    assert (code, "leaderboard" in err) == (2, True)


@pytest.mark.long
def test_a_plugin_joins_and_its_failure_shows(cli, plugin):
    plugin("fragile", "def step(self, flow, t, dt): assert self.grid.dim == 2; super().step(flow, t, dt)")
    words = "study=leaderboard leaderboard=rigid,stretching,geometric resolution=12,16 --config-dir mine"
    assert cli(f"{words} method=linear,cubic").code == 0
    assert cli(f"{words} method=fragile").code == 1
    assert [file.name for file in Path("outputs/tables").glob("*.csv")] == ["leaderboard.csv"]
    assert Image.open("outputs/figures/leaderboard.png").width > 500
    table = pd.read_csv("outputs/tables/leaderboard.csv").set_index("method")
    assert table.rigid_equal_resolution_marks["fragile"] == "failed"
    assert table.stretching_equal_resolution["fragile"] == table.stretching_equal_resolution["linear"]

    results = pd.read_csv("outputs/results.csv").query("method == 'cubic' and resolution == 16")
    last = results.groupby("scenario").last()
    expected = math.sqrt(last.shape_error["merging"] * last.shape_error["shrinking_oval"])
    assert table.geometric_equal_resolution["cubic"] == pytest.approx(expected)
    page = Path("outputs/report.html").read_text()
    assert page.index('id="leaderboard"') < page.index("<nav>")


def test_the_key_leaves_other_runs_ids_alone():
    plain, entered = (lsbench.run(method="linear", resolution=32, steps=1, leaderboard=k) for k in (None, "mine"))
    assert "leaderboard" not in plain.record.config
    assert (plain.metrics.leaderboard[0], entered.metrics.leaderboard[0]) == ("", "mine")
