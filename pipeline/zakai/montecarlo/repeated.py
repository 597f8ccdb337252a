"""The short way to a log likelihood, with no pilot, probe or store, for one value of the parameters
after another."""

import math

import numpy as np
import sympy as sp

from zakai.experiment import Sampling
from zakai.montecarlo.backend.schedule.steps import Steps
from zakai.montecarlo.backend.schedule.timetable import Timetable
from zakai.montecarlo.filter import ParticleFilter
from zakai.montecarlo.levels import Level
from zakai.montecarlo.proposals.signal import SignalProposal
from zakai.montecarlo.resampling import ess_threshold
from zakai.montecarlo.timetables import timetable_for
from zakai.problem.problem import Problem

LARGEST_ISLAND = 2**15
MOST_KEPT = 4  # timetables, one for each length of step


class RepeatedFilter:
    """Filters one record. Laying out the steps can cost as much as a small filter, so that is done
    again only where new parameters move them. The result is the same to the bit either way."""

    def __init__(self) -> None:
        self._kept: dict[Sampling, Timetable] = {}

    def log_likelihood(
        self, problem: Problem, sampling: Sampling, paths: int, replicate: int
    ) -> float:
        """Minus infinity where no path has any weight. Its exponential is unbiased, but for the
        step."""
        levels = [Level(self._timetable(problem, sampling))]
        proposal, islands = SignalProposal(ess_threshold(sampling)), -(-paths // LARGEST_ISLAND)
        keys = ((sampling.seed, replicate, island) for island in range(islands))
        each = [
            ParticleFilter(levels, proposal, k, paths // islands).log_likelihood() for k in keys
        ]
        return float(np.logaddexp.reduce(each)) - math.log(islands)

    def _timetable(self, problem: Problem, sampling: Sampling) -> Timetable:
        kept = self._kept.get(sampling)
        if kept is None or not _only_numbers_differ(kept.problem, problem):
            kept = timetable_for(problem, Steps(problem, sampling), sampling.scheme)
            if kept.steering:  # which follows the parameters
                return kept
            self._kept = dict(list(self._kept.items())[1 - MOST_KEPT :]) | {sampling: kept}
        return kept.for_parameters_of(problem)


def _only_numbers_differ(old: Problem, new: Problem) -> bool:
    """Whether the two have the same kernel, the same steps and the same inputs from the record."""
    model = new.model
    laid_out = [lag.delay for lag in model.lags if not isinstance(lag.delay, str)]
    laid_out += [part for c in model.observation for part in (*c.noise, c.clock or sp.S.Zero)]
    used = model.parameters.keys() & set().union(*(part.free_symbols for part in laid_out))
    return (
        all(model.parameters[symbol] == old.model.parameters[symbol] for symbol in used)
        and new.timeline.has_knots_of(old.timeline)
        and new.walls == old.walls
    )
