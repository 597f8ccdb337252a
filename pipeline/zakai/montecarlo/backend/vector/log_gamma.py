"""The logarithm of the gamma function, by Stirling's series, in a form that vectorises."""

import math

from zakai.montecarlo.backend.vector.elementary import log, log1p
from zakai.montecarlo.backend.vector.jit import inlined, polynomial

SHIFT = 8.0  # a smaller argument is moved up by this, to where the series is good to 1e-14
_SERIES = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360)


@inlined
def stirling_tail(x: float) -> float:
    """log Γ(x) − (x − ½) log x + x − ½ log 2π, for x of SHIFT or more."""
    inverse = 1.0 / x
    return inverse * polynomial(inverse * inverse, _SERIES)


@inlined
def loggamma(x: float) -> float:
    z = x + SHIFT if x < SHIFT else x
    value = (z - 0.5) * log(z) - z + 0.5 * math.log(2 * math.pi) + stirling_tail(z)
    return value - log(_skipped(x, x)) if x > 0.0 else math.nan


@inlined
def logrising(x: float, k: float) -> float:
    """log Γ(x + k) − log Γ(x), for k of 0 or more."""
    z = x + SHIFT if x < SHIFT else x
    value = (z - 0.5) * log1p(k / z) + k * (log(z + k) - 1.0)
    value += stirling_tail(z + k) - stirling_tail(z) + log(_skipped(x, x) / _skipped(x, x + k))
    return value if x > 0.0 else math.nan


@inlined
def _skipped(x: float, start: float) -> float:
    """Γ(start + SHIFT) / Γ(start) if x has been shifted, and else 1."""
    pair = start * (start + 7.0)
    return pair * (pair + 6.0) * (pair + 10.0) * (pair + 12.0) if x < SHIFT else 1.0
