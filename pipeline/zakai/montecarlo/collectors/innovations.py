"""Innovations: how far each reading is from what the filter predicted just before it."""

import numpy as np

from zakai.estimate import Array
from zakai.model.pathwise import Group
from zakai.model.symbols import VALUE
from zakai.montecarlo.backend.codegen.kernel import NOISE_VARIANCE
from zakai.montecarlo.backend.schedule.timetable import Forecast, Timetable
from zakai.montecarlo.collectors.collector import Collector
from zakai.montecarlo.particles import Particles
from zakai.problem.problem import Problem


class Innovations(Collector):
    """Observed less predicted, in standard deviations of the prediction, by channel and sample.
    The kernel sums the predictions as it goes, given a timetable with `forecasts`."""

    def __init__(self, timetable: Timetable) -> None:
        super().__init__([timetable.coarse_steps - 1])
        self.scores: dict[str, Array] = {}

    @np.errstate(all="ignore")
    def collect(self, place: int, particles: Particles) -> None:
        timetable, sums = particles.timetable, particles.arrays.predictions
        misfit, square, variance = (
            sums[name] / sums["weight"] for name in ("misfit", "square_misfit", "variance")
        )
        scores = misfit / np.sqrt(np.where(variance >= 0, variance, np.nan) + square - misfit**2)
        problem, series = timetable.problem, iter(np.split(scores, timetable.entries[1:-1]))
        for channel, given in zip(
            problem.model.observation, timetable.forecasts or (), strict=True
        ):
            self.scores[channel.name] = np.full(len(problem.record.times) - 1, np.nan)
            self.scores[channel.name][given.rows] = next(series)
        self.scores |= {taken.name: next(series) for taken in problem.timeline.measurements}


def forecast(problem: Problem, channel: int) -> Forecast:
    """What it takes to predict a channel over each interval of the record that observes it."""
    times, equation = problem.record.times, problem.model.observation[channel]
    rows = np.flatnonzero((times[:-1] >= problem.start) & (times[1:] <= problem.end))
    knots, ends = problem.timeline.knot_at(times[rows]), problem.timeline.knot_at(times[rows + 1])
    rows, knots = rows[ends > knots], knots[ends > knots]
    track = problem.timeline.tracks[channel]
    rows, knots = rows[track.observed[knots]], knots[track.observed[knots]]
    inputs = problem.inputs(knots, (times[rows] + times[rows + 1]) / 2)
    alone = Group((channel,), tuple(sorted(equation.noises)), ())
    rate = np.sum(problem.noise_loading(alone, inputs)[:, 0] ** 2, axis=1)
    variance = np.where(rate > 1e-90, rate, np.nan) / np.diff(times)[rows]  # a stopped clock
    return Forecast(rows, knots, inputs | {VALUE: track.slopes[knots], NOISE_VARIANCE: variance})
