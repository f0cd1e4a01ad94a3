"""One run, from the command line and from Python."""

import json
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import trimesh
from PIL import Image

import lsbench
from lsbench.methods.semi_lagrangian.method import Direct

SMALL = "scenario=leveque resolution=24 steps=6"
CONTRACT = (
    "run_id status error method scenario resolution dt particles_per_cell redistance redistance_every step time volume "
    "volume_pct volume_error volume_drift exact_volume_pct shape_error hausdorff step_ms peak_memory_mb geometric_error"
)


def test_a_run_writes_its_folder_and_is_then_reused(cli):
    code, out, err = cli(f"method=pfmls {SMALL} 'output_dir=ré sultats (1)'")
    assert code == 0
    assert "step 6/6" in err
    table = pd.read_csv("ré sultats (1)/results.csv")
    assert set(CONTRACT.split()) <= set(table.columns)
    assert table[["method", "particles_per_cell", "step", "status"]].values.tolist() == [["pfmls", 16, 6, "ok"]]
    folder = Path("ré sultats (1)/runs", table.run_id[0])
    assert str(folder) in out
    assert {"config.yaml", "history.csv", "interface.png", "volume.png", "log.txt"} <= {
        f.name for f in folder.iterdir()
    }
    record = json.loads((folder / "run.json").read_text())
    assert record["format_version"] == 1
    assert {"versions", "source_hash", "seed", "processor", "threads"} <= set(record["provenance"])
    assert "already done" in cli(f"method=pfmls {SMALL} dt=0.02 'output_dir=ré sultats (1)'").out
    assert "already done" not in cli(f"method=pfmls {SMALL} force=true 'output_dir=ré sultats (1)'").out


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("method=pfml", "Did you mean 'pfmls'"),
        ("scenario=zalesack", "Did you mean 'zalesak'"),
        ("study=advection", "unknown study"),
        ("resolutoin=3", "Did you mean 'resolution'"),
        ("+nn=3", "unknown key 'nn'"),
        ("+method.bnad=3", "Did you mean 'method.band'"),
        ("measure.refin=3", "Did you mean 'measure.refine'"),
        ("method=linear method.particles_per_axis=6", "unknown key"),
        ("resolution=abc", "resolution: must be a valid integer"),
        ("resolution=true", "resolution"),
        ("resolution=0", "resolution"),
        ("resolution=-5", "resolution"),
        ("resolution=nan", "resolution"),
        ("dt=0", "dt: must be greater than 0"),
        ("dt=-1", "dt"),
        ("dt=nan", "dt: must be a finite number"),
        ("dt=1e-12", "over the limit"),
        ("seed=-1", "seed"),
        ("method.particles_per_axis=4.5", "method.particles_per_axis"),
        ("method.weights=nice", "'material' or 'smooth'"),
        ("scenario.flow.period=0", "scenario.flow.period"),
        ("scenario=leveque3d scenario.box=[[0,0],[1,1]]", "3D"),
        ("resolution=100000", "GiB"),
        ("scenario=leveque3d resolution=5000 method=linear", "GiB"),
        ("method=linear,cubic", "add -m"),
        ("redistance.every=3", "needs a scheme"),
        ("method=garmls redistance=hfmm redistance.every=0", "redistance.every"),
        ("output_dir=taken/out", "cannot write to output_dir"),
        ("lsit", "Did you mean 'list'"),
        ("--config-dir nowhere", "does not exist"),
        ("hydra.rnu.dir=x", "hydra.rnu.dir"),
        ("+experiment=mine", "give --config-dir"),
        ("report nowhere", "not an output folder"),
    ],
)
def test_bad_input_gets_one_message(cli, words, cause):
    Path("taken").touch()
    code, _, err = cli(words)
    assert code == 2
    assert cause in err
    assert len(err.splitlines()) == 1
    assert not Path("outputs").exists()


def test_nan_fails_loudly_and_keeps_the_earlier_result(cli, plugin):
    plugin(
        "fickle",
        "def step(self, flow, t, dt): self.state = self.state * (np.nan if t > 0.05 and os.path.exists('x') else 1)",
    )
    command = f"--config-dir mine method=fickle {SMALL} force=true"
    assert cli(command).code == 0
    Path("x").touch()
    code, _, err = cli(command)
    assert code == 1
    assert "failed at step 4: its state is NaN" in err
    assert sorted(pd.read_csv("outputs/results.csv").status) == ["failed", "ok"]


def test_ctrl_c_leaves_earlier_results_intact(cli, plugin):
    plugin("slow", "def step(self, flow, t, dt): open('began', 'w').close(); time.sleep(60)")
    cli(f"method=linear {SMALL}")
    before = {path: path.read_bytes() for path in Path("outputs").rglob("*.*") if path.is_file()}
    command = [sys.executable, "-m", "lsbench", "--config-dir", "mine", "method=slow", *SMALL.split()]
    with subprocess.Popen(
        command, stderr=subprocess.PIPE, text=True, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    ) as process:
        while not Path("began").exists() and process.poll() is None:
            time.sleep(0.05)
        process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.communicate()[1]
    assert process.returncode == 130
    assert {path: path.read_bytes() for path in Path("outputs").rglob("*.*") if path.is_file()} == before


@pytest.mark.parametrize("word", ["--help", "list", "--version"])
def test_quick_commands_load_nothing_heavy(word):
    done = subprocess.run([sys.executable, "-X", "importtime", "-m", "lsbench", word], capture_output=True, text=True)
    assert done.returncode == 0
    assert (lsbench.__version__ if word == "--version" else "pfmls") in done.stdout
    assert not {"numba", "matplotlib", "pandas"} & {
        line.rpartition("|")[2].strip() for line in done.stderr.splitlines()
    }


def test_python_runs_write_nothing_and_repeat(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    first, again, other = (
        lsbench.run(method="pls", resolution=np.int64(32), steps=40, seed=seed) for seed in (1, 1, 2)
    )
    assert first.metrics.volume[0] == again.metrics.volume[0] != other.metrics.volume[0]
    assert first.sample([[0.1, 0.1]])[0] > 0
    assert not list(tmp_path.iterdir())
    with pytest.raises(lsbench.InputError, match=r"shape \(m, 2\)"):
        first.sample([0.1, 0.1, 0.1])


def test_a_class_or_an_object_is_a_method():
    keys = {"scenario": "distorted", "resolution": 32, "steps": 9}
    by_name = lsbench.run(method="cubic", **keys).metrics.volume[0]
    assert lsbench.run(method=Direct, **{"method.interpolant": "cubic"}, **keys).metrics.volume[0] == by_name
    assert lsbench.run(method=Direct("cubic"), **keys).metrics.volume[0] == by_name


def test_dt_and_steps_leave_the_checkpoint_times_alone():
    def clock(**keys):
        return lsbench.run(method="linear", resolution=16, **keys).metrics[["step", "time"]].values.round(9).tolist()

    assert clock(dt=0.5) == [[13, 6.28], [26, 12.56]]
    assert clock(dt=0.5, steps=15) == [[13, 6.28], [15, 7.28]]
    assert clock(dt=3.14, steps=5) == [[2, 6.28], [4, 12.56], [5, 15.7]]
    assert clock(steps=0) == [[0, 0]]


def test_a_vanished_shape_is_ok():
    row = lsbench.run(method="linear", scenario="leveque", resolution=16).metrics.iloc[-1]
    assert (row.status, row.volume, row.shape_error) == ("ok", 0, pytest.approx(1, abs=1e-2))
    assert np.isnan(row.hausdorff)


def test_measuring_does_not_change_the_result():
    rare, often = (lsbench.run(scenario="leveque", resolution=32, steps=90, measure={"history": n}) for n in (1, 90))
    assert rare.metrics.shape_error[0] == often.metrics.shape_error[0]


def test_saved_animation_fields_and_surfaces(tmp_path):
    save = {"fields": True, "animation": True}
    result = lsbench.run(method="cubic", scenario="leveque3d", resolution=12, steps=3, save=save, output_dir=tmp_path)
    assert Image.open(result.folder / "animation.gif").n_frames == 4
    mesh = trimesh.load(result.folder / "interface_3.ply")
    assert mesh.is_watertight
    assert mesh.volume == pytest.approx(result.metrics.volume[0], rel=2e-3)
    assert np.load(result.folder / "phi_3.npz")["phi"].shape == (48, 48, 48)


THIN = "scenario=custom 'scenario.shape={kind:box,lower:[0.2,0.49],upper:[0.8,0.51]}' steps=1 save.pictures=false"


def test_a_shape_that_the_grid_cannot_resolve_gets_a_warning(cli):
    assert "does not resolve the shape: linear starts with 0%" in cli(f"{THIN} method=linear resolution=32").err
    assert "resolve" not in cli(f"{THIN} method=linear resolution=200").err
    warnings = [
        line for line in cli(f"-m {THIN} method=cubic,exact resolution=32").err.splitlines() if "resolve" in line
    ]
    assert len(warnings) == 1
    assert "method=cubic" in warnings[0]
    with pytest.warns(lsbench.InputWarning, match="does not resolve"):
        lsbench.run(method="linear", scenario="film", resolution=64, steps=0)


@pytest.mark.parametrize(
    ("shape", "cause"),
    [
        ("{kind:ball,center:[3,3],radius:1}", "outside the box: it spans (2, 2) to (4, 4)"),
        ("{kind:ball,center:[0.5,0.5],radius:0.001}", "too small or thin"),
        (
            "{kind:intersection,parts:[{kind:ball,center:[0.2,0.2],radius:0.1},{kind:ball,center:[1,1],radius:0.1}]}",
            "empty",
        ),
    ],
)
def test_a_shape_without_volume_gets_its_cause(cli, shape, cause):
    code, _, err = cli(f"scenario=custom 'scenario.shape={shape}' resolution=32")
    assert code == 2
    assert cause in err
