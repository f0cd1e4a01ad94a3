"""A few adjacent floats as one value in a kernel, which the processor holds in its vector registers.

How many there are is the number of integers in a tuple, ``like``, since that is part of its type. Tuples may nest.
"""

from itertools import accumulate
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

_INTEGER = ir.IntType(64)


class Lanes(types.Type):
    def __init__(self, count: int) -> None:
        self.count = count
        super().__init__(f"Lanes{count}")


def _count(like: Any) -> int:
    return sum(map(_count, like)) if isinstance(like, types.BaseTuple) else 1


def _pieces(count: int) -> list[range]:
    """The lanes of each vector. LLVM makes poor code of a vector whose length is no power of two."""
    sizes = [8] * (count // 8) + [size for size in (4, 2, 1) if count & size]
    return [range(end - size, end) for size, end in zip(sizes, accumulate(sizes), strict=True)]


def _vector(piece: range) -> Any:
    return ir.VectorType(ir.DoubleType(), len(piece))


@register_model(Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Lanes) -> None:
        super().__init__(manager, kind, ir.LiteralStructType(map(_vector, _pieces(kind.count))))


def _places(builder: Any, pointer: Any, first: Any, count: int) -> list[Any]:
    start = builder.gep(pointer, [first])
    return [
        builder.bitcast(builder.gep(start, [cgutils.intp_t(piece.start)]), _vector(piece).as_pointer())
        for piece in _pieces(count)
    ]


def _spread(builder: Any, value: Any, like: Any) -> Any:
    first = builder.insert_element(ir.Constant(like.type, ir.Undefined), value, cgutils.int32_t(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(cgutils.int32_t, like.type.count), None))


def _multiply_add(builder: Any, old: Any, weight: Any, more: Any) -> Any:
    product = builder.fmul(_spread(builder, weight, old), more, flags=("contract",))
    return builder.fadd(old, product, flags=("contract",))


def _scalars(builder: Any, values: Any) -> list[Any]:
    vectors = cgutils.unpack_tuple(builder, values)
    return [builder.extract_element(v, cgutils.int32_t(k)) for v in vectors for k in range(v.type.count)]


def _packed(builder: Any, scalars: list[Any]) -> Any:
    vectors = []
    for piece in _pieces(len(scalars)):
        vectors.append(ir.Constant(_vector(piece), ir.Undefined))
        for k, source in enumerate(piece):
            vectors[-1] = builder.insert_element(vectors[-1], scalars[source], cgutils.int32_t(k))
    return cgutils.pack_struct(builder, vectors)


@intrinsic
def lanes_in(typing_context: Any, like: Any) -> Any:
    return types.int64(like), lambda *_: _INTEGER(_count(like))


@intrinsic
def nothing(typing_context: Any, like: Any) -> Any:
    """Zeros. They are negative ones, which the compiler may drop from a sum."""
    zeros = [ir.Constant(_vector(piece), [-0.0] * len(piece)) for piece in _pieces(_count(like))]
    return Lanes(_count(like))(like), lambda *_: ir.Constant.literal_struct(zeros)


@intrinsic
def load(typing_context: Any, pointer: Any, first: Any, like: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        places = _places(builder, args[0], args[1], _count(like))
        return cgutils.pack_struct(builder, [builder.load(place, align=8) for place in places])

    return Lanes(_count(like))(pointer, types.int64, like), generate


@intrinsic
def store(typing_context: Any, pointer: Any, first: Any, values: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        for k, place in enumerate(_places(builder, args[0], args[1], values.count)):
            builder.store(builder.extract_value(args[2], k), place, align=8)

    return types.void(pointer, types.int64, values), generate


@intrinsic
def plus(typing_context: Any, total: Any, weight: Any, values: Any) -> Any:
    """``total + weight * values``."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pairs = zip(*(cgutils.unpack_tuple(builder, args[k]) for k in (0, 2)), strict=True)
        return cgutils.pack_struct(builder, [_multiply_add(builder, old, args[1], more) for old, more in pairs])

    return (total(total, types.float64, values), generate) if total == values else None


@intrinsic
def add_scaled(typing_context: Any, sums: Any, weight: Any, values: Any, first: Any, lanes: Any) -> Any:
    """`plus` in memory: ``sums[k] += weight * values[first + k]`` for each k of the tuple ``lanes``."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        targets = _places(builder, context.make_array(sums)(context, builder, args[0]).data, _INTEGER(0), len(lanes))
        sources = _places(builder, context.make_array(values)(context, builder, args[2]).data, args[3], len(lanes))
        for target, source in zip(targets, sources, strict=True):
            total = _multiply_add(builder, builder.load(target, align=8), args[1], builder.load(source, align=8))
            builder.store(total, target, align=8)

    return types.void(sums, types.float64, values, types.int64, lanes), generate


@intrinsic
def halves(typing_context: Any, values: Any) -> Any:
    count = values.count // 2

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        scalars = _scalars(builder, args[0])
        parts = [_packed(builder, scalars[:count]), _packed(builder, scalars[count:])]
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(Lanes(count), 2)(values), generate


@intrinsic
def lane(typing_context: Any, values: Any, index: Any) -> Any:
    """One of the floats. It costs nothing where the compiler knows the index."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        memory = cgutils.alloca_once(builder, ir.DoubleType(), size=values.count)
        for k, place in enumerate(_places(builder, memory, cgutils.intp_t(0), values.count)):
            builder.store(builder.extract_value(args[0], k), place, align=8)
        return builder.load(builder.gep(memory, [args[1]]))

    return types.float64(values, types.int64), generate


@intrinsic
def plus_square(typing_context: Any, total: Any, values: Any, centre: Any) -> Any:
    """``total + (values - centre) ** 2``."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        sums = []
        for old, more in zip(*(cgutils.unpack_tuple(builder, args[k]) for k in (0, 1)), strict=True):
            gap = builder.fsub(more, _spread(builder, args[2], old))
            sums.append(builder.fadd(old, builder.fmul(gap, gap, flags=("contract",)), flags=("contract",)))
        return cgutils.pack_struct(builder, sums)

    return (total(total, values, types.float64), generate) if total == values else None


@intrinsic
def below(typing_context: Any, values: Any, limit: Any) -> Any:
    """An integer whose bit k is set if lane k is under the limit."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = _INTEGER(0)
        for piece, part in zip(_pieces(values.count), cgutils.unpack_tuple(builder, args[0]), strict=True):
            mask = builder.bitcast(
                builder.fcmp_ordered("<", part, _spread(builder, args[1], part)), ir.IntType(len(piece))
            )
            bits = builder.or_(bits, builder.shl(builder.zext(mask, _INTEGER), _INTEGER(piece.start)))
        return bits

    return types.int64(values, types.float64), generate


@intrinsic
def lowest_bit(typing_context: Any, bits: Any) -> Any:
    """The place of the lowest bit that is set. There must be one."""
    return types.int64(types.int64), lambda _, builder, __, args: builder.cttz(args[0], cgutils.true_bit)
