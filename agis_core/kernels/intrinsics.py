"""Machine operations that numba does not offer.

They are written in LLVM's portable vector forms: a CPU with vector instructions runs them as
such, and any other gets equivalent scalar code, with the same results.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

LANES = 8
wide: Callable[[Any], int] = np.int64  # type: ignore[assignment]  # to numba, `int` keeps 32 bits

_INT32, _INT64 = ir.IntType(32), ir.IntType(64)
_BLOCK = ir.VectorType(_INT32, LANES)
_MASK = ir.VectorType(ir.IntType(1), LANES)


@intrinsic  # type: ignore[untyped-decorator]
def shared_lanes(_: Any, left: Any, i: Any, right: Any, j: Any) -> Any:
    """Bit k says whether left[i + k] is among right[j : j + LANES]. Stops at either's end."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        ours = _load(builder, _array(context, builder, left, args[0]), args[1], padding=-1)
        theirs = _load(builder, _array(context, builder, right, args[2]), args[3], padding=-2)
        equal = builder.icmp_signed("==", ours, theirs)
        for turn in range(1, LANES):
            lanes = ir.Constant(_BLOCK, [lane ^ turn for lane in range(LANES)])
            turned = builder.shuffle_vector(theirs, theirs, lanes)
            equal = builder.or_(equal, builder.icmp_signed("==", ours, turned))
        return builder.zext(builder.bitcast(equal, ir.IntType(LANES)), _INT64)

    return types.int64(left, types.int64, right, types.int64), build


@intrinsic  # type: ignore[untyped-decorator]
def copy_lanes(_: Any, source: Any, i: Any, lanes: Any, target: Any, j: Any) -> Any:
    """Pack the chosen lanes of source[i:] into target[j:], which needs room for all LANES."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        block = _load(builder, _array(context, builder, source, args[0]), args[1], padding=-1)
        mask = builder.bitcast(builder.trunc(args[2], ir.IntType(LANES)), _MASK)
        name = f"llvm.experimental.vector.compress.v{LANES}i32"
        packed = _call(builder, name, _BLOCK, [block, mask, ir.Constant(_BLOCK, ir.Undefined)])
        array = _array(context, builder, target, args[3])
        if context.enable_boundscheck:
            last = builder.add(args[4], _INT64(LANES - 1))
            cgutils.do_boundscheck(context, builder, last, array.nitems)
        address = builder.bitcast(builder.gep(array.data, [args[4]]), _BLOCK.as_pointer())
        builder.store(packed, address, align=4)

    return types.void(source, types.int64, types.int64, target, types.int64), build


@intrinsic  # type: ignore[untyped-decorator]
def popcount(_: Any, bits: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.ctpop(args[0])

    return types.int64(types.int64), build


@intrinsic  # type: ignore[untyped-decorator]
def bit_length(_: Any, bits: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.sub(_INT64(64), builder.ctlz(args[0], cgutils.false_bit))

    return types.int64(types.int64), build


@intrinsic  # type: ignore[untyped-decorator]
def choose(_: Any, condition: Any, if_true: Any, if_false: Any) -> Any:
    """A conditional that stays free of branches, for outcomes that no CPU could predict."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        chosen = builder.select(*args)
        chosen.set_metadata("unpredictable", builder.module.add_metadata([]))
        return chosen

    return types.int64(types.boolean, types.int64, types.int64), build


@intrinsic  # type: ignore[untyped-decorator]
def atomic_add(_: Any, counts: Any, index: Any, amount: Any) -> Any:
    """counts[index] += amount, safely beside other threads."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, counts, args[0], args[1])
        builder.atomic_rmw("add", address, args[2], "monotonic")

    return types.void(counts, types.int64, counts.dtype), build


@intrinsic  # type: ignore[untyped-decorator]
def atomic_swap(_: Any, flags: Any, index: Any, value: Any) -> Any:
    """Set flags[index], and return what it was. It orders other reads and writes as a lock must."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, flags, args[0], args[1])
        return builder.atomic_rmw("xchg", address, args[2], "acq_rel")

    return flags.dtype(flags, types.int64, flags.dtype), build


@intrinsic  # type: ignore[untyped-decorator]
def prefetch(_: Any, values: Any, index: Any) -> Any:
    """Start loading values[index] into the cache. Any index is harmless."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(values)(context, builder, args[0]).data
        address = builder.bitcast(builder.gep(data, [args[1]]), cgutils.voidptr_t)
        read, keep_close, is_data = _INT32(0), _INT32(3), _INT32(1)
        _call(builder, "llvm.prefetch.p0", ir.VoidType(), [address, read, keep_close, is_data])

    return types.void(values, types.int64), build


@intrinsic  # type: ignore[untyped-decorator]
def move(_: Any, values: Any, start: Any, end: Any, shift: Any) -> Any:
    """Copy values[start:end] so many places on, or back. The two ranges may overlap."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array = context.make_array(values)(context, builder, args[0])
        size = builder.sub(args[2], args[1])
        places = builder.add(args[1], args[3]), args[1]
        if context.enable_boundscheck:
            limit = builder.add(builder.sub(array.nitems, size), _INT64(1))
            for place in places:
                cgutils.do_boundscheck(context, builder, place, limit)
        target, source = (builder.gep(array.data, [place]) for place in places)
        cgutils.raw_memmove(builder, target, source, size, array.itemsize)

    return types.void(values, types.int64, types.int64, types.int64), build


@intrinsic  # type: ignore[untyped-decorator]
def multiply_add(_: Any, total: Any, factor: Any, value: Any) -> Any:
    """total + factor * value, modulo 2**128. The first two are pairs of a high and a low word."""
    long, pair = ir.IntType(128), types.UniTuple(types.int64, 2)

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def joined(words: Any) -> Any:
            high, low = (builder.zext(each, long) for each in cgutils.unpack_tuple(builder, words))
            return builder.or_(builder.shl(high, long(64)), low)

        product = builder.mul(joined(args[1]), builder.sext(args[2], long))
        result = builder.add(joined(args[0]), product)
        words = [builder.trunc(each, _INT64) for each in (builder.lshr(result, long(64)), result)]
        return context.make_tuple(builder, pair, words)

    return pair(pair, pair, types.int64), build


def _address(context: Any, builder: Any, kind: Any, value: Any, index: Any) -> Any:
    array = context.make_array(kind)(context, builder, value)
    if context.enable_boundscheck:
        cgutils.do_boundscheck(context, builder, index, array.nitems)
    return builder.gep(array.data, [index])


def _array(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if kind.ndim != 1 or kind.layout != "C" or kind.dtype != types.int32:
        raise TypeError(f"expected a contiguous int32 vector, not {kind}")
    return context.make_array(kind)(context, builder, value)


def _load(builder: Any, array: Any, start: Any, padding: int) -> Any:
    """LANES items from `start`, with `padding` in place of those past the array's end."""
    left = builder.trunc(builder.sub(array.nitems, start), _INT32)
    spread = builder.insert_element(ir.Constant(_BLOCK, ir.Undefined), left, _INT32(0))
    spread = builder.shuffle_vector(spread, spread, ir.Constant(_BLOCK, [0] * LANES))
    inside = builder.icmp_signed("<", ir.Constant(_BLOCK, list(range(LANES))), spread)
    address = builder.bitcast(builder.gep(array.data, [start]), _BLOCK.as_pointer())
    arguments = [address, _INT32(4), inside, ir.Constant(_BLOCK, [padding] * LANES)]
    return _call(builder, f"llvm.masked.load.v{LANES}i32.p0", _BLOCK, arguments)


def _call(builder: Any, name: str, returns: Any, arguments: list[Any]) -> Any:
    kind = ir.FunctionType(returns, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)
