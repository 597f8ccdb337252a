"""The stepped and kinked functions, as selections that vectorise. NaN passes through them."""

import math

import numpy as np

from zakai.model.functions import ROUNDING, WHOLE_WITHIN
from zakai.montecarlo.backend.vector.elementary import log
from zakai.montecarlo.backend.vector.jit import inlined


@inlined
def step(x: float) -> float:
    return 1.0 if x >= 0.0 else 0.0 if x < 0.0 else x


@inlined
def sign(x: float) -> float:
    return 1.0 if x > 0.0 else -1.0 if x < 0.0 else x


@inlined
def floor(x: float) -> float:
    return np.floor(x)


@inlined
def larger(first: float, second: float) -> float:
    return first if (first > second) | (first != first) else second


@inlined
def where(test: float, if_not_negative: float, otherwise: float) -> float:
    return if_not_negative if test >= 0.0 else otherwise


@inlined
def xlogy(x: float, y: float) -> float:
    return x * log(1.0 if (x == 0.0) & (y == 0.0) else y)


@inlined
def cancelled(value: float, size: float) -> float:
    return 0.0 if abs(value) < ROUNDING * size else value


@inlined
def whole(value: float) -> float:
    nearest = np.floor(value + 0.5)
    return nearest if (abs(value - nearest) < WHOLE_WITHIN) & (nearest >= 0.0) else math.nan
