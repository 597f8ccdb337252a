"""The circular functions of `elementary`, and their inverses.

Past LARGEST_ANGLE, where neighbouring floats are an eighth of a radian apart, sin, cos and tan
give NaN, so that the path is reported as blown up.
"""

import math

import numpy as np
from numpy import float64, uint64

from zakai.montecarlo.backend.vector.jit import (
    Bits,
    float64_bits,
    float64_from_bits,
    fma,
    inlined,
    polynomial,
)

LARGEST_ANGLE = 1e15
ROUNDER = 1.5 * 2**52  # adding it rounds to an integer, which the sum's low bits then hold

# Their sum is π − math.pi. Both are positive, which keeps the sign of sin(−0).
_PI_MIDDLE, _PI_LOW = 1.224646799147353e-16, 2.165713347843828e-32
_TAN_EIGHTH = math.sqrt(2) - 1  # tan(π/8)
_SIN = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(11))
_ATAN = tuple((-1) ** k / (2 * k + 1) for k in range(19))


@inlined
def sin(x: float) -> float:
    shifted = x * (1 / math.pi) + ROUNDER
    return _reduced_sine(x, shifted - ROUNDER, float64_bits(shifted))


@inlined
def cos(x: float) -> float:
    shifted = (x * (1 / math.pi) + 0.5) + ROUNDER
    return _reduced_sine(x, (shifted - ROUNDER) - 0.5, float64_bits(shifted))


@inlined
def tan(x: float) -> float:
    return sin(x) / cos(x)


@inlined
def atan(x: float) -> float:
    return math.copysign(_angle(abs(float64(x)), 1.0), x)


@inlined
def asin(x: float) -> float:
    return math.copysign(_angle(abs(float64(x)), np.sqrt((1.0 - x) * (1.0 + x))), x)


@inlined
def acos(x: float) -> float:
    acute = _angle(np.sqrt((1.0 - x) * (1.0 + x)), abs(float64(x)))
    return math.pi - acute if x < 0.0 else acute


@inlined
def angle(y: float, x: float) -> float:
    """atan2(y, x)"""
    acute = 0.0 if (y == 0.0) & (x == 0.0) else _angle(abs(float64(y)), abs(float64(x)))
    return math.copysign(math.pi - acute if x < 0.0 else acute, y)


@inlined
def _reduced_sine(x: float, half_turns: float, parity: Bits) -> float:
    """(−1)^parity · sin(x − π·half_turns). Fused, the first subtraction is exact."""
    r = fma(-half_turns, math.pi, x)
    r = fma(-half_turns, _PI_LOW, fma(-half_turns, _PI_MIDDLE, r))
    value = r * polynomial(r * r, _SIN)
    value = value if value < 1.0 else 1.0  # a rounding past 1 would break sqrt(1 − sin²)
    value = value if value > -1.0 else -1.0
    value = float64_from_bits(float64_bits(value) ^ parity << uint64(63))
    return value if abs(x) <= LARGEST_ANGLE else math.nan


@inlined
def _angle(rise: float, run: float) -> float:
    """atan(rise / run) in the first quadrant, measured from the nearest multiple of π/4."""
    flat, steep = rise < _TAN_EIGHTH * run, run < _TAN_EIGHTH * rise
    nearest = 0.0 if flat else math.pi / 2 if steep else math.pi / 4
    above = rise if flat else -run if steep else rise - run
    along = run if flat else rise if steep else rise + run
    slope = above / along
    return nearest + slope * polynomial(slope * slope, _ATAN)
