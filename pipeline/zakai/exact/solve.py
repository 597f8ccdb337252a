"""The `exact` solver: finds the family that a model belongs to, and runs its filter."""

from collections.abc import Callable
from functools import partial

import numpy as np

from zakai.errors import InputError
from zakai.estimate import Estimate
from zakai.exact import benes, kalman
from zakai.exact.linearity import nonlinearity
from zakai.exact.posterior import Answer, estimate
from zakai.exact.walk import most_held
from zakai.problem.problem import Problem


def refusal(problem: Problem) -> str | None:
    """Why no exact filter applies, and the remedy."""
    method = _method(problem)
    return method if isinstance(method, str) else None


def solve(problem: Problem) -> Estimate:
    method = _method(problem)
    if isinstance(method, str):
        raise InputError(f"solvers: exact does not apply: {method}")
    with np.errstate(all="ignore"):
        return estimate(problem, method(), "exact")


@np.errstate(all="ignore")
def _method(problem: Problem) -> Callable[[], Answer] | str:
    model = problem.model
    if model.volterra_signal or model.volterra_observation or model.coefficient_lags:
        return "the model has memory. Use monte_carlo."
    method = partial(kalman.solve, problem)
    if fault := nonlinearity(model):
        if not (drifts := benes.drifts(model)):
            return f"{fault}. Use monte_carlo or pde."
        method = partial(benes.solve, problem, drifts)
    if most_held(problem) * len(model.x) > kalman.MOST_HELD:
        return "too many late samples wait at once. Use monte_carlo."
    return method
