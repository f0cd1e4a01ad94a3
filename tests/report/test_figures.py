"""The figures of interfaces, and the files behind them."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

import lsbench
from lsbench.report.plots.closeups import SCALE, hardest_place, tint
from lsbench.storage.meshes import polylines
from lsbench.storage.store import Store, StoredRun

pytestmark = pytest.mark.long

ANGLES = np.linspace(0, 2 * np.pi, 720, endpoint=False)


def loop(radius):
    ends = np.arange(len(ANGLES))
    return (radius * np.stack([np.cos(ANGLES), np.sin(ANGLES)])).T, np.stack([ends, np.roll(ends, -1)], axis=1)


def test_the_zoom_finds_the_place_that_all_miss():
    bump = np.exp(-30 * (ANGLES - 2) ** 2)
    curves = [loop(1 + size * (0.01 + bump)) for size in (1e-3, 1e-2)] + [loop(1.3 + 0.2 * np.cos(ANGLES))]
    assert hardest_place(curves, loop(1.0)) == pytest.approx([np.cos(2), np.sin(2)], abs=0.05)


def test_a_curve_takes_the_colour_of_its_distance_in_cells():
    axes = Figure().add_subplot()
    tint(axes, loop(1.001), loop(1.0), cell_size=0.1)
    assert [line.get_color() for line in axes.lines] == [SCALE.to_rgba(1e-2)]


def test_polylines_keep_a_curve_to_their_tolerance():
    lines = polylines(loop(1.0), 1e-3)
    points = lines[:, np.isfinite(lines[0])]
    assert 50 < points.shape[1] < 150
    assert np.hypot(*(points[:, 1:] + points[:, :-1]) / 2).min() > 1 - 1e-3


def test_snapshots_follow_a_turning_circle_and_damage_costs_one_figure(cli):
    scenario = {"name": "custom", "center": [0.5, 0.75], "flow": "rotation", "checkpoints": [3.14]}
    for method in ("cubic", "gals"):
        result = lsbench.run(method=method, scenario=scenario, resolution=40, dt=0.0314, output_dir="turn")
    snapshots = StoredRun.open(result.folder).snapshots()
    assert list(snapshots) == [0, 20, 40, 60, 80, 100]
    for step, lines in snapshots.items():
        angle, centre = np.pi * step / 100, (np.nanmin(lines, axis=1) + np.nanmax(lines, axis=1)) / 2
        assert centre == pytest.approx([0.5 - 0.25 * np.sin(angle), 0.5 + 0.25 * np.cos(angle)], abs=2e-3)
    assert cli("report turn").err == ""
    assert {"overlay_custom_step100.png", "evolution_custom.png"} <= {f.name for f in Path("turn/figures").iterdir()}
    (result.folder / "snapshots.npz").write_bytes(b"PK")
    code, _, err = cli("report turn")
    assert (code, "left out the figure evolution_custom" in err) == (0, True)


def test_shared_exact_interfaces_are_stored_once_and_survive_a_move(cli):
    sweep = "-m method=linear,cubic scenario=distorted resolution=24 steps=5 save.pictures=false"
    assert cli(f"{sweep} save.shared=true").code == cli(f"{sweep} output_dir=plain").code == 0
    (one, other), plain = Store(Path("outputs")).scan()[0], Store(Path("plain")).scan()[0][0]
    assert (one.folder / "exact.npz").samefile(other.folder / "exact.npz")
    assert [json.loads((run.folder / "run.json").read_text())["format_version"] for run in (plain, one)] == [1, 2]
    moved = StoredRun.open(Path(shutil.copytree(one.folder, "moved")))
    for exact in (False, True):
        np.testing.assert_array_equal(moved.interface(5, exact)[0], plain.interface(5, exact)[0])
    assert "2 already done" in cli(sweep).out

    with (one.folder / "exact.npz").open("r+b") as file:
        file.truncate(100)
    assert "0 already done" in cli(f"{sweep} save.shared=true").out
    assert all(run.intact for run in Store(Path("outputs")).scan()[0])
    assert cli(f"{sweep} force=true").code == 0
    assert not list(Path("outputs/.shared").iterdir())
