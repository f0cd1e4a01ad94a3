"""What the command line prints."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from lsbench.storage.record import Record, is_contended

_SUMMARY = {
    "step": "d",
    "time": ".4g",
    "volume_pct": ".5f",
    "exact_volume_pct": ".3f",
    "volume_drift": ".2e",
    "shape_error": ".2e",
    "hausdorff": ".2e",
    "pieces": "d",
    "exact_pieces": "d",
    "step_ms": ".3g",
}
_IN_FLUID = {"motion_ms": ".3g", "centroid": ".5g", "circularity": ".4f", "reference_error": ".2e"}


def say(text: str = "") -> None:
    print(text, flush=True)


def warn(text: str) -> None:
    print(f"warning: {text}", file=sys.stderr, flush=True)


def print_table(rows: Sequence[Sequence[str]], align: Callable[[str, int], str] = str.rjust) -> None:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        say("  " + "  ".join(map(align, row, widths)).rstrip())


def print_checkpoints(record: Record) -> None:
    rows, shown = record.checkpoints, _SUMMARY
    if record.in_fluid:
        shown = {k: spec for k, spec in (_SUMMARY | _IN_FLUID).items() if any(row.get(k) is not None for row in rows)}
    cells = [["-" if row.get(k) is None else format(row[k], spec) for k, spec in shown.items()] for row in rows]
    print_table([list(shown), *cells])
    if any(map(is_contended, rows)):
        say(f"The steps had to wait for a core, so step_ms is too high; step_cpu_ms is {rows[-1]['step_cpu_ms']:.3g}.")


@contextmanager
def progress(total: int) -> Iterator[Callable[[int, Any], None]]:
    """An observer of the time loop: a bar on a terminal, and otherwise a line every quarter."""
    if not sys.stderr.isatty():
        quarters = {round(total * k / 4) for k in range(1, 5)}
        yield lambda step, _: print(f"step {step}/{total}", file=sys.stderr, flush=True) if step in quarters else None
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    with Progress(
        *Progress.get_default_columns(), MofNCompleteColumn(), console=Console(stderr=True), transient=True
    ) as bar:
        task = bar.add_task("starting (the first use compiles)", total=total)
        yield lambda step, _: bar.update(task, completed=step, description="stepping")
