"""Timing rivals in turn, so that a noisy machine treats them alike."""

import statistics
import time
from collections.abc import Callable
from typing import NamedTuple


class Row(NamedTuple):
    """Median seconds of the same work, and the evidence that both sides did it."""

    work: str
    ours: float
    peer: str
    theirs: float
    target: float | None
    agreement: str

    def __str__(self) -> str:
        ratio = self.theirs / self.ours
        verdict = f"{self.target:g}x" + ("" if ratio >= self.target else ", missed") if self.target else ""
        times = f"{1e3 * self.ours:.4g} | {self.peer} | {1e3 * self.theirs:.4g}"
        return f"| {self.work} | {times} | **{ratio:.3g}x** | {verdict} | {self.agreement} |"


HEADER = "| work | ms | beside | ms | ratio | target | check |\n|---|--:|---|--:|--:|---|---|"


def _in_turn(rivals: tuple[Callable[[], object], ...], rounds: int) -> list[list[float]]:
    seconds: list[list[float]] = [[] for _ in rivals]
    for _ in range(rounds):
        for rival, record in zip(rivals, seconds, strict=True):
            start = time.perf_counter()
            rival()
            record.append(time.perf_counter() - start)
    return seconds


def medians(*rivals: Callable[[], object], rounds: int = 9) -> list[float]:
    """Each rival's median seconds a call, after one untimed call that compiles it."""
    return [statistics.median(record[1:]) for record in _in_turn(rivals, rounds + 1)]


def totals(*rivals: Callable[[], object], rounds: int) -> list[float]:
    """Each rival's seconds in all, for work whose cost changes from call to call."""
    return [sum(record) for record in _in_turn(rivals, rounds)]


def agreed(what: str, value: float, limit: float) -> str:
    """Stop unless the rivals computed comparable answers."""
    if not value <= limit:
        raise SystemExit(f"the answers differ: {what} is {value:.2e}, over {limit:.2e}")
    return f"{what} {value:.1e}"
