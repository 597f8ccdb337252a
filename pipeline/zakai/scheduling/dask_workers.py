"""Tasks on a Dask cluster."""

import contextlib
import functools
import pickle
import queue
import uuid
from collections import Counter, deque
from concurrent.futures import CancelledError
from dataclasses import dataclass
from typing import Any

from zakai import provenance
from zakai.errors import Halt, InputError, RunError, ZakaiError
from zakai.experiment import Cluster
from zakai.inference.likelihood import Target
from zakai.problem.problem import Problem
from zakai.scheduling.scheduler import Watcher
from zakai.scheduling.task import Task, perform, worker_fault
from zakai.scheduling.vigil import KEPT, LOOK_SECONDS, NoWorker, Vigil, scheduler_lost
from zakai.store.location import Location
from zakai.store.pieces import Piece

TASKS_A_CORE = 4  # in flight
ROWS_SENT_WITH_EACH_TASK = 2000  # a longer record goes to the scheduler once
MOST_BLAMES = 3
LOCAL_TIMEOUT = 120  # seconds without a worker, which its nanny should have started again


@dataclass
class _Sent:
    """A task in flight."""

    task: Task
    problem: Problem | Target
    future: Any = None
    blames: int = 0  # the times that Dask has given it up, for the workers that died under it


class DaskWorkers(contextlib.ExitStack):
    """The cluster starts with the first task, so a command with nothing to do starts none."""

    def __init__(self, location: Location, cluster: Cluster, client: Any, watcher: Watcher) -> None:
        super().__init__()
        self._location, self._cluster, self._client = location, cluster, client
        self._watcher = watcher
        self._vigil: Vigil | None = None
        self._done: queue.SimpleQueue = queue.SimpleQueue()
        self._in_flight: dict[str, _Sent] = {}
        self._suspects: deque[_Sent] = deque()  # only the first is in flight
        self._problems: dict[str, Any] = {}  # the futures of long ones, by key
        self._users: Counter[str] = Counter()
        self._command = uuid.uuid4().hex[:8]  # keeps Dask from answering with an earlier result

    @property
    def cores(self) -> int:
        cluster = self._cluster
        planned = (cluster.max_workers or cluster.workers or 1) * (cluster.cores or 1)
        return self._vigil.cores if self._vigil else planned

    @property
    def capacity(self) -> int:
        return TASKS_A_CORE * self.cores

    def submit(self, task: Task, problem: Problem | Target) -> None:
        if not self._vigil:
            self._start()
        self._users[problem.key] += 1
        self._send(_Sent(task, problem))

    def next_done(self) -> tuple[Task, Piece | ZakaiError]:
        while True:
            sent = self._in_flight.pop(self._next_future().key)
            result = self._result(sent)
            self._retry(sent, is_settled=result is not None)
            if result is not None:
                self._users[sent.problem.key] -= 1
                if not self._users[sent.problem.key]:
                    self._problems.pop(sent.problem.key, None)
                return sent.task, result

    def _send(self, sent: _Sent) -> None:
        task = sent.task
        # Dask's adaptive scaling learns how long tasks take from the key's first word.
        key = f"{task.function.__name__}-{self._command}{sent.blames}{task.name.replace('.', '-')}"
        # As a partial, so that Dask doesn't search our dataclasses for futures.
        work = functools.partial(perform, task, location=self._location, build=provenance.build())
        try:
            problem = self._shipped(sent.problem)
            sent.future = self._client.submit(work, problem, key=key, priority=sent.blames)
        except Exception:
            if self._client.status != "running":
                raise scheduler_lost() from None
            raise
        self._in_flight[key] = sent
        sent.future.add_done_callback(self._done.put)

    def _result(self, sent: _Sent) -> Piece | ZakaiError | None:
        """None if the task is to be tried again."""
        from distributed import KilledWorker

        assert self._vigil
        try:
            result = self._fetched(sent.future)
        except KilledWorker:
            sent.blames += 1
            if sent.blames < MOST_BLAMES:
                return None
            return RunError(
                "Every worker that was given one of its tasks has died. Either that task needs "
                "more memory or time than they have, or they are being ended from outside. Lower "
                "batch_size or give them more, and run the same command again."
            )
        except (CancelledError, OSError):
            raise scheduler_lost() from None
        except Exception as error:  # `perform` raises none, so it was never reached
            raise Halt(
                f"A worker can't load its task ({type(error).__name__}: {error}). Install zakai "
                f"{provenance.build()} on every worker. {KEPT}"
            ) from None
        self._vigil.task_done(sent.future)
        return result

    def _retry(self, sent: _Sent, is_settled: bool) -> None:
        """Dask counts a death against every task that the worker held, whatever its cause. So the
        blamed are tried again one at a time, and ahead of all others."""
        was_on_trial = bool(self._suspects) and self._suspects[0] is sent
        if was_on_trial:
            self._suspects.popleft()
        if not is_settled:
            self._suspects.append(sent)
            shared = self._problems.get(sent.problem.key)
            if shared is not None and shared.status == "error":
                del self._problems[sent.problem.key]
        if self._suspects and (was_on_trial or self._suspects[0] is sent):
            self._send(self._suspects[0])

    def _next_future(self) -> Any:
        while True:
            self._look()
            with contextlib.suppress(queue.Empty):
                return self._done.get(timeout=LOOK_SECONDS)

    def _fetched(self, future: Any) -> Any:
        """A result may die with its worker before it is fetched, and then waits for another."""
        seconds = LOOK_SECONDS
        while True:
            with contextlib.suppress(TimeoutError):
                return future.result(timeout=seconds)
            seconds = 2 * seconds if future.done() else LOOK_SECONDS  # or it is only large
            self._look()

    def _look(self) -> None:
        assert self._vigil
        self._location.guard()
        self._vigil.look(max(len(self._in_flight), 1))

    def _shipped(self, problem: Problem | Target) -> Any:
        if problem.size <= ROWS_SENT_WITH_EACH_TASK:
            return problem
        if problem.key not in self._problems:
            # A task and not scattered data, so that it is made again if its worker is lost.
            key = f"problem-{uuid.uuid4().hex}"
            self._problems[problem.key] = self._client.submit(
                pickle.loads, pickle.dumps(problem), key=key
            )
        return self._problems[problem.key]

    def _start(self) -> None:
        from zakai.scheduling.clusters import connected

        jobs, timeout = None, self._cluster.timeout
        if self._client is None:
            self._watcher.waiting("starting the cluster")
            started = connected(self._cluster, self._location, self._watcher)
            self._client, jobs = self.enter_context(started)
            timeout = timeout or (LOCAL_TIMEOUT if self._cluster.kind == "local" else None)
        self.callback(self._cancel)
        self._vigil = Vigil(self._client, jobs, self._watcher, timeout)
        try:
            self._check_the_scheduler()
            self._wait_for_a_worker()
            self._check_the_workers()
        except NoWorker as error:
            raise InputError(f"cluster: no worker joined. {error}") from None
        except (OSError, CancelledError):
            raise scheduler_lost() from None

    def _check_the_scheduler(self) -> None:
        """It unpickles the tasks."""
        try:
            found = f"has zakai {self._client.run_on_scheduler(provenance.build)}"
        except (ImportError, AttributeError) as error:
            found = f"can't import zakai ({error})"
        if found != f"has zakai {provenance.build()}":
            raise InputError(
                f"cluster: the scheduler {found}. Install zakai {provenance.build()} there, as on "
                "the workers."
            )

    def _wait_for_a_worker(self) -> None:
        # An adaptive cluster at size zero starts a worker only once a task waits for it.
        waiting = self._client.submit(int, key=f"wake-{self._command}")
        waiting.add_done_callback(self._done.put)
        self._next_future()

    def _check_the_workers(self) -> None:
        faults = self._client.run(
            worker_fault, self._location, provenance.build(), on_error="return"
        )
        for address, fault in faults.items():
            if isinstance(fault, ImportError | AttributeError):
                fault = f"can't import zakai {provenance.build()} ({fault}). Install it there."
            if isinstance(fault, str):
                raise InputError(f"cluster: the worker at {address} {fault}")

    def _cancel(self) -> None:
        """Releasing waits for no answer, and the scheduler may be what was lost."""
        for sent in self._in_flight.values():
            sent.future.release()
