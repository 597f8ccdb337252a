"""Elementary functions of a float64 that LLVM vectorises when they are inlined in a loop.

One call to the C library would keep the whole loop over paths scalar. Here each function reduces
its argument to a short interval and sums a series, and every `if` only selects between values.
Relative errors are below 1e-14, and special values are NumPy's.
"""

import math

import numpy as np
from numpy import float64, uint64

from zakai.montecarlo.backend.vector.elementary_circular import (
    ROUNDER,
    acos,
    asin,
    atan,
    cos,
    sin,
    tan,
)
from zakai.montecarlo.backend.vector.jit import (
    Bits,
    float64_bits,
    float64_from_bits,
    fma,
    inlined,
    polynomial,
)

__all__ = [
    "acos", "asin", "asinh", "atan", "cos", "cosh", "erf", "exp", "expm1", "log", "log1p", "pow",
    "sin", "sinh", "tan", "tanh",
]  # fmt: skip

_LOG_2 = math.log(2)
_LOG_2_HIGH = 0.6931471803691238  # 32 bits, so its product with an exponent is exact
_LOG_2_LOW = 1.9082149292705877e-10
_BIAS = 1023
_ONE = 0x3FF0000000000000  # the bits of 1.0
_ROOT_HALF = 0x3FE6A09E667F3BCD
_MANTISSA = 2**52 - 1

_EXPM1 = tuple(1 / math.factorial(k + 1) for k in range(12))
_SINH = tuple(1 / math.factorial(2 * k + 1) for k in range(9))
_ATANH_TAIL = tuple(2 / (2 * k + 3) for k in range(10))
_ERF = tuple(
    2 / math.sqrt(math.pi) * (-1) ** k / math.factorial(k) / (2 * k + 1) for k in range(17)
)
# exp(x²) erfc(x) for 1 ≤ x ≤ 6, in powers of (x − 3)/(x + 3): a fit by mpmath.chebyfit.
_SCALED_ERFC = (
    0.17900115118138996, -0.3262335600430372, 0.24560380171233487, -0.15011593650077898,
    0.07166583719747308, -0.024392499318915004, 0.004269136356961225, 0.0007077464666941425,
    -0.0005970624964924544, 4.525434558991009e-05, 6.406279226046039e-05, -1.2845780030775907e-05,
    -8.00978093907608e-06, 2.0135111426447427e-06, 1.2755818949624478e-06, 3.381355142042904e-09,
)  # fmt: skip


@inlined
def exp(x: float) -> float:
    return _scaled_exp(x, 0.0, 0)


@inlined
def exp_to_one(x: float) -> float:
    """exp x for x ≤ 0, which is quicker. What would be subnormal is 0."""
    exponent, rest = _split_exp(x, 0.0)
    scale = _power_of_two(exponent + uint64(_BIAS))
    return 0.0 if x < -708.0 else scale * rest + scale


@inlined
def expm1(x: float) -> float:
    exponent, rest = _split_exp(_clip(x, -40.0, 710.0), 0.0)
    half = _power_of_two(exponent + uint64(_BIAS - 1))  # the whole power may overflow
    return x if abs(x) < 1e-300 else 2.0 * (half * rest + (half - 0.5))


@inlined
def tanh(x: float) -> float:
    exponent, rest = _split_exp(40.0 if abs(x) > 20.0 else 2.0 * abs(x), 0.0)
    scale = _power_of_two(exponent + uint64(_BIAS))
    grown = scale * rest + (scale - 1.0)
    return math.copysign(grown / (grown + 2.0), x)


@inlined
def sinh(x: float) -> float:
    half = _scaled_exp(abs(x), 0.0, -1)
    near_zero = x * polynomial(float64(x) * x, _SINH)
    return near_zero if abs(x) < 1.0 else math.copysign(half - 0.25 / half, x)


@inlined
def cosh(x: float) -> float:
    half = _scaled_exp(abs(x), 0.0, -1)
    return half + 0.25 / half


@inlined
def log(x: float) -> float:
    exponent, mantissa = _split_log(x)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    value = exponent * _LOG_2 + s * (2.0 + s * s * polynomial(s * s, _ATANH_TAIL))
    return _with_limits_of_log(x, value)


@inlined
def log1p(x: float) -> float:
    rounded = 1.0 + x
    value = log(rounded)
    corrected = value + (x - (rounded - 1.0)) / rounded
    return x if x == 0.0 else corrected if abs(value) < math.inf else value


@inlined
def asinh(x: float) -> float:
    size = abs(float64(x))
    huge = size > 1e9
    excess = size + size * (size / (1.0 + np.sqrt(1.0 + size * size)))
    return math.copysign(log1p(size - 1.0 if huge else excess) + (_LOG_2 if huge else 0.0), x)


@inlined
def erf(x: float) -> float:
    size = 6.0 if abs(x) > 6.0 else abs(x)
    tail = exp(-size * size) * polynomial((size - 3.0) / (size + 3.0), _SCALED_ERFC)
    return math.copysign(size * polynomial(size * size, _ERF) if size < 1.0 else 1.0 - tail, x)


@inlined
def pow(base: float, exponent: float) -> float:
    """exp(y log |x|), in two floats because exp magnifies its argument's error up to 700 times."""
    x, y = float64(base), float64(exponent)
    high, low = _long_log(abs(x))
    product = y * high
    remainder = fma(y, high, -product) + y * low
    size = _scaled_exp(product, remainder if abs(product) < 750.0 else 0.0, 0)
    size = 1.0 if (y == 0.0) | (x == 1.0) | ((x == -1.0) & (abs(y) == math.inf)) else size
    whole = np.floor(y) == y
    odd = whole & (np.floor(0.5 * y) != 0.5 * y)
    value = math.copysign(size, x) if odd else size
    return math.nan if (x < 0.0) & (x > -math.inf) & (not whole) else value


@inlined
def _clip(x: float, low: float, high: float) -> float:
    """Unlike min and max, this keeps NaN."""
    x = low if x < low else x
    return high if x > high else x


@inlined
def _power_of_two(biased_exponent: Bits) -> float:
    return float64_from_bits(biased_exponent << uint64(52))


@inlined
def _split_exp(x: float, correction: float) -> tuple[Bits, float]:
    """k and p with exp(x + correction) = 2ᵏ(1 + p). Only the low bits of k count."""
    shifted = x * (1 / _LOG_2) + ROUNDER
    k = shifted - ROUNDER
    r = (x - k * _LOG_2_HIGH) + (correction - k * _LOG_2_LOW)
    return float64_bits(shifted), r * polynomial(r, _EXPM1)


@inlined
def _scaled_exp(x: float, correction: float, doublings: int) -> float:
    """exp(x + correction) · 2^doublings. Two factors reach the subnormals and infinity."""
    exponent, rest = _split_exp(_clip(x, -750.0, 750.0), correction)
    both = exponent + uint64(2 * _BIAS + doublings)
    first = both >> uint64(1)
    return (1.0 + rest) * _power_of_two(first) * _power_of_two(both - first)


@inlined
def _split_log(x: float) -> tuple[float, float]:
    """e and m with x = 2ᵉm and √½ ≤ m < √2."""
    tiny = x < 1e-300
    bits = float64_bits(x * 2.0**54 if tiny else x) + uint64(_ONE - _ROOT_HALF)
    biased = float64_from_bits(float64_bits(ROUNDER) | bits >> uint64(52)) - ROUNDER
    mantissa = float64_from_bits((bits & uint64(_MANTISSA)) + uint64(_ROOT_HALF))
    return biased - (_BIAS + 54.0 if tiny else _BIAS + 0.0), mantissa


@inlined
def _with_limits_of_log(x: float, value: float) -> float:
    value = value if x < math.inf else x
    value = -math.inf if x == 0.0 else value
    return math.nan if x < 0.0 else value


@inlined
def _long_log(x: float) -> tuple[float, float]:
    """log x as the sum of two floats, from log m = 2 atanh s with s = (m − 1)/(m + 1)."""
    exponent, mantissa = _split_log(x)
    excess, inverse = mantissa - 1.0, 1.0 / (mantissa + 1.0)
    s = excess * inverse
    s_error = fma(-s, excess, fma(-2.0, s, excess)) * inverse
    whole = exponent * _LOG_2_HIGH
    head = whole + 2.0 * s
    tail = s * s * s * polynomial(s * s, _ATANH_TAIL) + 2.0 * s_error * (1.0 + s * s)
    tail += ((whole - head) + 2.0 * s) + exponent * _LOG_2_LOW
    high = head + tail
    return _with_limits_of_log(x, high), (head - high) + tail
