"""Time and memory as the grid, the run and the output folder grow. Each case gets a process of its own.

python benchmarks/scale.py [size] [tenfold] [length] [report] [limits]
"""

import json
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from timing import medians

import lsbench
from lsbench.api import make_job
from lsbench.cli import main
from lsbench.compiler.threads import set_thread_count
from lsbench.core import Grid
from lsbench.engine.resources import memory_estimate
from lsbench.engine.setup import Setup
from lsbench.kernels.fields.interpolation import lagrange
from lsbench.scenarios.flows import Vortex


def _case(keys: dict[str, Any]) -> None:
    setup = Setup(make_job(keys))
    lsbench.run(**keys | {"resolution": 24, "steps": 12})  # so that no import or first call counts as a step's
    result = lsbench.run(**keys)
    measured = {
        "cells": setup.grid.size,
        "ms": result.metrics.step_ms.iloc[-1],
        "motion_ms": np.nan_to_num(result.metrics.motion_ms.iloc[-1]),
        "mib": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
        "estimate": memory_estimate(setup.method, setup.scenario, setup.grid, setup.settings.measure) / 2**20,
        "particles": result.record.counters.get("particles", 0),
    }
    print(json.dumps(measured))


def _isolated(**keys: Any) -> dict[str, float]:
    keys["measure"] = {"history": 1}
    return json.loads(subprocess.check_output([sys.executable, __file__, json.dumps(keys)]))


def size() -> None:
    print("| method | grid | ms a step | ns a cell | particles | peak MiB | estimate |\n|---|---|--:|--:|--:|--:|--:|")
    for scenario, power, resolutions in (("leveque", "²", (200, 640, 2048)), ("leveque3d", "³", (50, 108, 256))):
        for method in ("linear", "garmls", "pls", "pfmls"):
            for n in resolutions if power == "²" or method in ("linear", "pfmls") else resolutions[:2]:
                steps = 40 if n == resolutions[0] else 8
                row = _isolated(method=method, scenario=scenario, resolution=n, steps=steps, dt=0.5 / n)
                cost = f"{row['ms']:.3g} | {1e6 * row['ms'] / row['cells']:.0f} | {row['particles']:,.0f}"
                print(f"| `{method}` | {n}{power} | {cost} | {row['mib']:.0f} | {row['estimate']:.0f} |", flush=True)


_TENFOLD = [
    *((method, "vortex", 128) for method in ("pfmls_plus", "clsvof", "cls", "pls_enright")),
    *((method, "enright3d", 64) for method in ("charmap", "pfmls_plus", "clsvof", "cls", "pls_enright")),
    *(("garmls", scenario, n) for scenario, n in (("merging", 64), ("shrinking_oval", 64), ("merging3d", 50))),
    *(("garmls", scenario, n) for scenario, n in (("bubble", 128), ("splash", 200), ("bubble3d", 64))),
    *(("pfmls_plus", scenario, n) for scenario, n in (("merging3d", 50), ("bubble", 128))),
]


def tenfold() -> None:
    """The first steps at the usual grid and at ten times its cells, with the same Courant number."""
    print(
        "| method | scenario | cells | its step | the motion's | peak MiB | estimate |\n|---|---|--:|--:|--:|--:|--:|"
    )
    for method, scenario, n in _TENFOLD:
        setup, rows = Setup(make_job({"method": method, "scenario": scenario})), []
        for size in (n, 2 * round(n * 10 ** (1 / setup.grid.dim) / 2)):
            clock = {} if setup.scenario.motion else {"dt": setup.schedule.dt * n / size}
            rows.append(_isolated(method=method, scenario=scenario, resolution=size, steps=12, **clock))
        growth = [f"{rows[1][key] / rows[0][key]:.1f}x" if rows[0][key] else "" for key in ("cells", "ms", "motion_ms")]
        memory = f"{rows[1]['mib']:.0f} | {rows[1]['estimate']:.0f}"
        print(f"| `{method}` | `{scenario}` | {' | '.join(growth)} | {memory} |", flush=True)


def length() -> None:
    print("| method | MiB after 628 steps | after 6,280 |\n|---|--:|--:|")
    for method in ("cubic", "garmls", "pls", "nbflip", "pfmls", "charmap"):
        short, long = (_isolated(method=method, scenario="leveque", steps=steps)["mib"] for steps in (628, 6280))
        print(f"| `{method}` | {short:.0f} | {long:.0f} |", flush=True)


def report() -> None:
    """A thousand run folders: twenty real runs, each copied under fifty seeds."""
    with tempfile.TemporaryDirectory() as root:
        for method in ("linear", "cubic", "gals", "pls", "pfmls"):
            for n in (32, 48, 64, 96):
                keys = {"scenario": "distorted", "resolution": n, "save": {"pictures": False}}
                folder = Path(str(lsbench.run(method=method, output_dir=root, **keys).folder))
                record = json.loads((folder / "run.json").read_text())
                for seed in range(1, 50):
                    copy = Path(shutil.copytree(folder, f"{folder}-{seed}"))
                    record["run_id"], record["config"]["seed"] = copy.name, seed
                    (copy / "run.json").write_text(json.dumps(record))
        start = time.perf_counter()
        main(["report", root])
        print(f"1,000 runs reported in {time.perf_counter() - start:.0f} s")


def limits() -> None:
    """One thread's kernels beside what the machine can do at all: dense multiply-adds, and a plain copy."""
    from threadpoolctl import threadpool_limits

    set_thread_count(1)
    grid, flow, matrix = Grid((0, 0), 1 / 2048, (2048, 2048)), Vortex(12.56), np.ones((1500, 1500))
    values, points = np.ones((1, grid.size)), flow.trace(grid.nodes, 0.0, 0.002)
    with threadpool_limits(1):
        rivals = [lambda: matrix @ matrix, lambda: points.T.copy(), lambda: flow.trace(grid.nodes, 0.0, 0.002)]
        product, copy, trace, linear, cubic = medians(
            *rivals, *(lambda w=w: lagrange(grid, values, points, w) for w in (2, 4))
        )
    peak, bandwidth = 2 * 1500**3 / product / 1e9, 32 * grid.size / copy / 1e9
    print(f"matrix product {peak:.0f} GFLOP/s; copy into a new array {bandwidth:.1f} GB/s")
    # Per point: 4 stages of 2 x 35 for the polynomials and 3 for the velocity, and 28 to combine them.
    print(
        f"tracer: {320 * grid.size / trace / 1e9 / peak:.0%} of that arithmetic, {copy / trace:.0%} of that bandwidth"
    )
    print(f"interpolation (32 bytes a point, as the copy): linear {copy / linear:.0%}, cubic {copy / cubic:.0%} of it")


if __name__ == "__main__":
    if sys.argv[1:] and sys.argv[1].startswith("{"):
        _case(json.loads(sys.argv[1]))
    else:
        sections = {section.__name__: section for section in (size, tenfold, length, report, limits)}
        for name in sys.argv[1:] or sections:
            sections[name]()
