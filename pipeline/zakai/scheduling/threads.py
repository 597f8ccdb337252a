"""Tasks in this process, until worker processes would be worth their start.

The particle filter's loop runs without Python's lock, so threads share it out at no cost. Work that
holds that lock, such as a fit or a long sweep, leaves cores idle. Once the time lost in that way is
what a cluster takes to start, the rest goes to one. So does work that is known to be long.
"""

import contextlib
import queue
import threading
import time
from collections.abc import Callable

from zakai import provenance
from zakai.errors import ZakaiError
from zakai.inference.likelihood import Target
from zakai.problem.problem import Problem
from zakai.scheduling.scheduler import Workers
from zakai.scheduling.task import Task, perform
from zakai.store.location import Location
from zakai.store.pieces import Piece

START_SECONDS = 3.0  # of a local cluster, with its workers' imports
TASKS_A_CORE = 2  # in flight


class ThreadsFirst(contextlib.ExitStack):
    """Runs tasks on a thread a core, and then on `processes` if it pays."""

    def __init__(self, location: Location, processes: Callable[[], Workers]) -> None:
        from dask.system import CPU_COUNT  # which heeds affinity and cgroups

        super().__init__()
        self._location, self._start_processes = location, processes
        self._processes: Workers | None = None
        self._waiting: queue.SimpleQueue = queue.SimpleQueue()
        self._done: queue.SimpleQueue = queue.SimpleQueue()
        self._in_flight, self._lost_seconds, self._clocks = 0, 0.0, _clocks()
        self._has_ended, self.cores = False, CPU_COUNT
        self._threads: list[threading.Thread] = []
        self.callback(self._end)

    @property
    def capacity(self) -> int:
        return self._processes.capacity if self._processes else TASKS_A_CORE * self.cores

    def submit(self, task: Task, problem: Problem | Target) -> None:
        self._count_lost_time()
        is_long = task.whole_seconds * (1 - 1 / self.cores) > 4 * START_SECONDS
        if self._processes is None and (is_long or self._lost_seconds > START_SECONDS):
            self._processes = self._start_processes()
        if self._processes:
            self._processes.submit(task, problem)
            return
        self._in_flight += 1
        self._waiting.put((task, problem))
        if len(self._threads) < min(self._in_flight, self.cores):
            # A daemon, so that Ctrl-C need not wait for its task.
            self._threads.append(threading.Thread(target=self._work, daemon=True))
            self._threads[-1].start()

    def next_done(self) -> tuple[Task, Piece | ZakaiError]:
        if self._processes and not self._in_flight:
            return self._processes.next_done()
        task, result = self._done.get()
        self._count_lost_time()
        self._in_flight -= 1
        if not isinstance(result, Piece | ZakaiError):
            raise result
        return task, result

    def _count_lost_time(self) -> None:
        before, self._clocks = self._clocks, _clocks()
        wall, used = (now - then for now, then in zip(self._clocks, before, strict=True))
        if (wanted := min(self._in_flight, self.cores)) > 1:
            self._lost_seconds += wall - used / wanted

    def _work(self) -> None:
        while (item := self._waiting.get()) and not self._has_ended:
            task, problem = item
            try:
                self._done.put((task, perform(task, problem, self._location, provenance.build())))
            except BaseException as error:  # or the command would wait for ever
                self._done.put((task, error))

    def _end(self) -> None:
        self._has_ended = True
        for _ in self._threads:
            self._waiting.put(None)


def _clocks() -> tuple[float, float]:
    return time.monotonic(), time.process_time()
