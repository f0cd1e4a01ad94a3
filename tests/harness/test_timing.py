"""Processor time beside wall time, and the marks on a run that had to wait."""

import time
from contextlib import contextmanager
from pathlib import Path

import numba
import pandas as pd

from lsbench.compiler import jit
from lsbench.engine.stopwatch import Stopwatch
from lsbench.report.groups import problems
from lsbench.report.plots.figures import work_precision
from lsbench.storage.record import is_contended
from lsbench.storage.store import Store


def test_compiling_counts_on_no_clock():
    watch, start = Stopwatch(), time.process_time()
    with watch.running():
        numba.njit(lambda x: (x * x + 1) ** 0.5)(1.0)
    assert abs(watch.cpu_seconds) < (time.process_time() - start) / 2


def test_waiting_for_another_process_to_compile_counts_on_no_clock(monkeypatch):
    @contextmanager
    def after_a_wait(folder, writes):
        time.sleep(0.5)
        raise OSError  # so that nothing is cached
        yield

    monkeypatch.setattr(jit, "using", after_a_wait)
    watch, start = Stopwatch(), time.perf_counter()
    with watch.running():
        jit.callback(lambda x: None, numba.void(numba.float64))
    assert time.perf_counter() - start - watch.seconds > 0.5
    assert watch.seconds < 0.5


def test_a_stopwatch_can_be_set_back():
    watch = Stopwatch()
    watch.seconds = -100.0
    with watch.running():
        time.sleep(0.01)
    assert -100 < watch.seconds < 0


def test_a_brief_or_older_run_is_not_contended():
    assert is_contended({"step": 100, "step_ms": 7.0, "step_cpu_ms": 1.0})
    assert not is_contended({"step": 1, "step_ms": 7.0, "step_cpu_ms": 1.0})
    assert not is_contended({"step": 100, "step_ms": 7.0})


def test_a_run_that_waits_is_marked_wherever_its_time_stands(cli, plugin):
    plugin("waiting", "def step(self, flow, t, dt): time.sleep(0.05); super().step(flow, t, dt)")
    assert "had to wait for a core" in cli("--config-dir mine method=waiting resolution=16 steps=5").out
    assert cli("report outputs").code == 0
    for file in ("results.csv", "tables/volume_zalesak_step5.csv"):
        row = pd.read_csv(f"outputs/{file}").iloc[0]
        assert row.contended
        assert 0 < row.step_cpu_ms < row.step_ms / 2
    assert r"\ddag{} \\" in Path("outputs/tables/volume_zalesak_step5.tex").read_text()
    assert "‡</td>" in Path("outputs/report.html").read_text()
    figure = work_precision(problems(Store(Path("outputs")).scan()[0])[0])
    assert any("contended" in text.get_text() for text in figure.legends[0].get_texts())
