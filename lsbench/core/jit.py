"""The project's numba settings, defined once.

numba's own cache notices an edit to a kernel's file but not to its callees, and would litter site-packages.
Here each file's kernels are cached in a user folder named by a hash of that file and all that it imports.
"""

import inspect
import math
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
import platformdirs
from filelock import FileLock
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numba.np.arrayobj import make_array, populate_array

from lsbench.core.grid import strides_of
from lsbench.core.sources import dependency_hash
from lsbench.core.threads import spread

F = TypeVar("F", bound=Callable[..., Any])

# Not full fastmath: NaN must propagate so that a broken run is caught, and sums must keep their order.
_OPTIONS: dict[str, Any] = {"fastmath": {"contract", "nsz", "arcp"}, "error_model": "numpy"}

signed: Callable[[Any], int] = cast(Any, np.int64)
"""In a kernel, ``int`` keeps an unsigned type, and unsigned mixed with signed makes a float. This converts."""


@cache
def cache_root() -> Path | None:
    """``LSBENCH_CACHE_DIR`` or the user's cache folder; None if it cannot be written."""
    root = Path(os.environ.get("LSBENCH_CACHE_DIR") or platformdirs.user_cache_dir("lsbench"))
    try:
        root.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=root).close()
    except OSError:
        return None
    return root


@contextmanager
def _cache_for(function: Callable[..., Any]) -> Iterator[bool]:
    """Point numba at the function's cache folder while it is decorated, and say whether there is one."""
    root, before = cache_root(), numba.config.CACHE_DIR
    if root is not None:
        numba.config.CACHE_DIR = str(root / f"{numba.__version__}-{dependency_hash(Path(inspect.getfile(function)))}")
    try:
        yield root is not None
    finally:
        numba.config.CACHE_DIR = before


def _taking_turns(compiled: Any, cached: bool) -> Any:
    """Lock the cache. Two processes that save at once can pair one signature's index entry with another's code."""
    store = getattr(compiled, "_cache", None)

    def locked(action: Callable[..., Any]) -> Callable[..., Any]:
        def call(*args: Any) -> Any:
            try:
                with FileLock(f"{cache_root()}/.lock"):
                    return action(*args)
            except OSError:  # a full disk or a cleared folder costs only a compilation
                return None

        return call

    if cached and store is not None:
        store.load_overload, store.save_overload = locked(store.load_overload), locked(store.save_overload)
    return compiled


def kernel(function: F) -> F:
    """Compile a function that Python calls. It may allocate with ``np.empty`` or ``np.zeros``.

    One that does neither counts no references, which threads would otherwise fight over at every array view.
    """
    allocates = not {"empty", "zeros"}.isdisjoint(function.__code__.co_names)
    with _cache_for(function) as cached:
        return cast(
            F, _taking_turns(numba.njit(cache=cached, nogil=True, _nrt=allocates, **_OPTIONS)(function), cached)
        )


def inline(function: F) -> F:
    """Compile a helper into the kernels that call it. It cannot allocate, and so counts no references."""
    return cast(F, numba.njit(forceinline=True, _nrt=False, no_cpython_wrapper=True, **_OPTIONS)(function))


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
    with _cache_for(function) as cached:
        return numba.cfunc(signature, cache=cached, **_OPTIONS)(function)


def _stack_allocator(dtype: Any) -> Any:
    def allocate(typing_context: Any, *sizes: Any) -> Any:
        if not all(isinstance(size, types.IntegerLiteral) for size in sizes):
            return None
        shape = [size.literal_value for size in sizes]
        array_type = types.Array(dtype, len(shape), "C")

        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            data = cgutils.alloca_once(builder, context.get_data_type(dtype), size=math.prod(shape))
            array = make_array(array_type)(context, builder)
            extents = [cgutils.intp_t(n) for n in shape]
            strides = [cgutils.intp_t(8 * stride) for stride in strides_of(shape)]
            populate_array(array, data=data, shape=extents, strides=strides, itemsize=8, meminfo=None)
            return array._getvalue()

        return array_type(*sizes), generate

    return allocate


_floats, _integers = _stack_allocator(types.float64), _stack_allocator(types.int64)


@intrinsic(prefer_literal=True)
def vector(typing_context: Any, size: Any) -> Any:
    """An uninitialised float array of constant size on the kernel's stack, which the compiler keeps in registers."""
    return _floats(typing_context, size)


@intrinsic(prefer_literal=True)
def matrix(typing_context: Any, rows: Any, cols: Any) -> Any:
    """As `vector`, with two axes."""
    return _floats(typing_context, rows, cols)


@intrinsic(prefer_literal=True)
def indices(typing_context: Any, rows: Any, cols: Any) -> Any:
    """As `matrix`, for integers."""
    return _integers(typing_context, rows, cols)


@intrinsic
def prefer_wide_vectors(typing_context: Any) -> Any:
    """Let the calling kernel use 512-bit vectors where the processor has them; LLVM stops at 256 by default."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        if isinstance(builder.function.attributes, set):  # llvmlite's own add() knows only a fixed list
            set.add(builder.function.attributes, '"prefer-vector-width"="512"')

    return types.void(), generate


@intrinsic
def add_scaled(typing_context: Any, sums: Any, weight: Any, values: Any, first: Any, lanes: Any) -> Any:
    """``sums[k] += weight * values[first + k]`` for each k of the tuple ``lanes``, as one vector instruction."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        lane_type = ir.VectorType(ir.DoubleType(), len(lanes))
        target = builder.bitcast(make_array(sums)(context, builder, args[0]).data, lane_type.as_pointer())
        source = builder.bitcast(
            builder.gep(make_array(values)(context, builder, args[2]).data, [args[3]]), lane_type.as_pointer()
        )
        factor = ir.Constant(lane_type, ir.Undefined)
        for k in range(len(lanes)):
            factor = builder.insert_element(factor, args[1], cgutils.int32_t(k))
        product = builder.fmul(factor, builder.load(source, align=8), flags=("contract",))
        builder.store(builder.fadd(builder.load(target, align=8), product, flags=("contract",)), target, align=8)

    return types.void(sums, types.float64, values, types.int64, lanes), generate
