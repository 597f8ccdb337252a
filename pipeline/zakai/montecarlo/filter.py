"""The particle filter."""

import math
from collections.abc import Sequence

from zakai.montecarlo.collectors.collector import Collector
from zakai.montecarlo.levels import Level
from zakai.montecarlo.particles import Particles
from zakai.montecarlo.proposals.signal import SignalProposal
from zakai.montecarlo.resampling import resample
from zakai.random_streams import Key


class ParticleFilter:
    """Sequential importance sampling with resampling, on one island of `count` particles.

    The weights are never normalised: their mean is an unbiased estimate of the likelihood, and the
    weighted particles are one of Zakai's unnormalized density. `key` decides every random number.
    An ordinary filter has one level; more take the same particles through finer steps.
    """

    def __init__(
        self, levels: Sequence[Level], proposal: SignalProposal, key: Key, count: int
    ) -> None:
        self.levels = [Particles(timetable, key, count, sign=sign) for timetable, sign in levels]
        self._proposal, self._key, self._resampling_due = proposal, key, False
        proposal.initialise(self.levels, key)

    @property
    def particles(self) -> Particles:
        """Those of the coarsest level."""
        return self.levels[0]

    def advance(self, last_step: int) -> None:
        """Goes on to the end of a coarse step, and pauses there, before any resampling."""
        if not 0 <= last_step < (steps := self.particles.timetable.coarse_steps):
            raise ValueError(
                f"{last_step} is no step from 0 to {steps - 1}: see Timetable.steps_to"
            )
        while self.particles.step <= last_step:
            if self._resampling_due:
                resample(self.levels)
            self._resampling_due = self._proposal.propagate(self.levels, self._key, last_step + 1)

    def run(self, *collectors: Collector) -> None:
        """Advances to each step that a collector asks for, and shows it the particles."""
        visits = [(step, place, c) for c in collectors for place, step in enumerate(c.steps)]
        for step, place, collector in sorted(visits, key=lambda visit: visit[0]):
            self.advance(step)
            collector.collect(place, self.levels[collector.level])

    def log_likelihood(self) -> float:
        """Goes on to the end, and gives the log of the mean weight there."""
        self.advance(self.particles.timetable.coarse_steps - 1)
        return self.particles.weights.log_sum - math.log(self.particles.count)
