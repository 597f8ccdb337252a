"""The sum of the weights, and how healthy they are."""

import math
from collections.abc import Sequence

import numpy as np

from zakai.montecarlo.collectors.collector import Collector
from zakai.montecarlo.particles import Particles


class LogLikelihood(Collector):
    """log Σw, which less log N is the log likelihood so far, with the signs of its collapse."""

    def __init__(self, steps: Sequence[int]) -> None:
        super().__init__(steps)
        self.log_sum, self.log_square_sum = np.full((2, len(steps)), -np.inf)
        self.blown_up = np.zeros(len(steps), np.int64)  # so far, replaced or not
        self.least_ess = np.full(len(steps), np.inf)  # at a resampling since the last look
        self._resamplings_seen = self._replaced = 0

    def collect(self, place: int, particles: Particles) -> None:
        weights, since = particles.weights, particles.resamplings[self._resamplings_seen :]
        self._resamplings_seen += len(since)
        self._replaced += sum(resampling.blown_up for resampling in since)
        self.least_ess[place] = min((resampling.ess for resampling in since), default=np.inf)
        self.blown_up[place] = weights.blown_up + self._replaced
        if weights.any:
            self.log_sum[place] = weights.log_sum
            self.log_square_sum[place] = 2 * weights.log_largest + math.log(weights.square_total)
