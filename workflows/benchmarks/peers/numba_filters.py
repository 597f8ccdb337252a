"""The filters of filters.py as careful scalar numba loops.

    numba_filters.py MODEL RECORD PARTICLES REPEATS

Each makes one pass over the particles a row, allocates nothing there, keeps constants out of the
loop, and resamples systematically when ESS / N falls below a half.
"""

import json
import math
import sys
import time

import numpy as np
from numba import njit

LOG_ROOT_TAU = 0.5 * math.log(2 * math.pi)
compiled = njit(fastmath={"contract", "reassoc", "arcp", "afn"}, error_model="numpy")
inlined = njit(inline="always")


@inlined
def start_ar(rng, x):
    x[0] = -1 + 0.25 / math.sqrt(1 - 0.95**2) * rng.standard_normal()


@inlined
def move_ar(rng, x, _spare):
    x[0] = -1 + 0.95 * (x[0] + 1) + 0.25 * rng.standard_normal()


@inlined
def weigh_linear(x, y):
    return -2.0 * (y[0] - x[0]) ** 2


@inlined
def weigh_volatility(x, y):
    return -0.5 * (x[0] + y[0] * y[0] * math.exp(-x[0]))


@inlined
def start_chain(rng, x):
    x[0] = rng.poisson(20)
    x[1], x[2] = 10000 - x[0], 0


@inlined
def move_chain(rng, x, _spare):
    x[2] = rng.binomial(int(x[1]), -math.expm1(-0.35e-4 * x[0]))
    x[0] += x[2] - rng.binomial(int(x[0]), -math.expm1(-0.2))
    x[1] -= x[2]


@inlined
def weigh_chain(x, y):
    mean = 0.4 * x[2]
    return (y[0] * math.log(mean) if y[0] else 0.0) - (y[0] + 20) * math.log(20 + mean)


@inlined
def start_lorenz(rng, x):
    for i in range(40):
        x[i] = 2 + 3 * math.sin(math.pi * i / 4) + 0.2 * rng.standard_normal()


@inlined
def move_lorenz(rng, x, ring):
    for _ in range(10):
        ring[0], ring[1], ring[42] = x[38], x[39], x[0]
        for i in range(40):
            ring[i + 2] = x[i]
        for i in range(40):
            x[i] += ((ring[i + 3] - ring[i]) * ring[i + 1] - x[i] + 8) * 0.005
        for i in range(40):
            x[i] += 0.5 * math.sqrt(0.005) * rng.standard_normal()


@inlined
def weigh_lorenz(x, y):
    total = 0.0
    for k in range(10):
        total -= (y[k] - x[4 * k]) ** 2 / 8
    return total


def chain_constant(y):
    return math.lgamma(y[0] + 20) - math.lgamma(20) - math.lgamma(y[0] + 1) + 20 * math.log(20)


MODELS = {  # the states, their start, their move, and the log likelihood in two parts
    "linear": (1, start_ar, move_ar, weigh_linear, lambda _: math.log(2) - LOG_ROOT_TAU),
    "volatility": (1, start_ar, move_ar, weigh_volatility, lambda _: -LOG_ROOT_TAU),
    "chain": (3, start_chain, move_chain, weigh_chain, chain_constant),
    "lorenz": (
        40,
        start_lorenz,
        move_lorenz,
        weigh_lorenz,
        lambda _: -10 * (math.log(2) + LOG_ROOT_TAU),
    ),
}


def bootstrap_filter(states, start, move, weigh):
    @compiled
    def log_likelihood(rng, rows, count):
        x, other = np.empty((count, states)), np.empty((count, states))
        logs, weights, spare = np.zeros(count), np.empty(count), np.empty(states + 3)
        for i in range(count):
            start(rng, x[i])
        for y in rows:
            peak, total, squares = -np.inf, 0.0, 0.0
            for i in range(count):
                move(rng, x[i], spare)
                logs[i] += weigh(x[i], y)
                peak = max(peak, logs[i])
            for i in range(count):
                weights[i] = math.exp(logs[i] - peak)
                total += weights[i]
                squares += weights[i] ** 2
            log_mean = peak + math.log(total / count)
            if total**2 < 0.5 * count * squares:
                parent, passed, uniform = 0, weights[0], rng.random()
                for i in range(count):
                    while passed < (i + uniform) * total / count and parent < count - 1:
                        parent += 1
                        passed += weights[parent]
                    for state in range(states):
                        other[i, state] = x[parent, state]
                    logs[i] = log_mean
                x, other = other, x
        return log_mean

    return log_likelihood


if __name__ == "__main__":
    *parts, constant = MODELS[sys.argv[1]]
    rows = np.ascontiguousarray(np.loadtxt(sys.argv[2], delimiter=",", skiprows=1)[:, 1:])
    function, rng, seconds, found = bootstrap_filter(*parts), np.random.default_rng(0), [], []
    function(rng, rows, 10)
    for _ in range(int(sys.argv[4])):
        started = time.perf_counter()
        found.append(function(rng, rows, int(sys.argv[3])))
        seconds.append(time.perf_counter() - started)
    answers = np.array(found) + sum(map(constant, rows))
    print(json.dumps({"seconds": min(seconds), "answers": answers.tolist()}))
