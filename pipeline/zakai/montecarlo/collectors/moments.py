"""The weighted mean and covariance of the particles."""

from collections.abc import Sequence

import numpy as np

from zakai.estimate import Array
from zakai.montecarlo.backend.vector.moments import take_moments
from zakai.montecarlo.backend.vector.sizes import BLOCK, aligned_zeros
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
            sums = weights.relative, weights.total, weights.heaviest
            moments_of(particles.states, *sums, self._centred, mean, cov)


def moments_of(
    states: Array, weights: Array, total: float, heaviest: int, *scratch_and_moments: Array
) -> None:
    """Of an array (state, path), with weights that add up to `total`."""
    layout = states.shape[1], BLOCK, states.shape[1]
    take_moments(states.ravel(), layout, weights, total, heaviest, *scratch_and_moments)
