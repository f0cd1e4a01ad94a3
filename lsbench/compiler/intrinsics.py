"""What kernels need and numba lacks: arrays on the stack, and a say in vectorisation."""

import math
from collections.abc import Callable
from typing import Any, cast

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numba.np.arrayobj import make_array, populate_array

from lsbench.core.grid import strides_of

signed: Callable[[Any], int] = cast(Any, np.int64)
"""In a kernel, ``int`` keeps an unsigned type, and unsigned mixed with signed makes a float. This converts."""

unsigned: Callable[[Any], int] = cast(Any, np.uint64)
"""In a kernel, an unsigned index is not checked for wrapping round, so its loop vectorises."""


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
def fixed_len(typing_context: Any, items: Any) -> Any:
    """A tuple's length as a literal. A helper that is given it is compiled for that number, with its loops unrolled."""
    return types.IntegerLiteral(len(items))(items), lambda *_: cgutils.intp_t(len(items))


@intrinsic
def pointer(typing_context: Any, values: Any, first: Any) -> Any:
    """``values[first:]`` of a contiguous float array or of a pointer. It compiles and runs faster than a slice."""
    if values.dtype != types.float64 or getattr(values, "layout", "C") != "C":
        return None

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = make_array(values)(context, builder, args[0]).data if isinstance(values, types.Array) else args[0]
        return builder.gep(data, [args[1]])

    return types.CPointer(types.float64)(values, types.int64), generate


@intrinsic
def copy(typing_context: Any, source: Any, target: Any, count: Any) -> Any:
    """Copy floats between two pointers. A loop that does so takes far longer to compile."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        cgutils.raw_memcpy(builder, args[1], args[0], args[2], 8, align=8)

    return types.void(source, target, types.int64), generate
