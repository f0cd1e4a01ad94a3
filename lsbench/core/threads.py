"""Run a GIL-free kernel on all cores.

Work is cut into chunks that depend on its size alone, and no chunk reads another's output, so results do not
depend on the number of threads. Unlike ``prange`` this compiles quickly, survives ``fork``, may be entered from
several threads, and does not spin when processes share cores.
"""

import os
import queue
import threading
from collections.abc import Callable

import numba

_MOST_CHUNKS = 64

_tasks: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()
_helpers: list[threading.Thread] = []
_count: int = numba.config.NUMBA_NUM_THREADS


def thread_count() -> int:
    """Threads in use: ``NUMBA_NUM_THREADS``, by default every core that the process may run on."""
    return _count


def set_thread_count(count: int) -> None:
    """Use this many threads from now on."""
    global _count
    _count = max(1, count)


def _serve() -> None:
    while True:
        _tasks.get()()


def _forget_helpers() -> None:
    global _tasks
    _tasks = queue.SimpleQueue()
    _helpers.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_helpers)


def spread(work: Callable[[int, int], None], count: int, grain: int) -> None:
    """Call ``work(lo, hi)`` over ``range(count)`` in chunks of a multiple of ``grain``."""
    size = grain * max(1, count // (grain * _MOST_CHUNKS))
    starts = range(0, count, size)
    helpers = min(_count, len(starts)) - 1
    if helpers < 1:
        for lo in starts:
            work(lo, min(lo + size, count))
        return

    pending = iter(starts)
    finished: queue.SimpleQueue[Exception | None] = queue.SimpleQueue()

    def drain() -> None:
        for lo in pending:
            try:
                work(lo, min(lo + size, count))
                finished.put(None)
            except Exception as error:
                finished.put(error)

    while len(_helpers) < helpers:
        _helpers.append(threading.Thread(target=_serve, daemon=True, name="lsbench"))
        _helpers[-1].start()
    for _ in range(helpers):
        _tasks.put(drain)
    drain()
    for error in [finished.get() for _ in starts]:
        if error is not None:
            raise error
