"""Where in its lanes a path keeps its past."""

import math
from collections import defaultdict

import numpy as np
import sympy as sp

from zakai.estimate import Array
from zakai.model.evaluate import evaluate
from zakai.model.model import Lag
from zakai.montecarlo.backend.codegen.rows import Rows
from zakai.montecarlo.backend.schedule.steps import Steps
from zakai.problem.problem import Problem


class History:
    """The further rows, in which a path keeps its past for as long as something needs it."""

    def __init__(self, problem: Problem, steps: Steps, rows: Rows) -> None:
        model = problem.model
        self.count = rows.count
        self.held: dict[sp.Symbol, Array] = {}  # the knots that measurements look back to
        self._held_rings: dict[sp.Symbol, tuple[int, int]] = {}
        for state, (origins, uses) in _looks_back(problem).items():
            self.held[state] = held = np.unique(origins)
            waiting = np.searchsorted(held, uses, "right") - np.searchsorted(held, origins)
            self._held_rings[state] = self._ring(int(waiting.max(initial=1)))
        self.delays = {
            lag: float(evaluate(lag.delay, model.parameters)) for lag in model.coefficient_lags
        }
        self._recent_rings = {
            state: self._ring(
                max(_reach(steps, delay) for lag, delay in self.delays.items() if lag.of == state)
            )
            for state in dict.fromkeys(lag.of for lag in self.delays)
        }
        # A Volterra signal keeps a frame for each tick: the states, then the next step's normals.
        self.frame_size = (len(rows.states) + len(rows.normals)) * model.volterra_signal
        self._frames, _ = self._ring(self.frame_size * (steps.count + 1))
        self.inherited = np.array(
            [*rows.states, *[rows.ahead] * bool(problem.guide), *range(rows.count, self.count)]
        )

    @property
    def recent(self) -> list[sp.Symbol]:
        """The states that are kept at every tick, for the lags in coefficients."""
        return list(self._recent_rings)

    def held_row(self, state: sp.Symbol, knots: Array) -> Array:
        first, size = self._held_rings[state]
        return first + np.searchsorted(self.held[state], knots) % size

    def recent_row(self, state: sp.Symbol, ticks: Array) -> Array:
        first, size = self._recent_rings[state]
        return first + ticks % size

    def frame(self, ticks: Array | int) -> Array | int:
        return self._frames + self.frame_size * ticks

    def _ring(self, size: int) -> tuple[int, int]:
        self.count += size
        return self.count - size, size


def _looks_back(problem: Problem) -> dict[sp.Symbol, Array]:
    """For each state, the knots at which it is read and those at which that reading is used."""
    pairs = defaultdict(list)
    for series in (*problem.timeline.measurements, problem.timeline.readout):
        origins: dict[Lag, Array] = series.origins
        for lag, knots in origins.items():
            pairs[lag.of].append(np.stack([np.maximum(knots, 0), series.knots]))
    return {state: np.concatenate(found, axis=1) for state, found in pairs.items()}


def _reach(steps: Steps, delay: float) -> int:
    """The most ticks that a delay spans, and those either side."""
    ends = np.concatenate([steps.knots, steps.knots + delay])
    return math.ceil(np.max(steps.ticks_at(ends) - steps.ticks_at(ends - delay))) + 3
