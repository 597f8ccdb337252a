"""The best answer available, for a study to measure its errors from."""

from dataclasses import dataclass

from zakai.errors import ZakaiError
from zakai.estimate import Estimate
from zakai.plans.studies.findings import Subject
from zakai.plans.studies.fit import by_metric
from zakai.problem.problem import Problem
from zakai.tasks.requests import Call, Plan, Unfinished
from zakai.tasks.solvers import (
    CLOSED_FORM,
    MESH,
    SOLVERS,
    refusal,
)
from zakai.tasks.trials import Trials

PDE_TOLERANCES = {1: 1e-6, 2: 1e-4}  # by the number of states


@dataclass(frozen=True)
class Reference:
    """A solver's final figures, which stand for the truth, with their own error."""

    name: str
    final: Trials
    error: dict[str, float]  # its own, by metric


def applies(solver: str, subject: Subject) -> bool:
    return refusal(solver, subject.problem, subject.sampling, subject.batch_size) is None


def reference_for(
    subject: Subject, problem: Problem, tolerances: dict[int, float] = PDE_TOLERANCES
) -> Plan[Reference | None]:
    """`exact` where it applies, else a finely solved `pde`, else None."""
    states = len(problem.model.states)
    for name in (CLOSED_FORM, MESH)[: 1 + (states in tolerances)]:
        if not applies(name, subject):
            continue
        arguments = (tolerances[states],) if name == MESH else ()
        (answer,) = yield [Call(SOLVERS[name].entry, problem, arguments)]
        if isinstance(answer, Unfinished):
            raise answer
        if not isinstance(answer, ZakaiError):
            errors = by_metric(Trials.of(problem, [Estimate(answer.error, answer.error)], [0]))
            sizes = {metric: own.norm(own.values).item() for metric, own in errors.items()}
            return Reference(name, Trials.of(problem, [answer], [0]), sizes)
    return None
