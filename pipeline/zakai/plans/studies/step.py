"""The bias against `time.step`, with the same Brownian paths at every level.

Each replicate's noise is common to its levels, and is taken out by measuring them from their own
limit: one level finer than the last level, extrapolated. That limit is then held against the
reference, and any clear gap between the two counts as bias at every level.
"""

import dataclasses
import math

import numpy as np

from zakai import random_streams
from zakai.errors import InputError
from zakai.estimate import Array
from zakai.montecarlo.support import order
from zakai.plans.studies.findings import Findings, Subject
from zakai.plans.studies.fit import CLEAR, Gaps, by_metric, converge, round_off
from zakai.plans.studies.reference import reference_for
from zakai.problem.problem import Problem
from zakai.tasks.requests import Plan, ask
from zakai.tasks.solvers import PARTICLE_FILTER
from zakai.tasks.trials import Trials, final_only, ladder_cost, trial_calls

REPLICATES = 32
CORE_SECONDS = 100
MOST_PATHS = 2**18  # a replicate
MOST_CELLS = 16  # along a state: in narrower cells, noise hides the density's bias
NEEDS = PARTICLE_FILTER


def check(subject: Subject) -> None:
    if subject.problem.model.map:
        raise InputError(
            "study=step refines time.step, and a map has a step of its own. Remove it."
        )
    _steps(subject)
    subject.replicates(REPLICATES)


def plan(subject: Subject) -> Plan[Findings]:
    problem = _coarsely_gridded(final_only(subject.problem))
    steps, count = _steps(subject), subject.replicates(REPLICATES)
    sampling = dataclasses.replace(subject.sampling, step=float(steps[0]), divisions=1)
    halvings = tuple(range(len(steps) + 1))
    affordable = CORE_SECONDS / (REPLICATES * ladder_cost(problem, sampling, halvings))
    paths = min(MOST_PATHS, 2 ** max(10, math.floor(math.log2(affordable))))
    first = subject.first_replicate(random_streams.STEP_STUDY)
    replicates = range(first, first + count)
    calls = trial_calls(problem, sampling, paths, subject.batch_size, replicates, halvings)
    trials = Trials.joined((yield from ask(*calls)))
    reference = yield from reference_for(subject, problem)
    expected = order(problem, sampling.scheme)
    metrics, warnings = {}, []
    for metric, levels in by_metric(trials).items():
        finest, next_finest = levels.values[:, -1:], levels.values[:, -2:-1]
        limit = finest + (finest - next_finest) / (2**expected - 1)
        gaps = Gaps(levels.values[:, :-1] - limit, levels.power)
        floor, floor_is = np.maximum(gaps.noise, round_off(trials)[metric]), "the noise"
        if reference is not None:
            miss = Gaps(limit - by_metric(reference.final)[metric].values, levels.power)
            doubt = miss.noise[0] * _clear_for(count) + CLEAR * reference.error[metric]
            if miss.bias[0] > doubt + floor[-1]:
                gaps = Gaps(gaps.values + miss.values.mean(axis=0), levels.power)
                floor, floor_is = np.maximum(floor, miss.bias), f"a bias of {miss.bias[0]:.2g}"
                warnings.append(
                    f"As the step goes to 0, Monte Carlo's {metric} stays {miss.bias[0]:.2g} from "
                    f"that of {reference.name}. Trust neither until the cause is found: look "
                    "first for collapsed weights."
                )
        metrics[metric] = converge(gaps, steps, floor, floor_is, lambda gaps: gaps.bias)
    name = "finest level" if reference is None else reference.name
    seconds = np.median(trials.seconds, axis=0)[:-1]
    return Findings("step", "time.step", steps, seconds, metrics, expected, name, tuple(warnings))


def _steps(subject: Subject) -> Array:
    problem, listed = final_only(subject.problem), subject.study.levels
    # The second-order terms of the weight can outweigh Euler's own until the step is fine.
    first_order = order(problem, subject.sampling.scheme) == 1 and not problem.model.volterra_signal
    count = subject.level_count(default=7 if first_order else 4, most=12)
    lengths = np.diff(problem.knots)
    if not isinstance(listed, tuple):
        longest = np.max(lengths / problem.timeline.step_counts(4 * subject.default_step))
        return longest / 2.0 ** np.arange(count)
    steps = np.sort(listed)[::-1]
    if not np.allclose(steps[:-1], 2 * steps[1:], rtol=1e-6, atol=0) or steps[-1] <= 0:
        raise InputError("study.levels: each step must be half the one before, or give a count.")
    if steps[0] > lengths.max() * (1 + 1e-6):
        raise InputError(
            f"study.levels: steps end on the record's points, so none is over {lengths.max():.6g}. "
            "Start from that or less."
        )
    return steps


def _coarsely_gridded(problem: Problem) -> Problem:
    grid = (dataclasses.replace(axis, cells=min(axis.cells, MOST_CELLS)) for axis in problem.grid)
    return dataclasses.replace(problem, grid=tuple(grid))


def _clear_for(replicates: int) -> float:
    """Student's t that chance passes about once in 10,000."""
    return 4 * (1 + 5 / (replicates - 1) + 60 / (replicates - 1) ** 2)
