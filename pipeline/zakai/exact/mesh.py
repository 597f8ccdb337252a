"""Time cut into pieces, and the flow of a linear equation Y′ = H(t) Y over each piece."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import sympy as sp

from zakai.errors import RunError
from zakai.estimate import Array
from zakai.model.evaluate import evaluate_all
from zakai.model.symbols import T
from zakai.problem.problem import Problem

FEWEST_PIECES = 256  # where coefficients vary
MOST_BISECTED = 2**17
LONGEST_STEP = 0.5  # times the fastest rate, for a Taylor series


@dataclass(frozen=True)
class Pieces:
    """Parts of the intervals between knots, in order. They are held as fractions of their
    intervals, so that their lengths keep every digit when the times are large."""

    intervals: Array
    offsets: Array
    shares: Array

    @classmethod
    def whole(cls, problem: Problem) -> "Pieces":
        count = len(problem.knots) - 1
        return cls(np.arange(count), np.zeros(count), np.ones(count))

    def __len__(self) -> int:
        return len(self.intervals)

    def __getitem__(self, which: Array | slice) -> "Pieces":
        return Pieces(self.intervals[which], self.offsets[which], self.shares[which])

    def split(self, counts: Array | int) -> "Pieces":
        counts = np.broadcast_to(counts, len(self))
        parent = np.repeat(np.arange(len(self)), counts)
        rank = np.arange(len(parent)) - (np.cumsum(counts) - counts)[parent]
        shares = (self.shares / counts)[parent]
        return Pieces(self.intervals[parent], self.offsets[parent] + rank * shares, shares)

    def lengths(self, problem: Problem) -> Array:
        return self.shares * (problem.knots[self.intervals + 1] - problem.knots[self.intervals])

    def times(self, problem: Problem, fraction: float) -> Array:
        low, high = problem.knots[self.intervals], problem.knots[self.intervals + 1]
        return low + (high - low) * (self.offsets + fraction * self.shares)


def varying_parts(problem: Problem) -> list[sp.Expr]:
    """The parts of the coefficients that change between knots, and with no state."""
    model = problem.model
    equations = (*model.signal, *model.observation)
    formulas = [term for equation in equations for term in (equation.drift, *equation.noise)]
    formulas += [equation.clock.diff(T) for equation in equations if equation.clock is not None]
    formulas += [jump.rate for jump in model.jumps]

    steady = {*model.parameters, *(each.symbol for each in model.inputs if each.kind == "held")}

    def parts(formula: sp.Expr) -> Iterator[sp.Expr]:
        if formula.free_symbols & model.hidden:
            for part in formula.args:
                yield from parts(part)
        elif not formula.free_symbols <= steady:
            yield formula

    return list(dict.fromkeys(part for formula in formulas for part in parts(formula)))


def resolving(problem: Problem, formulas: list[sp.Expr]) -> Pieces:
    """Pieces, bisected until each formula is close to a cubic on each of them."""
    span = problem.end - problem.start
    pieces = Pieces.whole(problem).split(problem.timeline.even_counts(span / FEWEST_PIECES))
    tolerance = max(1e-9 * span, 100 * np.spacing(max(abs(problem.start), abs(problem.end))))
    doubtful, size = np.ones(len(pieces), bool), np.zeros((len(formulas), 1))
    while 0 < doubtful.sum() < MOST_BISECTED:
        tried = pieces[doubtful]
        values = np.zeros((5, len(formulas), len(tried)))
        for node in range(5):
            times = problem.timeline.inside(tried.intervals, tried.times(problem, node / 4))
            values[node] = evaluate_all(
                formulas, problem.timeline.feedback(tried.intervals, times), times.shape
            )
        values[~np.isfinite(values)] = 0
        size = np.maximum(size, np.abs(values).mean(axis=0).max(axis=1, keepdims=True))
        bend = np.abs(np.diff(values, 4, axis=0)[0]) * tried.lengths(problem)
        doubtful[doubtful] = np.any(bend > tolerance * size, axis=0)
        pieces, doubtful = pieces.split(1 + doubtful), np.repeat(doubtful, 1 + doubtful)
    return pieces


def magnus(
    problem: Problem, pieces: Pieces, rates: Callable[[Array, Array], Array], varying: bool
) -> tuple[Array, Array]:
    """∫H dt over each piece, and what to add to it to make the logarithm of the flow.

    Sixth order, on Gauss's three nodes (Blanes, Casas and Ros, 2000). The addition holds only
    for a piece that is short beside the fastest rate.
    """

    def at(fraction: float) -> Array:
        times = pieces.times(problem, fraction)
        values = rates(pieces.intervals, times)
        for time in times[~np.isfinite(values).all(axis=(1, 2))]:
            raise RunError(
                f"exact: a coefficient is not a finite number at t = {time:.10g}. Correct the "
                "model, or keep time.start and time.end clear of that time."
            )
        return values * pieces.lengths(problem)[:, None, None]

    middle = at(0.5)
    if not varying:
        return middle, np.zeros_like(middle)
    early, late = at(0.5 - math.sqrt(0.15)), at(0.5 + math.sqrt(0.15))
    slope, bend = math.sqrt(15) / 3 * (late - early), 10 / 3 * (late - 2 * middle + early)
    first = _commutator(middle, slope)
    second = _commutator(middle, 2 * bend + first) / -60
    return middle + bend / 12, _commutator(first - 20 * middle - bend, slope + second) / 240


def halvings(reach: Array) -> Array:
    """How often to halve each piece, whose length times its fastest rate is `reach`."""
    return np.ceil(np.log2(np.maximum(reach / LONGEST_STEP, 1))).astype(int)


def exponential(exponents: Array, reach: float, chain: int) -> Array:
    """Taylor's series, which no change of units disturbs. `reach` bounds the spectral radius, and
    the `chain` further terms serve the entries that only a high power reaches."""
    terms = next(k for k in range(1, 40) if reach**k < 1e-17 * math.factorial(k)) + chain
    identity = np.eye(exponents.shape[-1])
    total = identity + exponents / terms
    for term in range(terms - 1, 0, -1):
        total = exponents @ total
        total /= term
        total += identity
    return total


def doubled(steps: Array, counts: Array, compose: Callable[[Array, Array], Array]) -> Array:
    """Each step, composed with itself 2**count times over."""
    for done in range(counts.max()):
        short = counts > done
        steps[short] = compose(steps[short], steps[short])
    return steps


def _commutator(first: Array, second: Array) -> Array:
    return first @ second - second @ first
