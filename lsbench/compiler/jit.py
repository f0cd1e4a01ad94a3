"""The project's numba settings, defined once.

numba's own cache notices an edit to a kernel's file but not to its callees, and would litter site-packages.
Here each file's kernels are cached in a user folder named by a hash of that file and all that it imports.

numba has no public way to lock its cache, so this file uses private ones, and pyproject.toml allows only the
versions of numba that are tested.
"""

import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.compiler_lock import global_compiler_lock

from lsbench.compiler.cache import cache_root, using, warn_of_failure
from lsbench.compiler.threads import spread
from lsbench.system.sources import dependency_hash, hash_is_reliable, is_ours

F = TypeVar("F", bound=Callable[..., Any])

# Not full fastmath: NaN must propagate so that a broken run is caught, and sums must keep their order.
_OPTIONS: dict[str, Any] = {"fastmath": {"contract", "nsz", "arcp"}, "error_model": "numpy"}
_NJIT = _OPTIONS | {"no_cfunc_wrapper": True}

INLINE = _NJIT | {"forceinline": True, "_nrt": False, "no_cpython_wrapper": True}
"""The options of `inline`, for a helper that numba's ``overload`` chooses by type."""


def _cache_folder(function: Callable[..., Any]) -> Path | None:
    """Where a function's compiled code is kept. None if a change to what it calls could go unnoticed."""
    file = Path(inspect.getfile(function))
    if numba.config.DISABLE_JIT or not hash_is_reliable(file):
        return None
    if function.__closure__ and not is_ours(file):  # it may have been handed a function from any file
        return None
    root = cache_root()
    return root and root / f"{numba.__version__}-{dependency_hash(file)}"


@contextmanager
def _caching_in(folder: Path) -> Iterator[None]:
    """Point numba at a folder while a function is decorated."""
    before, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        yield
    finally:
        numba.config.CACHE_DIR = before


def _cached(function: Callable[..., Any], folder: Path, options: dict[str, Any]) -> Any:
    """A dispatcher whose cache is in ``folder``. If numba cannot write there it picks a place that can go stale."""
    with _caching_in(folder):
        compiled = numba.njit(cache=True, **options)(function)
    if not Path(compiled.stats.cache_path).is_relative_to(folder):
        raise OSError(f"numba cannot write to {folder.name}, or NUMBA_CACHE_LOCATOR_CLASSES sends it elsewhere")
    return compiled


def _taking_turns(compiled: Any, folder: Path) -> Any:
    """Lock the cache. Two processes that save at once can pair one signature's index entry with another's code."""

    def locked(action: Callable[..., Any], writes: bool) -> Callable[..., Any]:
        def call(*args: Any) -> Any:
            try:
                with using(folder, writes):
                    return action(*args)
            except Exception as error:  # a full disk, or a folder damaged under us, costs only a compilation
                warn_of_failure(error)
                return None

        return call

    store = compiled._cache
    store.load_overload = locked(store.load_overload, writes=False)
    store.save_overload = locked(store.save_overload, writes=True)
    return compiled


def kernel(function: F) -> F:
    """Compile a function that Python calls. It may allocate with ``np.empty`` or ``np.zeros``.

    One that does neither counts no references, which threads would otherwise fight over at every array view.
    """
    allocates = not {"empty", "zeros"}.isdisjoint(function.__code__.co_names)
    options = _NJIT | {"nogil": True, "_nrt": allocates}
    if folder := _cache_folder(function):
        try:
            return cast(F, _taking_turns(_cached(function, folder, options), folder))
        except Exception as error:
            warn_of_failure(error)
    return cast(F, numba.njit(**options)(function))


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
    with global_compiler_lock:
        folder = _cache_folder(function)
        if folder is None:
            return numba.cfunc(signature, **_OPTIONS)(function)
        try:
            _cached(function, folder, _OPTIONS)  # only a dispatcher tells where numba would cache it
            with using(folder, True), _caching_in(folder):
                return numba.cfunc(signature, cache=True, **_OPTIONS)(function)
        except Exception as error:
            failure = error
        compiled = numba.cfunc(signature, **_OPTIONS)(function)  # this raises again if the function was at fault
        warn_of_failure(failure)
        return compiled
