"""The coefficients of ∂Φ/∂t = −∇·(drift Φ) + ½ ∇∇:(spread Φ) + potential Φ, and their inputs."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
import sympy as sp

from zakai.estimate import Array
from zakai.model.evaluate import evaluate_all
from zakai.model.symbols import T
from zakai.model.time_scale import typical_values
from zakai.model.walls import guarded
from zakai.problem.problem import Problem

Inputs = dict[sp.Symbol, Any]


@dataclass(frozen=True)
class Terms:
    """The coefficients of Zakai's equation as formulas, with what they depend on."""

    problem: Problem
    drift: tuple[sp.Expr, ...]
    noise: tuple[tuple[sp.Expr, ...], ...]  # spread = noise noiseᵀ
    potential: sp.Expr

    @classmethod
    def of(cls, problem: Problem) -> Self:
        form = problem.pathwise
        # Rounding can put a node that is on a wall just past it.
        walls = [wall for wall in problem.walls if wall.declared or not wall.reflecting]
        safe = partial(guarded, walls=walls, x=problem.model.x)
        noise = tuple(tuple(map(safe, row)) for row in form.diffusion)
        return cls(problem, tuple(map(safe, form.drift)), noise, safe(form.potential))

    @cached_property
    def spread(self) -> dict[tuple[int, int], sp.Expr]:
        """The diagonal, and what is not 0 above it. Products are left unsimplified, so that
        sqrt(x)·sqrt(x) is still undefined below 0."""
        spread = {}
        for i, row in enumerate(self.noise):
            for j, other in enumerate(self.noise[i:], i):
                pairs = [(a, b) for a, b in zip(row, other, strict=True) if a != 0 and b != 0]
                if pairs or i == j:
                    products = (sp.Mul(a, b, evaluate=False) for a, b in pairs)
                    spread[i, j] = sp.Add(*products, evaluate=False)
        return spread

    @cached_property
    def motion_inputs(self) -> tuple[sp.Symbol, ...]:
        """What changes the drift and the spread as time passes."""
        return self.inputs_of([*self.drift, *self.spread.values()])

    @cached_property
    def all_inputs(self) -> tuple[sp.Symbol, ...]:
        jumps = [term for jump in self.problem.model.jumps for term in (jump.rate, *jump.change)]
        return self.inputs_of([*self.motion_inputs, self.potential, *jumps])

    def inputs_of(self, expressions: Iterable[sp.Expr]) -> tuple[sp.Symbol, ...]:
        model = self.problem.model
        marks = (mark for jump in model.jumps for mark in jump.marks)
        used = set().union(*(expression.free_symbols for expression in expressions))
        return tuple(sorted(used - {*model.x, *model.parameters, *marks}, key=str))

    @cached_property
    def steady(self) -> bool:
        """Whether the coefficients are constant between two knots."""
        model = self.problem.model
        moving = {T, *model.y, *(lag.symbol for lag in model.lags)}
        moving |= {each.symbol for each in model.inputs if each.kind == "linear"}
        return not moving & set(self.all_inputs) and not any(
            channel.clock is not None or sp.Tuple(*channel.noise).free_symbols & moving
            for channel in model.observation
        )

    def inputs(self, interval: int, offsets: Array) -> list[Inputs]:
        """The inputs at each of some times after the interval's first knot."""
        if self.steady:
            return [{key: row[interval] for key, row in self._table.items()}] * len(offsets)
        times = self.problem.knots[interval] + offsets
        values = self.problem.inputs(np.full(len(times), interval), times)
        return [{key: values[key][i] for key in self.all_inputs} for i in range(len(times))]

    @cached_property
    def even_probes(self) -> list[Inputs]:
        """The inputs at a few times throughout the run."""
        knots = self.problem.knots
        return self._inputs_at(knots[0] + (knots[-1] - knots[0]) * (np.arange(7) + 0.5) / 7)

    @cached_property
    def probes(self) -> list[Inputs]:
        """Those, and the inputs wherever a coefficient is least and greatest, as in a pulse."""
        problem, model = self.problem, self.problem.model
        middles = (problem.knots[:-1] + problem.knots[1:]) / 2
        values = typical_values(model, problem.start, np.array([[-1.0], [1.0]])) | {T: middles}
        driving = [each.symbol for each in model.inputs]
        known = problem.timeline.feedback(np.arange(len(middles)), middles) if driving else {}
        values |= {symbol: known[symbol] for symbol in driving}
        timed = [coefficient for coefficient in model.coefficients if coefficient.has(T, *driving)]
        found = np.nan_to_num(evaluate_all(timed, values, (2, len(middles))))
        extremes = np.union1d(found.argmin(axis=2), found.argmax(axis=2))
        return self.even_probes + self._inputs_at(middles[extremes])

    def _inputs_at(self, times: Array) -> list[Inputs]:
        knots = self.problem.knots
        intervals = np.clip(np.searchsorted(knots, times) - 1, 0, len(knots) - 2)
        return [
            self.inputs(interval, np.array([time - knots[interval]]))[0]
            for interval, time in zip(intervals, times, strict=True)
        ]

    @cached_property
    def _table(self) -> dict[sp.Symbol, Array]:
        knots = self.problem.knots
        values = self.problem.inputs(np.arange(len(knots) - 1), (knots[:-1] + knots[1:]) / 2)
        return {key: values[key] for key in self.all_inputs}
