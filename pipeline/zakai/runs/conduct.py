"""The plan of one run: survey, tune, solve, study."""

import dataclasses
from typing import Any

from zakai.errors import RunError, ZakaiError
from zakai.estimate import Survey
from zakai.montecarlo.support import notes
from zakai.runs import defaults, doubts
from zakai.runs.outcome import Outcome
from zakai.runs.prepare import Run
from zakai.runs.step_bias import bias_calls, bias_warning, step_bias
from zakai.runs.tolerance import Allowance, extended, tune
from zakai.studies.catalogue import STUDIES
from zakai.work import tasks
from zakai.work.requests import Call, Paths, Plan, Request, Unfinished, ask
from zakai.work.solvers import SOLVERS


def conduct(outcome: Outcome, allowance: Allowance) -> Plan[None]:
    """Fills `outcome` in. Raises the ZakaiError that stops it, if one does."""
    outcome.warnings += outcome.run.warnings
    outcome.run = yield from _surveyed(outcome.run)
    if outcome.run.experiment.tolerance is not None:
        outcome.run, outcome.step_bias = yield from tune(outcome.run, allowance)
    try:
        yield from _solve(outcome, allowance)
    finally:
        outcome.warnings += _doubts(outcome)
    if subject := outcome.run.subject():
        outcome.findings = findings = yield from STUDIES[subject.study.name].plan(subject)
        outcome.warnings += findings.warnings


def _surveyed(run: Run) -> Plan[Run]:
    problem = run.problem
    bare = dataclasses.replace(problem, grid=(), points=(), survey=None)
    if problem.model.volterra_observation:
        calls = [Call(tasks.survey_exactly, bare)]
    else:
        # The default step first, so that a sweep over time.step shares its grid and references.
        steps = dict.fromkeys([run.default_step, min(run.default_step, run.sampling.step)])
        entry = tasks.survey_by_paths
        calls = [Call(entry, bare, (step, run.sampling.scheme)) for step in steps]
    for call in calls:
        (answer,) = yield [call]
        if isinstance(answer, Survey):
            grid = problem.grid or defaults.grid(problem, answer)
            problem = dataclasses.replace(problem, grid=grid, survey=answer)
            return dataclasses.replace(run, problem=problem)
    raise answer


def _request(name: str, run: Run) -> Request:
    solver = SOLVERS[name]
    if solver.cost is None:
        return Call(solver.entry, run.problem)
    seconds = solver.cost(run.problem, run.sampling)
    return Paths(solver.entry, run.problem, run.sampling, run.paths, run.batch_size, seconds)


def _solve(outcome: Outcome, allowance: Allowance) -> Plan[None]:
    run = outcome.run
    tuned = outcome.step_bias
    probes = bias_calls(run) if "monte_carlo" in run.solvers and tuned is None else []
    answers = yield [*(_request(name, run) for name in run.solvers), *probes]
    errors = [_take(outcome, *pair) for pair in zip(run.solvers, answers, strict=False)]
    probed = answers[len(run.solvers) :]
    faults = [answer for answer in probed if isinstance(answer, ZakaiError)]
    if probed and not faults:
        outcome.step_bias = step_bias(run, probed)
    for error in (*filter(None, errors), *(f for f in faults if isinstance(f, Unfinished))):
        raise error
    if faults:
        outcome.warnings.append(f"The bias of time.step could not be estimated. {faults[0]}")
    while tuned and (more := extended(run, tuned, outcome.estimates["monte_carlo"], allowance)):
        outcome.run = run = more
        (summary,) = yield from ask(_request("monte_carlo", run))
        if failure := _take(outcome, "monte_carlo", summary):
            raise failure


def _take(outcome: Outcome, name: str, answer: Any) -> ZakaiError | None:
    """Keeps a solver's estimate. Returns what makes the run a failure, if anything does."""
    run, error = outcome.run, None
    if SOLVERS[name].cost and not isinstance(answer, ZakaiError):
        if name == "monte_carlo":
            outcome.paths_done, outcome.path_seconds = answer.paths, answer.seconds
        if answer.paths < run.paths:
            error = Unfinished()
        try:
            answer = answer.estimate(run.problem.grid)
        except RunError as failure:
            answer = failure
    if isinstance(answer, Unfinished):
        return answer
    if not isinstance(answer, ZakaiError):
        outcome.estimates[name] = answer
        return error
    if run.experiment.solvers is None and name != run.solvers[0]:
        outcome.warnings.append(f"{name} was left out: {answer}")
        return None
    return type(answer)(_from(name, str(answer)))


def _from(solver: str, message: str) -> str:
    return message if message.startswith(solver) else f"{solver}: {message}"


def _doubts(outcome: Outcome) -> list[str]:
    run, estimates = outcome.run, outcome.estimates
    found = [_from(name, w) for name, estimate in estimates.items() for w in estimate.warnings]
    if "monte_carlo" in estimates:
        found += notes(run.problem, run.sampling, run.experiment.scheme is not None)
        if outcome.step_bias:
            found += filter(None, [bias_warning(run, outcome.step_bias, estimates["monte_carlo"])])
    return [
        *found,
        *doubts.off_grid(run.problem, estimates),
        *doubts.disagreements(run.problem, estimates),
    ]
