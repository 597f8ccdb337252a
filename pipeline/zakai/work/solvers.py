"""The table of solvers."""

from dataclasses import dataclass

from zakai.errors import InputError, suggest
from zakai.experiment import Sampling
from zakai.problem.problem import Problem
from zakai.work.requests import function_named


@dataclass(frozen=True)
class Solver:
    """`entry` is solve(problem) -> Estimate, or for a solver with a `cost` in seconds a path,
    prepare(problem, sampling) -> job. `refusal` says why a problem is not for it, or None."""

    entry: str
    refusal: str
    refusal_arguments: tuple[str, ...] = ()
    cost: str | None = None


def _on_the_pde_operator(name: str, module: str) -> Solver:
    return Solver(f"zakai.pde.{module}:solve", "zakai.pde.support:refusal", (name,))


SOLVERS = {
    "monte_carlo": Solver(
        "zakai.montecarlo.job:prepare",
        "zakai.montecarlo.support:refusal",
        cost="zakai.montecarlo.support:cost",
    ),
    "pde": _on_the_pde_operator("pde", "solve"),
    "exact": Solver("zakai.exact.solve:solve", "zakai.exact.solve:refusal"),
    "basin": Solver("zakai.exact.memory.basin:solve", "zakai.exact.memory.basin:refusal"),
    "picard": _on_the_pde_operator("picard", "picard"),
    "robust": _on_the_pde_operator("robust", "robust"),
    "kushner": _on_the_pde_operator("kushner", "kushner"),
    "feynman_kac": Solver(
        "zakai.montecarlo.feynman_kac.job:prepare",
        "zakai.montecarlo.feynman_kac.support:refusal",
        cost="zakai.montecarlo.feynman_kac.support:cost",
    ),
}
MOST_STATES_FOR_DEFAULT_PDE = 2  # three take minutes, and must be asked for


def refusal(name: str, problem: Problem, sampling: Sampling, batch_size: int) -> str | None:
    solver = SOLVERS[name]
    arguments = (sampling, batch_size) if solver.cost else solver.refusal_arguments
    return function_named(solver.refusal)(problem, *arguments)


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
