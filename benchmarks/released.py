"""Today's 3D grid methods beside those of the first release, which git unpacks into a temporary folder."""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from timing import Row, agreed, medians

RELEASE = "86cc66f"
ROOT = Path(__file__).parents[1]
STEPS = 3


def _serve(method: str) -> None:
    """Take a few steps for each line read, and answer with phi along a diagonal. Both versions have these names."""
    import lsbench
    from lsbench.api import make_job
    from lsbench.config.job import Setup

    assert Path(lsbench.__file__).is_relative_to(os.environ["PYTHONPATH"])
    setup, t = Setup(make_job({"method": method, "scenario": "leveque3d", "resolution": 108})), 0.0
    setup.method.start(setup.grid, setup.scenario.shape, np.random.default_rng(0))
    for _ in sys.stdin:
        for _ in range(STEPS):
            setup.method.step(setup.scenario.flow, t, 0.02)
            t += 0.02
        print(*setup.method.sample(np.linspace([0.15] * 3, [0.7] * 3, 50)), flush=True)


def _compared(method: str, old: Path) -> Row:
    command, answers = [sys.executable, __file__, method], {}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}

    def advance(process: subprocess.Popen[str]) -> None:
        print(file=process.stdin, flush=True)
        answers[process.pid] = np.array(process.stdout.readline().split(), float)

    with (
        subprocess.Popen(command, env=os.environ | {"PYTHONPATH": str(ROOT)}, **pipes) as new,
        subprocess.Popen(command, env=os.environ | {"PYTHONPATH": str(old)}, **pipes) as first,
    ):
        ours, theirs = medians(partial(advance, new), partial(advance, first), rounds=15)
    check = agreed("gap in cells", 108 * np.abs(answers[new.pid] - answers[first.pid]).max(), 1e-6)
    return Row(f"`{method}` step, leveque3d at 108", ours / STEPS, f"lsbench at {RELEASE}", theirs / STEPS, 1.5, check)


def released() -> Iterator[Row]:
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True)
    if archive.returncode:
        return print(f"skipped: this copy has no commit {RELEASE}", file=sys.stderr)
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive.stdout)) as tar:
        tar.extractall(folder, filter="data")
        for method in ("linear", "cubic", "gals", "garmls", "charmap"):
            yield _compared(method, Path(folder))


if __name__ == "__main__":
    _serve(sys.argv[1])
