"""The collectors of an ordinary run, and the `Summary` that they make of one island."""

from collections.abc import Sequence

from zakai.montecarlo.backend.schedule.timetable import Timetable
from zakai.montecarlo.collectors.density import Density
from zakai.montecarlo.collectors.estimates import Estimates
from zakai.montecarlo.collectors.log_likelihood import LogLikelihood
from zakai.montecarlo.collectors.moments import Moments
from zakai.montecarlo.summaries.summary import Summary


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
