"""What differs on Windows, imitated: the error from a closed pipe, and a checkout without symlinks."""

import errno
import io
import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pandas as pd
import pytest

from lsbench.cli import main
from lsbench.commands import listing
from lsbench.launching.worker import Worker

SMALL = "scenario=leveque resolution=8 steps=1 save.pictures=false"


class ClosedPipe(io.StringIO):
    def __init__(self, number=errno.EINVAL):
        super().__init__()
        self.number = number

    def write(self, *args):
        raise OSError(self.number, os.strerror(self.number))

    flush = write


@pytest.mark.parametrize(("number", "message"), [(errno.EINVAL, False), (errno.EPIPE, False), (errno.ENOSPC, True)])
def test_a_closed_output_is_no_error_to_report(capsys, monkeypatch, number, message):
    monkeypatch.setattr(sys, "stdout", ClosedPipe(number))
    assert (main(["list"]), bool(capsys.readouterr().err)) == (1, message)


def test_einval_from_anything_but_a_pipe_is_reported(cli, monkeypatch):
    monkeypatch.setattr(listing, "main", ClosedPipe().write)
    code, _, err = cli("list")
    assert (code, os.strerror(errno.EINVAL) in err) == (1, True)


@pytest.mark.long
def test_a_sweep_outlives_a_closed_output_and_a_dead_workers_closed_pipe(cli, plugin, monkeypatch):
    class Stdin:
        def __init__(self, process):
            self.process, self.pipe = process, process.stdin

        def __getattr__(self, name):
            if self.process.poll() is not None:
                self.pipe.close()
                return ClosedPipe().write
            return getattr(self.pipe, name)

    def start(worker, real=Worker._start):
        process = real(worker)
        process.stdin = Stdin(process)
        if not started:  # the first dies before it has been sent its run
            process.kill()
            process.wait()
        started.append(process)
        return process

    started = []
    with monkeypatch.context() as patch:
        patch.setattr(Worker, "_start", start)
        patch.setattr(sys, "stdout", ClosedPipe())
        code, _, err = cli(f"-m method=linear seed=0,1 {SMALL}")
    assert (code, "1 of 2 runs failed" in err, "the process died" in err) == (1, True, True), err
    assert sorted(pd.read_csv("outputs/results.csv").status) == ["failed", "ok"]


@pytest.mark.long
@pytest.mark.parametrize("launcher", ["", "hydra/launcher=joblib hydra.launcher.n_jobs=2"])
def test_a_sweep_goes_on_when_its_reader_leaves(tmp_path, plugin, launcher):
    plugin("noisy", "def step(self, flow, t, dt): print('noise', flush=True)")
    command = [sys.executable, *f"-m lsbench -m --config-dir mine method=noisy seed=0,1 {SMALL} {launcher}".split()]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as sweep:
        sweep.stdout.readline()
        sweep.stdout.close()
    assert sweep.returncode == 0
    assert pd.read_csv(tmp_path / "outputs/results.csv").status.tolist() == ["ok", "ok"]


@pytest.mark.long
def test_a_checkout_without_symlinks_can_be_run(root, tmp_path):
    skipped = shutil.ignore_patterns("__pycache__")
    shutil.copytree(root / "lsbench", tmp_path / "lsbench", symlinks=True, ignore=skipped)
    for link in [path for path in (tmp_path / "lsbench").iterdir() if not path.suffix and not path.is_dir()]:
        link.unlink()
        link.write_text(f"../{link.name}")
        shutil.copytree(root / link.name, tmp_path / link.name, ignore=skipped)
    # -S leaves out the editable install, which would supply the missing packages from the real checkout.
    environment = os.environ | {"PYTHONPATH": sysconfig.get_path("purelib")}
    script = (
        "import lsbench.metrics; from lsbench.cli import main; main(['method=linear', '--cfg', 'job'])"
        "; print(lsbench.metrics.__file__, lsbench.methods.__file__, lsbench.scenarios.__file__, sep='\\n')"
    )
    out = subprocess.check_output([sys.executable, "-S", "-c", script], cwd=tmp_path, env=environment, text=True)
    assert "name: linear" in out
    assert {Path(line).parents[1] for line in out.splitlines()[-3:]} == {tmp_path.resolve()}
