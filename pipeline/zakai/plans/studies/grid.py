"""The PDE's error against its cells and step, refined together."""

import dataclasses
import time
from typing import Any

import numpy as np

from zakai.errors import InputError
from zakai.pde.support import ORDER
from zakai.plans.studies.findings import Findings, Subject
from zakai.plans.studies.fit import converge, gaps_between, round_off
from zakai.plans.studies.reference import Reference, reference_for
from zakai.problem.problem import Problem
from zakai.tasks.entries import task
from zakai.tasks.requests import Call, Plan, ask
from zakai.tasks.solvers import (
    MESH,
    SOLVERS,
)
from zakai.tasks.trials import Trials

NEEDS = MESH
TIMES = 6
# By the number of states. The levels share this solution's domain, so that it is no floor.
TOLERANCES = {1: 1e-10, 2: 1e-6, 3: 1e-3}


def check(subject: Subject) -> None:
    if isinstance(subject.study.levels, tuple):
        raise InputError("study.levels: the grid study picks its own meshes. Give a count.")
    if subject.study.replicates not in (None, 1):
        raise InputError(
            "study.replicates: the grid study has nothing random to repeat. Remove it."
        )
    subject.level_count(default=5, most=8)


def plan(subject: Subject) -> Plan[Findings]:
    from zakai.pde.solvers.direct import cell_width, ladder

    # At any one time a figure's leading error may happen to vanish, with no noise to hide that.
    problem = subject.problem
    times = np.linspace((problem.start + problem.end) / 2, problem.end, TIMES)
    problem = dataclasses.replace(problem, snapshots=times, points=())
    tolerance = TOLERANCES[len(problem.model.states)]
    (solved,) = yield from ask(Call(SOLVERS[MESH].entry, problem, (tolerance,)))
    default = 6 - len(problem.model.states)
    coarsenings = ladder(solved.settings, subject.level_count(default, most=8))
    calls = (Call(solve_level, problem, (solved.settings, c)) for c in coarsenings)
    levels = yield from ask(*calls)
    trials = Trials.joined(levels, axis=1)
    reference = yield from reference_for(subject, problem, TOLERANCES)
    reference = reference or Reference("finest level", levels[-1], round_off(trials))
    widths = cell_width(solved.settings) * np.array(coarsenings)
    metrics = {
        metric: converge(
            gaps,
            widths,
            3 * max(reference.error[metric], round_off(trials)[metric]),
            "the reference's own error",
        )
        for metric, gaps in gaps_between(trials, reference.final).items()
    }
    return Findings("grid", "cell width", widths, trials.seconds[0], metrics, ORDER, reference.name)


@task("zakai.studies.grid:solve_level")
def solve_level(problem: Problem, settings: dict[str, Any], coarsening: float) -> Trials:
    from zakai.pde.solvers.direct import solve_on

    started = time.perf_counter()
    estimate = solve_on(problem, settings, coarsening)
    return Trials.of(problem, [estimate], [time.perf_counter() - started])
