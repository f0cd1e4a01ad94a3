import os
import shutil
import subprocess
import sys
import time

import pytest

from lsbench.system.sources import package_folder

pytestmark = pytest.mark.long

SCRIPT = """
import numpy as np
from numba.core.event import install_recorder
from lsbench.scenarios.flows import Vortex
with install_recorder("numba:run_pass") as passes:
    print(Vortex(8.0).velocity(np.array([[0.5, 0.25]]), 0.0)[0, 0], len(passes.buffer) > 0)
"""


def test_a_warm_run_compiles_nothing_and_an_edited_or_damaged_cache_is_never_used(tmp_path):
    skipped = shutil.ignore_patterns("__pycache__", "methods", "metrics", "conf", "scenarios")
    shutil.copytree(package_folder("lsbench"), tmp_path / "lsbench", ignore=skipped)
    shutil.copytree(package_folder("lsbench.scenarios"), tmp_path / "lsbench" / "scenarios")
    environment = {**os.environ, "LSBENCH_CACHE_DIR": str(tmp_path / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}

    def run():
        output = subprocess.check_output([sys.executable, "-c", SCRIPT], cwd=tmp_path, env=environment, text=True)
        return round(float(output.split()[0]), 9), output.split()[1]

    assert run() == (-1, "True")
    assert run() == (-1, "False")
    callee = tmp_path / "lsbench" / "scenarios" / "flows" / "trig.py"
    callee.write_text(callee.read_text().replace("2 * sine * cosine", "4 * sine * cosine"))
    assert run() == (-2, "True")

    for file in (tmp_path / "cache").rglob("*.nbc"):
        file.write_bytes(file.read_bytes()[:999] + bytes(64) + file.read_bytes()[1063:])
    old, recent, foreign = (tmp_path / "cache" / name for name in (f"0.1-{'a' * 16}", f"0.1-{'b' * 16}", "mine"))
    for folder, days in ((old, 31), (recent, 29), (foreign, 99)):
        folder.mkdir()
        os.utime(folder, (time.time() - days * 86400,) * 2)
    assert run() == (-2, "True")
    assert run() == (-2, "False")
    assert (old.exists(), recent.exists(), foreign.exists()) == (False, True, True)
    assert not list((tmp_path / "lsbench").rglob("*.nbi"))
