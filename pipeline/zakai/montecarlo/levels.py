"""Levels: the same particles at finer steps, on the same noise, which shows the step's bias.

A finer level is run twice, with the noise that it adds and with the negative of that. The mean of
this antithetic pair differs from the coarse level by little more than the bias.
"""

import operator
from collections.abc import Iterable, Sequence
from functools import reduce
from typing import Any, NamedTuple

from zakai.montecarlo.backend.schedule.timetable import Timetable


class Level(NamedTuple):
    """One length of step, and the sign of the noise that it adds to the coarse steps' own."""

    timetable: Timetable
    sign: float = 1.0


def antithetic(timetables: Iterable[Timetable]) -> list[Level]:
    """One level for a timetable of coarse steps, and a pair for each finer one."""
    return [
        Level(timetable, sign)
        for timetable in timetables
        for sign in ((1.0, -1.0) if timetable.steps.halving else (1.0,))
    ]


def pooled(levels: Sequence[Level], summaries: Sequence[Any]) -> tuple[Any, ...]:
    """One summary for each timetable. That of a pair has standard errors that mean nothing."""
    pairs: dict[Timetable, list] = {}
    for level, summary in zip(levels, summaries, strict=True):
        pairs.setdefault(level.timetable, []).append(summary)
    return tuple(reduce(operator.add, pair) for pair in pairs.values())
