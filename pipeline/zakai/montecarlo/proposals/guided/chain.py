"""A problem as a chain of nodes, each a map x′ = F(x, z) and a likelihood, linearised by
differences.

Node 0 is the start. Each step, dose and reset is one more. Arrays run over (line, node, state), so
that several lines are worked on at once.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from zakai.estimate import Array
from zakai.model.evaluate import evaluate_all
from zakai.model.pathwise import Pathwise, precision
from zakai.model.quantiles import normals_in
from zakai.model.symbols import VALUE, numbered, symbols_in
from zakai.model.walls import Wall, guarded
from zakai.montecarlo.backend.codegen.schemes import DT
from zakai.montecarlo.backend.schedule.steps import Steps
from zakai.problem.events import Changes, Measurements
from zakai.problem.problem import Problem

NUDGE = 1e-6  # of a state's size, for a difference
CAUTION = 0.8  # on the curvature of a law whose tails may be heavier than a normal's
Values = dict[sp.Symbol, Any]
Symbols = tuple[sp.Symbol, ...]


class Linear(NamedTuple):
    """x′ ≈ landed + slope·δx + noise·δz"""

    landed: Array
    slope: Array
    noise: Array


class Quadratic(NamedTuple):
    """A log likelihood ≈ level + gradient·δx − ½ δx·curvature·δx"""

    level: Array
    gradient: Array
    curvature: Array


@dataclass(frozen=True)
class Move:
    """One kind of node: where it occurs, and F as a function of the values of its symbols."""

    nodes: Array
    values: Values
    normals: Sequence[sp.Symbol]
    apply: Callable[[Values, tuple[int, ...]], Array]


@dataclass(frozen=True)
class Term:
    """One kind of log likelihood. Its curvature is Gauss and Newton's: the sum over `readings` of
    a precision times the square of a mean's gradient. With none, it is found by differences."""

    nodes: Array
    values: Values
    log_likelihood: sp.Expr
    readings: Sequence[tuple[sp.Expr, sp.Expr]]
    belongs_to_next_step: bool = False


class Chain:
    """The nodes of one problem at one length of step."""

    def __init__(self, problem: Problem, steps: Steps, scheme: str) -> None:
        self.problem, self.x, model = problem, problem.model.x, problem.model
        timeline, taken = problem.timeline, np.arange(steps.count)
        # Within a tick come its step, then the doses, then the look of collectors, then the resets.
        ticks = [np.arange(steps.count + 1), *(steps.knot_ticks[c.knots] for c in timeline.changes)]
        ranks = np.argsort(np.argsort(np.concatenate(ticks), kind="stable"))
        self.step_nodes, *changed = np.split(ranks, np.cumsum([len(each) for each in ticks])[:-1])
        self.count = len(ranks)
        self.look_nodes = self.step_nodes.copy()
        for at, nodes in list(zip(ticks[1:], changed, strict=True))[: len(model.doses)]:
            np.maximum.at(self.look_nodes, at, nodes)
        tick_times = np.append(problem.start, steps.times(taken, 1))
        self.times = tick_times[np.sort(np.concatenate(ticks))]
        self.times += (
            2
            * timeline.slack
            * (np.arange(self.count) - self.step_nodes[np.sort(np.concatenate(ticks))])
        )
        inputs = [
            problem.inputs(steps.intervals(taken), steps.times(taken, at))
            | {DT: steps.lengths(taken)}
            for at in (0, 0.5, 1)
        ]
        self.moves = [self._start(), self._step(inputs[0 if model.map else 1], scheme)]
        self.moves += map(self._change, timeline.changes, changed)
        self.noises = max(len(move.normals) for move in self.moves)
        self.terms = [
            _measured(m, self.look_nodes[steps.knot_ticks[m.knots]]) for m in timeline.measurements
        ]
        if model.observation:  # the trapezoid rule's two halves
            form = problem.pathwise
            readings = [(h, DT / 2 * precision(j, j)) for j, h in enumerate(form.sensor)]
            self.terms.append(
                Term(self.step_nodes[1:], inputs[2], DT / 2 * form.potential, readings)
            )
            self.terms.append(
                Term(self.step_nodes[1:] - 1, inputs[0], DT / 2 * form.potential, readings, True)
            )

    def linear(self, move: Move, which: Any, x: Array, z: Array, scales: Array) -> Linear:
        """At some of a move's nodes, about the states before them and the normals."""
        n, m = len(self.x), len(move.normals)
        sizes = NUDGE * np.concatenate([np.abs(x) + scales, np.ones((*z.shape[:-1], m))], axis=-1)
        points = (
            np.concatenate([x, z[..., :m]], axis=-1)
            + np.eye(1 + n + m, n + m, -1)[:, None, None] * sizes
        )
        values = _taken(move.values, which) | dict(
            zip((*self.x, *move.normals), np.moveaxis(points, -1, 0), strict=True)
        )
        landed = move.apply(values, points.shape[:-1]).transpose(2, 3, 0, 1)
        slopes = np.zeros((*x.shape, n + self.noises))
        slopes[..., : n + m] = (landed[..., 1:] - landed[..., :1]) / sizes[..., None, :]
        return Linear(landed[..., 0], slopes[..., :n], slopes[..., n:])

    def quadratic(self, term: Term, which: Any, x: Array, scales: Array) -> Quadratic:
        """At some of a term's nodes. Only the states that it uses are nudged."""
        used = [i for i, state in enumerate(self.x) if state in symbols_in(term.log_likelihood)]
        k, directions = len(used), np.eye(len(self.x))[used]
        sizes = NUDGE * (np.abs(x) + scales) if term.readings else 0.05 * scales
        points = (
            x
            + np.concatenate([np.zeros((1, len(self.x))), directions, -directions])[:, None, None]
            * sizes
        )
        values = _taken(term.values, which) | dict(
            zip(self.x, np.moveaxis(points, -1, 0), strict=True)
        )
        formulas = [term.log_likelihood, *(part for reading in term.readings for part in reading)]
        found = np.moveaxis(evaluate_all(formulas, values, points.shape[:-1]), 1, -1)
        up, down, sizes = found[..., 1 : 1 + k], found[..., 1 + k :], sizes[..., used]
        slopes = ((up - down) / (2 * sizes)) @ directions
        if term.readings:
            roots = slopes[1::2] * np.sqrt(found[2::2, ..., :1])
        else:
            bends = CAUTION * (2 * found[0, ..., :1] - up[0] - down[0]) / sizes**2
            roots = np.copysign(np.sqrt(np.maximum(bends, 0)) @ directions, slopes[:1])
        roots = _finite(roots)
        curvature = np.einsum("r...i,r...j->...ij", roots, roots)
        return Quadratic(found[0, ..., 0], _finite(slopes[0]), curvature)

    def along(
        self, states: Array, normals: Array, scales: Array
    ) -> tuple[Linear, Quadratic, Quadratic]:
        """The whole chain about some lines: its maps, the likelihood that a collector at each node
        has seen there, and the likelihood there that belongs to the next step."""
        lines, n = len(states), len(self.x)
        shape = lines, self.count, n
        linear = Linear(np.zeros(shape), np.zeros((*shape, n)), np.zeros((*shape, self.noises)))
        seen, unseen = (
            Quadratic(np.zeros(shape[:2]), np.zeros(shape), np.zeros((*shape, n))) for _ in range(2)
        )
        for move in self.moves:
            for which in _blocks(len(move.nodes), lines * n * (n + self.noises)):
                nodes = move.nodes[which]
                before = np.maximum(nodes - 1, 0)
                found = self.linear(
                    move, which, states[:, before], normals[:, nodes], scales[:, before]
                )
                for whole, part in zip(linear, found, strict=True):
                    whole[:, nodes] = part
        for term in self.terms:
            for which in _blocks(len(term.nodes), lines * n * n):
                nodes = term.nodes[which]
                parts = self.quadratic(term, which, states[:, nodes], scales[:, nodes])
                for whole, part in zip(
                    unseen if term.belongs_to_next_step else seen, parts, strict=True
                ):
                    np.add.at(whole.swapaxes(0, 1), nodes, part.swapaxes(0, 1))
        return linear, seen, unseen

    def _start(self) -> Move:
        model, draws = self.problem.model, self.problem.model.start_draws()
        normals = normals_in(
            draws, [numbered("normal", i, k) for i in range(len(self.x)) for k in (0, 1)]
        )
        return Move(self.step_nodes[:1], model.parameters, normals, _evaluating(draws))

    def _change(self, series: Changes, nodes: Array) -> Move:
        return Move(nodes, series.values, (), _evaluating(series.after))

    def _step(self, values: Values, scheme: str) -> Move:
        problem, model, nodes = self.problem, self.problem.model, self.step_nodes[1:]
        if model.map:
            normals = normals_in(model.map.updates, model.map.marks)
            return Move(nodes, values, normals, _evaluating(model.within_bounds(model.map.updates)))
        form = problem.pathwise
        normals = [numbered("shock", k) for k in range(len(form.diffusion[0]))]
        drifts, shocks = _euler_terms(form, problem.walls, self.x, tuple(normals))

        def apply(values: Values, shape: tuple[int, ...]) -> Array:
            """Euler's step, or Heun's."""
            drift = evaluate_all(drifts, values, shape)
            landed = (
                evaluate_all(self.x, values, shape) + drift + evaluate_all(shocks, values, shape)
            )
            if scheme == "second_order":
                landed += (
                    evaluate_all(drifts, values | dict(zip(self.x, landed, strict=True)), shape)
                    - drift
                ) / 2
            return landed

        return Move(nodes, values, normals, apply)


@lru_cache(maxsize=64)
def _euler_terms(
    form: Pathwise, walls: tuple[Wall, ...], x: Symbols, normals: Symbols
) -> tuple[list[sp.Expr], list[sp.Expr]]:
    """What the drift and the noise add to each state in a step."""

    def shock(sizes: Sequence[sp.Expr]) -> sp.Expr:
        pairs = zip(sizes, normals, strict=True)
        return sp.Add(*(sp.sqrt(DT) * guarded(b, walls, x) * z for b, z in pairs if b != 0))

    return [DT * guarded(drift, walls, x) for drift in form.drift], [*map(shock, form.diffusion)]


def _measured(series: Measurements, nodes: Array) -> Term:
    law, readings = series.law, []
    if law.is_normal:
        mean, sd = law.arguments
        if law.name == "wrapped_normal":  # the misfit has no cut near the reading
            mean = law.family.misfit(VALUE - mean)
        readings = [(mean, sd**-2)] + ([(sp.log(sd), sp.Integer(2))] if sd.free_symbols else [])
    elif law.name == "student_t":
        df, centre, scale = law.arguments
        readings = [(centre, CAUTION * (df + 1) / (df + 3) / scale**2)]
    elif law.name != "log_density":
        readings = [(law.moments[0], CAUTION / law.moments[1])]
    return Term(nodes, series.values, series.log_likelihood, readings)


def _evaluating(formulas: Sequence[sp.Expr]) -> Callable[[Values, tuple[int, ...]], Array]:
    return lambda values, shape: evaluate_all(formulas, values, shape)


def _finite(values: Array) -> Array:
    return np.where(np.isfinite(values), values, 0)


def _taken(values: Values, which: Any) -> Values:
    return {
        key: value[which] if isinstance(value, np.ndarray) and value.ndim else value
        for key, value in values.items()
    }


def _blocks(count: int, numbers_each: int) -> list[slice]:
    size = max(1, 2**19 // numbers_each)
    return [slice(first, first + size) for first in range(0, count, size)]
