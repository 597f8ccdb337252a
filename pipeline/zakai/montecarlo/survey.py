"""A quick particle filter, which finds where the posterior goes and what surprised it."""

import math

import numpy as np

from zakai.errors import RunError
from zakai.estimate import Array, Survey
from zakai.experiment import Sampling, Scheme
from zakai.model.evaluate import evaluate_all
from zakai.model.pathwise import Group
from zakai.model.symbols import VALUE
from zakai.montecarlo.codegen.kernel import NOISE_VARIANCE, Kernel, kernel_for
from zakai.montecarlo.engine.batch import Batch
from zakai.montecarlo.engine.journey import Journey
from zakai.montecarlo.job import DEPLETED, PILOT
from zakai.montecarlo.schedule.steps import Steps
from zakai.montecarlo.schedule.timetable import Forecast, Timetable
from zakai.montecarlo.summaries.summary import BLOW_UP_CURE, NO_WEIGHT_CURE
from zakai.problem.problem import Problem

PATHS, PATHS_IF_LONG, LONG = 4096, 1024, 20_000
MOST_SNAPSHOTS, OTHER_LOOKS = 128, 8
JUMPERS = 256  # paths whose rates are averaged
TAIL, BEYOND = 0.002, 0.75  # a normal law is then held to 5 standard deviations


def survey(
    problem: Problem, step: float, scheme: Scheme = "second_order", divisions: int = 1
) -> Survey:
    steps = Steps(problem, Sampling(step, divisions=divisions))
    observed = [_forecast(problem, channel) for channel in range(len(problem.model.y))]
    rows, forecasts = [pair[0] for pair in observed], [pair[1] for pair in observed]
    timetable = Timetable(problem, kernel_for(problem, scheme, Kernel), steps, forecasts)
    length = steps.count * (steps.count if problem.model.volterra_signal else 1)
    paths = PATHS if length < LONG else PATHS_IF_LONG
    journey = Journey([timetable], PILOT, paths, DEPLETED["random"])
    (batch,) = journey.rungs
    snapshots = timetable.snapshot_moves[:: -(len(problem.snapshots) // MOST_SNAPSHOTS + 1)]
    looks = np.union1d(snapshots, np.linspace(0, steps.count, OTHER_LOOKS).astype(int))
    ranges, least_ess, jumps = [], float(paths), np.zeros(len(problem.model.jumps))
    for place in journey.through(looks.tolist()):
        ranges.append(_look(batch))
        least_ess = min(least_ess, *journey.least_ess)
        if place and problem.model.jumps:
            jumps += _expected_jumps(batch, np.arange(looks[place - 1], looks[place]))
    low, high, spread = np.stack(ranges, axis=1)
    later = np.isin(looks, snapshots) & (looks > 0)
    low, high = low.min(axis=0), high.max(axis=0)
    # A state that never varies still needs a range.
    margin = np.where(high > low, 0, np.where(low == 0, 1, np.abs(low) / 2))
    scores = np.split(_scores(batch.swarm.predictions), timetable.entries[1:-1])
    innovations = {}
    for channel, row, own in zip(problem.model.observation, rows, scores, strict=False):
        innovations[channel.name] = np.full(len(problem.record.times) - 1, np.nan)
        innovations[channel.name][row] = own
    innovations |= {
        t.name: own for t, own in zip(problem.measurements, scores[len(rows) :], strict=False)
    }
    log_mass = batch.weigh()[1] - math.log(paths)
    narrowest = spread[later].min(axis=0)
    return Survey(low - margin, high + margin, narrowest, innovations, log_mass, jumps, least_ess)


def _expected_jumps(batch: Batch, taken: Array) -> Array:
    """Of each kind, over the steps just taken, from some paths as they stand now."""
    problem, steps = batch.timetable.problem, batch.timetable.steps
    model, cumulative = problem.model, np.cumsum(batch.weigh()[0])
    chosen = np.searchsorted(cumulative, (np.arange(JUMPERS) + 0.5) / JUMPERS * cumulative[-1])
    stride = 1 + len(taken) // 1000
    taken = taken[::stride]
    values = problem.feedback(steps.intervals(taken), steps.times(taken, 0.5))
    values |= dict(zip(model.x, batch.states[:, chosen, None], strict=True))
    values |= {lag.symbol: values[lag.of] for lag in model.state_lags}
    rates = evaluate_all((jump.rate for jump in model.jumps), values, (JUMPERS, len(taken)))
    return np.fmax(rates, 0).mean(axis=1) @ steps.lengths(taken) * stride


def _forecast(problem: Problem, channel: int) -> tuple[Array, Forecast]:
    """The record's intervals in which a channel is observed, and their forecasts."""
    times, equation = problem.record.times, problem.model.observation[channel]
    rows = np.flatnonzero((times[:-1] >= problem.start) & (times[1:] <= problem.end))
    knots, ends = problem.knot_at(times[rows]), problem.knot_at(times[rows + 1])
    rows, knots = rows[ends > knots], knots[ends > knots]
    track = problem.tracks[channel]
    rows, knots = rows[track.observed[knots]], knots[track.observed[knots]]
    inputs = problem.inputs(knots, (times[rows] + times[rows + 1]) / 2)
    alone = Group((channel,), tuple(sorted(equation.noises)), ())
    rate = np.sum(problem.noise_loading(alone, inputs)[:, 0] ** 2, axis=1)
    variance = np.where(rate > 1e-90, rate, np.nan) / np.diff(times)[rows]  # a stopped clock
    return rows, Forecast(knots, inputs | {VALUE: track.slopes[knots], NOISE_VARIANCE: variance})


def _look(batch: Batch) -> Array:
    """(3, state): the ends of a range that holds the posterior, and its standard deviation."""
    weights, log_sum, _, blown_up = batch.weigh()
    if not np.isfinite(log_sum):
        steps = batch.timetable.steps
        time = steps.times(np.array([max(batch.move - 2, 0)]), min(batch.move - 1, 1))[0]
        cause = f"The paths blew up. {BLOW_UP_CURE}" if blown_up else NO_WEIGHT_CURE
        raise RunError(f"No path has any weight left by t = {time:.10g}. {cause}")
    counted = weights > 1e-9
    weights, found = weights[counted] / weights.sum(), []
    for values in batch.states[:, counted]:
        order = np.argsort(values)
        places = np.searchsorted(np.cumsum(weights[order]), [TAIL, 0.5, 1 - TAIL])
        low, middle, high = values[order[places]]
        with np.errstate(all="ignore"):
            offsets = values - middle
            spread = np.sqrt(max(np.sum(weights * offsets**2) - np.sum(weights * offsets) ** 2, 0))
        found.append((low - BEYOND * (middle - low), high + BEYOND * (high - middle), spread))
    return np.transpose(found)


@np.errstate(all="ignore")
def _scores(predictions: Array) -> Array:
    misfit, square, variance = (predictions[:, 2:] / predictions[:, 1:2]).T
    return misfit / np.sqrt(np.where(variance >= 0, variance, np.nan) + square - misfit**2)
