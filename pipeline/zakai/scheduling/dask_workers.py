"""Tasks on a Dask cluster."""

import contextlib
import functools
import pickle
import queue
import time
import uuid
from collections import Counter
from collections.abc import Callable
from concurrent.futures import CancelledError
from typing import Any

from zakai import provenance
from zakai.errors import InputError, RunError, ZakaiError
from zakai.experiment import Cluster
from zakai.inference.likelihood import Target
from zakai.problem.problem import Problem
from zakai.scheduling.task import Halt, Task, perform, worker_fault
from zakai.store.location import Location
from zakai.store.pieces import Piece

TASKS_A_CORE = 4  # in flight
ROWS_SENT_WITH_EACH_TASK = 2000  # a longer record goes to the scheduler once
RECOUNT_SECONDS = 5


class DaskWorkers(contextlib.ExitStack):
    """The cluster starts with the first task, so a command with nothing to do starts none."""

    def __init__(
        self, location: Location, cluster: Cluster, client: Any, say: Callable[[str], None]
    ) -> None:
        super().__init__()
        self._location, self._cluster, self._client, self._say = location, cluster, client, say
        self._ready, self._cores, self._counted_at = False, 1, 0.0
        self._done: queue.SimpleQueue = queue.SimpleQueue()
        self._in_flight: dict[str, tuple[Any, Task, str]] = {}
        self._sent: dict[str, Any] = {}  # long problems, by key
        self._users: Counter[str] = Counter()
        self._command = uuid.uuid4().hex[:8]  # keeps Dask from answering with an earlier result

    @property
    def cores(self) -> int:
        if self._ready and time.monotonic() - self._counted_at > RECOUNT_SECONDS:
            self._counted_at = time.monotonic()
            with contextlib.suppress(OSError):
                self._cores = max(1, sum(self._client.nthreads().values()))
        cluster = self._cluster
        return max(self._cores, (cluster.max_workers or cluster.workers or 1) * cluster.cores)

    @property
    def capacity(self) -> int:
        return TASKS_A_CORE * self.cores

    def submit(self, task: Task, problem: Problem | Target) -> None:
        if not self._ready:
            self._start()
        # Dask's adaptive scaling learns how long tasks take from the key's first word.
        key = f"{task.function.__name__}-{self._command}{task.name.replace('.', '-')}"
        # As a partial, so that Dask doesn't search our dataclasses for futures.
        work = functools.partial(perform, task, location=self._location, build=provenance.build())
        future = self._client.submit(work, self._shipped(problem), key=key)
        self._in_flight[key] = future, task, problem.key
        self._users[problem.key] += 1
        future.add_done_callback(self._done.put)

    def next_done(self) -> tuple[Task, Piece | ZakaiError]:
        from distributed import KilledWorker

        future, task, problem = self._in_flight.pop(self._next_key())
        self._users[problem] -= 1
        if not self._users[problem]:
            self._sent.pop(problem, None)
        try:
            return task, future.result()
        except KilledWorker:
            return task, RunError(
                "One task ended several workers in turn, most likely by using up their memory. "
                "Lower batch_size or give them more, and run the same command again."
            )
        except (CancelledError, OSError):
            raise _lost() from None

    def _next_key(self) -> str:
        while True:
            with contextlib.suppress(queue.Empty):
                return self._done.get(timeout=1).key
            if self._client.status not in ("running", "connecting"):
                raise _lost()

    def _shipped(self, problem: Problem | Target) -> Any:
        if problem.size <= ROWS_SENT_WITH_EACH_TASK:
            return problem
        if problem.key not in self._sent:
            # A task and not scattered data, so that it is made again if its worker is lost.
            key = f"problem-{self._command}{problem.key}"
            self._sent[problem.key] = self._client.submit(
                pickle.loads, pickle.dumps(problem), key=key
            )
        return self._sent[problem.key]

    def _start(self) -> None:
        from zakai.scheduling.clusters import connected

        if self._client is None:
            self._client = self.enter_context(connected(self._cluster))
        self.callback(self._cancel)
        if not self._client.nthreads():
            self._say("Waiting for a worker to join.")
            self._wait_for_a_worker()
        self._check_workers()
        self._ready = True

    def _wait_for_a_worker(self) -> None:
        # An adaptive cluster at size zero starts a worker only once a task waits for it.
        waiting = self._client.submit(int, key=f"wake-{self._command}")
        try:
            waiting.result(timeout=self._cluster.timeout)
        except TimeoutError:
            raise InputError(
                f"cluster: no worker joined in {self._cluster.timeout:g} s. Start some, or raise "
                "cluster.timeout."
            ) from None

    def _check_workers(self) -> None:
        faults = self._client.run(
            worker_fault, self._location, provenance.build(), on_error="return"
        )
        for address, fault in faults.items():
            if isinstance(fault, ImportError | AttributeError):
                fault = f"can't import zakai {provenance.build()} ({fault}). Install it there."
            if isinstance(fault, str):
                raise InputError(f"cluster: the worker at {address} {fault}")

    def _cancel(self) -> None:
        with contextlib.suppress(Exception):  # the scheduler may be what was lost
            self._client.cancel([future for future, *_ in self._in_flight.values()])


def _lost() -> Halt:
    return Halt("The scheduler was lost. What was finished is kept: run the same command again.")
