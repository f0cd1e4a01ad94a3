import shlex
from pathlib import Path
from typing import NamedTuple

import pytest

from lsbench.cli import main


class Outcome(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def cli(capfd, tmp_path, monkeypatch):
    """Run a command line in this process, from an empty folder."""
    monkeypatch.chdir(tmp_path)

    def call(line):
        code = main(shlex.split(line))
        outcome = Outcome(code, *capfd.readouterr())
        assert "Traceback" not in outcome.err
        return outcome

    return call


@pytest.fixture(scope="session")
def root():
    return Path(__file__).parents[1]


@pytest.fixture
def plugin(tmp_path):
    """Write a user's method, a subclass of linear with this body, into ./mine."""

    def write(name, body="pass"):
        folder = tmp_path / "mine" / "method"
        folder.mkdir(parents=True, exist_ok=True)
        imports = "import os, signal, time\nimport numpy as np\nfrom lsbench.methods.grid_method import Direct\n"
        (folder / f"{name}.py").write_text(f"{imports}class Mine(Direct):\n    {body}\n")
        (folder / f"{name}.yaml").write_text(f"_target_: {name}.Mine\ndescription: made by a test\n")
        return folder / f"{name}.py"

    return write
