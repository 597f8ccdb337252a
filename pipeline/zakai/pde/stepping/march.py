"""One pass through the record on one mesh."""

import copy
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import sympy as sp

from zakai.errors import RunError
from zakai.estimate import Array, Figures
from zakai.model.evaluate import evaluate
from zakai.pde.grid.initial import initial_weights
from zakai.pde.grid.mesh import Mesh
from zakai.pde.grid.stencils import HALF_BAND
from zakai.pde.operators.generator import Generator
from zakai.pde.operators.pushforward import Pushforward
from zakai.pde.operators.terms import Inputs, Terms
from zakai.pde.stepping import readout
from zakai.pde.stepping.stepper import DEEPEST_FALL, Leg, Stepper
from zakai.problem.events import Changes, Measurements, Snapshots


class Breakdown(RunError):
    """The mass stopped being a positive number. A finer mesh may do better."""


@dataclass
class Health:
    """What went wrong on the way. Shares are of the mass at the time."""

    lost: Array  # (state, side): the share that left through each open end, or was pressed to it
    undefined: float = 0.0  # the share dropped where a coefficient or a likelihood is no number
    depth: float = 0.0  # the farthest, in log density, that a measurement reached into a tail
    outlier: str = ""  # that measurement


@dataclass(frozen=True)
class Pass:
    """The figures of one march, with what went wrong on the way."""

    mesh: Mesh
    figures: Figures
    estimate_spread: Array  # (time, estimate)
    estimate_doubt: Array
    health: Health
    extras: dict[str, Array] = field(default_factory=dict)
    rows: dict[str, Figures] = field(default_factory=dict)  # filtered and smoothed, if wanted


class March:
    """Holds weights that add up to 1, and the log of the mass that they stand for."""

    def __init__(self, terms: Terms, mesh: Mesh, method: type[Stepper] = Stepper) -> None:
        self.problem, self.mesh, self.lines = terms.problem, mesh, mesh.fine_lines
        self.stepper = method(terms, self.lines)
        self.weights = initial_weights(self.problem.model, self.lines).ravel()
        self.log_mass = 0.0
        self.health = Health(np.zeros((len(self.lines), 2)))
        self._ends = self._open_ends()
        self._pushes: dict[sp.Expr, Pushforward] = {}

    @np.errstate(all="ignore")
    def run(self) -> Pass:
        problem, snapshots, rows, checkpoints = self.problem, [], [], []
        self._events = problem.timeline.by_knot()
        self._rows = (
            set(problem.timeline.knot_at(problem.rows).tolist()) if problem.every_row else set()
        )
        self._rescale(self.weights, 0.0, 0)
        for knot, legs in enumerate(self.legs_by_knot()):
            if problem.smooth and self.stepper.smooths:
                checkpoints.append((self.weights, legs := list(legs)))  # type: ignore[assignment]
            for snapshot in self._cross(knot, legs):
                snapshots += [self._snapshot(index, knot) for index in snapshot]
                rows += [self._row(self.weights)] if knot in self._rows else []
        log_mass, mean, cov, density, estimates = map(np.array, zip(*snapshots, strict=True))
        values, spread, doubt = estimates.swapaxes(0, 1)
        figures = Figures(log_mass, mean, cov, density, values)
        done = Pass(
            self.mesh, figures, spread, doubt, copy.deepcopy(self.health), self.stepper.extras
        )
        by_name = {"filtered": rows, "smoothed": self._smoothed(checkpoints)}
        done.rows.update(
            {
                name: Figures.of_moments(*map(np.array, zip(*own, strict=True)))
                for name, own in by_name.items()
                if own
            }
        )
        return done

    def _cross(self, knot: int, legs: Iterable[Leg]) -> Iterator[list[int]]:
        """Goes on to a knot and through its events. It pauses once, when the law is to be read,
        and gives the snapshots that are due."""
        problem, events = self.problem, self._events.get(knot, ())
        for leg in legs:
            self.advance(leg)
        if knot and (the_map := problem.model.map):
            interval = np.array(knot - 1)
            values = problem.timeline.feedback(interval, problem.knots[interval])
            self.push(problem.model.within_bounds(the_map.updates)[0], the_map.marks, values, knot)
        order = problem.timeline.events.index
        for series, index in events:
            if isinstance(series, Measurements):
                self.measure(series, index)
            elif isinstance(series, Changes) and order(series) < order(problem.timeline.readout):
                self.push(series.after[0], (), series.values_of(index), knot)
        yield [index for series, index in events if isinstance(series, Snapshots)]
        for series, index in events:
            if isinstance(series, Changes) and order(series) > order(problem.timeline.readout):
                self.push(series.after[0], (), series.values_of(index), knot)

    def _smoothed(self, checkpoints: list[tuple[Array, Any]]) -> list[tuple]:
        """The backward equation is the transpose of the steps. Each interval is crossed again from
        its first weights, to learn those, and the likelihood of the future is taken back over
        it."""
        future, rows = np.ones(len(self.weights)), []
        for knot, (self.weights, legs) in reversed(list(enumerate(checkpoints))):
            self.stepper.tape = tape = []
            for _ in self._cross(knot, legs):
                tape += [self.weights] if knot in self._rows else []
            for item in reversed(tape):
                if callable(item):
                    future = item(future)
                    future /= np.abs(future).max()
                else:
                    rows.append((0.0, *self._row(item * future / (item @ future))[1:]))
        return rows[::-1]

    def _row(self, weights: Array) -> tuple:
        return self.log_mass, *readout.moments(weights.reshape(self.mesh.shape), self.lines)

    def legs_by_knot(self) -> Iterator[Iterator[Leg]]:
        """For each knot, the legs that lead up to it. A map has none."""
        if self.problem.model.map:
            yield from (iter(()) for _ in self.problem.knots)
            return
        legs, steps = self.mesh.legs(self.problem), self.mesh.steps_per_leg
        bounds = np.searchsorted(legs.intervals, np.arange(-1, len(self.problem.knots))).tolist()
        for knot in range(len(self.problem.knots)):
            yield (
                Leg(knot - 1, legs.offsets[i], legs.lengths[i], steps)
                for i in range(bounds[knot], bounds[knot + 1])
            )

    def advance(self, leg: Leg) -> None:
        self._rescale(*self.stepper.advance(self.weights, leg), leg.interval + 1)
        self._count_losses(self.stepper.latest, leg)

    def push(self, after: sp.Expr, marks: tuple[sp.Symbol, ...], values: Inputs, knot: int) -> None:
        """Moves the one state to `after`, a formula in it and in the marks."""
        if after not in self._pushes:
            self._pushes[after] = Pushforward(after, marks, self.problem.model.x[0], self.lines[0])
        push, before = self._pushes[after], self.weights
        weights, elsewhere = push(before, values)
        self.stepper.record(lambda function: push.transposed(function, before, values))
        self.health.lost[0] += np.abs(elsewhere[:2])
        self.health.undefined += abs(elsewhere[2])
        self._rescale(weights, 0.0, knot)

    def measure(self, taken: Measurements, index: int) -> None:
        operator, health = self.stepper.operator, self.health
        values = taken.values_of(index)
        log_likelihood = np.empty(operator.shape)
        log_likelihood[...] = evaluate(taken.log_likelihood, values | operator.values)
        log_likelihood = log_likelihood.ravel()
        undefined = ~(log_likelihood < np.inf)
        if undefined.any():
            health.undefined = max(health.undefined, abs(self.weights[undefined].sum()))
            log_likelihood[undefined] = -np.inf
        before = np.log(np.abs(self.weights))
        after = before + log_likelihood
        peak = after.argmax()
        place = f"{taken.name} at {self.problem.record.place(taken.rows[index])}"
        if after[peak] == -np.inf:
            raise RunError(
                f"{self.stepper.name}: {place} is impossible wherever the signal can be. "
                "Check that value, and the law in model.samples."
            )
        if (depth := before.max() - before[peak]) > health.depth:
            health.depth, health.outlier = float(depth), place
        self.stepper.record(
            lambda function: function * np.exp(log_likelihood - log_likelihood.max())
        )
        weights = np.copysign(np.exp(after - after[peak]), self.weights)
        self._rescale(weights, after[peak], taken.knots[index])
        self.stepper.restart()
        for end, nodes in self._ends.items():
            health.lost[end] = max(health.lost[end], np.abs(self.weights[nodes]).sum())

    def _rescale(self, weights: Array, log_factor: float, knot: int) -> None:
        total = weights.sum()
        if not (0 < total < np.inf and math.isfinite(log_factor)):
            raise Breakdown(
                f"the mass is no positive number by t = {self.problem.knots[knot]:.10g}"
            )
        self.weights = weights / total
        self.log_mass += log_factor + math.log(total)

    def _count_losses(self, generator: Generator, leg: Leg) -> None:
        weights, health = self.weights, self.health
        for end, nodes in self._ends.items():
            outflow = generator.motion.bands[:, nodes].sum(axis=0) * weights[nodes]
            health.lost[end] += leg.length * abs(outflow.sum())
        for leap in generator.leaps:
            health.lost[0] += leg.length * np.abs(np.sum(leap.escape * leap.rate * weights, axis=1))
        if generator.potential.min() == -np.inf:
            dropping = weights[generator.potential == -np.inf].sum()
            health.undefined += abs(dropping * DEEPEST_FALL) * leg.steps

    def _open_ends(self) -> dict[tuple[int, int], Array | slice]:
        """The nodes whose stencils reach past each end that absorbs."""
        index = np.arange(len(self.weights)).reshape(self.mesh.shape)
        edges = slice(HALF_BAND), slice(-HALF_BAND, None)
        return {
            (axis, side): edges[side]
            if index.ndim == 1
            else index.swapaxes(0, axis)[edges[side]].ravel()
            for axis, line in enumerate(self.lines)
            for side, wall in enumerate((line.floor, line.ceiling))
            if wall is None
        }

    def _snapshot(self, index: int, knot: int) -> tuple:
        weights = self.weights.reshape(self.mesh.shape)
        return (
            self.log_mass,
            *readout.moments(weights, self.lines),
            readout.density(self.problem, weights, self.lines, knot),
            readout.estimates(self.problem, weights, self.lines, index),
        )
