"""The table of solvers: what each takes, and the part that it plays in a run.

Other code asks a solver for its properties, or names one by its part, and never by its spelling.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from zakai.errors import InputError, suggest
from zakai.estimate import Array
from zakai.exact import solve as exact
from zakai.exact.memory import basin
from zakai.experiment import Sampling
from zakai.montecarlo import support as monte_carlo
from zakai.montecarlo.adjoint import support as adjoint
from zakai.pde import support as pde
from zakai.problem.features import Feature, features_of
from zakai.problem.problem import Problem
from zakai.tasks import entries

PARTICLE_FILTER, MESH, CLOSED_FORM = "monte_carlo", "pde", "exact"
BACKWARD_PATHS, PRINTED_FILTER = "feynman_kac", "basin"
MOST_STATES_FOR_DEFAULT_PDE = 2  # three take minutes, and must be asked for


@dataclass(frozen=True)
class Solver:
    """`entry` is solve(problem) -> Estimate, or for a solver with a `cost` in seconds a path,
    prepare(problem, sampling) -> job.

    `limits` says why a problem with only the features that it `takes` is still not for it, or None.
    A solver with a cost is also given the sampling and the batch size there.
    """

    entry: Callable[..., Any]
    takes: frozenset[Feature]
    limits: Callable[..., str | None]
    cost: Callable[[Problem, Sampling], float] | None = None
    authority: int = 0  # of two solvers that disagree, the one with more is believed
    # Why it can't smooth a problem that it can filter, or None.
    smoothing_limits: Callable[[Problem], str | None] = lambda _problem: "it has no smoother"
    likelihood_error: float | None = None  # its usual one, if a fit may use this solver

    def seconds_a_path(self, problem: Problem, sampling: Sampling) -> float:
        assert self.cost is not None
        return self.cost(problem, sampling)

    def error_of_a_sum(self, errors: ArrayLike) -> Array:
        """Over the last axis, of the series. Only the errors of sampling are independent."""
        return np.linalg.norm(errors, 2 if self.cost else 1, axis=-1)


F = Feature
_FEEDBACK = {F.SIGNAL_FEEDBACK, F.CHANNEL_FEEDBACK}
_LOOKING_BACK = {F.LATE_SAMPLES, F.LAGGED_ESTIMATES}
_DIFFUSIONS = frozenset(
    {F.SHARED_NOISE, *_FEEDBACK, F.CLOCK, F.MIXTURE_START, F.CORRELATED_START, F.INPUTS}
)
_AT_KNOWN_TIMES = {F.MAP, F.DOSES, F.RESETS}
_ON_A_MESH = _DIFFUSIONS | {F.POINT_START, F.JUMPS, F.LAGGED_ESTIMATES}
_VOLTERRA = {F.VOLTERRA_SIGNAL, F.VOLTERRA_OBSERVATION}
SOLVERS = {
    PARTICLE_FILTER: Solver(
        entries.monte_carlo,
        _ON_A_MESH
        | _AT_KNOWN_TIMES
        | _LOOKING_BACK
        | {F.BOUNDS, F.LAGGED_COEFFICIENT, F.VOLTERRA_SIGNAL},
        monte_carlo.refusal,
        monte_carlo.cost,
        likelihood_error=0.0,
        smoothing_limits=lambda _problem: None,
    ),
    MESH: Solver(
        entries.pde,
        _ON_A_MESH | _AT_KNOWN_TIMES | {F.BOUNDS},
        pde.refusal,
        likelihood_error=1e-4,
        smoothing_limits=lambda _problem: None,
    ),
    CLOSED_FORM: Solver(
        entries.exact,
        _ON_A_MESH | _AT_KNOWN_TIMES | _LOOKING_BACK | _VOLTERRA | {F.NOISELESS_SAMPLES},
        exact.refusal,
        authority=1,
        likelihood_error=1e-12,
        smoothing_limits=exact.smoothing_refusal,
    ),
    PRINTED_FILTER: Solver(
        entries.basin,
        frozenset({F.CLOCK, F.POINT_START, *_LOOKING_BACK, *_VOLTERRA}),
        basin.refusal,
    ),
    "picard": Solver(entries.picard, _ON_A_MESH - {F.SHARED_NOISE}, pde.refusal),
    "robust": Solver(
        entries.robust,
        frozenset(
            {
                F.SIGNAL_FEEDBACK,
                F.POINT_START,
                F.MIXTURE_START,
                F.CORRELATED_START,
                F.LAGGED_ESTIMATES,
            }
        ),
        pde.gauge_refusal,
    ),
    "kushner": Solver(entries.kushner, _ON_A_MESH, pde.refusal),
    BACKWARD_PATHS: Solver(entries.feynman_kac, _DIFFUSIONS, adjoint.refusal, adjoint.cost),
}


def refusal(name: str, problem: Problem, sampling: Sampling, batch_size: int) -> str | None:
    """Why a solver can't take a problem, with the remedy; or None if it can."""
    solver, features = SOLVERS[name], features_of(problem.model)
    if lacking := [feature.value for feature in features if feature not in solver.takes]:
        able = [
            other
            for other in (PARTICLE_FILTER, MESH, CLOSED_FORM)
            if other != name
            and SOLVERS[other].takes.issuperset(features)
            and not refusal(other, problem, sampling, batch_size)
        ]
        remedy = f"Use {' or '.join(able)}" if able else "No solver takes this model as it is"
        return f"the model has {' and '.join(lacking)}. {remedy}."
    return solver.limits(problem, sampling, batch_size) if solver.cost else solver.limits(problem)


def choose_solvers(
    asked: tuple[str, ...] | None,
    problem: Problem,
    sampling: Sampling,
    batch_size: int,
    smooth: bool = False,
) -> tuple[str, ...]:
    """Those asked for, or else Monte Carlo and the references that apply."""
    model = problem.model
    # Only these rule Monte Carlo out for good; any other cause has a remedy.
    needs_closed_form = model.volterra_observation or model.noiseless_samples
    for name in asked or [CLOSED_FORM if needs_closed_form else PARTICLE_FILTER]:
        if name not in SOLVERS:
            raise InputError(f"solvers: '{name}' is unknown. {suggest(name, SOLVERS)}")
        if reason := refusal(name, problem, sampling, batch_size):
            raise InputError(f"solvers: {name} can't take this problem: {reason}")
        if smooth and (reason := SOLVERS[name].smoothing_limits(problem)):
            raise InputError(
                f"smooth: {name} can't smooth this problem: {reason}. Leave one of them out."
            )
    offered = {
        PARTICLE_FILTER: True,
        MESH: len(model.states) <= MOST_STATES_FOR_DEFAULT_PDE,
        CLOSED_FORM: True,
        PRINTED_FILTER: model.volterra_signal or model.volterra_observation,
    }
    return asked or tuple(
        name
        for name in offered
        if offered[name] and not refusal(name, problem, sampling, batch_size)
    )


def best_for_likelihood(names: tuple[str, ...]) -> str:
    """The one of these that a fit uses. A mesh is the slowest."""
    for name in (CLOSED_FORM, PARTICLE_FILTER, MESH):
        if name in names:
            return name
    raise InputError(
        f"solvers: a fit needs {CLOSED_FORM}, {PARTICLE_FILTER} or {MESH}. Add one, or leave "
        f"solvers out."
    )
