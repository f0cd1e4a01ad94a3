"""A stored run counts as done exactly while all that it used is unchanged, and it is whole."""

import errno
import fcntl
import importlib.machinery
import json
import os
import resource
import subprocess
import sys
import threading
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import lsbench
from lsbench.config.imports import imported_files
from lsbench.engine import resources
from lsbench.methods.semi_lagrangian.method import Direct
from lsbench.storage.store import Store
from lsbench.system import locks, sources

pytestmark = pytest.mark.long

SMALL = "scenario=leveque resolution=16 steps=2 save.pictures=false"
STEP = "def step(self, flow, t, dt):\n        {}\n        self.state = self.state + SHIFT".format


@pytest.mark.parametrize(
    ("helper", "body"),
    [
        ("method/lib/helper.py", STEP("from lib.helper import SHIFT")),
        ("method/lib/helper.py", "from lib import helper\n    " + STEP("SHIFT = self.helper.SHIFT")),
        ("helper.py", "import helper as h\n    " + STEP("SHIFT = self.h.SHIFT")),
        ("lib/helper.py", STEP("from lib.front import SHIFT")),
        ("helper.py", STEP("import importlib; SHIFT = importlib.import_module('hel' + 'per').SHIFT")),
    ],
    ids=["in a step", "in a bare folder", "in the root", "relative", "by a computed name"],
)
def test_editing_a_plugins_helper_gives_a_new_result(cli, plugin, helper, body):
    plugin("shifty", body)
    Path("mine", helper).parent.mkdir(exist_ok=True)
    Path("mine", helper).with_name("front.py").write_text("from .helper import *\n")
    volumes = []
    for shift in ("+0.001", "-0.001"):
        Path("mine", helper).write_text(f"SHIFT = {shift}\n")
        code, out, err = cli(f"--config-dir mine method=shifty {SMALL}")
        assert (code, "already done" in out) == (0, False), err
        volumes.append(pd.read_csv("outputs/results.csv").volume[0])
    assert volumes[0] < volumes[1]
    Path("mine/unused.py").write_text("")
    assert "already done" in cli(f"--config-dir mine method=shifty {SMALL}").out


def test_a_plugin_that_is_installed_as_editable_has_its_helpers_followed(tmp_path, monkeypatch):
    """setuptools then finds the package by a hook, and leaves its folder off the path."""
    package = tmp_path.resolve() / "hooked"
    package.mkdir()
    for name, text in (("__init__", ""), ("method", "from hooked.helper import SHIFT"), ("helper", "SHIFT = 1")):
        (package / f"{name}.py").write_text(text)
    hook = SimpleNamespace(find_spec=lambda name, *_: importlib.machinery.PathFinder.find_spec(name, [str(tmp_path)]))
    monkeypatch.setattr(sys, "meta_path", [*sys.meta_path, hook])
    assert package / "helper.py" in imported_files([package / "method.py"])


@pytest.fixture
def edit(monkeypatch):
    """Let one of lsbench's modules seem to have changed."""
    real = sources.module_hash

    def call(module):
        for holder in (sources, sys.modules[Store.__module__]):
            monkeypatch.setattr(
                holder, "module_hash", lambda name: "new" if name == f"lsbench.{module}" else real(name)
            )

    return call


def test_only_code_that_a_run_used_makes_it_stale(cli, edit):
    Path("a.csv").write_text("0,0\n1,0\n1,1\n")
    np.save("a.npy", np.hypot(*np.mgrid[:16, :16] - 8.0) - 3)
    for keys in (
        f"method=linear {SMALL}",
        f"method=pls {SMALL}",
        f"method=cubic {SMALL} scenario=custom scenario.shape=a.csv",
    ):
        assert cli(keys).code == 0
    assert cli("score a.npy scenario=leveque time=0 save.pictures=false").code == 0
    for module, stale in {
        "readers.meshes.mesh": set(),
        "methods.pfmls.method": set(),
        "methods.marker_particles.markers": {"pls"},
        "readers.text.rows": {"cubic"},
        "readers.fields.archives": {"a"},
        "metrics.marching": {"linear", "pls", "cubic", "a"},
    }.items():
        edit(module)
        assert {run.record.name("method") for run in Store(Path("outputs")).scan()[0] if run.stale} == stale, module
        assert ("1 already done" in cli(f"method=pls {SMALL} dry_run=true").out) == ("pls" not in stale)


def test_a_run_lists_all_the_numerical_code_that_it_loads(tmp_path):
    (tmp_path / "a.svg").write_text('<svg><circle r="1"/></svg>')
    script = (
        "import json, sys, lsbench"
        "; r = lsbench.run(scenario={'name': 'custom', 'shape': 'a.svg'}, resolution=16, steps=1)"
        "; print(json.dumps([name for name in sys.modules if name not in r.record.provenance['sources']]))"
    )
    unlisted = json.loads(subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path))
    checked_for = {"lsbench.core.redistancer"}
    assert set(unlisted) & set(sources.numerical_modules()) <= checked_for


def test_a_run_with_damaged_interfaces_is_not_done(cli):
    cli(f"method=linear {SMALL}")
    file = next(Path("outputs/runs").glob("*/interfaces.npz"))
    file.write_bytes(file.read_bytes()[:300] + b"damage" + file.read_bytes()[306:])
    assert "already done" not in cli(f"method=linear {SMALL}").out
    assert "already done" in cli(f"method=linear {SMALL}").out


class Upwind(Direct):
    def __init__(self, cfl=0.9):
        super().__init__()
        self.cfl = cfl


def test_objects_of_one_class_get_rows_of_their_own(cli):
    for method in (Upwind(), Upwind(0.5), Upwind(0.2), Direct("cubic"), Direct("quadratic")):
        lsbench.run(method=method, resolution=16, steps=1, output_dir="outputs", save={"pictures": False})
    cli("report outputs")
    rows = set(pd.read_csv(next(Path("outputs/tables").glob("volume*.csv"))).method)
    assert len(rows) == 5
    assert {"Upwind", "Upwind cfl=0.5", "Upwind cfl=0.2"} < rows


def test_a_changed_input_file_is_no_regression(cli):
    for folder, points in (("a", "0,0\n1,0\n1,1\n0,1"), ("b", "0,0\n1,0\n1,0.3")):
        Path("a.csv").write_text(points)
        cli(f"method=linear {SMALL} scenario=custom scenario.shape=a.csv output_dir={folder}")
    code, out, _ = cli("compare a b")
    assert (code, "input files differ" in out, "WORSE" in out) == (0, True, False)


def test_waiting_for_a_lock_is_said(cli, monkeypatch):
    cli(f"method=linear {SMALL}")
    monkeypatch.setattr(locks, "PATIENCE", 0.01)
    with (Path("outputs/.locks") / next(Path("outputs/runs").iterdir()).name).open("w") as other:
        fcntl.flock(other, fcntl.LOCK_EX)
        threading.Timer(2, other.close).start()
        code, _, err = cli(f"method=linear {SMALL}")
    assert (code, err.count("Waiting: another lsbench")) == (0, 1)


@pytest.mark.parametrize("number", [errno.ENOLCK, errno.ENOSYS])
def test_a_file_system_without_locks_gets_a_warning(cli, monkeypatch, number):
    def refuse(*args):
        raise OSError(number, "no locks")

    lsbench.run(method="linear", resolution=16, steps=1)
    monkeypatch.setattr(fcntl, "flock", refuse)
    code, _, err = cli(f"method=linear {SMALL}")
    assert (code, err.count("has no file locks")) == (0, 1)


@pytest.mark.parametrize(
    ("line", "folder", "name"),
    [("0::/job/step", "", "memory.max"), ("4:cpu,memory:/job/step", "memory", "memory.limit_in_bytes")],
)
def test_a_parent_control_groups_limit_counts(tmp_path, line, folder, name):
    (tmp_path / "cgroup").write_text(line)
    (tmp_path / folder / "job/step").mkdir(parents=True)
    (tmp_path / folder / "job" / name).write_text("5000\n")
    (tmp_path / folder / "job/step" / name).write_text("max\n")
    assert list(resources._cgroup_limits(tmp_path / "cgroup", tmp_path)) == [5000]


def test_a_ulimit_refuses_a_run_that_would_not_fit(tmp_path):
    done = subprocess.run(
        [sys.executable, "-m", "lsbench", "method=linear", "resolution=9000"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (4 << 30, 4 << 30)),
    )
    assert (done.returncode, "ulimit -v leaves" in done.stderr) == (2, True), done.stderr
