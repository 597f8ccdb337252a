"""The `exact` solver: finds the family that a model belongs to, and runs its filter."""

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


def refusal(problem: Problem) -> str | None:
    """Why no exact filter applies, and the remedy."""
    method = _method(problem)
    return method if isinstance(method, str) else None


def solve(problem: Problem) -> Estimate:
    """The estimate of whichever filter in closed form applies."""
    method = _method(problem)
    if isinstance(method, str):
        raise InputError(f"solvers: exact does not apply: {method}")
    with np.errstate(all="ignore"):
        return estimate(problem, method(), "exact")


@np.errstate(all="ignore")
def pilot(problem: Problem) -> Pilot:
    """For a Volterra observation, which no path can be weighted by."""
    if reason := refusal(problem):
        raise InputError(f"solvers: no pilot run can take this model: {reason}")
    return conditioning.pilot(problem)


@np.errstate(all="ignore")
def _method(problem: Problem) -> Callable[[], Answer] | str:
    model = problem.model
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
    method = partial(kalman.solve, problem)
    if fault := nonlinearity(model):
        if not (drifts := benes.drifts(model)):
            return f"{fault}. Use monte_carlo or pde."
        method = partial(benes.solve, problem, drifts)
    if most_held(problem) * len(model.x) > kalman.MOST_HELD:
        return "too many late samples wait at once. Use monte_carlo."
    return method
