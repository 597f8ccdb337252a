"""Lists of instructions for a block of paths, in the order of time."""

from typing import NamedTuple, Self

import numpy as np

from zakai.estimate import Array

RUN, JUMP, MIX, AVERAGE = range(4)
KIND, NUMBERS, FIRST, SECOND, THIRD = range(5)  # an instruction's fields


class Leg(NamedTuple):
    """Some moves. Move 0 is what happens at the start; move k is step k and what follows it."""

    first: int
    starts: Array  # where each move's instructions start, and where the last ones end
    instructions: Array
    numbers: Array
    next_weighing: Array  # for each move, the first from it on that ends with a measurement

    @property
    def end(self) -> int:
        return self.first + len(self.starts) - 1

    def backwards(self, moves: int) -> Self:
        starts = self.starts[-1] - self.starts[::-1]
        return self._replace(
            first=moves - self.end, starts=starts, instructions=self.instructions[::-1].copy()
        )


class LegWriter:
    """Collects instructions, many at once. Those of one tick run in the order they were added."""

    def __init__(self) -> None:
        self._ticks: list[Array] = []
        self._instructions: list[Array] = []
        self._numbers: list[Array] = [np.array([1.0, 0.0])]  # a copy's weights
        self._numbers_used = 2

    def add(self, ticks: Array, *group: tuple) -> None:
        """The whole group at each of the ticks."""
        fields = np.zeros((len(ticks), len(group), 5), np.int64)
        for place, instruction in enumerate(group):
            for field, values in enumerate(instruction):
                fields[:, place, field] = values
        self._ticks.append(np.repeat(ticks, len(group)))
        self._instructions.append(fields.reshape(-1, 5))

    def run(self, program: int, numbers: Array, past: object = 0, substep: object = 0) -> tuple:
        return RUN, self._keep(numbers), program, past, substep

    def jump(self, program: int, numbers: Array) -> tuple:
        """Runs the program on each path, for as long as it has no hazard left."""
        return JUMP, self._keep(numbers), program

    def copy(self, target: object, source: object) -> tuple:
        return MIX, 0, target, source, source

    def mix(self, target: int, sources: tuple[Array, ...], weights: tuple[Array, Array]) -> tuple:
        return MIX, self._keep(np.stack(weights, axis=1)), target, *sources

    def average(self, entries: Array) -> tuple:
        """Adds the paths' predictions to these entries of the batch's `predictions`."""
        return AVERAGE, 0, entries

    def leg(self, first: int, last_ticks: Array, weighing_ticks: Array) -> Leg:
        """`last_ticks` are those that the moves end on."""
        ticks = np.concatenate(self._ticks)
        order = np.argsort(ticks, kind="stable")
        starts = np.append(0, np.searchsorted(ticks[order], last_ticks, side="right"))
        weighings = np.append(np.flatnonzero(np.isin(last_ticks, weighing_ticks)), len(last_ticks))
        following = first + weighings[np.searchsorted(weighings, np.arange(len(last_ticks)))]
        instructions = np.concatenate(self._instructions)[order]
        return Leg(first, starts, instructions, np.concatenate(self._numbers), following)

    def _keep(self, numbers: Array) -> Array:
        count, width = numbers.shape
        self._numbers.append(numbers.ravel())
        self._numbers_used += numbers.size
        return self._numbers_used - width * np.arange(count, 0, -1)
