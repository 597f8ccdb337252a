"""One path of a model's states and channels, by its map or by Euler's scheme for Itô equations."""

import itertools
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from zakai.errors import InputError
from zakai.estimate import Array
from zakai.model.evaluate import evaluate, evaluate_all, evaluator
from zakai.model.model import Model
from zakai.model.quantiles import Quantile, innermost_first
from zakai.model.symbols import S, T, numbered
from zakai.model.walls import guarded, kept_inside, walls
from zakai.problem.events import Changes, Events
from zakai.problem.timeline import Timeline

_ELAPSED = sp.Symbol("elapsed")


@dataclass(frozen=True)
class EulerSteps:
    """The simulator's own steps."""

    times: Array  # (steps + 1,)
    elapsed: Array  # (equations, steps): on each equation's own clock


class DrawnPath(NamedTuple):
    """The rows of each array are the states and then the channels."""

    path: Array  # at every one of the steps' times
    seen: dict[Events, Array]  # as each measurement and snapshot found it


@np.errstate(all="ignore")
def draw_path(timeline: Timeline, steps: EulerSteps, rng: np.random.Generator) -> DrawnPath:
    """Raises an InputError if the path stops being finite."""
    model, times = timeline.model, steps.times
    symbols = (*model.x, *model.y)
    path = np.zeros((len(symbols), len(times)))
    first = rng.standard_normal((len(model.x), 2))
    path[: len(first), 0] = evaluate_all(
        model.start_draws(lambda *at: sp.Float(first[at])), model.parameters
    )
    due: dict[Any, list] = defaultdict(list)
    for knot, events in timeline.by_knot().items():
        due[np.searchsorted(times, timeline.knots[knot] + timeline.slack, "right") - 1] += events
    seen = {series: np.zeros((len(path), len(series.knots))) for series in timeline.events}
    for done in (_map_steps if model.map else _euler_steps)(timeline, steps, path, rng):
        for series, index in due.get(done, ()):
            seen[series][:, index] = path[:, done]
            if isinstance(series, Changes):
                values = series.values_of(index) | dict(zip(symbols, path[:, done], strict=True))
                path[: len(first), done] = evaluate_all(series.after, values)
    for fault in np.flatnonzero(~np.isfinite(path).all(axis=0)):
        name = (*model.signal, *model.observation)[np.isfinite(path[:, fault]).argmin()].name
        raise InputError(
            f"model: in simulating a record, {name} stops being finite at t = {times[fault]:.6g}. "
            "The signal explodes, a root or log goes negative, or a draw's law is impossible: "
            "guard it, as in sqrt(max(x, 0)), or set an earlier time.end."
        )
    return DrawnPath(path, seen)


def _map_steps(
    timeline: Timeline, steps: EulerSteps, path: Array, rng: np.random.Generator
) -> Iterator[int]:
    """Fills the path in, and yields the number of steps done: first 0, and then after each."""
    model, times = timeline.model, steps.times
    assert model.map is not None
    rounds, updates = innermost_first(
        model.within_bounds(model.map.updates), Quantile, lambda _draw: sp.Dummy()
    )
    known = timeline.feedback(np.arange(len(times) - 1), times[:-1])
    delays = {
        lag: round(evaluate(lag.delay / model.map.step, model.parameters)) for lag in model.lags
    }
    yield 0
    for k in range(len(times) - 1):
        now = {symbol: value[k] if np.ndim(value) else value for symbol, value in known.items()}
        now.update(zip(model.x, path[:, k], strict=True))
        now.update(zip(model.map.marks, rng.standard_normal(len(model.map.marks)), strict=True))
        now |= {
            lag.symbol: path[model.x.index(lag.of), max(k - back, 0)]
            for lag, back in delays.items()
        }
        for name, draw in itertools.chain(*rounds):
            try:
                now[name] = np.float64(draw.sample(rng, *evaluate_all(draw.args[1:], now)))
            except (ValueError, OverflowError):  # NumPy's words for an impossible law
                now[name] = np.nan
        path[:, k + 1] = evaluate_all(updates, now)
        yield k + 1


def _euler_steps(
    timeline: Timeline, steps: EulerSteps, path: Array, rng: np.random.Generator
) -> Iterator[int]:
    """Likewise for differential equations."""
    model = timeline.model
    equations = (*model.signal, *model.observation)
    symbols = [equation.symbol for equation in equations]
    shocks = [numbered("shock", k) for k in range(len(model.lines.noises))]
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
    normals = rng.standard_normal((len(times) - 1, len(shocks))).T
    lags = [
        (lag, symbols.index(lag.of), evaluate(lag.delay, model.parameters)) for lag in model.lags
    ]
    now: dict[sp.Symbol, Any] = dict(model.parameters)
    middles = (times[:-1] + times[1:]) / 2
    intervals = np.clip(np.searchsorted(timeline.knots, middles) - 1, 0, len(timeline.knots) - 2)
    known = timeline.feedback(intervals, middles) if model.inputs else {}
    yield 0
    for k, middle in enumerate(middles):
        now.update(zip(symbols, path[:, k], strict=True))
        now.update(zip(shocks, normals[:, k], strict=True))
        now[T] = middle
        now |= {each.symbol: known[each.symbol][k] for each in model.inputs}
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
        yield k + 1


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
        states[:] = [evaluator(state)(now) for state in model.within_bounds(jump.landing(model.x))]
