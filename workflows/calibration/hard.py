"""Random models on which blind paths collapse: precise sensors, diffuse starts, two modes and long
records. See kinds.py."""

import numpy as np
import oracles
from kinds import between, row_times, trial
from scipy import stats


def _autoregression(rng, units, times, r, start_sd):
    k, sigma = between(rng, 0.02, 1), between(rng, 0.3, 1)
    decays = np.exp(-k * np.diff(times))
    steps = list(zip(decays, 0 * decays, sigma**2 * (1 - decays**2) / (2 * k), strict=True))
    x, readings = rng.normal(0, min(start_sd, 100)), []
    for decay, _, variance in steps:
        x = rng.normal(decay * x, variance**0.5)
        readings.append(rng.normal(x, r))
    model = {
        "params": {"k": k, "sigma": sigma, "r": r, "wide": start_sd},
        "noises": ["V"],
        "signal": {"dx": "-k*x/H*dt + sigma*X/sqrt(H)*dV"},
        "samples": {"z": "normal(x, r*X)"},
        "initial": {"x": "normal(0, wide*X)"},
    }
    answer = oracles.kalman(steps, readings, r, 0, start_sd**2)
    return trial(units, model, times, readings, answer, doubt=1e-8 + 1e-15 * (start_sd / r) ** 2)


def precise_sensor(rng, units):
    return _autoregression(rng, units, row_times(rng), between(rng, 3e-4, 0.03), 1.0)


def diffuse_start(rng, units):
    return _autoregression(
        rng, units, row_times(rng), between(rng, 0.3, 1.5), between(rng, 100, 1e5)
    )


def long_record(rng, units):
    return _autoregression(
        rng, units, np.arange(rng.integers(300, 1000)), between(rng, 0.5, 2), 1.0
    )


def two_modes(rng, units):
    """A map that is seen through its square, worked out on a grid."""
    keep, push, sigma, r = (
        rng.uniform(0.5, 0.95),
        rng.uniform(0, 0.1),
        between(rng, 0.2, 0.6),
        between(rng, 0.03, 0.2),
    )
    x, readings = rng.normal(0.2, 0.5), []
    for _ in range(rng.integers(5, 31)):
        x = rng.normal(keep * x + push, sigma)
        readings.append(rng.normal(x**2, r))
    nodes = np.linspace(-7, 7, 3501)
    transition = stats.norm.pdf(nodes, keep * nodes[:, None] + push, sigma) * 0.004
    steps = ((transition, stats.norm.pdf(z, nodes**2, r)) for z in readings)
    model = {
        "params": {"keep": keep, "push": push, "sigma": sigma, "r": r},
        "signal": {"x(t + H)": "keep*x + X*normal(push, sigma)"},
        "samples": {"z": "normal(x^2/X, r*X)"},
        "initial": {"x": "normal(0.2*X, 0.5*X)"},
    }
    answer = oracles.on_nodes(nodes, stats.norm.pdf(nodes, 0.2, 0.5) * 0.004, steps)
    return trial(units, model, np.arange(len(readings) + 1), readings, answer, doubt=1e-5)


KINDS = (precise_sensor, diffuse_start, long_record, two_modes)
