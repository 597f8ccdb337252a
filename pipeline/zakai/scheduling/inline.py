"""Tasks in this thread, with no Dask."""

from zakai import provenance
from zakai.errors import ZakaiError
from zakai.inference.likelihood import Target
from zakai.problem.problem import Problem
from zakai.scheduling.task import Task, perform
from zakai.store.location import Location
from zakai.store.pieces import Piece


class InlineWorkers:
    """Runs each task in the calling thread, one at a time."""

    cores = capacity = 1

    def __init__(self, location: Location) -> None:
        self._location = location

    def submit(self, task: Task, problem: Problem | Target) -> None:
        self._next = task, problem

    def next_done(self) -> tuple[Task, Piece | ZakaiError]:
        return self._next[0], perform(*self._next, self._location, provenance.build())
