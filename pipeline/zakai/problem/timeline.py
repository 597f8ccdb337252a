"""A problem's events, in the one order that every solver and the simulator follow."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from zakai.estimate import Array
from zakai.model.evaluate import evaluate
from zakai.model.laws import Law
from zakai.model.model import Equation, Lag
from zakai.model.symbols import TICK, VALUE, T
from zakai.problem.events import Changes, Events, Holds, Measurements, Releases, Snapshots
from zakai.problem.inputs import value_at
from zakai.problem.knots import Knots
from zakai.problem.ticks import Ticks, clock_ticks
from zakai.record import jump_column


class Timeline(Knots):
    """The signal moves between the knots, and the events happen at them."""

    @cached_property
    def events(self) -> tuple[Events, ...]:
        """Every series of events. Those at one knot happen in this order."""
        held = np.flatnonzero(self.last_uses >= 0)
        released = held[np.argsort(self.last_uses[held], kind="stable")]
        releases = Releases(self.last_uses[released], released)
        return (
            *self._doses(),
            Holds(held),
            *self.measurements,
            self.readout,
            releases,
            *self._resets(),
        )

    def by_knot(self, *left_out: Events) -> dict[int, list[tuple[Events, int]]]:
        """The knots at which something happens, ascending, each with its events in order. An event
        is given as its series and its index there."""
        found = defaultdict(list)
        for series in self.events:
            for index, knot in enumerate(() if series in left_out else series.knots.tolist()):
                found[knot].append((series, index))
        return dict(sorted(found.items()))

    @cached_property
    def measurements(self) -> tuple[Measurements, ...]:
        """The samples, and the jumps of ordinary channels, which are measurements like them."""
        jumping = (c for c in self.model.observation if c.name in self.ticks and not c.volterra)
        return *map(self._sampled, self.model.samples), *map(self._jumps_of, jumping)

    @cached_property
    def readout(self) -> Snapshots:
        knots = self.knot_at(self.snapshots)
        origins = self._origins(self.model.estimate_symbols, self.snapshots)
        return Snapshots(knots, self._values_at(knots), origins)

    @cached_property
    def ticks(self) -> dict[str, Ticks]:
        """The jumps of each channel's clock, for the channels that have any."""
        return clock_ticks(self)

    @cached_property
    def last_uses(self) -> Array:
        """For each knot, the last knot that looks back to it, or -1."""
        last = np.full(len(self.knots), -1)
        for series in (*self.measurements, self.readout):
            for origins in series.origins.values():
                np.maximum.at(last, origins[origins >= 0], series.knots[origins >= 0])
        return last

    def _doses(self) -> Iterator[Changes]:
        for name, after in self.model.doses.items():
            given = self.record.inputs[name]
            taken = self.within(given.times) & (given.values != 0)
            knots = self.knot_at(given.times[taken])
            values = self._values_at(knots) | {VALUE: given.values[taken]}
            yield Changes(
                knots, values, {}, f"a dose of {name}", tuple(self.model.within_bounds(after))
            )

    def _resets(self) -> Iterator[Changes]:
        if self.model.resets:
            knots = self.knot_at(self.record.times[self.within(self.record.times)])
            after = tuple(self.model.within_bounds(self.model.resets))
            yield Changes(knots, self._values_at(knots), {}, "the resets", after)

    @cached_property
    def changes(self) -> tuple[Changes, ...]:
        """The doses and the resets."""
        return tuple(series for series in self.events if isinstance(series, Changes))

    def _sampled(self, name: str) -> Measurements:
        law, taken = self.model.samples[name], self.samples(name)
        times = self.record.times[taken.rows]
        knots, origins = self.knot_at(times), self._origins(law.free_symbols, times, taken.delays)
        values = self._values_at(knots) | {VALUE: taken.values}
        return Measurements(knots, values, origins, name, law, law.log_likelihood, taken.rows)

    def _jumps_of(self, channel: Equation) -> Measurements:
        jumps, h = self.ticks[channel.name], channel.drift
        variance, times = sp.Add(*(term**2 for term in channel.noise)), self.knots[jumps.knots]
        return Measurements(
            jumps.knots,
            self.feedback(jumps.knots - 1, times) | {VALUE: jumps.changes, TICK: jumps.sizes},
            {lag: np.maximum(at, 0) for lag, at in self._origins(h.free_symbols, times).items()},
            jump_column(channel.name),
            Law("normal", (h * TICK, sp.sqrt(variance * TICK))),
            # Against pure noise, like the continuous part, which steep clocks tend to.
            (h * VALUE - h**2 * TICK / 2) / variance,
            jumps.rows,
        )

    def _origins(
        self, symbols: set[sp.Symbol], times: Array, delays: Array | None = None
    ) -> dict[Lag, Array]:
        return {
            lag: np.where(earlier < self.start - self.slack, -1, self.knot_at(earlier))
            for lag, earlier in self.looked_back_to(symbols, times, delays).items()
        }

    def _values_at(self, knots: Array) -> dict[sp.Symbol, Any]:
        """A channel or an input is NaN here where it is unknown."""
        model, times = self.model, self.knots[knots]
        tracks = dict(zip(model.y, self.tracks, strict=True))
        values = {**model.parameters, T: times} | {y: t.values[knots] for y, t in tracks.items()}
        for each in (each for each in model.inputs if each.kind != "jumps"):
            values[each.symbol] = value_at(
                self.record.inputs[each.name], each.kind, times, self.slack
            )
        for lag in model.lags:
            if lag.of in tracks:
                values[lag.symbol] = tracks[lag.of].at(
                    times - evaluate(lag.delay, model.parameters)
                )
        return values
