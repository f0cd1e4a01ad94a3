"""Run a GIL-free kernel on all cores.

No item's result depends on which chunk it is in, and no chunk reads another's output, so results do not depend
on the number of threads. Unlike ``prange`` this compiles quickly, survives ``fork``, may be entered from
several threads, and does not spin when processes share cores.
"""

import itertools
import os
import queue
import threading
from collections import deque
from collections.abc import Callable
from functools import partial

import numba

_MOST_CHUNKS = 16
_ALIGNMENT = 64
"""Chunks start at multiples of this, so that the same items fall in a loop's vector part however it is cut."""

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


def _chunks(count: int, grain: int) -> list[tuple[int, int]]:
    """Each chunk costs a turn at the GIL, so a small job gets one a thread; a large one more, to even out the load."""
    grains = -(-count // grain)
    pieces = min(grains, _count * max(1, min(grains // (6 * _count), _MOST_CHUNKS)))
    # The caller starts at once, and a helper only when it has woken, so the first chunk is longer.
    lead, unit = grain // 2, min(grain, _ALIGNMENT)
    cuts = [(lead + k * (count - lead) // pieces) // unit * unit for k in range(1, pieces)]
    return [(lo, hi) for lo, hi in itertools.pairwise([0, *cuts, count]) if lo < hi]


def spread(work: Callable[[int, int], None], count: int, grain: int) -> None:
    """Call ``work(lo, hi)`` over ``range(count)``. A job of one ``grain`` or less stays on the calling thread."""
    if 0 < count <= grain:
        return work(0, count)
    pending = deque(_chunks(count, grain))
    threads = min(_count, len(pending))
    if threads < 2:
        for chunk in pending:
            work(*chunk)
        return

    chunks = len(pending)
    finished: queue.SimpleQueue[Exception | None] = queue.SimpleQueue()

    def drain(take: Callable[[], tuple[int, int]]) -> None:
        while True:
            try:
                chunk = take()
            except IndexError:
                return
            try:
                work(*chunk)
                finished.put(None)
            except Exception as error:
                finished.put(error)

    while len(_helpers) < threads - 1:
        _helpers.append(threading.Thread(target=_serve, daemon=True, name="lsbench"))
        _helpers[-1].start()
    for _ in range(threads - 1):
        _tasks.put(partial(drain, pending.pop))
    drain(pending.popleft)  # from opposite ends, so that a core tends to meet the data that it wrote last time
    for error in [finished.get() for _ in range(chunks)]:
        if error is not None:
            raise error
