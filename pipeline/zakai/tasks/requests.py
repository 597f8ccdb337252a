"""What a plan can ask for.

A plan is a generator. It yields a list of requests and is sent their answers, so it reads as
plain sequential code, yet knows nothing of where the work runs or whether a store already has it.
"""

from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

from zakai.digests import digest
from zakai.errors import ZakaiError
from zakai.experiment import Sampling
from zakai.inference.likelihood import Target
from zakai.problem.problem import Problem
from zakai.tasks.entries import IDS


@dataclass(frozen=True)
class Call:
    """One task: `function(problem, *arguments)`, for a function declared with `@task`."""

    function: Callable[..., Any]
    problem: Problem | Target
    arguments: tuple[Any, ...] = ()

    @cached_property
    def key(self) -> str:
        return digest(IDS[self.function], self.problem.key, self.arguments)


@dataclass(frozen=True)
class Paths:
    """Any number of tasks: batches of paths, whose summaries are added up.

    `prepare` is the task that makes the job. Raising `paths` keeps the key.
    """

    prepare: Callable[..., Any]
    problem: Problem
    sampling: Sampling
    paths: int
    batch_size: int
    seconds_a_path: float  # rough; sizes the tasks

    @property
    def batches(self) -> int:
        return -(-self.paths // self.batch_size)

    @cached_property
    def key(self) -> str:
        return digest(IDS[self.prepare], self.problem.key, self.sampling, self.batch_size)


class Unfinished(ZakaiError):
    """The answer, from a store that is only being read, to a request that it doesn't hold."""


Request = Call | Paths
Result = TypeVar("Result")
Plan = Generator[Sequence[Request], list[Any], Result]  # an answer may be a ZakaiError


def ask(*requests: Request) -> Plan[list[Any]]:
    """The answers, worked out side by side. Raises the first that is an error."""
    answers = yield requests
    for answer in answers:
        if isinstance(answer, ZakaiError):
            raise answer
    return answers


def together(*plans: Plan[Result]) -> Plan[list[Result]]:
    """The plans' results. They go in step, so that their requests are worked out side by side."""
    results: dict[int, Result] = {}
    answers: dict[int, Any] = dict.fromkeys(range(len(plans)))
    while answers:
        asked = {}
        for place, given in answers.items():
            try:
                asked[place] = plans[place].send(given)
            except StopIteration as stop:
                results[place] = stop.value
        every = [request for requests in asked.values() for request in requests]
        found = iter((yield every) if every else ())
        answers = {place: [next(found) for _ in requests] for place, requests in asked.items()}
    return [results[place] for place in range(len(plans))]
