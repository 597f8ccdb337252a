"""Problems with a survey made by hand, and the oracles that the mesh solvers are held to."""

import dataclasses

import numpy as np
from scipy.integrate import solve_ivp
from scipy.linalg import expm

from tests.problems import case_answer, case_problem, model_text, problem_of
from zakai.estimate import Survey
from zakai.experiment import Time


def surveyed(problem, low, high, narrowest):
    ranges = (np.atleast_1d(np.asarray(each, dtype=float)) for each in (low, high, narrowest))
    return dataclasses.replace(problem, survey=Survey(*ranges, {}))


def case(name, **settings):
    answer = case_answer(name)
    mean, sd = np.array(answer["mean"]), np.sqrt(answer["variance"])
    return surveyed(case_problem(name, **settings), mean - 5 * sd, mean + 5 * sd, 0.8 * sd)


def posed(model, columns, survey=(-3, 3, 0.5), **settings):
    settings.setdefault("time", Time(snapshots=3))
    return surveyed(problem_of(model_text(**model), columns, **settings), *survey)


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
        chances = chances @ expm(generator * length + np.diag(values * (rise - values * length / 2)))
    return weighted(values, chances)


def weighted(values, weights):
    mean = np.average(values, weights=weights)
    return np.log(weights.sum()), mean, np.average((values - mean) ** 2, weights=weights)


def assert_right(estimate, log_mass, mean, cov, tolerance=1e-4, slack=1e-9):
    """At the end, the stated errors meet the tolerance and cover the true ones. `slack` is the
    oracle's own error."""
    cov = np.diag(cov) if np.ndim(cov) == 1 else np.atleast_2d(cov)
    sd = np.sqrt(np.diag(cov))
    for name, truth, unit in [
        ("log_mass", log_mass, 1),
        ("mean", mean, sd),
        ("cov", cov, 2 * np.outer(sd, sd)),
    ]:
        value, error = getattr(estimate.value, name)[-1], getattr(estimate.error, name)[-1]
        assert np.all(np.abs(value - truth) <= error + slack * unit), (name, value, truth, error)
        assert np.all(error <= 2 * tolerance * unit), (name, error / unit)
