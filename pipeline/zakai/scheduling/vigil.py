"""Watches a cluster while its tasks run: says why nothing moves, and stops what never will."""

import contextlib
import time
from typing import Any

from zakai.errors import Halt
from zakai.scheduling.scheduler import Watcher

LOOK_SECONDS = 1
ANSWER_SECONDS = 10
PATIENCE_SECONDS = 120  # with a silent scheduler, or with workers that are all paused
NO_ANSWER, PAUSED = "the scheduler doesn't answer", "all workers are paused for memory"
KEPT = "What was finished is kept: run the same command again."


class Vigil:
    """Counts a cluster's cores, and looks after its jobs if it has any."""

    def __init__(self, client: Any, jobs: Any, watcher: Watcher, timeout: float | None) -> None:
        """`timeout` bounds the wait for a worker."""
        self._client, self._jobs, self._watcher, self._timeout = client, jobs, watcher, timeout
        self._workers: dict[str, Any] = {}
        self._looked_at = self._since = 0.0
        self._kind, self._had_workers = "", False

    @property
    def cores(self) -> int:
        """Those that are there, or that the jobs may bring."""
        present = sum(worker["nthreads"] for worker in self._workers.values())
        return max(1, present, self._jobs.most_cores if self._jobs else 0)

    def task_done(self, future: Any) -> None:
        if not (self._jobs and self._jobs.are_unproven):
            return
        with contextlib.suppress(OSError, AttributeError, RuntimeError):
            holders = self._ask(self._client.scheduler.who_has, keys=[future.key])[future.key]
            known = (self._workers[address] for address in holders if address in self._workers)
            self._jobs.task_done([str(worker["name"]) for worker in known])

    def look(self, tasks: int) -> None:
        """Call this often, with the number of tasks in flight. It raises a Halt to give up."""
        if self._client.status not in ("running", "connecting"):
            raise scheduler_lost()
        if time.monotonic() - self._looked_at < LOOK_SECONDS:
            return
        kind = self._stoppage()
        if self._jobs:
            self._jobs.tend(tasks, [str(worker["name"]) for worker in self._workers.values()])
        self._looked_at = time.monotonic()
        if kind != self._kind:
            self._kind, self._since = kind, self._looked_at
        detail = self._jobs.why_no_worker() if self._jobs and not self._workers else ""
        self._watcher.waiting(f"{kind}: {detail}" if detail else kind)
        self._give_up(self._looked_at - self._since, detail)

    def _ask(self, question: Any, **arguments: Any) -> Any:
        return self._client.sync(question, callback_timeout=ANSWER_SECONDS, **arguments)

    def _stoppage(self) -> str:
        try:
            about = self._ask(self._client.scheduler.identity, n_workers=-1)
        except (OSError, AttributeError, RuntimeError):  # the last two while it reconnects
            return NO_ANSWER
        self._workers = about["workers"]
        if not self._workers:
            return "no workers"
        self._had_workers = True
        paused = (worker.get("status") == "paused" for worker in self._workers.values())
        return PAUSED if all(paused) else ""

    def _give_up(self, waited: float, detail: str) -> None:
        if self._kind == NO_ANSWER and waited > (self._timeout or PATIENCE_SECONDS):
            raise scheduler_lost()
        if self._kind == PAUSED and waited > (self._timeout or PATIENCE_SECONDS):
            raise Halt(
                f"All workers have been paused for {waited:.0f} s, being near their limit of "
                f"memory. Give each more (cluster.memory, or Dask's --memory-limit). {KEPT}"
            )
        is_replacing = self._jobs and self._had_workers  # however long the queue is
        if not (self._workers or is_replacing) and self._timeout and waited > self._timeout:
            raise NoWorker(
                f"There has been no worker for {self._timeout:g} s{detail and f' ({detail})'}. "
                "Start some, or raise cluster.timeout."
            )


class NoWorker(Halt):
    """`cluster.timeout` has passed without any."""


def scheduler_lost() -> Halt:
    return Halt(f"The scheduler was lost. {KEPT}")
