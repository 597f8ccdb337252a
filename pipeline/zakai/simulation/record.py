"""A record drawn from a model, with its true signal."""

import numpy as np
import sympy as sp

from zakai import limits
from zakai.errors import InputError
from zakai.estimate import Array
from zakai.experiment import Observations, Time
from zakai.model.evaluate import evaluate, evaluate_all
from zakai.model.functions import exact_at_zero
from zakai.model.model import Model
from zakai.model.switches import clock_jumps, resolution, switch_times
from zakai.model.symbols import T
from zakai.model.time_scale import fastest_rate
from zakai.model.variation import panels
from zakai.problem.checks import check_inputs
from zakai.problem.events import Measurements, Snapshots
from zakai.problem.knots import nearest
from zakai.problem.lattice import Lattice
from zakai.problem.pose import with_first_inputs
from zakai.problem.problem import Problem
from zakai.problem.timeline import Timeline
from zakai.record import Channel, Covariate, Record, Samples
from zakai.simulation.path import EulerSteps, draw_path

FEWEST_STEPS = 1000
STEPS_A_TIME_SCALE = 100
MOST_STEPS = 2_000_000  # unless the record has more intervals
MOST_VOLTERRA_INTERVALS = 20_000


def simulate(model: Model, settings: Observations, time: Time) -> dict[str | None, Record]:
    """One record under None, or one for each series that the inputs' file names."""
    if settings.inputs_file is None:
        if model.inputs or settings.series:
            raise InputError(
                "observations.inputs_file: to simulate a record, the inputs and the series must "
                "come from a file. Set it; the file of a record that has them will do."
            )
        return {None: _drawn(model, settings, time, {}, np.random.default_rng(settings.seed))}
    from zakai.observations.inputs import InputsFile

    found = InputsFile(settings, model.columns, beside_a_record=False).read(None)
    if settings.series and None in found:
        raise InputError(f"{settings.inputs_file} has no column '{settings.series}'. Add it.")
    return {
        name: _drawn(model, settings, time, inputs, np.random.default_rng([settings.seed, number]))
        for number, (name, (inputs, _)) in enumerate(found.items())
    }


def simulate_like(problem: Problem, seed: int) -> Record:
    """A record from the problem's model, at the times of its own and with its inputs."""
    model, record, start, end = problem.model, problem.record, problem.start, problem.end
    own = record.times[problem.timeline.within(record.times)]
    _check(model, Observations(intervals=len(own)), start, end)
    times, ticks = _record_times(model, start, end, len(own))
    if not ticks.any():
        times = np.union1d(start, own)
        ticks = np.zeros((len(ticks), len(times)))
    return _drawn_at(model, times, ticks, record.inputs, np.random.default_rng(seed))


def _drawn(
    model: Model,
    settings: Observations,
    time: Time,
    inputs: dict[str, Covariate],
    rng: np.random.Generator,
) -> Record:
    start, end = _window(model, settings, time, inputs)
    _check(model, settings, start, end)
    times, ticks = _record_times(model, start, end, settings.intervals)
    return _drawn_at(model, times, ticks, inputs, rng)


def _drawn_at(
    model: Model, times: Array, ticks: Array, inputs: dict[str, Covariate], rng: np.random.Generator
) -> Record:
    """By Euler's scheme, on steps of its own, so that `time.step` never changes the record."""
    timeline = _blank_timeline(model, times, inputs)
    model = timeline.model
    steps, rows = _steps(timeline, times, ticks)
    drawn = draw_path(timeline, steps, rng)
    path = dict(zip((*model.x, *model.y), drawn.path, strict=True))
    channels = {}
    for j, channel in enumerate(model.observation):
        values, jumps = path[channel.symbol], None
        increments = np.diff(values[rows])
        if channel.name in model.columns.jumping:
            jumps = np.where(ticks[j] > 0, values[rows] - values[rows - 1], np.nan)
            increments = increments - np.nan_to_num(jumps)[1:]
        channels[channel.name] = Channel(values[rows], increments, jumps)
    samples = {
        taken.name: _measure(model, taken, times[taken.rows], seen, path, steps.times, rng)
        for taken, seen in drawn.seen.items()
        if isinstance(taken, Measurements)
    }
    (truth,) = (seen for series, seen in drawn.seen.items() if isinstance(series, Snapshots))
    truths = dict(zip(model.states, truth, strict=False))
    return Record(times, channels, samples, truths, source="the simulated record", inputs=inputs)


def _window(
    model: Model, settings: Observations, time: Time, inputs: dict[str, Covariate]
) -> tuple[float, float]:
    """By default, that of the inputs. With none, from 0 to 1, or one row for each step of a map."""
    times = np.concatenate([[], *(given.times for given in inputs.values())])
    start = float(times.min() if len(times) else 0) if time.start is None else time.start
    lattice = Lattice.of(model, start)
    if time.end is not None:
        return start, lattice.snapped_setting("time.end", time.end) if lattice else time.end
    if times.max(initial=start) > start:
        return start, float(lattice.nearest(times.max()) if lattice else times.max())
    return start, float(
        lattice.nearest(start + settings.intervals * lattice.step)
    ) if lattice else start + 1


def _blank_timeline(model: Model, times: Array, inputs: dict[str, Covariate]) -> Timeline:
    """That of a record with no values yet, with every sample and a snapshot on every row."""
    samples = {}
    for name, law in model.samples.items():
        lags = (lag for lag in model.lags if lag.symbol in law.free_symbols)
        delay = max((float(evaluate(lag.delay, model.parameters)) for lag in lags), default=0)
        taken = np.flatnonzero(times - delay >= times[0])
        samples[name] = Samples(taken, np.zeros(len(taken)))
    channels = {c.name: Channel(0 * times, 0 * times[1:]) for c in model.observation}
    record = Record(times, channels, samples, inputs=inputs)
    if lattice := Lattice.of(model, times[0]):
        record = lattice.snapped_record(record, times[-1])
    timeline = Timeline(
        with_first_inputs(model, record, times[0], times[-1]), record, times[0], times
    )
    check_inputs(timeline)
    return timeline


def _check(model: Model, settings: Observations, start: float, end: float) -> None:
    if end <= start:
        raise InputError(f"time.end is {end:g}, not after the start at {start:g}. Raise it.")
    volterra = model.volterra_signal or model.volterra_observation
    most = MOST_VOLTERRA_INTERVALS if volterra else limits.ROWS
    if settings.intervals > most:
        raise InputError(f"observations.intervals is over the limit of {most:,}. Lower it.")
    for name in (name for name, law in model.samples.items() if law.family.sample is None):
        raise InputError(
            f"model.samples.{name}: a log_density can't be drawn from, so no record can be "
            "simulated. Set observations.file, or give the sample a named law."
        )
    for name, column in model.columns.delays.items():
        raise InputError(
            f"model.samples.{name}: '{column}' is no parameter, so it is read from a record's "
            "column, and can't be simulated. Declare it in model.params, or set observations.file."
        )


def _record_times(model: Model, start: float, end: float, intervals: int) -> tuple[Array, Array]:
    """Even times and those at which a clock switches, and each clock's jump at each of them."""
    if lattice := Lattice.of(model, start):
        every = lattice.until(end)
        times = np.union1d(every[:: max(1, round((len(every) - 1) / intervals))], every[-1])
        return times, np.zeros((0, len(times)))
    times = np.linspace(start, end, intervals + 1)
    slack = resolution(start, end)
    clocks = {j: c.clock for j, c in enumerate(model.observation) if c.clock is not None}
    for clock in clocks.values():
        more = switch_times(clock, model.parameters, start, end)
        times = np.union1d(times, more[times[np.searchsorted(times, more - slack)] > more + slack])
    ticks = np.zeros((len(model.observation), len(times)))
    for j, clock in clocks.items():
        when, sizes = clock_jumps(clock, model.parameters, start, end)
        ticks[j, np.searchsorted(times, when - slack)] = sizes
    return times, ticks


def _steps(timeline: Timeline, times: Array, ticks: Array) -> tuple[EulerSteps, Array]:
    """The steps, and how many of them lie before each of the record's times."""
    model = timeline.model
    if model.map:
        return EulerSteps(timeline.knots, np.empty(0)), timeline.readout.knots
    rate = fastest_rate(model, times[0])
    wanted = max(FEWEST_STEPS, STEPS_A_TIME_SCALE * rate * (times[-1] - times[0]))
    volterra = model.volterra_signal or model.volterra_observation
    wanted = min(wanted, 4 * FEWEST_STEPS if volterra else MOST_STEPS)
    split = int(np.ceil(wanted / (len(times) - 1)))
    ends = times[:-1, None] + np.diff(times)[:, None] * np.arange(split) / split
    ends = _following(model, np.append(ends, times[-1]))
    if model.inputs:  # steps end where those change
        knots = timeline.knots
        ends = np.union1d(ends, knots[np.abs(ends[nearest(ends, knots)] - knots) > timeline.slack])
    # A jump of a clock is one more step, of no length.
    jumping = np.flatnonzero(ticks.any(axis=0))
    ends = np.insert(ends, np.searchsorted(ends, times[jumping]), times[jumping])
    rows = np.searchsorted(ends, times, side="right") - 1
    starts, lengths = ends[:-1], np.diff(ends)
    middles = {**model.parameters, T: starts + lengths / 2}
    paces = [sp.S.One if c.clock is None else c.clock.diff(T) for c in model.observation]
    on_clocks = evaluate_all(paces, middles, starts.shape) * lengths
    on_clocks[:, rows[jumping] - 1] += ticks[:, jumping]
    if not np.all(on_clocks >= 0):
        raise InputError("model.clocks: a clock runs backwards. It must never decrease.")
    elapsed = np.vstack([np.tile(lengths, (len(model.signal), 1)), on_clocks])
    return EulerSteps(ends, elapsed), rows


def _following(model: Model, even: Array) -> Array:
    """The ends of even steps, with more wherever those are too long for the coefficients."""
    switches = switch_times(model.coefficients, model.parameters, even[0], even[-1])
    slack, step = resolution(even[0], even[-1]), np.diff(even).max()
    switches = switches[even[np.searchsorted(even, switches - slack)] > switches + slack]
    knots, counts = panels(model, np.union1d(even, switches))
    brief = np.any(np.diff(switches) < STEPS_A_TIME_SCALE * step)
    if not brief and counts.sum() == len(even) + len(switches) - 1:
        return even
    # Euler's scheme needs more steps than the paths' does.
    counts = np.where(counts > 1, counts * min(8, max(1, MOST_STEPS // counts.sum())), 1)
    if counts.sum() > limits.STEPS:
        raise InputError(
            f"model: simulating it needs over {limits.STEPS:,} steps. Set an earlier time.end."
        )
    return np.interp(np.arange(counts.sum() + 1), np.append(0, np.cumsum(counts)), knots)


def _measure(
    model: Model,
    taken: Measurements,
    times: Array,
    seen: Array,
    path: dict[sp.Symbol, Array],
    fine_times: Array,
    rng: np.random.Generator,
) -> Samples:
    law, values = taken.law, taken.values | {T: times} | dict(zip(path, seen, strict=True))
    for lag in (lag for lag in model.lags if lag.symbol in law.free_symbols):
        earlier = times - evaluate(lag.delay, model.parameters)
        values[lag.symbol] = np.interp(earlier, fine_times, path[lag.of])
    if fault := law.fault(values, drawn=True):
        raise InputError(f"model.samples.{taken.name}: the law is impossible: {fault}. Correct it.")
    arguments = evaluate_all(map(exact_at_zero, law.arguments), values, times.shape)
    assert law.family.sample is not None
    return Samples(taken.rows, np.asarray(law.family.sample(rng, *arguments), dtype=float))
