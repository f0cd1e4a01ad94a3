"""A step in a periodic box beside the same step in a closed one. The periodic drop crosses a corner."""

from collections.abc import Callable, Iterator

from timing import Row, agreed, totals

import lsbench
from lsbench.config.catalog import options
from lsbench.scenarios.flows import Translation
from lsbench.scenarios.shapes import Ball

STEPS = 24
SIZES = {2: 128, 3: 64}
REDISTANCED = (("garmls", "hfmm"), ("garmls", "hnewton"), ("pfmls", "particle_newton"))


def _stepper(dim: int, periodic: bool, method: str, redistance: str) -> tuple[lsbench.Tracker, Callable[[], None]]:
    """It steps the method and its redistancer alone, without the tracker's look at the walls."""
    n, flow = SIZES[dim], Translation([1.0, 0.9, 0.8][:dim])
    grid, drop = lsbench.Grid([0] * dim, 1 / n, [n] * dim, periodic), Ball([0.375 + periodic / 2] * dim, 0.2)
    tracker = lsbench.Tracker(grid, drop, method=method, redistance=redistance)
    tracker._stepper.excursions = None
    return tracker, lambda: tracker._stepper.advect(flow, 0.0, 0.45 / n)


def _compared(dim: int, method: str, redistance: str) -> Row:
    tries = []
    for _ in range(4):  # the first compiles
        trackers, steps = zip(*(_stepper(dim, flag, method, redistance) for flag in (True, False)), strict=True)
        tries.append(totals(*steps, rounds=STEPS))
    ours, theirs = (min(seconds) / STEPS for seconds in zip(*tries[1:], strict=True))
    check = agreed("gap in volume", abs(trackers[0].volume(2) / trackers[1].volume(2) - 1), 1e-2)
    name = f"`{method}`" if redistance == "none" else f"`{method}` + `{redistance}`"
    return Row(f"{name} periodic step, {SIZES[dim]} cells an axis in {dim}D", ours, "closed", theirs, 1 / 1.5, check)


def periodic() -> Iterator[Row]:
    pairs = [(method, "none") for method in options("method", ()) if method != "exact"]
    for dim in SIZES:
        for method, redistance in (*pairs, *REDISTANCED):
            yield _compared(dim, method, redistance)
