"""Users' own configs, packages and time loops, and the shipped examples."""

import os
import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lsbench


@pytest.mark.long
def test_the_example_method_is_listed_checked_and_swept(cli, root):
    examples = f"--config-dir {shlex.quote(str(root / 'examples'))}"
    assert "upwind" in cli(f"list {examples}").out
    assert "22 passed, 0 failed" in cli(f"check upwind {examples}").out
    assert cli(f"{examples} study=mine resolution=60 steps=20").code == 0
    table = pd.read_csv("outputs/tables/volume_keyhole_step20.csv").sort_values("rank")
    assert list(table.method) == ["pfmls ×16", "cubic", "upwind"]


def test_the_example_time_loop(root, capsys):
    runpy.run_path(str(root / "examples/own_time_loop.py"))
    area, error = map(float, re.findall(r"\d+\.\d+", capsys.readouterr().out))
    assert area == pytest.approx(100, abs=0.05)
    assert error < 0.05


@pytest.mark.parametrize("dim", [2, 3])
def test_a_tracker_takes_centred_arrays_and_any_field(dim):
    grid = lsbench.Grid((0,) * dim, 0.05, (24, 20, 18)[:dim])
    squared = ((grid.nodes - 0.45) ** 2).sum(axis=1).reshape(grid.shape)
    tracker = lsbench.Tracker(grid, 900 * (squared - 0.09))
    for _ in range(5):
        tracker.step([np.full(grid.shape, speed) for speed in (0.4, 0.1, 0.0)[:dim]], 0.1)
    assert tracker.sample([[0.95, 0.5, 0.45][:dim]])[0] == pytest.approx(0, abs=1e-4)
    with pytest.raises(lsbench.InputError, match="staggered"):
        tracker.step([np.zeros((3, 3))] * dim, 0.1)


def test_an_installed_package_plugs_in_through_an_entry_point(tmp_path):
    files = {
        "theirs/__init__.py": "from lsbench.methods.grid_method import Direct\nclass Theirs(Direct): pass\n",
        "theirs/method/theirs.yaml": "_target_: theirs.Theirs\n",
        "theirs-1.dist-info/METADATA": "Name: theirs\nVersion: 1\n",
        "theirs-1.dist-info/entry_points.txt": "[lsbench.configs]\ntheirs = theirs\n",
    }
    for name, text in files.items():
        (tmp_path / "site" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "site" / name).write_text(text)
    command = [sys.executable, "-m", "lsbench", "method=theirs", "resolution=16", "steps=2", "save.pictures=false"]
    subprocess.run(command, cwd=tmp_path, env={**os.environ, "PYTHONPATH": str(tmp_path / "site")}, check=True)
    assert pd.read_csv(tmp_path / "outputs/results.csv").method[0] == "theirs"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_users_yaml_in_any_encoding_finds_its_files(tmp_path, encoding):
    folder = tmp_path / "mes configs é" / "scenario"
    folder.mkdir(parents=True)
    (folder / "pièce.csv").write_text("0,0\n1,0\n1,1\n0,1\n")
    text = "# carré\r\nshape: pièce.csv\r\nsize: 0.25\r\nflow: -y, x\r\ndt: 1e-2\r\n"
    (folder / "square.yaml").write_bytes(text.encode(encoding))
    row = lsbench.run(config_dir=folder.parent, method="exact", scenario="square", steps=0).metrics.iloc[0]
    assert (row.volume, row["dt"]) == (pytest.approx(0.0625, rel=1e-3), 0.01)


def test_a_scenario_plugs_in_a_numpy_flow(cli):
    Path("mine/scenario").mkdir(parents=True)
    code = (
        "import lsbench\nclass Shear(lsbench.Flow):\n    def velocity(self, p, t): return (p[:, ::-1] - 0.5) * [1, 0]\n"
    )
    Path("mine/shearing.py").write_text(code)
    Path("mine/scenario/shear.yaml").write_text("flow: {_target_: shearing.Shear}\ncheckpoints: [0.5]\ndt: 0.05\n")
    assert cli("--config-dir mine scenario=shear resolution=32").code == 0
    assert pd.read_csv("outputs/results.csv").shape_error[0] < 1e-4


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("odd", "_target_: [", "not valid YAML"),
        ("odd", "description: nothing else", "_target_"),
        ("odd", "_target_: missing.Class", "cannot load missing.Class"),
        ("odd", "_target_: collections.Counter", "subclass of lsbench.Method"),
        ("linear", "_target_: a.B", "already defined"),
    ],
)
def test_a_bad_plugin_config_is_explained(cli, name, text, cause):
    Path("mine/method").mkdir(parents=True)
    Path(f"mine/method/{name}.yaml").write_text(text)
    code, _, err = cli(f"--config-dir mine method={name}")
    assert code == 2
    assert cause in err
