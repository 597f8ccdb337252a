"""Weighted Euler paths as one would first write them in numba: one path at a time.

    scalar_numba.py MODEL RECORD PATHS STEPS

Prints the seconds, and the first state's posterior mean with its standard error.
"""

import json
import sys
import time

import numpy as np
from numba import njit


@njit(fastmath=True)
def double_well(rng, paths, dy, dt):
    finals, log_weights = np.empty(paths), np.empty(paths)
    for path in range(paths):
        x, log_weight = 0.5 * rng.standard_normal(), 0.0
        for change in dy[0]:
            log_weight += 1.5 * x * (change - 0.75 * x * dt)
            x += (x - x * x * x) * dt + np.sqrt(dt) * rng.standard_normal()
        finals[path], log_weights[path] = x, log_weight
    return finals, log_weights


@njit(fastmath=True)
def benes(rng, paths, dy, dt):
    finals, log_weights = np.empty(paths), np.empty(paths)
    for path in range(paths):
        x = log_weight = 0.0
        for change in dy[0]:
            log_weight += 1.5 * x * (change - 0.75 * x * dt)
            x += 0.8 * np.tanh(x / 0.8) * dt + 0.8 * np.sqrt(dt) * rng.standard_normal()
        finals[path], log_weights[path] = x, log_weight
    return finals, log_weights


@njit(fastmath=True)
def ten_states(rng, paths, dy, dt):
    finals, log_weights, x = np.empty(paths), np.empty(paths), np.empty(11)
    for path in range(paths):
        log_weight = 0.0
        for i in range(10):
            x[i] = 0.2 + 0.5 * rng.standard_normal()
        for step in range(dy.shape[1]):
            log_weight += 1.5 * x[0] * (dy[0, step] - 0.75 * x[0] * dt)
            log_weight += 1.5 * x[5] * (dy[1, step] - 0.75 * x[5] * dt)
            x[10] = x[0]
            for i in range(10):
                x[i] += (0.6 * x[i + 1] - x[i]) * dt + 0.8 * np.sqrt(dt) * rng.standard_normal()
        finals[path], log_weights[path] = x[0], log_weight
    return finals, log_weights


if __name__ == "__main__":
    model, record, paths, steps = sys.argv[1], sys.argv[2], int(sys.argv[3]), int(sys.argv[4])
    table = np.genfromtxt(record, delimiter=",", names=True)
    times = np.linspace(0, 1, steps + 1)
    channels = [table[name] for name in table.dtype.names if name.startswith("y")]
    dy = np.diff([np.interp(times, table["t"], channel) for channel in channels])
    kernel, rng, seconds = globals()[model], np.random.default_rng(0), []
    kernel(rng, 1, dy, 1 / steps)
    for _ in range(3):
        started = time.perf_counter()
        x, log_weights = kernel(rng, paths, dy, 1 / steps)
        seconds.append(time.perf_counter() - started)
    weights = np.exp(log_weights) / np.exp(log_weights).sum()
    mean = weights @ x
    print(
        json.dumps(
            {"seconds": min(seconds), "answer": mean, "error": np.linalg.norm(weights * (x - mean))}
        )
    )
