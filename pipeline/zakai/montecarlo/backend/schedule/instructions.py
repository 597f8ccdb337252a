"""Lists of instructions for a block of paths, in the order of time."""

from typing import Any, NamedTuple, Self

import numpy as np

from zakai.estimate import Array
from zakai.model.evaluate import Values
from zakai.montecarlo.backend.codegen.program import Program

# The kinds of instruction; `ListingWriter` says what each does.
RUN, JUMP, MIX, AVERAGE, STEER, LOOK = range(6)
_FIELDS = ("kind", "numbers", "program", "substep", "target", "source", "other_source")
INSTRUCTION = np.dtype([(name, np.int32) for name in _FIELDS])
Fields = dict[str, Any]  # of one instruction at many ticks: a number or an array each


class Listing(NamedTuple):
    """The instructions of some consecutive coarse steps."""

    first: int  # coarse step
    starts: Array  # where each step's instructions start, and where the last ones end
    instructions: Array
    numbers: Array  # what the instructions are given, each from its field `numbers` on
    next_weighing: Array  # for each step, the first from it on that ends with a measurement

    @property
    def end(self) -> int:
        return self.first + len(self.starts) - 1

    def backwards(self, coarse_steps: int) -> Self:
        """The same listing of a timetable that is read from its end."""
        starts, instructions = self.starts[-1] - self.starts[::-1], self.instructions[::-1].copy()
        return self._replace(
            first=coarse_steps - self.end, starts=starts, instructions=instructions
        )


class Runs(NamedTuple):
    """So many runs of one of a kernel's programs, with the values of its symbols at each."""

    number: int  # the program's, in its kernel
    program: Program
    values: Values
    length: int

    def numbers(self) -> Array:
        return self.program.numbers(self.values, self.length)


class ListingWriter:
    """Collects instructions, many at once. Those of one tick run in the order they were added."""

    def __init__(self) -> None:
        self._ticks: list[Array] = []
        self._instructions: list[Array] = []
        self._numbers: list[Array] = [np.array([1.0, 0.0])]  # a copy's weights
        self._numbers_used = 2
        self.runs: list[tuple[slice, Runs]] = []  # with the place of their numbers in the listing

    def add(self, ticks: Array, *group: Fields) -> None:
        """The whole group at each of the ticks."""
        table = np.zeros((len(ticks), len(group), len(_FIELDS)), np.int32)
        for place, instruction in enumerate(group):
            for field, values in instruction.items():
                table[:, place, _FIELDS.index(field)] = values
        self._ticks.append(np.repeat(ticks, len(group)))
        self._instructions.append(table.reshape(-1, len(_FIELDS)))

    def run(self, runs: Runs, past: Any = 0, substep: Any = 0) -> Fields:
        """Runs a program, which may read rows from `past` on and the normals of a substep."""
        return dict(kind=RUN, source=past, substep=substep) | self._of_program(runs)

    def jump(self, runs: Runs) -> Fields:
        """Runs the program on each path, for as long as it has no hazard left."""
        return dict(kind=JUMP) | self._of_program(runs)

    def steer(self, numbers: Array, foreseen: int, noises: int, substep: Any) -> Fields:
        """Guides so many of a step's normals, from the rows that begin at `foreseen`."""
        return dict(
            kind=STEER, numbers=self._keep(numbers), source=foreseen, target=noises, substep=substep
        )

    def look(self, numbers: Array) -> Fields:
        """Renews the look-ahead of guided paths."""
        return dict(kind=LOOK, numbers=self._keep(numbers))

    def copy(self, target: Any, source: Any) -> Fields:
        """Copies one row to another."""
        return dict(kind=MIX, target=target, source=source, other_source=source)

    def mix(self, target: int, sources: tuple[Array, ...], weights: tuple[Array, Array]) -> Fields:
        """Fills a row with the weighted sum of two others."""
        offsets = self._keep(np.stack(weights, axis=1))
        return self.copy(target, sources[0]) | dict(numbers=offsets, other_source=sources[1])

    def average(self, entries: Array) -> Fields:
        """Adds the paths' predictions to these entries of the particles' `predictions`."""
        return dict(kind=AVERAGE, target=entries)

    def listing(self, first: int, last_ticks: Array, weighing_ticks: Array) -> Listing:
        """`last_ticks` are those that the coarse steps end on."""
        ticks = np.concatenate(self._ticks)
        order = np.argsort(ticks, kind="stable")
        starts = np.append(0, np.searchsorted(ticks[order], last_ticks, side="right"))
        is_weighed = np.isin(last_ticks, weighing_ticks.astype(np.int64), kind="table")
        weighings = np.append(np.flatnonzero(is_weighed), len(last_ticks))
        following = first + weighings[np.searchsorted(weighings, np.arange(len(last_ticks)))]
        instructions = np.concatenate(self._instructions)[order].view(INSTRUCTION).ravel()
        return Listing(first, starts, instructions, np.concatenate(self._numbers), following)

    def _of_program(self, runs: Runs) -> Fields:
        first, offsets = self._numbers_used, self._keep(runs.numbers())
        self.runs.append((slice(first, self._numbers_used), runs))
        return dict(numbers=offsets, program=runs.number)

    def _keep(self, numbers: Array) -> Array:
        count, width = numbers.shape
        self._numbers.append(numbers.ravel())
        self._numbers_used += numbers.size
        return self._numbers_used - width * np.arange(count, 0, -1)
