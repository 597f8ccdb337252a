"""One path of a model's states and channels, by Euler's scheme for Itô equations."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from zakai.errors import InputError
from zakai.estimate import Array
from zakai.model.evaluate import evaluate, evaluate_all, evaluator
from zakai.model.model import Model
from zakai.model.symbols import S, T, numbered
from zakai.model.walls import guarded, kept_inside, walls
from zakai.problem.events import Events

_ELAPSED = sp.Symbol("elapsed")


@dataclass(frozen=True)
class EulerSteps:
    """The simulator's own steps."""

    times: Array  # (steps + 1,)
    elapsed: Array  # (equations, steps): on each equation's own clock


class Schedule(NamedTuple):
    """A timeline's events, and those that are due after each number of steps, in order."""

    events: tuple[Events, ...]
    due: dict[int, list[tuple[Events, int]]]


class DrawnPath(NamedTuple):
    """The rows of each array are the states and then the channels."""

    path: Array  # at every one of the steps' times
    seen: dict[Events, Array]  # as each measurement and snapshot found it


@np.errstate(all="ignore")
def draw_path(
    model: Model, steps: EulerSteps, rng: np.random.Generator, schedule: Schedule
) -> DrawnPath:
    """Raises an InputError if the path stops being finite."""
    equations = (*model.signal, *model.observation)
    symbols = [equation.symbol for equation in equations]
    shocks = [numbered("shock", k) for k in range(len(model.text.noises))]
    times = steps.times
    edges = walls(model, times[0], times[-1])
    moves = (
        e.drift * _ELAPSED + sp.sqrt(_ELAPSED) * sp.Add(*map(sp.Mul, e.noise, shocks))
        for e in equations
    )
    changes = [evaluator(guarded(move, edges, model.x)) for move in moves]
    inside = kept_inside(edges, model.x, model.x)
    # Full truncation (Lord, Koekkoek and van Dijk, 2010): what a step overshoots a wall by is owed,
    # and paid from the next moves. Forgiving it would push the state away from the wall.
    owed = np.zeros(len(model.x))
    owes = not any(wall.reflecting for wall in edges) and not model.volterra_signal
    path = np.zeros((len(equations), len(times)))
    for state, law in enumerate(model.initial):
        draw = law.from_normals(*map(sp.Float, rng.standard_normal(2)))
        path[state, 0] = evaluate(draw, model.parameters)
    normals = rng.standard_normal((len(times) - 1, len(shocks))).T
    lags = [
        (lag, symbols.index(lag.of), evaluate(lag.delay, model.parameters)) for lag in model.lags
    ]
    now: dict[sp.Symbol, Any] = dict(model.parameters)
    middles = (times[:-1] + times[1:]) / 2
    seen = {series: np.zeros((len(path), len(series.knots))) for series in schedule.events}

    def take_events(done: int) -> None:
        for series, index in schedule.due.get(done, ()):
            seen[series][:, index] = path[:, done]

    take_events(0)
    for k, middle in enumerate(middles):
        now.update(zip(symbols, path[:, k], strict=True))
        now.update(zip(shocks, normals[:, k], strict=True))
        now[T] = middle
        for lag, index, delay in lags:
            now[lag.symbol] = np.interp(times[k] - delay, times[: k + 1], path[index, : k + 1])
        for index, (equation, change) in enumerate(zip(equations, changes, strict=True)):
            if equation.volterra:
                past = {**now, T: times[k + 1], S: middles[: k + 1]}
                past.update(zip(symbols, path[:, : k + 1], strict=True))
                past.update(zip(shocks, normals[:, : k + 1], strict=True))
                past[_ELAPSED] = steps.elapsed[index, : k + 1]
                path[index, k + 1] = path[index, 0] + np.sum(change(past))
            else:
                now[_ELAPSED] = steps.elapsed[index, k]
                path[index, k + 1] = path[index, k] + change(now)
        if edges:
            reached = path[: len(owed), k + 1] + owed
            kept = evaluate_all(inside, model.parameters | dict(zip(model.x, reached, strict=True)))
            path[: len(owed), k + 1], owed = kept, (reached - kept) * owes
        if model.jumps:
            _jump(model, now, steps.elapsed[0, k], path[: len(model.x), k + 1], rng)
        take_events(k + 1)
    for fault in np.flatnonzero(~np.isfinite(path).all(axis=0)):
        name = equations[np.isfinite(path[:, fault]).argmin()].name
        raise InputError(
            f"model: in simulating a record, {name} stops being finite at t = {times[fault]:.6g}. "
            "The signal explodes, or a root or log goes negative: guard it, as in "
            "sqrt(max(x, 0)), or set an earlier time.end."
        )
    return DrawnPath(path, seen)


def _jump(
    model: Model, now: dict[sp.Symbol, Any], left: float, states: Array, rng: np.random.Generator
) -> None:
    """Moves `states` by every jump of one step, the rates following each of them."""
    while True:
        now.update(zip(model.x, states, strict=True))
        rates = np.array([evaluator(jump.rate)(now) for jump in model.jumps])
        if not np.all((rates >= 0) & (rates * left < 1e6)):
            states[:] = np.nan
            return
        left -= rng.standard_exponential() / rates.sum()
        if left <= 0:
            return
        jump = model.jumps[rng.choice(len(rates), p=rates / rates.sum())]
        now.update(zip(jump.marks, rng.standard_normal(len(jump.marks)), strict=True))
        states[:] = [evaluator(state)(now) for state in jump.landing(model.x)]
