"""Plain filters that share no code with zakai's, and a record for them."""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.linalg import expm


def path(intervals=20, end=1.0, slope=1.0, seed=0):
    t = np.linspace(0, end, intervals + 1)
    noise = np.random.default_rng(seed).normal(0, np.sqrt(end / intervals), intervals)
    return {"t": t, "y": slope * t + np.append(0, np.cumsum(noise))}


def kalman(t, readings, rate, noise, sd, mean, variance):
    """dx = −rate·x dt + noise dV, from t[0], read as normal(x, sd)."""
    log_mass = 0.0
    for elapsed, reading in zip(np.diff(t, prepend=t[0]), readings, strict=True):
        decay = np.exp(-rate * elapsed)
        gained = noise**2 * ((1 - decay**2) / (2 * rate) if rate else elapsed)
        mean, variance = mean * decay, variance * decay**2 + gained
        if not np.isnan(reading):
            total = variance + sd**2
            log_mass -= ((reading - mean) ** 2 / total + np.log(2 * np.pi * total)) / 2
            mean, variance = mean + variance / total * (reading - mean), variance * sd**2 / total
    return log_mass, mean, variance


def kalman_bucy(columns, drift, noise, sensor, mean, cov):
    """dx = drift·x dt + noise dV and dy = sensor·x dt + dW, on a path that is piecewise linear."""
    drift, noise, cov = map(np.atleast_2d, (drift, noise, cov))
    sensor, count = np.atleast_1d(sensor), len(drift)

    def rate(_, state, slope):
        m, p = state[1 : count + 1], state[count + 1 :].reshape(count, count)
        gain, h = p @ sensor, sensor @ m
        growth = drift @ p + p @ drift.T + noise @ noise.T - np.outer(gain, gain)
        gained = h * slope - h**2 / 2 - sensor @ gain / 2
        return np.concatenate([[gained], drift @ m + gain * (slope - h), growth.ravel()])

    state = np.concatenate([[0], np.atleast_1d(mean), cov.ravel()])
    for length, rise in zip(np.diff(columns["t"]), np.diff(columns["y"]), strict=True):
        solved = solve_ivp(
            rate, (0, length), state, "DOP853", args=(rise / length,), rtol=1e-12, atol=1e-14
        )
        state = solved.y[:, -1]
    return state[0], state[1 : count + 1], state[count + 1 :].reshape(count, count)


def wonham(columns, values, rates, chances):
    """A chain that goes from values[i] to values[j] at rates[i, j], with dy = x dt + dW."""
    generator = rates - np.diag(rates.sum(axis=1))
    for length, rise in zip(np.diff(columns["t"]), np.diff(columns["y"]), strict=True):
        chances = chances @ expm(
            generator * length + np.diag(values * (rise - values * length / 2))
        )
    return weighted(values, chances)


def weighted(values, weights):
    mean = np.average(values, weights=weights)
    return np.log(weights.sum()), mean, np.average((values - mean) ** 2, weights=weights)


def ornstein_uhlenbeck_given(times, seen_at, readings, sd, rate=1.0, noise=0.8, start=(0.2, 0.5)):
    """The log likelihood of readings of x, and x's mean and covariance at `times` given them."""
    t = np.concatenate([times, seen_at])
    decay, earlier = np.exp(-rate * np.add.outer(t, t)), np.minimum.outer(t, t)
    cov = decay * (start[1] ** 2 + noise**2 / (2 * rate) * np.expm1(2 * rate * earlier))
    mean, n = start[0] * np.exp(-rate * t), len(times)
    total, surprise = cov[n:, n:] + sd**2 * np.eye(len(seen_at)), readings - mean[n:]
    gain = cov[:n, n:] @ np.linalg.inv(total)
    squares = surprise @ np.linalg.solve(total, surprise)
    log_mass = -(np.linalg.slogdet(2 * np.pi * total)[1] + squares) / 2
    return log_mass, mean[:n] + gain @ surprise, cov[:n, :n] - gain @ cov[n:, :n]
