"""The collectors of an ordinary run, and the `Summary` that they make of one island."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from zakai.estimate import Array
from zakai.montecarlo.backend.interpreter.arrays import Track
from zakai.montecarlo.backend.schedule.timetable import Timetable
from zakai.montecarlo.collectors.ancestry import Ancestry, Traced
from zakai.montecarlo.collectors.density import Density
from zakai.montecarlo.collectors.estimates import Estimates
from zakai.montecarlo.collectors.log_likelihood import LogLikelihood
from zakai.montecarlo.collectors.moments import Moments
from zakai.montecarlo.particles import Particles
from zakai.montecarlo.summaries.summary import Summary
from zakai.montecarlo.support import smoothing_block


class IslandCollectors:
    """All that a run keeps of one level of one island, at some of the problem's snapshots."""

    def __init__(self, timetable: Timetable, snapshots: Sequence[int], level: int = 0) -> None:
        states, estimates = timetable.problem.model.states, Estimates(timetable, snapshots)
        self.all = (
            LogLikelihood(estimates.steps),
            Moments(estimates.steps, len(states)),
            Density(estimates.steps, states, timetable.problem.grid),
            estimates,
        )
        for collector in self.all:
            collector.level = level

    def summary(self, paths: int, seconds: float = 0.0) -> Summary:
        likelihood, moments, density, estimates = self.all
        return Summary.of_batch(
            paths=paths,
            log_sum=likelihood.log_sum,
            log_square_sum=likelihood.log_square_sum,
            mean=moments.mean,
            cov=moments.cov,
            histogram=density.shares,
            estimates=estimates.means,
            blown_up=likelihood.blown_up,
            least_ess=likelihood.least_ess,
            seconds=seconds,
        )


class RowCollectors:
    """What a run keeps of one island at every row of the record: the filter, and the smoother."""

    def __init__(self, filtering: Particles) -> None:
        """`filtering` are the particles that give the filter, at their start."""
        timetable, problem = filtering.timetable, filtering.timetable.problem
        self._steps = timetable.steps_to(problem.timeline.knot_at(problem.rows))
        self._track, self._resamplings = filtering.track(self._steps), filtering.resamplings
        states, block = len(problem.model.x), smoothing_block(problem)
        self.smoothing = [Ancestry(self._steps, states, block)] if problem.smooth else []

    def added_to(self, summary: Summary) -> Summary:
        track, least_ess = self._track, np.full(len(self._steps) + 1, np.inf)
        steps, sizes, counts = np.reshape(self._resamplings, (-1, 3)).T
        next_rows = np.searchsorted(self._steps, steps)
        np.minimum.at(least_ess, next_rows, sizes)
        replaced = np.bincount(next_rows, counts, len(least_ess)).cumsum().astype(np.int64)

        def of(log_sum: Array, log_square_sum: Array, moments: Track | Traced) -> Summary:
            none = np.zeros((len(moments.mean), 0))
            return Summary.of_batch(
                paths=summary.paths,
                log_sum=log_sum,
                log_square_sum=log_square_sum,
                mean=moments.mean,
                cov=moments.cov,
                histogram=none,
                estimates=none,
                blown_up=track.blown_up + replaced[:-1],
                least_ess=least_ess[:-1],
            )

        rows = {"filtered": of(track.log_sums[:, 0], track.log_sums[:, 1], track)}
        for ancestry in self.smoothing:
            traced = {"smoothed": ancestry.smoothed, "sooner": ancestry.sooner}
            rows |= {name: of(t.log_sum, t.log_square_sum, t) for name, t in traced.items()}
        return dataclasses.replace(summary, rows=rows)
