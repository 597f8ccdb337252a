"""The filtering problem that every solver is handed."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from zakai.digests import digest
from zakai.estimate import Array, Axis, Survey
from zakai.model import pathwise as form
from zakai.model.evaluate import evaluate, evaluate_all
from zakai.model.model import Model
from zakai.model.switches import resolution, switch_times
from zakai.model.symbols import S, T
from zakai.model.variation import panels
from zakai.model.walls import Wall, walls
from zakai.problem import events
from zakai.problem.track import Track
from zakai.record import Record

SLOWEST_PACE = 1e-100  # a stopped clock cancels out of the weight, as it would not at 0


@dataclass(frozen=True, eq=False)
class Problem:
    """Time is cut at `knots`. Between two knots the record is linear and the coefficients smooth;
    at a knot, measurements are taken in, and then any snapshot is taken."""

    model: Model
    record: Record
    start: float
    snapshots: Array  # ascending, from the start on; the last is the end
    grid: tuple[Axis, ...] = ()  # in the order of the states
    points: tuple[tuple[float, ...], ...] = ()
    survey: Survey | None = None

    @property
    def end(self) -> float:
        return float(self.snapshots[-1])

    @cached_property
    def key(self) -> str:
        """The same for any two problems with the same answer."""
        model, survey = self.model, self.survey
        return digest(
            (model.structure, model.text.params, self.record.digest, self.grid, self.points),
            (self.start, self.snapshots.tolist()),
            survey and np.concatenate([survey.low, survey.high, survey.narrowest]).tolist(),
        )

    @property
    def knots(self) -> Array:
        """The start, the record's times, the snapshots, the times that late samples and lagged
        estimates look back to, those at which a coefficient steps, and as many more as it takes
        to follow the coefficients."""
        return self._panels[0]

    @cached_property
    def _panels(self) -> tuple[Array, Array]:
        times = self.record.times
        knots = np.unique([self.start, self.end])
        slack = resolution(self.start, self.end)
        for more in (times, self.snapshots, self._switches, events.times_looked_back_to(self)):
            more = np.unique(more[(more > self.start) & (more < self.end)])
            more = more[np.diff(more, prepend=-np.inf) > slack]
            new = np.abs(knots[events.nearest(knots, more)] - more) > slack
            knots = np.union1d(knots, more[new])
        return panels(self.model, knots)

    def knot_at(self, times: Array) -> Array:
        return events.nearest(self.knots, times)

    @cached_property
    def snapshot_knots(self) -> Array:
        return self.knot_at(self.snapshots)

    def step_counts(self, step: float, divisions: int = 1) -> Array:
        """How many equal steps each interval between knots takes: enough for none to be longer
        than `step`, more where the coefficients need it, and `divisions` times that."""
        return np.maximum(self.even_counts(step), self._panels[1]) * divisions

    def even_counts(self, step: float) -> Array:
        """The fewest equal steps, no longer than `step`, in each interval between knots."""
        lengths = np.diff(self.knots) - resolution(self.start, self.end)
        return np.maximum(np.ceil(lengths / step - 1e-9), 1).astype(np.int64)

    @cached_property
    def tracks(self) -> tuple[Track, ...]:
        """Each channel's observed path, over the knots."""
        return tuple(Track.of(self.record, c.name, self.knots) for c in self.model.observation)

    @cached_property
    def ticks(self) -> dict[str, events.Ticks]:
        """The jumps of each channel's clock, for the channels that have any."""
        return events.ticks(self)

    @cached_property
    def measurements(self) -> tuple[events.Measurements, ...]:
        """The samples, and the jumps of ordinary channels, which are measurements like them."""
        return events.measurements(self)

    @cached_property
    def readout(self) -> events.Moments:
        """What the model's `estimates` need at each snapshot."""
        return events.readout(self)

    @cached_property
    def pathwise(self) -> form.Pathwise:
        """Not for a Volterra observation, whose likelihood has no such form."""
        gaps = tuple(not track.observed.all() for track in self.tracks)
        return form.pathwise(self.model.signal, self.model.observation, gaps)

    @cached_property
    def walls(self) -> tuple[Wall, ...]:
        """The edges of the model's domain that its states touch, or come near, and never cross."""
        return walls(self.model, self.start, self.end)

    def inputs(self, intervals: Array, times: Array) -> dict[sp.Symbol, Any]:
        """The value of every symbol of `pathwise` but the states, their lags and S.

        `times[i]` lies in the interval from `knots[intervals[i]]` to the next knot, ends included:
        at a knot, the two intervals give the two one-sided values. Parameters come as scalars.
        """
        times = self.inside(intervals, times)
        values = self.feedback(intervals, times)
        for j, (channel, track) in enumerate(zip(self.model.observation, self.tracks, strict=True)):
            values[form.slope(j)] = track.slopes[intervals]
            values[form.seen(j)] = track.observed[intervals].astype(float)
            if channel.clock is not None:
                rate = evaluate_all([channel.clock.diff(T)], values, times.shape)[0]
                values[form.pace(j)] = np.maximum(rate, SLOWEST_PACE)
        for group in self.pathwise.groups:
            observed = np.stack([self.tracks[j].observed[intervals] for j in group.channels], -1)
            values |= group.inputs(self.noise_loading(group, values), observed)
        return values

    def feedback(self, intervals: Array, times: Array) -> dict[sp.Symbol, Any]:
        """The parameters, T, and the channels with their lags. An unknown value of a channel is
        0: the problem's checks have made sure that nothing then depends on it."""
        values: dict[sp.Symbol, Any] = {**self.model.parameters, T: times}
        tracks = dict(zip(self.model.y, self.tracks, strict=True))
        values |= {y: np.nan_to_num(track.within(intervals, times)) for y, track in tracks.items()}
        for lag in self.model.lags:
            if lag.of in tracks:
                earlier = times - evaluate(lag.delay, self.model.parameters)
                values[lag.symbol] = np.nan_to_num(tracks[lag.of].at(earlier))
        return values

    def noise_loading(self, group: form.Group, values: dict[sp.Symbol, Any]) -> Array:
        """R (time, channel, noise) for a group of channels, for each unit of t."""
        values = values | {S: values[T]}
        rows = []
        for j in group.channels:
            noise = self.model.observation[j].noise
            row = evaluate_all((noise[k] for k in group.noises), values, values[T].shape)
            rows.append(row * np.sqrt(values.get(form.pace(j), 1.0)))
        return np.moveaxis(np.array(rows), -1, 0)

    @cached_property
    def _switches(self) -> Array:
        return switch_times(self.model.coefficients, self.model.parameters, self.start, self.end)

    def inside(self, intervals: Array, times: Array) -> Array:
        """Moves a time off its interval's ends, so that a step there takes the interval's side."""
        if not self._switches.size:
            return times
        low, high = self.knots[intervals], self.knots[intervals + 1]
        margin = np.minimum(2 * resolution(self.start, self.end), (high - low) / 2)
        return np.clip(times, low + margin, high - margin)

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
