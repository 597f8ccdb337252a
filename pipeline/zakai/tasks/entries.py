"""The functions that workers run, each under an id that never changes.

A stored piece is named by a hash of its task's id, and an unfinished store is read by asking for
the same names again. So an id stays as it is wherever its function moves. Those of release 1.0
look like module paths, but nothing is imported by them.

The solvers are imported inside their tasks, so that only a worker that runs one loads its compiler.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

from zakai.estimate import Estimate, Pilot, ProposalTrial
from zakai.experiment import Sampling, Scheme
from zakai.problem.problem import Problem

if TYPE_CHECKING:
    from zakai.montecarlo.adjoint.job import AdjointJob
    from zakai.montecarlo.job import FilterJob

Function = TypeVar("Function", bound=Callable[..., Any])
IDS: dict[Callable[..., Any], str] = {}


def task(frozen_id: str) -> Callable[[Function], Function]:
    """Declares a function of a problem, and of plain values, that a plan may ask for."""

    def declare(function: Function) -> Function:
        IDS[function] = frozen_id
        return function

    return declare


@task("zakai.montecarlo.job:prepare")
def monte_carlo(problem: Problem, sampling: Sampling, *more: Any) -> "FilterJob":
    """The job of the `monte_carlo` solver."""
    from zakai.montecarlo.job import FilterJob

    return FilterJob(problem, sampling, *more)


@task("zakai.montecarlo.feynman_kac.job:prepare")
def feynman_kac(problem: Problem, sampling: Sampling, *more: Any) -> "AdjointJob":
    from zakai.montecarlo.adjoint.job import AdjointJob

    return AdjointJob(problem, sampling, *more)


@task("zakai.montecarlo.survey:survey")
def pilot_by_paths(problem: Problem, step: float, scheme: Scheme, *divisions: int) -> Pilot:
    """A pilot run of the particle filter."""
    from zakai.montecarlo.pilot import run_pilot

    return run_pilot(problem, step, scheme, *divisions)


@task("zakai.exact.solve:survey")
def pilot_exactly(problem: Problem) -> Pilot:
    """A pilot run by Gaussian conditioning, for a model that no path can be weighted by."""
    from zakai.exact.solve import pilot

    return pilot(problem)


@task("zakai.exact.solve:solve")
def exact(problem: Problem) -> Estimate:
    """The `exact` solver."""
    from zakai.exact.solve import solve

    return solve(problem)


@task("zakai.exact.memory.basin:solve")
def basin(problem: Problem) -> Estimate:
    from zakai.exact.memory.basin import solve

    return solve(problem)


@task("zakai.pde.solve:solve")
def pde(problem: Problem, *tolerance: float) -> Estimate:
    from zakai.pde.solvers.direct import solve

    return solve(problem, *tolerance)


@task("zakai.pde.picard:solve")
def picard(problem: Problem) -> Estimate:
    from zakai.pde.solvers.picard import solve

    return solve(problem)


@task("zakai.pde.robust:solve")
def robust(problem: Problem) -> Estimate:
    from zakai.pde.solvers.robust import solve

    return solve(problem)


@task("zakai.pde.kushner:solve")
def kushner(problem: Problem) -> Estimate:
    from zakai.pde.solvers.kushner import solve

    return solve(problem)


@task("guide trial")
def guide_trial(problem: Problem, sampling: Sampling, seeks_a_line: bool) -> ProposalTrial:
    """A guide for the particle filter, and how well it does."""
    from zakai.montecarlo.guide_trial import try_guiding

    return try_guiding(problem, sampling, seeks_a_line)
