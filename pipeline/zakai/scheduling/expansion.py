"""A request as tasks, less those whose pieces the store already has."""

import bisect
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any

from zakai.digests import digest
from zakai.scheduling.task import Task
from zakai.store.packs import StoredPieces
from zakai.store.pieces import Piece
from zakai.tasks.batches import sum_batches
from zakai.tasks.requests import Call, Paths, Request, Unfinished
from zakai.tasks.tree import Tree

SHORTEST_TASK = 0.1  # seconds
TASKS_A_CORE = 8  # so that cores finish together


class PieceCache:
    """The pieces in a store that one build of zakai made."""

    def __init__(self, stored: StoredPieces, build: str) -> None:
        self._stored, self._build = stored, build
        self._names: dict[str, set[str]] = defaultdict(set)  # by request
        self.machines: dict[str, dict[str, str]] = {}  # that made the pieces in use
        for name in stored.names():
            self._names[name.partition(".")[0]].add(name)

    def stem(self, request: Request) -> str:
        return digest(self._build, request.key)

    def names(self, stem: str) -> set[str]:
        return self._names.get(stem, set())

    def fetch(self, name: str) -> Any:
        """The piece's value, or None if it is missing or damaged."""
        if name not in self.names(name.partition(".")[0]):
            return None
        piece = self._stored.load(name)
        return piece and self._used(piece)

    def note(self, name: str, piece: Piece) -> Any:
        """Takes in a piece that a worker has just written, and returns its value."""
        self._names[name.partition(".")[0]].add(name)
        self._stored.add(name)
        return self._used(piece)

    def _used(self, piece: Piece) -> Any:
        self.machines[str(piece.machine)] = piece.machine
        return piece.value


class CallExpansion:
    """A `Call` as its one task, or as none if the store has its answer."""

    def __init__(self, request: Call, cache: PieceCache) -> None:
        self.request, self._cache = request, cache
        self._value: Any = None

    def tasks(self) -> Iterator[Task]:
        name = self._cache.stem(self.request)
        self._value = self._cache.fetch(name)
        if self._value is None:
            yield Task(name, self.request.function, self.request.arguments)

    def take(self, task: Task, value: Any) -> None:
        self._value = value

    def answer(self) -> Any:
        return Unfinished() if self._value is None else self._value


class PathsExpansion:
    """Its pieces are nodes of the batches' tree, named stem.first_batch.paths."""

    def __init__(
        self,
        request: Paths,
        cache: PieceCache,
        cores: int | None,
        counted: Callable[[int, bool], None],
    ) -> None:
        """With no `cores` nothing is computed. `counted` hears of paths, and if they are new."""
        self.request, self._cache, self._counted = request, cache, counted
        self._stem, self._tree = cache.stem(request), Tree(request.batches)
        self._stored = sorted(_first_batch(name) for name in cache.names(self._stem))
        self._widest = _task_width(request, cores) if cores else 2 * request.batches
        self._widths: dict[str, int] = {}  # of the tasks in flight

    def tasks(self) -> Iterator[Task]:
        return self._cover(0, 1 << (self.request.batches - 1).bit_length())

    def take(self, task: Task, summary: Any) -> None:
        self._tree.add(_first_batch(task.name), self._widths.pop(task.name), summary)
        self._counted(summary.paths, True)

    def answer(self) -> Any:
        """The sum so far, which has fewer paths than were asked for if tasks were left undone."""
        return self._tree.total() or Unfinished()

    def _cover(self, first: int, width: int) -> Iterator[Task]:
        request = self.request
        paths = min(width * request.batch_size, request.paths - first * request.batch_size)
        if paths <= 0:
            return
        name = f"{self._stem}.{first}.{paths}"
        inside = bisect.bisect_left(self._stored, first + width) - bisect.bisect_left(
            self._stored, first
        )
        inside -= name in self._cache.names(self._stem)  # if it is damaged, it is made again whole
        if summary := self._cache.fetch(name):
            self._tree.add(first, width, summary)
            self._counted(paths, False)
        elif width > self._widest or (inside > 0 and width > 1):
            yield from self._cover(first, width // 2)
            yield from self._cover(first + width // 2, width // 2)
        else:
            self._widths[name] = width
            arguments = (request.prepare, request.sampling, request.batch_size, first, paths)
            yield Task(name, sum_batches, arguments, request.paths * request.seconds_a_path)


def _first_batch(name: str) -> int:
    number = name.split(".")[1:2]
    return int(number[0]) if number and number[0].isdecimal() else -1


def _task_width(request: Paths, cores: int) -> int:
    """In batches. Tasks lengthen with the cluster, to keep their rate within the scheduler's."""
    longest = max(2.0, cores / 50)
    even_share = request.paths * request.seconds_a_path / (cores * TASKS_A_CORE)
    seconds = min(max(even_share, SHORTEST_TASK), longest)
    batches = int(seconds / (request.batch_size * request.seconds_a_path))
    return 1 << max(0, batches.bit_length() - 1)
