"""Timing a part of a run, and telling whether it had the processor to itself."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from numba.core.event import Event, Listener, install_listener

from lsbench.core import Array


def _queued(thread: int) -> float:
    """The seconds for which a thread has been ready to run, but without a core. Only Linux tells."""
    try:
        with open(f"/proc/self/task/{thread}/schedstat", "rb", buffering=0) as file:
            return int(file.read(64).split()[1]) / 1e9
    except (OSError, ValueError, IndexError):
        return 0.0


def _clocks(thread: int, stopping: bool) -> Array:
    """Wall, processor and queue time. The slow reading stays outside of what the first two measure."""
    if stopping:
        return np.array([time.perf_counter(), time.process_time(), _queued(thread)])
    return np.array([_queued(thread), time.process_time(), time.perf_counter()][::-1])


class Stopwatch(Listener):
    """Adds up time, less any that numba spends compiling or loading kernels."""

    def __init__(self) -> None:
        self._totals, self._depth = np.zeros(3), 0
        self._compiling = np.zeros(3)
        self._thread = 0  # the one that is timed; a helper of it may be the one that compiles

    @property
    def seconds(self) -> float:
        return float(self._totals[0])

    @seconds.setter
    def seconds(self, value: float) -> None:
        self._totals[0] = value

    @property
    def cpu_seconds(self) -> float:
        """Of all the process's threads."""
        return float(self._totals[1])

    @property
    def queued_seconds(self) -> float:
        return max(float(self._totals[2]), 0.0)

    def on_start(self, event: Event) -> None:
        self._depth += 1
        if self._depth == 1:
            self._compiling = _clocks(self._thread, stopping=True)

    def on_end(self, event: Event) -> None:
        self._depth -= 1
        if self._depth == 0:
            self._totals -= _clocks(self._thread, stopping=False) - self._compiling

    @contextmanager
    def running(self) -> Iterator[None]:
        self._thread = threading.get_native_id()
        with install_listener("numba:compiler_lock", self):
            start = _clocks(self._thread, stopping=False)
            yield
            stop = _clocks(self._thread, stopping=True)
        self._totals += stop - start
