"""Today's 3D grid methods and compile time beside the first release's, which git unpacks into a temporary folder."""

import io
import os
import statistics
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


_MAIN_JOB = """
from numba.core.event import install_timer
from lsbench.cli import main
with install_timer("numba:compiler_lock", print):
    assert main(["method=pfmls", "scenario=zalesak"]) == 0
"""


def _compiling(source: Path) -> float:
    """The seconds that the main job spends in numba's compiler when nothing is cached."""
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"PYTHONPATH": str(source), "LSBENCH_CACHE_DIR": folder}
        command = [sys.executable, "-c", _MAIN_JOB]
        output = subprocess.run(command, env=environment, cwd=folder, capture_output=True, check=True).stdout
    return float(output.split()[-1])


def _first_run(old: Path) -> Row:
    ours, theirs = zip(*((_compiling(ROOT), _compiling(old)) for _ in range(3)), strict=True)
    work, peer = "compiling for the first `make run`", f"lsbench at {RELEASE}"
    return Row(work, statistics.median(ours), peer, statistics.median(theirs), 2, "an empty cache")


def released() -> Iterator[Row]:
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True)
    if archive.returncode:
        return print(f"skipped: this copy has no commit {RELEASE}", file=sys.stderr)
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive.stdout)) as tar:
        tar.extractall(folder, filter="data")
        for method in ("linear", "cubic", "gals", "garmls", "charmap"):
            yield _compared(method, Path(folder))
        yield _first_run(Path(folder))


if __name__ == "__main__":
    _serve(sys.argv[1])
