"""Python's garbage collector rests while one of our kernels compiles.

numba builds a great many small objects that stay alive, and searching them again and again is a fifth of its time.
"""

import gc

from numba.core.event import Event, Listener


def _is_ours(event: Event) -> bool:
    return str(event.data["dispatcher"].py_func.__module__).startswith("lsbench.")


class CollectorPause(Listener):
    """For ``numba:compile`` events, which nest, and which numba's lock keeps to one thread at a time."""

    def __init__(self) -> None:
        self._paused_by: object = None

    def on_start(self, event: Event) -> None:
        if gc.isenabled() and _is_ours(event):
            self._paused_by = event.data
            gc.disable()

    def on_end(self, event: Event) -> None:
        if event.data is self._paused_by:
            self._paused_by = None
            gc.enable()
