"""Drives many plans at once, their tasks interleaved and a bounded number in flight."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, Protocol

from zakai.errors import Halt, ZakaiError
from zakai.inference.likelihood import Target
from zakai.problem.problem import Problem
from zakai.scheduling.expansion import CallExpansion, PathsExpansion, PieceCache
from zakai.scheduling.task import Task
from zakai.store.pieces import Piece
from zakai.tasks.requests import Paths, Plan, Request


class Workers(Protocol):
    """What the scheduler needs of a place to run tasks."""

    @property
    def cores(self) -> int: ...

    @property
    def capacity(self) -> int:
        """How many tasks may be in flight."""

    def submit(self, task: Task, problem: Problem | Target) -> None: ...

    def next_done(self) -> tuple[Task, Piece | ZakaiError]: ...


class Watcher:
    """Hears how the work goes."""

    def paths_counted(self, paths: int, new: bool) -> None: ...

    def paths_planned(self, more: int) -> None: ...

    def task_done(self) -> None: ...

    def doing(self, stage: str) -> None: ...

    def waiting(self, why: str) -> None:
        """Nothing is moving, for this reason. An empty one means that the work goes on."""

    def say(self, message: str) -> None: ...


@dataclass
class _Waiter:
    """A plan that waits for some of its answers."""

    plan: Plan[None]
    answers: list[Any] = field(default_factory=list)
    missing: int = 0


@dataclass(eq=False)
class _Open:
    """A request that is being worked on, for every plan that made it."""

    key: tuple[str, int]
    expansion: CallExpansion | PathsExpansion
    tasks: Iterator[Task] | None  # None once all have been handed out
    waiters: list[tuple[_Waiter, int]] = field(default_factory=list)
    unfinished: int = 0
    error: ZakaiError | None = None


class Scheduler:
    """Runs plans to their ends. Equal requests are answered once, from the store if it can."""

    def __init__(self, cache: PieceCache, workers: Workers | None, watcher: Watcher) -> None:
        """With no workers, plans are answered from the store alone."""
        self._cache, self._workers, self._watcher = cache, workers, watcher
        self._open: dict[tuple[str, int], _Open] = {}
        self._turns: deque[_Open] = deque()  # those with tasks to hand out
        self._awake: deque[_Waiter] = deque()
        self._in_flight: dict[str, list[_Open]] = {}  # runs that differ in paths share tasks
        self._failed: dict[tuple[str, int], ZakaiError] = {}

    def run(self, plans: Iterable[Plan[None]]) -> None:
        unstarted = iter(plans)
        while True:
            has_room = self._workers is None or len(self._in_flight) < self._workers.capacity
            if self._awake:
                self._advance(self._awake.popleft())
            elif has_room and self._turns:
                self._hand_out(self._turns.popleft())
            elif has_room and (plan := next(unstarted, None)):
                self._awake.append(_Waiter(plan))
            elif self._workers and self._in_flight:
                self._collect(*self._workers.next_done())
            else:
                return

    def _advance(self, waiter: _Waiter) -> None:
        try:
            requests = waiter.plan.send(waiter.answers or None)  # type: ignore[arg-type]
        except StopIteration:
            return
        waiter.answers, waiter.missing = [None] * len(requests), len(requests)
        for place, request in enumerate(requests):
            self._opened(request).waiters.append((waiter, place))

    def _opened(self, request: Request) -> _Open:
        key = request.key, request.paths if isinstance(request, Paths) else 0
        if key not in self._open:
            expansion: CallExpansion | PathsExpansion
            if isinstance(request, Paths):
                cores = self._workers.cores if self._workers else None
                expansion = PathsExpansion(request, self._cache, cores, self._watcher.paths_counted)
            else:
                expansion = CallExpansion(request, self._cache)
            self._open[key] = _Open(key, expansion, expansion.tasks(), error=self._failed.get(key))
            self._turns.append(self._open[key])
        return self._open[key]

    def _hand_out(self, work: _Open) -> None:
        task = next(work.tasks, None) if work.tasks and not work.error else None
        if task is None:
            work.tasks = None
            self._settle(work)
            return
        self._turns.append(work)
        if self._workers:
            work.unfinished += 1
            if task.name not in self._in_flight:
                self._workers.submit(task, work.expansion.request.problem)
            self._in_flight.setdefault(task.name, []).append(work)

    def _collect(self, task: Task, result: Piece | ZakaiError) -> None:
        if isinstance(result, Halt):
            raise result
        for work in self._in_flight.pop(task.name):
            work.unfinished -= 1
            if isinstance(result, ZakaiError):
                work.error = self._failed[work.key] = result
            else:
                work.expansion.take(task, self._cache.note(task.name, result))
            self._settle(work)
        self._watcher.task_done()

    def _settle(self, work: _Open) -> None:
        if work.tasks is not None or work.unfinished:
            return
        del self._open[work.key]
        answer = work.error or work.expansion.answer()
        for waiter, place in work.waiters:
            waiter.answers[place] = answer
            waiter.missing -= 1
            if not waiter.missing:
                self._awake.append(waiter)
