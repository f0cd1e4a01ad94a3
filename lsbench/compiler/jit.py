"""The project's numba settings, defined once.

numba's own cache notices an edit to a kernel's file but not to its callees, and would litter site-packages.
Here each file's kernels are cached in a user folder named by a hash of that file and all that it imports.
"""

import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from functools import cache, wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.compiler_lock import global_compiler_lock

from lsbench.compiler.cache import cache_root, using
from lsbench.compiler.threads import spread
from lsbench.system.sources import dependency_hash

F = TypeVar("F", bound=Callable[..., Any])

# Not full fastmath: NaN must propagate so that a broken run is caught, and sums must keep their order.
_OPTIONS: dict[str, Any] = {"fastmath": {"contract", "nsz", "arcp"}, "error_model": "numpy"}
_NJIT = _OPTIONS | {"no_cfunc_wrapper": True}

INLINE = _NJIT | {"forceinline": True, "_nrt": False, "no_cpython_wrapper": True}
"""The options of `inline`, for a helper that numba's ``overload`` chooses by type."""


@contextmanager
def _cache_for(function: Callable[..., Any]) -> Iterator[Path | None]:
    """Point numba at the function's cache folder while it is decorated, and give that folder if there is one."""
    root, before = cache_root(), numba.config.CACHE_DIR
    folder = root and root / f"{numba.__version__}-{dependency_hash(Path(inspect.getfile(function)))}"
    numba.config.CACHE_DIR = str(folder or before)
    try:
        yield folder
    finally:
        numba.config.CACHE_DIR = before


def _taking_turns(compiled: Any, folder: Path | None) -> Any:
    """Lock the cache. Two processes that save at once can pair one signature's index entry with another's code."""
    store = getattr(compiled, "_cache", None)

    def locked(action: Callable[..., Any], folder: Path, writes: bool) -> Callable[..., Any]:
        def call(*args: Any) -> Any:
            try:
                with using(folder, writes):
                    return action(*args)
            except Exception:  # a full disk, or a folder cleared or damaged under us, costs only a compilation
                return None

        return call

    if folder and store is not None:
        store.load_overload, store.save_overload = (
            locked(store.load_overload, folder, False),
            locked(store.save_overload, folder, True),
        )
    return compiled


def kernel(function: F) -> F:
    """Compile a function that Python calls. It may allocate with ``np.empty`` or ``np.zeros``.

    One that does neither counts no references, which threads would otherwise fight over at every array view.
    """
    allocates = not {"empty", "zeros"}.isdisjoint(function.__code__.co_names)
    with _cache_for(function) as folder:
        return cast(
            F, _taking_turns(numba.njit(cache=bool(folder), nogil=True, _nrt=allocates, **_NJIT)(function), folder)
        )


def inline(function: F) -> F:
    """Compile a helper into the kernels that call it. It cannot allocate, and so counts no references."""
    return cast(F, numba.njit(**INLINE)(function))


def threaded(grain: int) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Turn ``kernel(lo, hi, *args)`` into ``call(count, *args)``, which covers ``range(count)`` on all cores.

    ``grain`` is the smallest number of items that is worth a thread: about 50 microseconds of work. The result's
    ``kernel`` attribute is the compiled function, for other kernels to call.
    """

    def decorate(function: Callable[..., None]) -> Callable[..., None]:
        compiled = kernel(function)

        @wraps(function)
        def call(count: int, *args: Any) -> None:
            spread(lambda lo, hi: compiled(lo, hi, *args), count, grain)

        call.kernel = compiled  # type: ignore[attr-defined]
        return call

    return decorate


@cache
def callback(function: Callable[..., None], signature: Any) -> Any:
    """Compile a function that kernels call by address, which keeps both sides cacheable."""
    # numba's lock comes first, as for a kernel. A wait for another process's compiling is then on no stopwatch.
    with global_compiler_lock, _cache_for(function) as folder:
        with suppress(OSError), using(folder, True) if folder else nullcontext():
            return numba.cfunc(signature, cache=bool(folder), **_OPTIONS)(function)
        return numba.cfunc(signature, **_OPTIONS)(function)
