"""What happens at a problem's knots: samples, the jumps of clocks, and snapshots."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp

from zakai.errors import InputError
from zakai.estimate import Array
from zakai.model.evaluate import evaluate
from zakai.model.laws import Law
from zakai.model.model import Lag
from zakai.model.switches import clock_jumps, resolution
from zakai.model.symbols import TICK, VALUE, T
from zakai.record import jump_column

if TYPE_CHECKING:
    from zakai.problem.problem import Problem


@dataclass(frozen=True)
class Moments:
    """Knots at which some formulas of the state are evaluated."""

    knots: Array  # ascending; one may repeat
    values: dict[sp.Symbol, Any]  # of every symbol but the states and their lags, at each knot
    origins: dict[Lag, Array]  # the knot at which each lag reads its state; -1 before the start


@dataclass(frozen=True)
class Measurements(Moments):
    """Readings VALUE from `law`, each of which multiplies Φ by exp(log_likelihood)."""

    name: str
    law: Law
    log_likelihood: sp.Expr
    rows: Array  # of the record


@dataclass(frozen=True)
class Ticks:
    """At these knots a channel's clock jumps by `sizes`, and the channel by `changes`."""

    knots: Array
    sizes: Array
    changes: Array
    rows: Array


def nearest(ascending: Array, times: Array) -> Array:
    return np.searchsorted((ascending[:-1] + ascending[1:]) / 2, times)


def times_looked_back_to(problem: "Problem") -> Array:
    times = [np.empty(0)]
    for name, law in problem.model.samples.items():
        rows, _, delays = _within_window(problem, name)
        times += _earlier(problem, law.free_symbols, problem.record.times[rows], delays).values()
    times += _earlier(problem, _estimate_symbols(problem), problem.snapshots, None).values()
    return np.concatenate(times)


def readout(problem: "Problem") -> Moments:
    earlier = _earlier(problem, _estimate_symbols(problem), problem.snapshots, None)
    knots = problem.snapshot_knots
    return Moments(knots, _values_at(problem, knots), _origins(problem, earlier))


def measurements(problem: "Problem") -> tuple[Measurements, ...]:
    found = []
    for name, law in problem.model.samples.items():
        rows, readings, delays = _within_window(problem, name)
        times = problem.record.times[rows]
        knots = problem.knot_at(times)
        origins = _origins(problem, _earlier(problem, law.free_symbols, times, delays))
        values = _values_at(problem, knots) | {VALUE: readings}
        found.append(Measurements(knots, values, origins, name, law, law.log_density(VALUE), rows))
    for channel in problem.model.observation:
        if channel.name in problem.ticks and not channel.volterra:
            jumps = problem.ticks[channel.name]
            h, variance = channel.drift, sp.Add(*(term**2 for term in channel.noise))
            times = problem.knots[jumps.knots]
            values = problem.feedback(jumps.knots - 1, times)
            earlier = _earlier(problem, h.free_symbols, times, None)
            origins = {lag: np.maximum(at, 0) for lag, at in _origins(problem, earlier).items()}
            found.append(
                Measurements(
                    jumps.knots,
                    values | {VALUE: jumps.changes, TICK: jumps.sizes},
                    origins,
                    jump_column(channel.name),
                    Law("normal", (h * TICK, sp.sqrt(variance * TICK))),
                    # Against pure noise, like the continuous part, which steep clocks tend to.
                    (h * VALUE - h**2 * TICK / 2) / variance,
                    jumps.rows,
                )
            )
    return tuple(found)


def ticks(problem: "Problem") -> dict[str, Ticks]:
    record, found = problem.record, {}
    slack = resolution(problem.start, problem.end)
    for channel in problem.model.observation:
        changes = record.channels[channel.name].jumps
        if channel.clock is None or changes is None:
            continue
        times, sizes = clock_jumps(
            channel.clock, problem.model.parameters, problem.start, problem.end
        )
        inside = (record.times > problem.start + slack) & (record.times <= problem.end + slack)
        rows = np.flatnonzero(inside & ~np.isnan(changes))
        times, sizes = np.append(times, np.inf), np.append(sizes, np.nan)
        which = nearest(times, record.times[rows])
        for row in rows[np.abs(times[which] - record.times[rows]) > slack]:
            if changes[row] != 0:
                raise InputError(
                    f"{record.place(row)}: {channel.name} jumps, but its clock doesn't. Give the "
                    f"clock a step(t - {record.times[row]:.12g}), or empty the cell."
                )
        rows, which = (a[np.abs(times[which] - record.times[rows]) <= slack] for a in (rows, which))
        observed = problem.tracks[problem.model.observation.index(channel)].observed
        for time in np.delete(times[:-1], which):
            if observed[problem.knot_at(time) - 1]:
                raise InputError(
                    f"{record.source}: the clock of {channel.name} jumps at t = {time:.12g}, but "
                    f"{channel.name}_jump has no value then. Add it, on a row at that time."
                )
        knots = problem.knot_at(record.times[rows])
        found[channel.name] = Ticks(knots, sizes[which], changes[rows], rows)
    return found


def _within_window(problem: "Problem", name: str) -> tuple[Array, Array, Array | None]:
    samples = problem.record.samples[name]
    times = problem.record.times[samples.rows]
    slack = resolution(problem.start, problem.end)
    kept = (times >= problem.start - slack) & (times <= problem.end + slack)
    delays = None if samples.delays is None else samples.delays[kept]
    return samples.rows[kept], samples.values[kept], delays


def _estimate_symbols(problem: "Problem") -> set[sp.Symbol]:
    return sp.Tuple(*problem.model.estimates.values()).free_symbols


def _earlier(
    problem: "Problem", symbols: set[sp.Symbol], times: Array, column: Array | None
) -> dict[Lag, Array]:
    parameters = problem.model.parameters
    return {
        lag: times - (column if isinstance(lag.delay, str) else evaluate(lag.delay, parameters))
        for lag in problem.model.state_lags
        if lag.symbol in symbols
    }


def _origins(problem: "Problem", earlier: dict[Lag, Array]) -> dict[Lag, Array]:
    first = problem.start - resolution(problem.start, problem.end)
    return {lag: np.where(at < first, -1, problem.knot_at(at)) for lag, at in earlier.items()}


def _values_at(problem: "Problem", knots: Array) -> dict[sp.Symbol, Any]:
    """A channel is NaN here where it is unknown."""
    model, times = problem.model, problem.knots[knots]
    tracks = dict(zip(model.y, problem.tracks, strict=True))
    values = {**model.parameters, T: times} | {
        y: track.values[knots] for y, track in tracks.items()
    }
    for lag in model.lags:
        if lag.of in tracks:
            values[lag.symbol] = tracks[lag.of].at(times - evaluate(lag.delay, model.parameters))
    return values
