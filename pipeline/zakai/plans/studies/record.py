"""The filter's error against the spacing of one observed path: order 1.

Kallianpur and Karandikar, Theorem 5.2. Each replicate fills the record in with Brownian bridges
of the model's noise, where it is too short to thin, and is then thinned from a random offset.
"""

import dataclasses
import math
import time
from typing import Any

import numpy as np
import sympy as sp

from zakai import random_streams
from zakai.errors import InputError
from zakai.estimate import Estimate
from zakai.experiment import Sampling
from zakai.plans.studies.findings import Findings, Subject
from zakai.plans.studies.fit import converge, gaps_between, round_off
from zakai.plans.studies.reference import applies
from zakai.plans.studies.respacing import bridged, thinned
from zakai.problem.problem import Problem
from zakai.tasks.entries import task
from zakai.tasks.requests import Call, Plan, ask
from zakai.tasks.solvers import (
    CLOSED_FORM,
    MESH,
    MOST_STATES_FOR_DEFAULT_PDE,
    PARTICLE_FILTER,
    SOLVERS,
)
from zakai.tasks.trials import Trials, final_only

REPLICATES = 32
LEVELS = 5
FINEST_STRIDE = 4  # nearer the reference than this, a level's error is understated by over 3%
PATHS = 4096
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
    if model.resets or any(
        sp.Tuple(*c.noise).has(u.symbol) for c in model.observation for u in model.inputs
    ):
        raise InputError(
            "study=record adds rows, and so can't take resets, or inputs in a channel's noise. "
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
    first = subject.first_replicate(random_streams.RECORD_STUDY)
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
    if applies(CLOSED_FORM, subject) and not (model.volterra_signal or model.coefficient_lags):
        return CLOSED_FORM, {}
    if applies(MESH, subject) and len(model.states) < MOST_STATES_FOR_DEFAULT_PDE:
        (solved,) = yield from ask(Call(SOLVERS[MESH].entry, problem))
        return MESH, solved.settings
    return PARTICLE_FILTER, {}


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
        record = thinned(finest, stride, int(rng.integers(stride)), solver == PARTICLE_FILTER)
        level = dataclasses.replace(problem, record=record)
        started = time.perf_counter()
        estimates.append(_solve(level, solver, settings, sampling, replicate))
        seconds.append(time.perf_counter() - started)
    return Trials.of(problem, estimates, seconds)


def _solve(
    problem: Problem, solver: str, settings: dict[str, Any], sampling: Sampling, replicate: int
) -> Estimate:
    if solver == MESH:
        from zakai.pde.solvers.direct import solve_on

        # The coarsest mesh will do: its error is common to the levels.
        return solve_on(problem, settings, coarsening=settings["division"])
    entry = SOLVERS[solver].entry
    if solver == CLOSED_FORM:
        return entry(problem)
    job = entry(problem, dataclasses.replace(sampling, resample="never"))
    return job.run(replicate, 0, PATHS)[0].estimate(problem.grid)
