"""Memory: refusing what cannot fit, and measuring what a run used."""

import ctypes
import gc
import threading
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

import numpy as np
import psutil

from lsbench.config.schema import Measure
from lsbench.core import Grid, InputError, Method, Scenario

_INTERPRETER = 350e6


def _cgroup_limits(membership: Path, mounts: Path) -> Iterator[float]:
    """The limit of the process's control group and of each one above it, in either version of the interface."""
    groups = {"": "/", "memory": "/"}
    with suppress(OSError, ValueError):
        for _, controllers, group in (line.split(":", 2) for line in membership.read_text().splitlines()):
            groups |= dict.fromkeys(controllers.split(","), group)
    for controller, name in (("", "memory.max"), ("memory", "memory.limit_in_bytes")):
        own = PurePosixPath(groups[controller].lstrip("/"))
        for level in (own, *own.parents):
            with suppress(OSError, ValueError):  # "max" is no limit
                yield float((mounts / controller / level / name).read_text())


def _limits() -> Iterator[tuple[float, str]]:
    yield float(psutil.virtual_memory().total), "this machine has"
    for limit in _cgroup_limits(Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")):
        yield limit, "this job's control group allows"
    if hasattr(psutil, "RLIMIT_AS"):
        process = psutil.Process()
        memory = process.memory_info()
        for kind, flag, mapped in ((psutil.RLIMIT_AS, "-v", memory.vms), (psutil.RLIMIT_DATA, "-d", memory.data)):
            if (limit := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
                # These count what libraries and threads have mapped and never touch.
                yield float(max(limit - max(mapped - memory.rss, 0), 0)), f"ulimit {flag} leaves"


def memory_limit() -> float:
    """The bytes that this process may use: the least of the machine's memory, its control groups' and its ulimits."""
    return min(_limits())[0]


def memory_estimate(method: Method, scenario: Scenario, grid: Grid, measure: Measure) -> float:
    """The peak bytes of a run, from a coarse look at its shape."""
    refine, probe = measure.refine, Grid.covering(scenario.box[0], scenario.box[1], 128 if grid.dim == 2 else 32)
    near = np.count_nonzero(np.abs(scenario.shape.phi(probe.nodes)) < probe.cell_size)
    interface_cells = max(near / 2, 1.0) * (probe.cell_size / grid.cell_size) ** (grid.dim - 1)
    # A map's tables, five regions of one bit a sample, and about 250 bytes a crossing once the interface has tripled.
    measuring = grid.size * (24 + 40 * grid.dim + 5 * refine**grid.dim / 8)
    measuring += 1500 * interface_cells * refine ** (grid.dim - 1)
    measuring += 20 * grid.size * (measure.field_samples / max(grid.shape)) ** grid.dim
    steering = scenario.motion.memory(grid, interface_cells) if scenario.motion else 0.0
    return _INTERPRETER + method.memory(grid, interface_cells) + steering + measuring


def check_memory(method: Method, scenario: Scenario, grid: Grid, measure: Measure) -> None:
    need, limit = memory_estimate(method, scenario, grid, measure), memory_limit()
    if need > limit:
        raise InputError(
            f"a {' x '.join(map(str, grid.shape))} grid needs about {need / 2**30:,.1f} GiB, and {min(_limits())[1]} "
            f"{limit / 2**30:.1f} GiB; lower resolution or measure.refine"
        )


def release_memory() -> None:
    """Hand freed memory back to the system, so that it does not count towards the next run's peak."""
    gc.collect()
    with suppress(OSError, AttributeError):  # glibc keeps it unless asked
        ctypes.CDLL("libc.so.6").malloc_trim(0)


class PeakMemory:
    """Watches the process's resident memory. The system's own peak would include earlier runs."""

    def __init__(self) -> None:
        self._process, self._done, self._peak = psutil.Process(), threading.Event(), 0

    def _watch(self) -> None:
        while not self._done.wait(0.05):
            self.megabytes()

    def megabytes(self) -> float:
        self._peak = max(self._peak, self._process.memory_info().rss)
        return self._peak / 2**20

    def __enter__(self) -> "PeakMemory":
        threading.Thread(target=self._watch, daemon=True).start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._done.set()
