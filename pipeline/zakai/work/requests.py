"""What a plan can ask for.

A plan is a generator. It yields a list of requests and is sent their answers, so it reads as
plain sequential code, yet knows nothing of where the work runs or whether a store already has it.
"""

import importlib
from collections.abc import Generator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

from zakai.errors import ZakaiError
from zakai.experiment import Sampling, digest
from zakai.problem.problem import Problem


@dataclass(frozen=True)
class Call:
    """One task: `function(problem, *arguments)`.

    The function is named, as "module:name", so that only the worker imports its libraries.
    """

    function: str
    problem: Problem
    arguments: tuple[Any, ...] = ()

    @cached_property
    def key(self) -> str:
        return digest(self.function, self.problem.key, self.arguments)


@dataclass(frozen=True)
class Paths:
    """Any number of tasks: batches of paths, whose summaries are added up.

    `prepare` names the function that makes the job. Raising `paths` keeps the key.
    """

    prepare: str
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
        return digest(self.prepare, self.problem.key, self.sampling, self.batch_size)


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


def function_named(name: str) -> Any:
    module, _, attribute = name.partition(":")
    return getattr(importlib.import_module(module), attribute)
