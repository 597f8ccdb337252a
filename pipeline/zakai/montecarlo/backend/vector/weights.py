"""From log weights to weights."""

import math
from typing import Any

from numpy import float32, int32, uint32

from zakai.estimate import Array
from zakai.montecarlo.backend.vector.elementary import exp_to_one
from zakai.montecarlo.backend.vector.jit import float32_from_bits, internal, scratch
from zakai.montecarlo.backend.vector.reductions import block_dot, block_max
from zakai.montecarlo.backend.vector.sizes import BLOCK

_ROUGH_BITS = 11  # of a rough weight: a block's squares then add up within 32 bits
_OCTAVE = 2**23  # what a doubling adds to the bits of a float32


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
    """The first argmax."""
    best, peak = 0, -math.inf
    for start in range(0, len(log_weights), BLOCK):
        own = block_max(log_weights[start:])
        if own > peak:
            best, peak = start, own
    while log_weights[best] < peak:
        best += 1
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


@internal
def rough_sums(logs: Array, peak: float) -> tuple[Any, Any]:
    """Σw and Σw² of one block, in units of 2⁻¹¹ of its largest weight, and to a few per cent.

    A scaled logarithm, read as the bits of a float, is nearly its exponential (Schraudolph, 1999).
    Sums of whole numbers vectorise, and are the same in any order.
    """
    total = square_total = int32(0)
    for path in range(BLOCK):
        scaled, lowest = (
            float32((logs[path] - peak) * (_OCTAVE / math.log(2))),
            float32(-20 * _OCTAVE),
        )
        bits = int32(scaled if scaled > lowest else lowest) + int32((127 + _ROUGH_BITS) * _OCTAVE)
        weight = int32(float32_from_bits(uint32(bits)))
        total, square_total = int32(total + weight), int32(square_total + weight * weight)
    return total, square_total
