"""A linear model with memory, cut into cells of time: what `conditioning` and `basin` share."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from zakai.errors import RunError
from zakai.estimate import Array
from zakai.exact.linearity import affine_form, gradient, nonlinearity
from zakai.exact.posterior import Answer, Posterior
from zakai.model.evaluate import evaluate_all
from zakai.model.model import Equation, Model
from zakai.model.switches import clock_jumps
from zakai.model.symbols import TICK, S, T
from zakai.model.time_scale import fastest_rate
from zakai.problem.events import Measurements
from zakai.problem.problem import Problem

FEWEST_CELLS, FEWEST_ON_A_CLOCK = 32, 64
CELLS_A_JUMP = 16  # where the observation's kernels age, a jump is an equation to solve
AGREED = 1e-7  # between the last two extrapolations; the later is far better than that


@dataclass(frozen=True)
class Cells:
    """In order. The first has no length, and nor have those that make up a clock's jump."""

    ends: Array
    lengths: Array
    knots: Array  # that each cell leads up to
    ticks: Array  # (cell, channel): how far the clock jumps
    changes: Array  # (cell, channel): of the record; NaN where it was not observed

    @classmethod
    def of(cls, problem: Problem, halvings: int) -> Self:
        model, knots = problem.model, problem.knots
        counts = problem.timeline.step_counts(longest_cell(problem)) << halvings
        leads = np.repeat(np.arange(1, len(knots)), counts)
        lengths = np.repeat(np.diff(knots) / counts, counts)
        left = np.cumsum(counts)[leads - 1] - 1 - np.arange(len(leads))
        slopes = [
            np.where(track.observed, track.slopes, np.nan) for track in problem.timeline.tracks
        ]
        changes = np.reshape(slopes, (len(slopes), len(counts))).T[leads - 1] * lengths[:, None]
        none = np.zeros((1, len(slopes)))
        parts = [
            (knots[:1], np.zeros(1), np.zeros(1, int), none, none + np.nan),
            (knots[leads] - left * lengths, lengths, leads, np.zeros(changes.shape), changes),
        ]
        pieces = CELLS_A_JUMP << halvings if ages(model.observation) else 1
        for j, channel in enumerate(model.observation):
            if channel.clock is not None:
                at, sizes, seen = (np.repeat(a, pieces) for a in _jumps(problem, channel))
                own = np.arange(len(slopes)) == j
                ticks, shares = np.outer(sizes / pieces, own), np.outer(seen / pieces, own)
                parts.append((knots[at], 0 * sizes, at, ticks, np.where(own, shares, np.nan)))
        columns = [np.concatenate(column) for column in zip(*parts, strict=True)]
        order = np.argsort(columns[2], kind="stable")
        return cls(*(column[order] for column in columns))

    def __len__(self) -> int:
        return len(self.ends)

    @property
    def middles(self) -> Array:
        return self.ends - self.lengths / 2

    def closing(self, knots: Array) -> Array:
        """The last cell at each knot."""
        return np.searchsorted(self.knots, knots, side="right") - 1

    def measures(self, model: Model) -> Array:
        """(cell, channel): how far each channel's clock moves."""
        clocks = [T if channel.clock is None else channel.clock for channel in model.observation]
        values = {**model.parameters, T: self.middles}
        paces = evaluate_all((clock.diff(T) for clock in clocks), values, self.ends.shape).T
        return self.ticks + np.where(self.lengths[:, None] > 0, paces * self.lengths[:, None], 0)


class Kernels:
    """Some equations' coefficients: the drift's constant, its slopes, and then the noises."""

    def __init__(self, model: Model, equations: tuple[Equation, ...]) -> None:
        self._values = {**model.parameters, **dict.fromkeys(model.x, 0.0)}
        self.shape = len(equations), 1 + len(model.x) + len(model.signal[0].noise)
        self._formulas = []
        for equation in equations:
            drift = affine_form(equation.drift, frozenset(model.x))
            row = sp.Tuple(drift, *gradient(drift, model.x), *equation.noise)
            self._formulas += row if equation.volterra else row.xreplace({T: S})

    def __call__(self, later: Array, earlier: Array, counted: ArrayLike = True) -> Array:
        """(*times, equation, coefficient) at t and s, which broadcast. 0 where not `counted`."""
        shape = np.broadcast_shapes(later.shape, earlier.shape)
        values = evaluate_all(self._formulas, {**self._values, T: later, S: earlier}, shape)
        values[:, ~np.broadcast_to(counted, shape)] = 0
        if not np.isfinite(values).all():
            time = np.broadcast_to(earlier, shape)[~np.isfinite(values).all(axis=0)].min()
            raise RunError(
                f"a kernel is not a finite number at s = {time:.10g}. Correct the model, or keep "
                "time.start and time.end clear of that time."
            )
        return np.moveaxis(values, 0, -1).reshape(*shape, *self.shape)


def fault(model: Model) -> str | None:
    """What keeps a model from being a linear one with memory."""
    if reason := nonlinearity(model):
        return reason
    if model.inputs or model.resets:
        return "it has inputs, doses or resets"
    used = model.signal_symbols.union(*(channel.free_symbols for channel in model.observation))
    if used & {lag.symbol for lag in model.lags}:
        return "a coefficient has a lag"
    if used & set(model.y):
        return "a coefficient depends on a channel"
    return None


def ages(equations: tuple[Equation, ...]) -> bool:
    """Whether a kernel depends on t, and not on s alone."""
    return any(equation.volterra and T in equation.free_symbols for equation in equations)


def samples(problem: Problem) -> list[Measurements]:
    """Without the jumps of clocks, which are cells here."""
    return [taken for taken in problem.timeline.measurements if TICK not in taken.values]


def longest_cell(problem: Problem) -> float:
    model, span = problem.model, problem.end - problem.start
    clocked = any(channel.clock is not None for channel in model.observation)
    fewest = FEWEST_ON_A_CLOCK if clocked else FEWEST_CELLS
    return span / max(fewest, 4 * span * fastest_rate(model, problem.start))


def cell_count(problem: Problem, halvings: int) -> int:
    jumps = sum(len(ticks.knots) for ticks in problem.timeline.ticks.values())
    count = int(problem.timeline.step_counts(longest_cell(problem)).sum()) << halvings
    return count + jumps * (CELLS_A_JUMP << halvings if ages(problem.model.observation) else 1)


def too_large(problem: Problem, share: float) -> str:
    """`share` is the work over the most allowed."""
    cells = cell_count(problem, 0)
    return (
        f"its cost grows as the square of the record, which needs {cells:,} cells of time, and "
        f"for a model of this size the limit is {int(cells / share**0.5):,}. Thin or shorten it."
    )


def extrapolated(
    method: str,
    run: Callable[[int], Answer],
    orders: range,
    affordable: Callable[[int, float], bool],
    first_mass_order: int,
) -> Answer:
    """Romberg's table over halvings of the cells.

    `orders` are those of the error's terms; the log mass has all from `first_mass_order` on.
    `affordable` is told the next number of halvings and the error so far.
    """
    row = [run(0)]
    for halvings in range(1, len(orders) + 1):
        previous, row = row, [run(halvings)]
        for column, coarse in enumerate(previous):
            row.append(_combined(row[-1], coarse, orders[column], column + first_mass_order))
        # Against the last diagonal, not this row: that stays honest if the orders don't hold.
        best, rival = row[-1], (previous[-1] if halvings > 1 else row[0]).best
        if (gap := best.best.distance(rival)) < AGREED or not affordable(halvings + 1, gap):
            break
    return dataclasses.replace(best, rival=rival, settings={"method": method, "halvings": halvings})


def _combined(fine: Answer, coarse: Answer, order: int, mass_order: int) -> Answer:
    def beyond(own: dict[str, Array], other: dict[str, Array]) -> dict[str, Array]:
        gains = dict.fromkeys(own, 2**order - 1) | {"log_weights": 2**mass_order - 1}
        return {name: value + (value - other[name]) / gains[name] for name, value in own.items()}

    law = Posterior(**beyond(vars(fine.best), vars(coarse.best)))
    return dataclasses.replace(fine, best=law, extras=beyond(fine.extras, coarse.extras))


def _jumps(problem: Problem, channel: Equation) -> tuple[Array, Array, Array]:
    """The knots at which a clock jumps, by how much, and the record's changes or NaN."""
    assert channel.clock is not None
    times, sizes = clock_jumps(channel.clock, problem.model.parameters, problem.start, problem.end)
    knots, changes = problem.timeline.knot_at(times), np.full(len(times), np.nan)
    if ticks := problem.timeline.ticks.get(channel.name):
        changes[np.searchsorted(knots, ticks.knots)] = ticks.changes
    return knots, sizes, changes
