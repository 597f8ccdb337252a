"""The table of solvers."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from zakai.errors import InputError, suggest
from zakai.exact import solve as exact
from zakai.exact.memory import basin
from zakai.experiment import Sampling
from zakai.montecarlo import support as monte_carlo
from zakai.montecarlo.feynman_kac import support as feynman_kac
from zakai.pde import support as pde
from zakai.problem.problem import Problem
from zakai.work import tasks


@dataclass(frozen=True)
class Solver:
    """`entry` is solve(problem) -> Estimate, or for a solver with a `cost` in seconds a path,
    prepare(problem, sampling) -> job. `refusal` says why a problem is not for it, or None."""

    entry: Callable[..., Any]
    refusal: Callable[..., str | None]
    cost: Callable[[Problem, Sampling], float] | None = None
    probes_density: bool = False  # whether its density is smooth enough to show the step's bias
    authority: int = 0  # of two solvers that disagree, the one with more is believed

    def seconds_a_path(self, problem: Problem, sampling: Sampling) -> float:
        assert self.cost is not None
        return self.cost(problem, sampling)


SOLVERS = {
    "monte_carlo": Solver(tasks.monte_carlo, monte_carlo.refusal, monte_carlo.cost),
    "pde": Solver(tasks.pde, pde.refusal),
    "exact": Solver(tasks.exact, exact.refusal, authority=1),
    "basin": Solver(tasks.basin, basin.refusal),
    "picard": Solver(tasks.picard, partial(pde.refusal, solver="picard")),
    "robust": Solver(tasks.robust, partial(pde.refusal, solver="robust")),
    "kushner": Solver(tasks.kushner, partial(pde.refusal, solver="kushner")),
    "feynman_kac": Solver(
        tasks.feynman_kac, feynman_kac.refusal, feynman_kac.cost, probes_density=True
    ),
}
MOST_STATES_FOR_DEFAULT_PDE = 2  # three take minutes, and must be asked for


def refusal(name: str, problem: Problem, sampling: Sampling, batch_size: int) -> str | None:
    solver = SOLVERS[name]
    return solver.refusal(problem, sampling, batch_size) if solver.cost else solver.refusal(problem)


def choose_solvers(
    asked: tuple[str, ...] | None, problem: Problem, sampling: Sampling, batch_size: int
) -> tuple[str, ...]:
    """Those asked for, or else Monte Carlo and the references that apply."""
    for name in asked or ():
        if name not in SOLVERS:
            raise InputError(f"solvers: '{name}' is unknown. {suggest(name, SOLVERS)}")
        if reason := refusal(name, problem, sampling, batch_size):
            raise InputError(f"solvers: {name} can't take this problem: {reason}")
    if asked:
        return asked
    model = problem.model
    offered = {
        "monte_carlo": True,
        "pde": len(model.states) <= MOST_STATES_FOR_DEFAULT_PDE,
        "exact": True,
        "basin": model.volterra_signal or model.volterra_observation,
    }
    reasons = {
        name: refusal(name, problem, sampling, batch_size) for name in offered if offered[name]
    }
    chosen = tuple(name for name, reason in reasons.items() if reason is None)
    # Only a Volterra observation rules Monte Carlo out for good; any other cause has a remedy.
    if not chosen or (reasons["monte_carlo"] and not model.volterra_observation):
        name = "exact" if model.volterra_observation else "monte_carlo"
        raise InputError(f"solvers: {name} can't take this problem: {reasons[name]}")
    return chosen
