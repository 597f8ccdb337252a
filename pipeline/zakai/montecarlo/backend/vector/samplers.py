"""Exact draws for a block of paths: binomial, gamma and uniform.

Each takes its arguments from rows of the lanes, and leaves the draws in the first of those. A
rejection takes any number of uniforms, so they come from a counter that each path keeps in the row
`seeds`, and not from the steps' normals. Impossible arguments give NaN.
"""

import math

import numpy as np
from numpy import int64, uint64

from zakai.estimate import Array
from zakai.montecarlo.backend.vector.elementary import cos, exp, log, log1p
from zakai.montecarlo.backend.vector.jit import (
    cached,
    float64_bits,
    float64_from_bits,
    inlined,
    internal,
    scratch,
)
from zakai.montecarlo.backend.vector.log_gamma import stirling_tail
from zakai.montecarlo.backend.vector.streams import GOLDEN_GAMMA, open_unit, split_mix

INVERTED_BELOW = 20.0  # a mean. Rejection needs 10, and is the quicker from about here
LONGEST_INVERSION = 100  # a count, which such a mean passes with a chance under 1e-35
UNIFORMS_A_DRAW = 256  # that the counter moves on by: enough for 85 attempts
_SMALL_TAILS = np.array(
    [math.lgamma(x) - (x - 0.5) * math.log(x) + x - math.log(math.tau) / 2 for x in range(1, 9)]
)


@cached
def uniform_draws(lanes: Array, count: int, first: int, _second: int, seeds: int) -> None:
    keys = scratch()
    _take_keys(lanes, count, seeds, keys)
    for path in range(count):
        keys[path] = _uniform(keys[path], 0)
    for path in range(count):
        lanes[first + path] = keys[path]


@cached
def binomial_draws(lanes: Array, count: int, first: int, second: int, seeds: int) -> None:
    """Of n in `first` and p in `second`: by inversion for a small mean, else by Hörmann's (1993)
    transformed rejection. Both draw the rarer of success and failure."""
    keys, n, rarer, drawn = scratch(), scratch(), scratch(), scratch()
    _take_keys(lanes, count, seeds, keys)
    for path in range(count):
        trials, p = lanes[first + path], lanes[second + path]
        sound = (p >= 0.0) & (p <= 1.0) & (trials >= 0.0) & (trials < math.inf)
        n[path], rarer[path] = (trials, min(p, 1.0 - p)) if sound else (math.nan, 0.0)
    _invert(n, rarer, keys, drawn, count)
    _reject_until_drawn(False, n, rarer, keys, drawn, count)
    for path in range(count):
        flipped = lanes[second + path] > 0.5
        drawn[path] = n[path] - drawn[path] if flipped else drawn[path] + 0.0 * n[path]
    for path in range(count):
        lanes[first + path] = drawn[path]


@cached
def loggamma_draws(lanes: Array, count: int, first: int, _second: int, seeds: int) -> None:
    """The logs of gamma draws, of the shape in `first` (Marsaglia and Tsang, 2000). Under a small
    shape the draws themselves would underflow."""
    keys, shapes, drawn = scratch(), scratch(), scratch()
    _take_keys(lanes, count, seeds, keys)
    for path in range(count):
        shapes[path] = lanes[first + path]
        drawn[path] = -1.0 if (shapes[path] >= 0.0) & (shapes[path] < math.inf) else math.nan
    _reject_until_drawn(True, shapes, shapes, keys, drawn, count)
    for path in range(count):
        shrunk = log(_uniform(keys[path], 0)) / shapes[path]
        drawn[path] = log(drawn[path]) + (shrunk if shapes[path] < 1.0 else 0.0)
    for path in range(count):
        lanes[first + path] = drawn[path]


@internal
def _take_keys(lanes: Array, count: int, seeds: int, keys: Array) -> None:
    for path in range(count):
        keys[path] = lanes[seeds + path]
    for path in range(count):
        moved = float64_bits(keys[path]) + uint64(UNIFORMS_A_DRAW) * uint64(GOLDEN_GAMMA)
        lanes[seeds + path] = float64_from_bits(moved)


@inlined
def _uniform(key: float, number: int) -> float:
    return open_unit(split_mix(float64_bits(key), number), 51)


@internal
def _invert(n: Array, p: Array, keys: Array, drawn: Array, count: int) -> None:
    """Counts up until the chances passed come to a uniform. Leaves −1 where the mean is large."""
    left, chance, odds, going = scratch(), scratch(), scratch(), 0
    for path in range(count):
        large = n[path] * p[path] >= INVERTED_BELOW
        drawn[path] = -1.0 if large else 0.0
        going += not large
    for path in range(count if going else 0):
        odds[path] = p[path] / (1.0 - p[path])
        chance[path] = exp(n[path] * log1p(-p[path])) if drawn[path] == 0.0 else 0.0
        left[path] = _uniform(keys[path], 0) - chance[path] if drawn[path] == 0.0 else 0.0
    k = 0
    while going and k < LONGEST_INVERSION:
        going, share = 0, 1.0 / (k + 1)
        for path in range(count):
            more = (left[path] > 0.0) & (n[path] > k)
            drawn[path] += 1.0 if more else 0.0
            chance[path] *= (n[path] - k) * odds[path] * share
            left[path] = left[path] - chance[path] if more else 0.0
            going += more
        k += 1


@internal
def _reject_until_drawn(
    is_gamma: bool, first: Array, second: Array, keys: Array, drawn: Array, count: int
) -> None:
    """Replaces each −1 in `drawn`. The paths that wait are packed together for each attempt."""
    places, a, b, own, found = scratch(), scratch(), scratch(), scratch(), scratch()
    for path in range(count):
        places[path], found[path] = path, drawn[path]
    for number in range(1, UNIFORMS_A_DRAW, 3):
        waiting = 0
        for place in range(count):
            owner, value = int64(places[place]), found[place]
            drawn[owner], places[waiting] = value, owner
            waiting += value < 0.0
        count = waiting
        if not count:
            return
        for place in range(count):
            owner = int64(places[place])
            a[place], b[place], own[place] = first[owner], second[owner], keys[owner]
        if is_gamma:
            for place in range(count):
                found[place] = _gamma_attempt(a[place], own[place], number)
        else:
            _binomial_attempts(a, b, own, number, found, count)


@inlined
def _gamma_attempt(shape: float, key: float, number: int) -> float:
    d = (shape + 1.0 if shape < 1.0 else shape) - 1.0 / 3.0
    z = np.sqrt(-2.0 * log(_uniform(key, number))) * cos(math.pi * _uniform(key, number + 1))
    w = z / np.sqrt(9.0 * d)
    bound = 0.5 * z * z + d * (3.0 * log1p(w) - w * (3.0 + w * (3.0 + w)))
    return d * (1.0 + w) ** 3 if log(_uniform(key, number + 2)) < bound else -1.0


@internal
def _binomial_attempts(
    n: Array, p: Array, keys: Array, number: int, found: Array, count: int
) -> None:
    """The algorithm BTRS. Its squeeze accepts most, and the rest are packed for the full test."""
    heights, places, doubtful = scratch(), scratch(), 0
    for i in range(count):
        sd = np.sqrt(n[i] * p[i] * (1.0 - p[i]))
        b = 1.15 + 2.53 * sd
        a = -0.0873 + 0.0248 * b + 0.01 * p[i]
        u, v = _uniform(keys[i], number) - 0.5, _uniform(keys[i], number + 1)
        edge = 0.5 - abs(u)
        k = np.floor((2.0 * a / edge + b) * u + n[i] * p[i] + 0.5)
        inside = (k >= 0.0) & (k <= n[i])
        sure = (edge >= 0.07) & (v * b <= 0.92 * b - 4.2)
        height = v * (2.83 * b + 5.1) * sd * edge * edge / (b * (a + b * edge * edge))
        found[i], heights[i] = k if inside else -1.0, 0.0 if sure | (not inside) else height
    for i in range(count):
        places[doubtful] = i
        doubtful += heights[i] > 0.0
    trials, chances, ks, tests = scratch(), scratch(), scratch(), scratch()
    for place in range(doubtful):
        i = int(places[place])
        trials[place], chances[place], ks[place] = n[i], p[i], found[i]
        tails = _tail(found[i] + 1.0) + _tail(n[i] - found[i] + 1.0)
        heights[place], tests[place] = heights[i], tails
    for place in range(doubtful):
        tests[place] = (
            _log_chance_over_mode(trials[place], chances[place], ks[place])
            - tests[place]
            - log(heights[place])
        )
    for place in range(doubtful):
        found[int64(places[place])] = ks[place] if tests[place] >= 0.0 else -1.0


@inlined
def _log_chance_over_mode(n: float, p: float, k: float) -> float:
    """By Stirling's formula, but for the tails of its series at k and n − k."""
    mode, odds = np.floor((n + 1.0) * p), p / (1.0 - p)
    above_mode, above = n - mode + 1.0, n - k + 1.0
    value = (mode + 0.5) * log((mode + 1.0) / (odds * above_mode)) + (n + 1.0) * log1p(
        (k - mode) / above
    )
    return (
        value
        + (k + 0.5) * log(odds * above / (k + 1.0))
        + stirling_tail(mode + 1.0)
        + stirling_tail(above_mode)
    )


@inlined
def _tail(x: float) -> float:
    return _SMALL_TAILS[int64(x) - 1] if x <= len(_SMALL_TAILS) else stirling_tail(x)
