"""A Markov filter's pass over a record.

Between two stops, the pieces of time and the measurements of the present compose pairwise, in
arrays. A stop is a snapshot, the arrival of a late sample, or a knot that either looks back to:
there the state is held, beside the moving one, for as long as it is needed.
"""

from collections.abc import Iterator
from typing import Any, Protocol

import numpy as np

from zakai.estimate import Array
from zakai.exact.mesh import Pieces
from zakai.exact.posterior import Posterior
from zakai.problem.events import Changes, Holds, Measurements, Releases, Snapshots
from zakai.problem.problem import Problem

BLOCK_NUMBERS = 2**16  # in the steps that are built at once


class Filter(Protocol):
    """A step is an array that carries the unnormalized law across a piece or a measurement."""

    step_size: int

    def motion(self, pieces: Pieces) -> Array: ...
    def weighing(self, series: int, which: slice) -> Array: ...
    def changing(self, series: Changes, which: slice) -> Array: ...
    def compose(self, first: Array, second: Array) -> Array: ...
    def advance(self, step: Array) -> None: ...
    def kept(self) -> "Filter": ...
    def standing(self, step: Array) -> Array: ...
    def hold(self, knot: int) -> None: ...
    def release(self, knot: int) -> None: ...
    def weigh_late(self, series: int, index: int) -> None: ...
    def read(self, snapshot: int) -> tuple[Array, Array, Array]: ...


def most_held(problem: Problem) -> int:
    """The most knots whose state is held at once."""
    if not problem.model.state_lags:
        return 0
    last = problem.timeline.last_uses
    held = np.flatnonzero(last >= 0)
    released = np.searchsorted(np.sort(last[held]), held)
    return int(np.max(np.arange(1, len(held) + 1) - released, initial=0))


def walk(problem: Problem, pieces: Pieces, law: Filter) -> Posterior:
    """Takes the filter through the problem's timeline, and returns what it reads: the filter, or
    for a problem that says `smooth`, the smoother."""
    timeline, measurements = problem.timeline, problem.timeline.measurements
    # Where states change at once, their order with the measurements matters, so all are stops.
    prompt = [each for each in measurements if not (each.origins or timeline.changes)]
    stops = timeline.by_knot(*prompt)
    readings: list[Any] = []
    taken: list[Array | tuple[int, Filter]] = []  # to smooth: the steps, and the law at snapshots

    def advance(step: Array) -> None:
        law.advance(step)
        taken.extend([step] * problem.smooth)

    steps = _steps(problem, pieces, law, np.array(list(stops)), prompt)
    leads_to, step = next(steps)
    for stop, (knot, events) in enumerate(stops.items()):
        while leads_to == stop:
            advance(step)
            leads_to, step = next(steps, (-1, step))
        for series, index in events:
            match series:
                case Changes():
                    advance(law.changing(series, slice(index, index + 1))[0])
                case Holds():
                    law.hold(knot)
                case Measurements() if problem.smooth:
                    advance(law.weighing(measurements.index(series), slice(index, index + 1))[0])
                case Measurements():
                    law.weigh_late(measurements.index(series), index)
                case Snapshots() if problem.smooth:
                    taken.append((index, law.kept()))
                case Snapshots():
                    readings.append(law.read(index))
                case Releases():
                    law.release(int(series.origins[index]))
    readings = _smoothed(law, taken) if problem.smooth else readings
    return Posterior(*map(np.array, zip(*readings, strict=True)))


def _smoothed(law: Filter, taken: list[Any]) -> list[tuple[Array, Array, Array]]:
    """The two-filter formula: the law at each snapshot, weighted by the likelihood of the rest of
    the record. That is the weight of the later steps, composed from the last back."""
    future, readings = None, []
    for item in reversed(taken):
        if not isinstance(item, tuple):
            future = law.standing(
                item if future is None else law.compose(item[None], future[None])[0]
            )
            continue
        snapshot, then = item
        if future is not None:
            then.advance(future)
        readings.append(then.read(snapshot))
    return readings[::-1]


def _steps(
    problem: Problem, pieces: Pieces, law: Filter, stops: Array, prompt: list[Measurements]
) -> Iterator[tuple[int, Array]]:
    """Composed steps in order, each with the number of the stop that it leads to."""
    # Piece i has the place 2i + 1, and a knot the even place between its two pieces.
    places = 2 * np.searchsorted(pieces.intervals, np.arange(len(problem.knots)))
    weighed = {problem.timeline.measurements.index(taken): places[taken.knots] for taken in prompt}
    stop_places, block = places[stops], max(BLOCK_NUMBERS // law.step_size, 8)
    for low in range(0, len(pieces), block):
        high = min(low + block, len(pieces))
        steps, keys = [law.motion(pieces[low:high])], [2 * np.arange(low, high) + 1]
        for series, at in weighed.items():
            which = slice(*np.searchsorted(at, [2 * low + (low > 0), 2 * high + 1]))
            steps.append(law.weighing(series, which))
            keys.append(at[which])
        order = np.argsort(key := np.concatenate(keys), kind="stable")
        legs = np.searchsorted(stop_places, key[order])
        yield from _composed(law, np.concatenate(steps)[order], legs)


def _composed(law: Filter, steps: Array, legs: Array) -> Iterator[tuple[int, Array]]:
    while (joined := legs[:-1] == legs[1:]).any():
        kept = (np.arange(len(legs)) - np.searchsorted(legs, legs)) % 2 == 0
        first = np.flatnonzero(kept[:-1] & joined)
        steps[first] = law.compose(steps[first], steps[first + 1])
        steps, legs = steps[kept], legs[kept]
    return zip(legs.tolist(), steps, strict=True)
