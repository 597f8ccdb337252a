"""Filters that share no code and no method with zakai's. Each returns the final log likelihood,
mean and variance of the first state."""

from itertools import pairwise

import numpy as np
from scipy import integrate, linalg, stats


def kalman(transitions, readings, sd, mean, cov):
    """Each transition is (matrix, offset, covariance). The first state is read with noise."""
    log_likelihood, mean, cov = 0.0, np.atleast_1d(mean), np.atleast_2d(cov)
    for (matrix, offset, gained), reading in zip(transitions, readings, strict=True):
        matrix = np.atleast_2d(matrix)
        mean, cov = matrix @ mean + offset, matrix @ cov @ matrix.T + gained
        total = cov[0, 0] + sd**2
        log_likelihood += stats.norm.logpdf(reading, mean[0], total**0.5)
        gain = cov[0] / total
        mean, cov = mean + gain * (reading - mean[0]), cov - np.outer(gain, gain) * total
    return log_likelihood, mean[0], cov[0, 0]


def scalar_transitions(times, breaks, rate, forcing, noise):
    """Of dx = (forcing(t) − rate(t)·x) dt + noise dV, by integrating the moments' equations from
    each of the given breaks to the next."""

    def change(t, moments, low, high):
        t = np.clip(t, low + 1e-12, high - 1e-12)
        decay, offset, variance = moments
        return [-rate(t) * decay, forcing(t) - rate(t) * offset, noise**2 - 2 * rate(t) * variance]

    for start, end in pairwise(times):
        moments = [1.0, 0.0, 0.0]
        for span in pairwise([start, *sorted(b for b in breaks if start < b < end), end]):
            solved = integrate.solve_ivp(
                change, span, moments, "DOP853", args=span, rtol=1e-11, atol=1e-13
            )
            moments = solved.y[:, -1]
        yield moments


def on_nodes(nodes, weights, steps):
    """Each step is (transition matrix, likelihood at the nodes)."""
    log_likelihood = 0.0
    for transition, likelihood in steps:
        weights = weights @ transition * likelihood
        log_likelihood += np.log(weights.sum())
        weights = weights / weights.sum()
    mean = weights @ nodes
    return log_likelihood, mean, weights @ (nodes - mean) ** 2


def chebyshev(count, low, high, drift, variance, start):
    """Nodes, a diffusion's generator on them, and the weights of a start at a point. The variance
    must vanish at both ends, which then need no condition."""
    unit = np.cos(np.pi * np.arange(count + 1) / count)
    nodes, values = low + (high - low) * (unit + 1) / 2, np.polynomial.chebyshev.chebvander
    to_series = linalg.inv(values(unit, count))
    slopes = values(unit, count - 1) @ np.polynomial.chebyshev.chebder(to_series) * 2 / (high - low)
    generator = drift(nodes)[:, None] * slopes + variance(nodes)[:, None] / 2 * slopes @ slopes
    return nodes, generator, (values(2 * (start - low) / (high - low) - 1, count) @ to_series)[0]
