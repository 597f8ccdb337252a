"""The plan of one fit, over all the series that share its parameters."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from zakai.errors import InputError, RunError
from zakai.fitted import Fitted, Start, listed
from zakai.inference.space import Space
from zakai.montecarlo.support import bias_order
from zakai.plans.fits import maximum, posterior
from zakai.plans.fits.checks import space_of
from zakai.plans.fits.objective import FEWEST_PATHS, Account, BudgetSpent, Objective
from zakai.plans.fits.scales import centred
from zakai.plans.fits.search import recent_height, search
from zakai.plans.fits.tuning import for_searching, guides_at, runs_at, tuned
from zakai.plans.runs import defaults
from zakai.plans.runs.outcome import Outcome
from zakai.plans.runs.run import Run
from zakai.random_streams import FIT
from zakai.tasks.requests import Plan, together
from zakai.tasks.solvers import SOLVERS, best_for_likelihood

START_SPREAD = 0.7  # of the other starts about the given one, in coordinates
MOST_TUNINGS = 3
MOST_ERROR = 2  # of the log likelihood that a search has climbed
FINAL_VARIANCE = 0.025**2  # of the log likelihood at the estimate
FINAL_SECONDS = 1
MOST_SHIFT = 0.2  # standard errors, by which the step's bias may move an estimate


def plan_fit(outcomes: Sequence[Outcome], tell: Callable[[str], None]) -> Plan[None]:
    """Gives the outcomes their `fitted`, and moves their runs to the estimate."""
    runs = [outcome.run for outcome in outcomes]
    experiment = runs[0].experiment
    assert experiment.fit is not None
    space = space_of(experiment, runs[0].problem.model)
    first = {parameter.name: parameter.origin for parameter in space.free}
    rng = np.random.default_rng([experiment.seed, FIT])
    account = Account(experiment.fit.budget, rng, tell, partial(guides_at, runs))
    objective = Objective(for_searching(runs_at(runs, first)), space, account)
    fitted = Fitted(best_for_likelihood(runs[0].solvers), dict(first))
    for outcome in outcomes:
        outcome.fitted = fitted
    try:
        yield from _check_the_start(objective, first)
        objective = yield from _searched(objective, runs, fitted, experiment.fit.starts)
        if space.has_priors:
            yield from posterior.sample(objective, fitted)
        else:
            yield from maximum.maximise(objective, fitted, first)
        if account.cut_short:
            raise BudgetSpent
    except BudgetSpent:
        fitted.warnings.append(
            f"fit.budget, {account.budget:g} seconds, ran out before the fit was done. The "
            f"estimate is the best so far. Raise it."
        )
    finally:
        fitted.evaluations, fitted.seconds = account.evaluations, account.seconds
    fitted.steps = sum(objective.likelihood.steps)
    try:
        final = runs_at(runs, fitted.estimate, _final_paths(objective))
    except InputError as error:
        raise RunError(
            f"The fit ended at {listed(fitted.estimate)}, where no run can be made: {error}"
        ) from None
    for outcome, run in zip(outcomes, final, strict=True):
        outcome.run = run
    tell("filtering at the estimate")


def conclude(outcomes: Sequence[Outcome]) -> None:
    """Takes the likelihood from the runs at the estimate, and gives them the fit's verdict."""
    fitted = outcomes[0].fitted
    if fitted is None:
        return
    estimates = [
        found for o in outcomes if (found := o.estimates.get(fitted.solver)) and not o.error
    ]
    if len(estimates) == len(outcomes):
        fitted.log_likelihood = sum(float(e.value.log_mass[-1]) for e in estimates)
        errors = [e.error.log_mass[-1] for e in estimates]
        fitted.log_likelihood_error = float(SOLVERS[fitted.solver].error_of_a_sum(errors))
        if not all(estimate.reliable for estimate in estimates):
            fitted.warnings.append(
                f"{fitted.solver} is not reliable at the estimate, and so the fit is not. See "
                f"its own warning."
            )
        elif SOLVERS[fitted.solver].cost:
            _check_the_step(outcomes, fitted)
    for outcome in outcomes:
        outcome.warnings += [f"fit: {text}" for text in (*fitted.warnings, *fitted.notes)]
        for name, estimate in outcome.estimates.items():
            outcome.estimates[name] = dataclasses.replace(
                estimate, warnings=(*estimate.warnings, *fitted.warnings)
            )


def _final_paths(objective: Objective) -> int | None:
    """Enough for a precise log likelihood, and a run's default where that is cheap."""
    if not objective.noisy:
        return None
    cheap = defaults.PATHS * FINAL_SECONDS / objective.likelihood.seconds(defaults.PATHS)
    wanted = max(objective.account.roughness / FINAL_VARIANCE, cheap, defaults.PATHS / 16)
    return min(2 ** math.ceil(math.log2(wanted)), defaults.PATHS)


def _check_the_start(objective: Objective, first: dict[str, float]) -> Plan[None]:
    there = objective.over(Space((), first))
    for paths in (FEWEST_PATHS, 2**12, 2**16) if objective.noisy else (0,):
        if np.isfinite((yield from there.at([np.zeros(0)], paths))).all():
            return
    raise InputError(
        f"fit: the likelihood is zero at the start, {listed(first)}: the model can't give this "
        "record there, or its states blow up. Start from values that could, in model.params "
        "or fit.start."
    )


def _searched(objective: Objective, runs: list[Run], fitted: Fitted, count: int) -> Plan[Objective]:
    """Searches from every start. Returns the objective, tuned and centred where the best ended."""
    account = objective.account
    account.tell("searching")
    objective = yield from centred(objective, fitted.estimate)
    starts = START_SPREAD * account.rng.standard_normal((count, len(objective.space)))
    starts[0] = 0
    found = yield from together(*(search(objective, start) for start in starts))
    fitted.starts = [Start(*each, objective.noisy) for each in found]
    for _ in range(MOST_TUNINGS * objective.noisy):
        fitted.estimate |= _best(fitted.starts)
        before, objective = objective, (yield from tuned(objective, runs, fitted.estimate))
        if not (yield from _misled(before, objective, fitted.estimate)):
            break
        again = (
            search(objective, objective.space.point(s.values), spread=0.1) for s in fitted.starts
        )
        for start, each in zip(fitted.starts, (yield from together(*again)), strict=True):
            start.values, start.trace = each.values, np.append(start.trace, each.trace)
    fitted.estimate |= _best(fitted.starts)
    return (yield from centred(objective, fitted.estimate))


def _best(starts: list[Start]) -> dict[str, float]:
    return max(starts, key=lambda start: recent_height(start.trace)).values


def _misled(searched: Objective, better: Objective, values: dict[str, float]) -> Plan[bool]:
    """Whether the searches had far too long a step, or paths that could not follow the record."""
    if better.likelihood.key == searched.likelihood.key:
        return False
    point = better.space.point(values)
    trials = (each.at([point] * (1 + 5 * each.noisy), 2**10) for each in (searched, better))
    old, new = yield from together(*trials)
    return not abs(np.median(old) - np.median(new)) < MOST_ERROR + len(better.space) / 2


def _check_the_step(outcomes: Sequence[Outcome], fitted: Fitted) -> None:
    """A bias of the log likelihood moves the maximum by its change over a standard error. It grows
    about as the square of a rate."""
    biases = np.array(
        [(o.step_bias.value[0], o.step_bias.error[0]) for o in outcomes if o.step_bias]
    ).reshape(-1, 2)
    run, steps = outcomes[0].run, sum(outcome.run.step_counts.sum() for outcome in outcomes)
    bias = max(abs(biases[:, 0].sum()) - 2 * float(np.linalg.norm(biases[:, 1])), 0)
    bias *= (steps / fitted.steps) ** bias_order(run.problem, run.sampling.scheme)
    shares = [
        error / max(abs(fitted.estimate[name]), error)
        for name, error in fitted.standard_error.items()
    ]
    if 2 * bias * max(shares, default=0) > MOST_SHIFT:
        fitted.warnings.append(
            f"The step biases the log likelihood at the estimate by {bias:.2g}, which may move it. "
            f"Lower time.step to {run.longest_step / 4:.2g}."
        )
