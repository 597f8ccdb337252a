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
            shares, centred = weights.normalised, self._centred
            moments_of(particles.states, shares, weights.heaviest, centred, mean, cov)


def moments_of(states: Array, shares: Array, heaviest: int, *scratch_and_moments: Array) -> None:
    """Of an array (state, path), with weights that add up to 1."""
    layout = states.shape[1], BLOCK, states.shape[1]
    take_moments(states.ravel(), layout, shares, 1.0, heaviest, *scratch_and_moments)
