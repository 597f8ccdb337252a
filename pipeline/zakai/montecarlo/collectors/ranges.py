"""Where the particles are, from which a grid is chosen."""

from collections.abc import Sequence

import numpy as np

from zakai.errors import RunError
from zakai.montecarlo.collectors.collector import Collector
from zakai.montecarlo.particles import Particles
from zakai.montecarlo.summaries.diagnostics import BLOW_UP_CURE, NO_WEIGHT_CURE

TAIL, BEYOND = 0.002, 0.75  # a normal law is then held to 5 standard deviations


class Ranges(Collector):
    """For each state, the ends of a range that holds the posterior, and its standard deviation.
    Raises a RunError once no path has any weight."""

    def __init__(self, steps: Sequence[int], states: int) -> None:
        super().__init__(steps)
        self.low, self.high, self.sd = np.zeros((3, len(steps), states))
        self.whole = np.ones(states, bool)  # whether every value so far was a whole number

    @np.errstate(all="ignore")
    def collect(self, place: int, particles: Particles) -> None:
        if not particles.weights.any:
            steps, made = particles.timetable.steps, particles.step - 1
            time = steps.times(np.array([max(made - 1, 0)]), min(made, 1))[0]
            blew_up = particles.weights.blown_up
            cause = f"The paths blew up. {BLOW_UP_CURE}" if blew_up else NO_WEIGHT_CURE
            raise RunError(f"No path has any weight left by t = {time:.10g}. {cause}")
        weights = particles.weights.relative[: particles.count]
        counted = weights > 1e-9
        weights = weights[counted] / weights.sum()
        for state, values in enumerate(particles.states[:, counted]):
            self.whole[state] &= np.all(values == np.round(values))
            order = np.argsort(values)
            quantiles = np.searchsorted(np.cumsum(weights[order]), [TAIL, 0.5, 1 - TAIL])
            low, median, high = values[order[quantiles]]
            offsets = values - median
            variance = np.sum(weights * offsets**2) - np.sum(weights * offsets) ** 2
            self.low[place, state] = low - BEYOND * (median - low)
            self.high[place, state] = high + BEYOND * (high - median)
            self.sd[place, state] = np.sqrt(max(variance, 0))
