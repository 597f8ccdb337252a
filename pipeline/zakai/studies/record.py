"""The filter's error against the spacing of one observed path: order 1.

Kallianpur and Karandikar, Theorem 5.2. Each replicate fills the record in with Brownian bridges
of the model's noise, where it is too short to thin, and is then thinned from a random offset.
"""

import dataclasses
import math
import time
from typing import Any

import numpy as np

from zakai.errors import InputError
from zakai.estimate import Estimate
from zakai.experiment import Sampling
from zakai.problem.problem import Problem
from zakai.studies.findings import Findings, Subject
from zakai.studies.fit import converge, gaps_between, round_off
from zakai.studies.reference import applies
from zakai.studies.respacing import bridged, thinned
from zakai.work.requests import Call, Plan, ask
from zakai.work.solvers import MOST_STATES_FOR_DEFAULT_PDE, SOLVERS
from zakai.work.tasks import task
from zakai.work.trials import Trials, final_only

REPLICATES = 32
LEVELS = 5
FINEST_STRIDE = 4  # nearer the reference than this, a level's error is understated by over 3%
PATHS = 4096
FIRST_REPLICATE = 3 * 10**6
NEEDS = None


def check(subject: Subject) -> None:
    model = subject.problem.model
    if not model.observation:
        raise InputError("study=record refines a continuous channel, and the model has none.")
    if model.volterra_observation or model.columns.jumping:
        raise InputError(
            "study=record can't refine a Volterra observation or a clock that jumps. "
            "Sweep observations.intervals instead."
        )
    if isinstance(subject.study.levels, tuple):
        raise InputError("study.levels: the record study doubles its own spacings. Give a count.")
    subject.level_count(LEVELS, most=10)
    subject.replicates(REPLICATES)


def plan(subject: Subject) -> Plan[Findings]:
    problem = final_only(subject.problem)
    strides = FINEST_STRIDE * 2 ** np.arange(subject.level_count(LEVELS, most=10))[::-1]
    times = problem.record.times
    inside = times[(times >= problem.start) & (times <= problem.end)]
    # The coarsest level keeps at least 32 intervals.
    split = 2 ** max(0, math.ceil(math.log2(32 * strides[0] / max(len(inside) - 1, 1))))
    solver, settings = yield from _solver(subject, problem)
    arguments = (solver, settings, subject.sampling, split, strides.tolist())
    first = subject.first_replicate(FIRST_REPLICATE)
    replicates = range(first, first + subject.replicates(REPLICATES))
    calls = (Call(run_replicate, problem, (*arguments, r)) for r in replicates)
    both = Trials.joined((yield from ask(*calls)))
    trials = Trials(*(array[:, :-1] for array in vars(both).values()))
    finest = Trials(*(array[:, -1:] for array in vars(both).values()))
    spacings = strides * np.mean(np.diff(inside if len(inside) > 1 else times)) / split
    metrics = {
        metric: converge(gaps, spacings, 1e3 * round_off(trials)[metric], "round-off")
        for metric, gaps in gaps_between(trials, finest).items()
    }
    seconds = np.median(trials.seconds, axis=0)
    reference = f"finest level, by {solver}"
    return Findings("record", "record spacing", spacings, seconds, metrics, 1, reference)


def _solver(subject: Subject, problem: Problem) -> Plan[tuple[str, dict[str, Any]]]:
    model = problem.model
    if applies("exact", subject) and not (model.volterra_signal or model.coefficient_lags):
        return "exact", {}
    if applies("pde", subject) and len(model.states) < MOST_STATES_FOR_DEFAULT_PDE:
        (solved,) = yield from ask(Call(SOLVERS["pde"].entry, problem))
        return "pde", solved.settings
    return "monte_carlo", {}


@task("zakai.studies.record:run_replicate")
def run_replicate(
    problem: Problem,
    solver: str,
    settings: dict[str, Any],
    sampling: Sampling,
    split: int,
    strides: list[int],
    replicate: int,
) -> Trials:
    """The levels, and last the finest record."""
    rng = np.random.default_rng([sampling.seed, replicate])
    finest = bridged(problem, split, rng)
    estimates, seconds = [], []
    for stride in (*strides, 1):
        # Monte Carlo keeps every time as a knot, so that all levels share their Brownian paths.
        record = thinned(finest, stride, int(rng.integers(stride)), solver == "monte_carlo")
        level = dataclasses.replace(problem, record=record)
        started = time.perf_counter()
        estimates.append(_solve(level, solver, settings, sampling, replicate))
        seconds.append(time.perf_counter() - started)
    return Trials.of(problem, estimates, seconds)


def _solve(
    problem: Problem, solver: str, settings: dict[str, Any], sampling: Sampling, replicate: int
) -> Estimate:
    if solver == "pde":
        from zakai.pde.solve import solve_on

        # The coarsest mesh will do: its error is common to the levels.
        return solve_on(problem, settings, coarsening=settings["division"])
    entry = SOLVERS[solver].entry
    if solver == "exact":
        return entry(problem)
    job = entry(problem, dataclasses.replace(sampling, resample="never"))
    return job.run(replicate, 0, PATHS)[0].estimate(problem.grid)
