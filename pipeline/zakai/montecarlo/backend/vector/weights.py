"""From log weights to weights, in sums whose order the code fixes."""

import math
from typing import Any

from llvmlite import ir
from numba import types

from zakai.estimate import Array
from zakai.montecarlo.backend.vector.elementary import exp_to_one
from zakai.montecarlo.backend.vector.jit import internal, intrinsic, scratch
from zakai.montecarlo.backend.vector.sizes import BLOCK

_LANES = 16  # partial sums of a dot product: enough to hide the latency of an addition


@internal
def taint(logs: Array, values: Array, paths: int) -> None:
    """Makes a log weight NaN unless its path's value is finite."""
    for path in range(paths):
        logs[path] += 0.0 * values[path]


@internal
def drop_unsound(logs: Array, paths: int) -> int:
    """Gives −∞ to the padding and to the paths that blew up, and counts those."""
    blown_up = 0
    for path in range(paths):
        sound = logs[path] < math.inf
        blown_up += not sound
        logs[path] = logs[path] if sound else -math.inf
    for path in range(paths, len(logs)):
        logs[path] = -math.inf
    return blown_up


@internal
def heaviest(log_weights: Array) -> int:
    """The first argmax. The running maximum is taken across blocks, which vectorises."""
    peaks = scratch()
    for path in range(BLOCK):
        peaks[path] = log_weights[path]
    for start in range(BLOCK, len(log_weights), BLOCK):
        block = log_weights[start:]
        for path in range(BLOCK):
            peaks[path] = block[path] if block[path] > peaks[path] else peaks[path]
    best = 0
    for path in range(BLOCK):
        best = path if peaks[path] > peaks[best] else best
    peak = peaks[best]
    while log_weights[best] < peak:
        best += BLOCK
    return best


@internal
def exponentiate(logs: Array, peak: float) -> None:
    """In place, relative to the largest."""
    for path in range(len(logs)):
        logs[path] = exp_to_one(logs[path] - peak)


@internal
def weight_sums(weights: Array) -> tuple[float, float]:
    """Σw and Σw², over whole blocks."""
    ones = scratch()
    for path in range(BLOCK):
        ones[path] = 1.0
    total = square_total = 0.0
    for start in range(0, len(weights), BLOCK):
        block = weights[start:]
        total += block_dot(block, ones)
        square_total += block_dot(block, block)
    return total, square_total


@intrinsic
def block_dot(_context: Any, first: Any, second: Any) -> Any:
    """Σ aᵢbᵢ over the first BLOCK items of two contiguous float64 arrays.

    LLVM vectorises a sum only if it may choose the order, and its choice varies with the CPU.
    """
    if not first == second == types.float64[::1]:
        return None

    def emit(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        index, vector = ir.IntType(32), ir.VectorType(ir.DoubleType(), _LANES)
        arrays = [context.make_array(first)(context, builder, value) for value in arguments]
        total = vector(None)
        for start in range(0, BLOCK, _LANES):
            places = [builder.gep(array.data, [index(start)]) for array in arrays]
            a, b = (builder.load(builder.bitcast(p, vector.as_pointer()), align=8) for p in places)
            total = builder.fadd(total, builder.fmul(a, b, flags=["contract"]), flags=["contract"])
        sums = [builder.extract_element(total, index(lane)) for lane in range(_LANES)]
        while half := len(sums) // 2:
            sums = [builder.fadd(sums[lane], sums[half + lane]) for lane in range(half)]
        return sums[0]

    return types.float64(first, second), emit
