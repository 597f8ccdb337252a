"""Draws from other laws, as functions of a standard normal that vectorise."""

import math

import numpy as np

from zakai.montecarlo.backend.vector.elementary import erf, log
from zakai.montecarlo.backend.vector.jit import inlined


@inlined
def nonnegativedraw(mean: float, sd: float, z: float) -> float:
    """A value of 0 or more with this mean and standard deviation (Andersen, 2008, section 3.2):
    the square of a normal where the mean is large enough, and else 0 or an exponential."""
    ratio = mean / sd
    inverse = 2.0 * ratio * ratio
    centre = inverse - 1.0 + np.sqrt(inverse * (inverse - 1.0))
    square = mean / (1.0 + centre) * (np.sqrt(centre) + z) ** 2
    positive = inverse / (1.0 + 0.5 * inverse)  # the chance of not being 0
    above = max(0.5 - 0.5 * erf(z * math.sqrt(0.5)), 1e-17)
    tail = mean / positive * log(positive / above) if above < positive else 0.0
    return square if inverse >= 4.0 / 3.0 else tail
