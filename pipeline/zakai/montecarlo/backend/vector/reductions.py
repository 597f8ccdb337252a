"""Sums and maxima in vector form, in an order that the code fixes."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from zakai.montecarlo.backend.vector.jit import intrinsic
from zakai.montecarlo.backend.vector.sizes import BLOCK

_LANES = 16  # partial results: enough to hide the latency of an addition
_VECTOR = ir.VectorType(ir.DoubleType(), _LANES)


@intrinsic
def block_max(_context: Any, values: Any) -> Any:
    """The largest of the first BLOCK items of a contiguous float64 array, passing over NaN."""
    if values != types.float64[::1]:
        return None

    def emit(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        def larger(a: Any, b: Any) -> Any:
            return builder.select(builder.fcmp_ordered(">", a, b), a, b)

        peaks = _VECTOR([-math.inf] * _LANES)
        for vector in _vectors(context, builder, arguments[0]):
            peaks = larger(vector, peaks)
        return _folded(builder, peaks, larger)

    return types.float64(values), emit


@intrinsic
def running_max(_context: Any, values: Any) -> Any:
    """In place, over contiguous uint32s, eight at a time. One at a time, LLVM makes it a branch
    that no processor can predict. The last few are left as they are."""
    if values != types.uint32[::1]:
        return None

    def emit(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        def larger(a: Any, b: Any) -> Any:
            return builder.select(builder.icmp_unsigned(">", a, b), a, b)

        def picked(vector: Any, places: Iterable[int]) -> Any:
            return builder.shuffle_vector(vector, vector, eight([*places]))

        eight = ir.VectorType(ir.IntType(32), 8)
        array = context.make_array(values)(context, builder, arguments[0])
        data, so_far = (
            builder.bitcast(array.data, eight.as_pointer()),
            cgutils.alloca_once_value(builder, eight(None)),
        )
        with cgutils.for_range(builder, builder.lshr(array.nitems, array.nitems.type(3))) as loop:
            place = builder.gep(data, [loop.index])
            vector = builder.load(place, align=4)
            for shift in (1, 2, 4):
                vector = larger(vector, picked(vector, (max(k - shift, 0) for k in range(8))))
            builder.store(larger(vector, builder.load(so_far)), place, align=4)
            builder.store(larger(picked(vector, [7] * 8), builder.load(so_far)), so_far)
        return context.get_dummy_value()

    return types.void(values), emit


@intrinsic
def block_dot(_context: Any, first: Any, second: Any) -> Any:
    """Σ aᵢbᵢ over the first BLOCK items of two contiguous float64 arrays.

    LLVM vectorises a sum only if it may choose the order, and its choice varies with the CPU.
    """
    if not first == second == types.float64[::1]:
        return None

    def emit(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        total = _VECTOR(None)
        for a, b in zip(*(_vectors(context, builder, each) for each in arguments), strict=True):
            total = builder.fadd(total, builder.fmul(a, b, flags=["contract"]), flags=["contract"])
        return _folded(builder, total, builder.fadd)

    return types.float64(first, second), emit


def _vectors(context: Any, builder: Any, array: Any) -> Iterator[Any]:
    data = context.make_array(types.float64[::1])(context, builder, array).data
    for start in range(0, BLOCK, _LANES):
        place = builder.gep(data, [ir.IntType(32)(start)])
        yield builder.load(builder.bitcast(place, _VECTOR.as_pointer()), align=8)


def _folded(builder: Any, vector: Any, join: Callable[[Any, Any], Any]) -> Any:
    """Joins its two halves, again and again, down to one number."""
    while half := vector.type.count // 2:
        places = ir.VectorType(ir.IntType(32), half)
        halves = (places([*range(first, first + half)]) for first in (0, half))
        vector = join(*(builder.shuffle_vector(vector, vector, each) for each in halves))
    return builder.extract_element(vector, ir.IntType(32)(0))
