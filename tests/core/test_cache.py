import os
import shutil
import subprocess
import sys

from lsbench.system.sources import package_folder

SCRIPT = """
import numpy as np
from numba.core.event import install_recorder
from lsbench.scenarios.flows import Vortex
with install_recorder("numba:run_pass") as passes:
    print(Vortex(8.0).velocity(np.array([[0.5, 0.25]]), 0.0)[0, 0], len(passes.buffer) > 0)
"""


def test_a_warm_run_compiles_nothing_and_an_edited_callee_is_never_stale(tmp_path):
    skipped = shutil.ignore_patterns("__pycache__", "methods", "metrics", "conf", "scenarios")
    shutil.copytree(package_folder("lsbench"), tmp_path / "lsbench", ignore=skipped)
    shutil.copytree(package_folder("lsbench.scenarios"), tmp_path / "lsbench" / "scenarios")
    environment = {**os.environ, "LSBENCH_CACHE_DIR": str(tmp_path / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}

    def run():
        output = subprocess.check_output([sys.executable, "-c", SCRIPT], cwd=tmp_path, env=environment, text=True)
        return round(float(output.split()[0]), 9), output.split()[1]

    assert run() == (-1, "True")
    assert run() == (-1, "False")
    callee = tmp_path / "lsbench" / "scenarios" / "trig.py"
    callee.write_text(callee.read_text().replace("2 * sine * cosine", "4 * sine * cosine"))
    assert run() == (-2, "True")
    assert not list((tmp_path / "lsbench").rglob("*.nbi"))
