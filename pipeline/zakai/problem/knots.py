"""Where time is cut, so that between two cuts the record is linear and the coefficients smooth."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from zakai.estimate import Array
from zakai.model.evaluate import evaluate
from zakai.model.model import Lag, Model
from zakai.model.switches import resolution, switch_times
from zakai.model.symbols import T, symbols_in
from zakai.model.variation import panels
from zakai.problem import inputs
from zakai.problem.lattice import Lattice
from zakai.problem.track import Track
from zakai.record import Record, Samples


@dataclass(frozen=True, eq=False)
class Knots:
    """The cuts in time, and what is known between them without knowing the state."""

    model: Model
    record: Record
    start: float
    snapshots: Array  # ascending, from the start on; the last is the end

    @property
    def end(self) -> float:
        return float(self.snapshots[-1])

    @cached_property
    def slack(self) -> float:
        """Two times that are closer than this are the same."""
        return resolution(self.start, self.end)

    @property
    def knots(self) -> Array:
        """The start, the record's times, the snapshots, the times that late samples and lagged
        estimates look back to, those at which a coefficient or an input steps, and as many more as
        it takes to follow the coefficients. Those of a map are its lattice."""
        return self._panels[0]

    def knot_at(self, times: Array) -> Array:
        """The nearest knot to each of the times, even one outside the run."""
        return nearest(self.knots, times)

    def step_counts(self, step: float, divisions: int = 1) -> Array:
        """How many equal steps each interval between knots takes: enough for none to be longer
        than `step`, more where the coefficients need it, and `divisions` times that."""
        return np.maximum(self.even_counts(step), self._panels[1]) * divisions

    def even_counts(self, step: float) -> Array:
        """The fewest equal steps, no longer than `step`, in each interval between knots."""
        lengths = (np.diff(self.knots) - self.slack) * (self.model.map is None)
        return np.maximum(np.ceil(lengths / step - 1e-9), 1).astype(np.int64)

    @cached_property
    def tracks(self) -> tuple[Track, ...]:
        """Each channel's observed path, over the knots."""
        return tuple(Track.of(self.record, c.name, self.knots) for c in self.model.observation)

    def feedback(self, intervals: Array, times: Array) -> dict[sp.Symbol, Any]:
        """The parameters, T, the inputs, and the channels with their lags. An unknown value of a
        channel is 0: the problem's checks have made sure that nothing then depends on it."""
        values: dict[sp.Symbol, Any] = {**self.model.parameters, T: times}
        for each in self.model.inputs:
            given = self.record.inputs[each.name]
            if each.kind == "jumps":
                values[each.symbol] = inputs.total_by(given, self.knots, self.slack)[intervals]
            else:
                since = self.knots[intervals] if each.kind == "held" else times
                values[each.symbol] = inputs.value_at(given, each.kind, since, self.slack)
        tracks = dict(zip(self.model.y, self.tracks, strict=True))
        values |= {y: np.nan_to_num(track.within(intervals, times)) for y, track in tracks.items()}
        for lag in self.model.lags:
            if lag.of in tracks:
                earlier = times - evaluate(lag.delay, self.model.parameters)
                values[lag.symbol] = np.nan_to_num(tracks[lag.of].at(earlier))
        return values

    def inside(self, intervals: Array, times: Array) -> Array:
        """Moves a time off its interval's ends, so that a step there takes the interval's side."""
        if not self._switches.size:
            return times
        low, high = self.knots[intervals], self.knots[intervals + 1]
        margin = np.minimum(2 * self.slack, (high - low) / 2)
        return np.clip(times, low + margin, high - margin)

    def within(self, times: Array) -> Array:
        """Which of the times lie between the start and the end."""
        return (times >= self.start - self.slack) & (times <= self.end + self.slack)

    def samples(self, name: str) -> Samples:
        """Those of the record's samples of this name that lie between the start and the end."""
        every = self.record.samples[name]
        kept = self.within(self.record.times[every.rows])
        delays = None if every.delays is None else every.delays[kept]
        return Samples(every.rows[kept], every.values[kept], delays)

    def looked_back_to(
        self, symbols: set[sp.Symbol], times: Array, delays: Array | None = None
    ) -> dict[Lag, Array]:
        """The times that each lag among `symbols` reads, seen from `times`. `delays` is the
        record's column, for a lag that names one."""
        values = self.model.parameters
        return {
            lag: times - (delays if isinstance(lag.delay, str) else evaluate(lag.delay, values))
            for lag in self.model.state_lags
            if lag.symbol in symbols
        }

    def take_knots_of(self, other: "Knots") -> None:
        """Spares this one the search for its knots, where other parameters can't move them."""
        if not (self.model.lags or self.model.varies_in_time):
            vars(self).update({name: getattr(other, name) for name in _FOUND_BY_SEARCH})

    def has_knots_of(self, other: "Knots") -> bool:
        """Whether the two are cut alike, and take the same steps."""
        pairs = zip((*self._panels, self._switches), (*other._panels, other._switches), strict=True)
        return all(own is others or np.array_equal(own, others) for own, others in pairs)

    @cached_property
    def _panels(self) -> tuple[Array, Array]:
        if lattice := Lattice.of(self.model, self.start):
            knots = lattice.until(self.end)
            return knots, np.ones(len(knots) - 1, np.int64)
        times, knots = self.record.times, np.unique([self.start, self.end])
        driving = [
            inputs.changes(self.record.inputs[each.name], each.kind)
            for each in self.model.inputs
            if each.kind == "jumps" or each.symbol in symbols_in(self.model.coefficients)
        ]
        earlier = [*self.looked_back_to(self.model.estimate_symbols, self.snapshots).values()]
        for name, law in self.model.samples.items():
            taken = self.samples(name)
            earlier += self.looked_back_to(
                law.free_symbols, times[taken.rows], taken.delays
            ).values()
        for more in (
            times,
            self.snapshots,
            self._switches,
            np.concatenate([[], *earlier]),
            *driving,
        ):
            more = np.unique(more[(more > self.start) & (more < self.end)])
            more = more[np.diff(more, prepend=-np.inf) > self.slack]
            new = np.abs(knots[nearest(knots, more)] - more) > self.slack
            knots = np.union1d(knots, more[new])
        return panels(self.model, knots)

    @cached_property
    def _switches(self) -> Array:
        return switch_times(self.model.coefficients, self.model.parameters, self.start, self.end)


_FOUND_BY_SEARCH = ("_panels", "_switches", "tracks")


def nearest(ascending: Array, times: Array) -> Array:
    """The index of the value nearest to each of the times."""
    return np.searchsorted((ascending[:-1] + ascending[1:]) / 2, times)
