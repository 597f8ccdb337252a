"""The collectors of an ordinary run, and the `Summary` that they make of one island."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from zakai.montecarlo.backend.schedule.timetable import Timetable
from zakai.montecarlo.collectors.ancestry import Ancestry, Traced
from zakai.montecarlo.collectors.density import Density
from zakai.montecarlo.collectors.estimates import Estimates
from zakai.montecarlo.collectors.log_likelihood import LogLikelihood
from zakai.montecarlo.collectors.moments import Moments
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

    def __init__(self, timetable: Timetable) -> None:
        problem, states = timetable.problem, len(timetable.problem.model.x)
        steps = timetable.steps_to(problem.timeline.knot_at(problem.rows))
        self._likelihood, self._moments = LogLikelihood(steps), Moments(steps, states)
        self.filtering = [self._likelihood, self._moments]
        self.smoothing = (
            [Ancestry(steps, states, smoothing_block(problem))] if problem.smooth else []
        )

    def added_to(self, summary: Summary) -> Summary:
        def of(sums: LogLikelihood | Traced, moments: Moments | Traced) -> Summary:
            none = np.zeros((len(moments.mean), 0))
            return Summary.of_batch(
                paths=summary.paths,
                log_sum=sums.log_sum,
                log_square_sum=sums.log_square_sum,
                mean=moments.mean,
                cov=moments.cov,
                histogram=none,
                estimates=none,
                blown_up=self._likelihood.blown_up,
                least_ess=self._likelihood.least_ess,
            )

        rows = {"filtered": of(self._likelihood, self._moments)}
        for ancestry in self.smoothing:
            traced = {"smoothed": ancestry.smoothed, "sooner": ancestry.sooner}
            rows |= {name: of(each, each) for name, each in traced.items()}
        return dataclasses.replace(summary, rows=rows)
