"""The weighted mean and covariance of the particles."""

from collections.abc import Sequence

import numpy as np

from zakai.estimate import Array
from zakai.montecarlo.backend.vector.jit import cached, internal, scratch
from zakai.montecarlo.backend.vector.sizes import BLOCK, aligned_zeros
from zakai.montecarlo.backend.vector.weights import block_dot
from zakai.montecarlo.collectors.collector import Collector
from zakai.montecarlo.particles import Particles


class Moments(Collector):
    """The conditional mean and covariance of the states. They stay 0 where no path has weight."""

    def __init__(self, steps: Sequence[int], states: int) -> None:
        super().__init__(steps)
        self.mean = np.zeros((len(steps), states))
        self.cov = np.zeros((len(steps), states, states))
        self._centred = aligned_zeros((states, BLOCK))

    def collect(self, place: int, particles: Particles) -> None:
        weights, mean, cov = particles.weights, self.mean[place], self.cov[place]
        if weights.any:
            add_moments(
                particles.states, weights.normalised, weights.heaviest, self._centred, mean, cov
            )


@cached
def weighted_mean(values: Array, weights: Array, origin: float) -> float:
    """An origin among the values keeps the sum small, and gives a constant back exactly."""
    offsets, total = scratch(), 0.0
    for start in range(0, len(values), BLOCK):
        _centre(values[start : start + BLOCK], weights[start:], origin, offsets)
        total += block_dot(offsets, weights[start:])
    return origin + total


@cached
def add_moments(
    states: Array, weights: Array, heaviest: int, centred: Array, mean: Array, cov: Array
) -> None:
    """Fills `mean`, and adds to `cov`. The weights add up to 1, and `centred` is scratch."""
    paths, weighted = states.shape[1], scratch()
    for i in range(len(states)):
        mean[i] = weighted_mean(states[i], weights, states[i, heaviest])
    for start in range(0, paths, BLOCK):
        block, stop = weights[start:], min(start + BLOCK, paths)
        for i in range(len(states)):
            row = centred[i]
            _centre(states[i, start:stop], block, mean[i], row)
            for path in range(BLOCK):
                weighted[path] = block[path] * row[path]
            for j in range(i + 1):
                cov[i, j] = cov[j, i] = cov[i, j] + block_dot(weighted, centred[j])


@internal
def _centre(values: Array, weights: Array, origin: float, out: Array) -> None:
    """One block of values less the origin; 0 for a path of no weight, which may hold anything."""
    for path in range(len(values)):
        offset = values[path] - origin
        out[path] = offset if weights[path] > 0.0 else 0.0
    for path in range(len(values), BLOCK):
        out[path] = 0.0
