"""The `exact` solver: finds the family that a model belongs to, and runs its filter."""

import dataclasses
from collections.abc import Callable
from functools import partial

import numpy as np

from zakai.errors import InputError
from zakai.estimate import Estimate, Pilot
from zakai.exact import benes, kalman, wonham
from zakai.exact.chain import chain_of
from zakai.exact.linearity import nonlinearity
from zakai.exact.memory import conditioning, volterra
from zakai.exact.posterior import Answer, estimate
from zakai.exact.walk import most_held
from zakai.problem.problem import Problem

MOST_ROWS_WITH_MEMORY = 500  # each row read costs as much as a block of cells


def refusal(problem: Problem) -> str | None:
    """Why no exact filter applies, and the remedy."""
    method = _method(problem)
    return method if isinstance(method, str) else None


def smoothing_refusal(problem: Problem) -> str | None:
    """Why the filter that applies has no smoother."""
    model = problem.model
    if (
        model.volterra_signal
        or model.volterra_observation
        or any(m.origins for m in problem.timeline.measurements)
    ):
        return "the model has memory or late samples"
    return (
        "Beneš's filter has no smoother here" if not model.jumps and nonlinearity(model) else None
    )


def solve(problem: Problem) -> Estimate:
    """The estimate of whichever filter in closed form applies."""
    found = _solved(dataclasses.replace(problem, smooth=False) if problem.smooth else problem)
    model = problem.model
    if not problem.every_row:
        return found
    if (model.volterra_signal or model.volterra_observation) and len(
        problem.rows
    ) > MOST_ROWS_WITH_MEMORY:
        note = (
            f"exact gives `filtered` for a model with memory on up to {MOST_ROWS_WITH_MEMORY} rows."
        )
        return dataclasses.replace(found, notes=(*found.notes, note))
    times, blank = np.union1d(problem.rows, problem.end), dataclasses.replace(model, estimates={})
    at_rows = dataclasses.replace(problem, model=blank, snapshots=times, grid=())
    filtered, smoothed = _solved(dataclasses.replace(at_rows, smooth=False)), None
    if problem.smooth and not smoothing_refusal(problem):
        smoothed = _solved(at_rows)
    warnings = found.warnings or filtered.warnings or (smoothed.warnings if smoothed else ())
    return dataclasses.replace(found, warnings=warnings, filtered=filtered, smoothed=smoothed)


@np.errstate(all="ignore")
def log_mass(problem: Problem) -> float:
    """At the last snapshot, with no error: for a fit, which asks for thousands."""
    return float(_answer(problem, wants_errors=False).best.log_mass[-1])


@np.errstate(all="ignore")
def _solved(problem: Problem) -> Estimate:
    return estimate(problem, _answer(problem, wants_errors=True), "exact")


def _answer(problem: Problem, wants_errors: bool) -> Answer:
    method = _method(problem, wants_errors)
    if isinstance(method, str):
        raise InputError(f"solvers: exact does not apply: {method}")
    return method()


@np.errstate(all="ignore")
def pilot(problem: Problem) -> Pilot:
    """For a Volterra observation, which no path can be weighted by."""
    if reason := refusal(problem):
        raise InputError(f"solvers: no pilot run can take this model: {reason}")
    return conditioning.pilot(problem)


@np.errstate(all="ignore")
def _method(problem: Problem, wants_errors: bool = True) -> Callable[[], Answer] | str:
    model = problem.model
    if model.noiseless_samples and (
        model.volterra_signal or model.volterra_observation or nonlinearity(model)
    ):
        return "a sample with no noise needs a linear model with no memory. Give it a small spread."
    if model.volterra_signal or model.volterra_observation:
        if fault := volterra.fault(model):
            instead = (
                "Rewrite the observation's memory as further states"
                if model.volterra_observation
                else "Use monte_carlo"
            )
            return f"the model has memory, and {fault}. {instead}."
        if (share := conditioning.work(problem, 1) / conditioning.MOST_WORK) > 1:
            return volterra.too_large(problem, share)
        return partial(conditioning.solve, problem)
    if model.jumps:
        chain = chain_of(problem)
        if isinstance(chain, str):
            return f"{chain}. Use monte_carlo or pde."
        return partial(wonham.solve, problem, chain)
    method = partial(kalman.solve, problem, measures_round_off=wants_errors)
    if fault := nonlinearity(model):
        if not (drifts := benes.drifts(model)):
            return f"{fault}. Use monte_carlo or pde."
        method = partial(benes.solve, problem, drifts)
    if most_held(problem) * len(model.x) > kalman.MOST_HELD:
        return "too many late samples wait at once. Use monte_carlo."
    return method
