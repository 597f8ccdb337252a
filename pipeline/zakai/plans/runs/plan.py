"""The plan of one run: choose the step, pilot, tune, solve, judge, study."""

import dataclasses
from typing import Any

import numpy as np

from zakai.errors import InputError, RunError, ZakaiError
from zakai.estimate import Estimate
from zakai.montecarlo.support import order_notes, order_warnings, refusal
from zakai.plans.runs import diagnostics, step_bias, unseen
from zakai.plans.runs.effort import with_affordable_paths
from zakai.plans.runs.outcome import Outcome, StepBias
from zakai.plans.runs.piloting import piloted
from zakai.plans.runs.run import Run
from zakai.plans.runs.tolerance import Budget, extended, tune
from zakai.plans.studies.catalogue import STUDIES
from zakai.tasks.requests import Call, Paths, Plan, Request, Unfinished
from zakai.tasks.solvers import (
    PARTICLE_FILTER,
    SOLVERS,
)

TOO_STIFF = 600  # seconds on one core, for Monte Carlo where nobody asked for it or its paths


def plan_run(outcome: Outcome, budget: Budget) -> Plan[None]:
    """Fills `outcome` in. Raises the ZakaiError that stops it, if one does."""
    yield from plan_pilot(outcome)
    yield from plan_solution(outcome, budget)


def plan_pilot(outcome: Outcome) -> Plan[None]:
    """The first half of a run, which gives it its step and its grid."""
    outcome.warnings += outcome.run.warnings
    _leave_out_stiff_paths(outcome)
    outcome.run = yield from piloted(outcome.run)
    outcome.warnings += diagnostics.thinned_rows(outcome.run.problem)


def plan_solution(outcome: Outcome, budget: Budget) -> Plan[None]:
    """The second half: tune, solve, judge and study."""
    if outcome.run.experiment.tolerance is not None:
        outcome.run, outcome.step_bias = yield from tune(outcome.run, budget)
    planned, outcome.run = outcome.run.paths, with_affordable_paths(outcome.run)
    budget.paths_planned((outcome.run.paths - planned) * len(outcome.run.sampled_solvers))
    failures = yield from _solve(outcome, budget)
    yield from _judge(outcome)
    _raise_failure(outcome, failures)
    if subject := outcome.run.subject():
        outcome.findings = findings = yield from STUDIES[subject.study.name].plan(subject)
        outcome.warnings += findings.warnings


def _leave_out_stiff_paths(outcome: Outcome) -> None:
    """The other solvers' answers would wait for hours on a stiff stretch."""
    run, experiment = outcome.run, outcome.run.experiment
    asked = experiment.solvers, experiment.paths, experiment.tolerance, experiment.study
    if any(asked) or len(run.solvers) < 2 or PARTICLE_FILTER not in run.solvers:
        return
    seconds = run.paths * SOLVERS[PARTICLE_FILTER].seconds_a_path(run.problem, run.sampling)
    steps, even = run.step_counts.sum(), run.problem.timeline.even_counts(run.sampling.step).sum()
    if seconds > TOO_STIFF and steps > 10 * even:
        outcome.run = dataclasses.replace(run, solvers=run.solvers[1:])
        outcome.warnings.append(
            f"monte_carlo was left out: the model is stiff, and its {steps:,} steps would take "
            f"about {seconds / 60:,.0f} minutes on one core. Set paths to run it all the same."
        )


def _request(name: str, run: Run) -> Request:
    solver, problem = SOLVERS[name], run.solved_problem
    if solver.cost is None:
        return Call(solver.entry, dataclasses.replace(problem, guide=None))
    seconds = solver.cost(run.problem, run.sampling)
    return Paths(solver.entry, problem, run.sampling, run.paths, run.batch_size, seconds)


def _solve(outcome: Outcome, budget: Budget) -> Plan[dict[str, ZakaiError]]:
    """Runs the solvers side by side. Returns the failures, which stop no other solver."""
    run, tuned = outcome.run, outcome.step_bias
    if run.experiment.smooth and PARTICLE_FILTER in run.solvers:
        reason = refusal(run.solved_problem, run.sampling, min(run.batch_size, run.paths))
        if reason:  # how much of the past it keeps depends on what the pilot found
            raise InputError(f"smooth: {reason}")
    probes = {name: step_bias.first_probe(run, name) for name in run.sampled_solvers}
    requests = [_request(name, run) for name in run.solvers]
    answers = iter((yield [*requests, *(call for calls in probes.values() for call in calls)]))
    failures = {name: _take(outcome, name, next(answers)) for name in run.solvers}
    while tuned and not failures[PARTICLE_FILTER]:
        if not (more := extended(run, tuned, outcome.estimates[PARTICLE_FILTER], budget)):
            break
        outcome.run = run = more
        (summary,) = yield [_request(PARTICLE_FILTER, run)]
        failures[PARTICLE_FILTER] = _take(outcome, PARTICLE_FILTER, summary)
    for name, calls in probes.items():
        probed = [next(answers) for _ in calls]
        if name in outcome.estimates:
            failures[name] = (yield from _add_bias(outcome, name, probed)) or failures[name]
    return {name: failure for name, failure in failures.items() if failure}


def _take(outcome: Outcome, name: str, answer: Any) -> ZakaiError | None:
    """Keeps a solver's estimate. Returns its failure, or that it is unfinished."""
    run, error = outcome.run, None
    if SOLVERS[name].cost and not isinstance(answer, ZakaiError):
        if name == PARTICLE_FILTER:
            outcome.paths_done, outcome.path_seconds = answer.paths, answer.seconds
        if answer.paths < run.paths:
            error = Unfinished()
        try:
            answer = answer.estimate(run.problem.grid)
        except RunError as failure:
            answer = failure
    if isinstance(answer, ZakaiError):
        return error or answer
    outcome.estimates[name] = answer
    return error


def _add_bias(outcome: Outcome, name: str, probed: list) -> Plan[Unfinished | None]:
    run, estimate = outcome.run, outcome.estimates[name]
    estimate = _told(
        estimate, order_warnings(run.problem), order_notes(run.problem, run.experiment.scheme)
    )
    if name == PARTICLE_FILTER:
        outcome.estimates[name] = estimate = _told(estimate, run.doubts)
    if not probed:
        outcome.step_bias = outcome.step_bias or StepBias(
            *np.zeros((2, 1 + len(run.problem.model.x)))
        )
        return None
    bias = yield from step_bias.measured(run, name, estimate, probed)
    if isinstance(bias, Unfinished):
        outcome.estimates[name] = estimate
        return bias
    if isinstance(bias, ZakaiError):
        warning = f"The bias of time.step could not be estimated from a few of the paths. {bias}"
        outcome.estimates[name] = _told(estimate, (warning,))
        return None
    outcome.estimates[name] = step_bias.with_bias(run, estimate, bias)
    if name == PARTICLE_FILTER:
        outcome.step_bias = outcome.step_bias or bias.final()
    return None


def _judge(outcome: Outcome) -> Plan[None]:
    """Settles whether each estimate is reliable, and gathers the warnings."""
    run, estimates = outcome.run, outcome.estimates
    if paths := estimates.get(PARTICLE_FILTER):
        references = (e for name, e in estimates.items() if name not in run.sampled_solvers)
        # A solver that sees every path clears the suspicion that Monte Carlo missed some.
        if not any(
            e.reliable and not diagnostics.disagreement(run.problem, e, paths) for e in references
        ):
            warning = yield from unseen.rare_event_warning(run, paths)
            if warning := warning or unseen.misfit_warning(run, paths):
                estimates[PARTICLE_FILTER] = _told(paths, (warning,))
    outcome.estimates = estimates = diagnostics.cross_checked(run.problem, estimates)
    for name, estimate in estimates.items():
        outcome.warnings += [_from(name, text) for text in (*estimate.warnings, *estimate.notes)]
    outcome.warnings += diagnostics.off_grid(run.problem, estimates)
    outcome.warnings += diagnostics.reflections(run.problem) if paths else ()


def _raise_failure(outcome: Outcome, failures: dict[str, ZakaiError]) -> None:
    """A solver that was not asked for by name may be left out, if another has an answer."""
    for name, failure in failures.items():
        if isinstance(failure, Unfinished):
            raise failure
        if outcome.estimates and outcome.run.experiment.solvers is None:
            outcome.warnings.append(f"{name} was left out: {failure}")
        else:
            # Bad input leaves no store, and the other solvers' answers must be kept.
            kind = RunError if outcome.estimates else type(failure)
            raise kind(_from(name, str(failure)))


def _told(estimate: Estimate, warnings: tuple[str, ...], notes: tuple[str, ...] = ()) -> Estimate:
    warnings, notes = estimate.warnings + warnings, estimate.notes + notes
    return dataclasses.replace(estimate, warnings=warnings, notes=notes)


def _from(solver: str, message: str) -> str:
    return message if message.startswith(solver) else f"{solver}: {message}"
