"""A program written against any release goes on working: its names, its defaults, and what its calls return."""

import importlib
import inspect
import json
import re
import runpy
import shutil
from functools import reduce
from pathlib import Path

import pandas as pd
import pytest
import yaml

from lsbench.api import make_job
from lsbench.engine.setup import Setup
from lsbench.storage.store import Store

pytestmark = pytest.mark.long

DATA = Path(__file__).parents[1] / "data"
SCRIPT = runpy.run_path(str(Path(__file__).with_name("programs.py")))
RELEASES = {file.stem: json.loads(file.read_text()) for file in sorted((DATA / "releases").glob("*.json"))}

REPLACED = {
    # auto does as either release did wherever that was right; the programs with an inlet show it.
    "lsbench.tracker.Tracker": {"inflow='outside'": "inflow='auto'"},
}


def assert_kept(old, new, where):
    """A later release may add keys."""
    if isinstance(old, dict):
        for key in old:
            assert key in new, f"{where}.{key} has gone"
            assert_kept(old[key], new[key], f"{where}.{key}")
    elif isinstance(old, list):
        assert len(new) == len(old), where
        for k, pair in enumerate(zip(old, new, strict=True)):
            assert_kept(*pair, f"{where}[{k}]")
    else:
        assert new == (pytest.approx(old, rel=5e-3, abs=1e-5) if isinstance(old, float) else old), where


@pytest.mark.filterwarnings("ignore::lsbench.InputWarning")
@pytest.mark.parametrize(
    ("release", "program"), [(release, program) for release in RELEASES for program in SCRIPT["PROGRAMS"][release]]
)
def test_a_program_gets_what_it_got(release, program):
    assert_kept(RELEASES[release]["results"][program.__name__], program(), program.__name__)


def test_every_key_keeps_its_default():
    present = SCRIPT["settings"]()
    for release, record in RELEASES.items():
        settings = record["settings"]
        if release == "86cc66f":  # the two releases differ here, and the later one holds
            settings = settings | {"method=pfmls_plus": settings["method=pfmls_plus"] | {"band": 0.75}}
        assert_kept(settings, present, release)


@pytest.mark.parametrize("release", RELEASES)
def test_every_name_exists_and_takes_its_arguments_with_their_defaults(release):
    for path, entries in RELEASES[release]["names"].items():
        module = importlib.import_module(path)
        for entry in filter(None, entries.split("; ")):
            name, called, arguments = entry.removesuffix(")").partition("(")
            found, where = reduce(getattr, name.split("."), module), f"{path}.{name}"
            if not called:
                continue
            old = [REPLACED.get(where, {}).get(word, word) for word in re.split(r", (?=\w+(?:=|,|$)|\*)", arguments)]
            new = SCRIPT["parameters"](found)
            assert {word for word in old if "=" in word} <= set(new), where
            old_names, new_names = ([word.partition("=")[0] for word in words if word] for words in (old, new))
            positional = old_names[: old_names.index("*")] if "*" in old_names else old_names
            assert new_names[: len(positional)] == positional, where
            inspect.signature(found).bind(*positional, **dict.fromkeys(old_names[len(positional) + 1 :]))


def test_format_2_still_opens(cli):
    shutil.copytree(DATA / "format2", "old")
    assert cli("report old").code == 0
    runs, damaged = Store(Path("old")).scan()
    assert (len(runs), damaged) == (2, [])
    table = pd.read_csv("old/results.csv").set_index("run_id")
    for run in runs:
        stored = json.loads((DATA / "format2/runs" / run.folder.name / "run.json").read_text())
        (row,) = stored["checkpoints"]
        figures = {key: value for key, value in row.items() if key in table and isinstance(value, float)}
        assert (stored["format_version"], run.intact, run.record.history) == (2, True, stored["history"])
        assert len(figures) > 5
        assert table.loc[stored["run_id"], list(figures)].to_dict() == pytest.approx(figures, rel=1e-5)
        assert min(len(run.interface(row["step"], exact)[0]) for exact in (False, True)) > 10
        assert run.snapshots()


def test_a_run_keeps_its_id_wherever_its_classes_have_moved():
    for folder in (DATA / "format2/runs").iterdir():
        words = json.loads((folder / "run.json").read_text())["command"].split()[1:]
        keys = {key: yaml.safe_load(value) for key, _, value in (word.partition("=") for word in words)}
        assert Setup(make_job(keys)).run_id == folder.name
