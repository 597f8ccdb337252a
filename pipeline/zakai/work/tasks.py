"""The functions that workers run, each under an id that never changes.

A stored piece is named by a hash of its task's id, and an unfinished store is read by asking for
the same names again. So an id stays as it is wherever its function moves. Those of release 1.0
look like module paths, but nothing is imported by them.

The solvers are imported inside their tasks, so that only a worker that runs one loads its compiler.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

from zakai.estimate import Estimate, Survey
from zakai.experiment import Sampling, Scheme
from zakai.problem.problem import Problem

if TYPE_CHECKING:
    from zakai.montecarlo.feynman_kac.job import Job as BackwardJob
    from zakai.montecarlo.job import Job

Function = TypeVar("Function", bound=Callable[..., Any])
IDS: dict[Callable[..., Any], str] = {}


def task(frozen_id: str) -> Callable[[Function], Function]:
    """Declares a function of a problem, and of plain values, that a plan may ask for."""

    def declare(function: Function) -> Function:
        IDS[function] = frozen_id
        return function

    return declare


@task("zakai.montecarlo.job:prepare")
def monte_carlo(problem: Problem, sampling: Sampling, *more: Any) -> "Job":
    from zakai.montecarlo.job import Job

    return Job(problem, sampling, *more)


@task("zakai.montecarlo.feynman_kac.job:prepare")
def feynman_kac(problem: Problem, sampling: Sampling, *more: Any) -> "BackwardJob":
    from zakai.montecarlo.feynman_kac.job import Job

    return Job(problem, sampling, *more)


@task("zakai.montecarlo.survey:survey")
def survey_by_paths(problem: Problem, step: float, scheme: Scheme, *divisions: int) -> Survey:
    from zakai.montecarlo.survey import survey

    return survey(problem, step, scheme, *divisions)


@task("zakai.exact.solve:survey")
def survey_exactly(problem: Problem) -> Survey:
    from zakai.exact.solve import survey

    return survey(problem)


@task("zakai.exact.solve:solve")
def exact(problem: Problem) -> Estimate:
    from zakai.exact.solve import solve

    return solve(problem)


@task("zakai.exact.memory.basin:solve")
def basin(problem: Problem) -> Estimate:
    from zakai.exact.memory.basin import solve

    return solve(problem)


@task("zakai.pde.solve:solve")
def pde(problem: Problem, *tolerance: float) -> Estimate:
    from zakai.pde.solve import solve

    return solve(problem, *tolerance)


@task("zakai.pde.picard:solve")
def picard(problem: Problem) -> Estimate:
    from zakai.pde.picard import solve

    return solve(problem)


@task("zakai.pde.robust:solve")
def robust(problem: Problem) -> Estimate:
    from zakai.pde.robust import solve

    return solve(problem)


@task("zakai.pde.kushner:solve")
def kushner(problem: Problem) -> Estimate:
    from zakai.pde.kushner import solve

    return solve(problem)
