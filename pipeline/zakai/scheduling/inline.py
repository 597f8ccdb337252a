"""Tasks in this thread, with no Dask."""

import contextlib
import os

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


def one_blas_thread() -> contextlib.AbstractContextManager:
    """As Dask's workers have. With more, a sum's order and so its last bits could differ."""
    if os.environ.get("OPENBLAS_NUM_THREADS") == "1":  # as the command sets it
        return contextlib.nullcontext()
    import scipy.linalg  # noqa: F401 (only libraries that are loaded can be limited)
    from threadpoolctl import threadpool_limits

    return threadpool_limits(1, "blas")
