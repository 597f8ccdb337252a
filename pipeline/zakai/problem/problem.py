"""The filtering problem that every solver is handed."""

import dataclasses
import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from zakai import limits
from zakai.digests import digest
from zakai.errors import InputError
from zakai.estimate import Array, Axis, Guide, Pilot
from zakai.model import pathwise as form
from zakai.model.build import with_parameters
from zakai.model.evaluate import evaluate_all
from zakai.model.model import Model
from zakai.model.symbols import S, T
from zakai.model.walls import Wall, walls
from zakai.problem.events import Measurements
from zakai.problem.lattice import Lattice
from zakai.problem.timeline import Timeline
from zakai.record import Record

SLOWEST_PACE = 1e-100  # a stopped clock cancels out of the weight, as it would not at 0


@dataclass(frozen=True, eq=False)
class Problem:
    """A model, a record and the times at which the conditional law is wanted. Its `timeline` says
    what happens when, and `pathwise` how the weighted signal moves in between."""

    model: Model
    record: Record
    start: float
    snapshots: Array  # ascending, from the start on; the last is the end
    grid: tuple[Axis, ...] = ()  # in the order of the states
    points: tuple[tuple[float, ...], ...] = ()
    pilot: Pilot | None = None
    guide: Guide | None = None  # with one, Monte Carlo's paths are guided
    every_row: bool = False  # whether the moments are wanted at each of `rows` too
    smooth: bool = False  # and the smoothed ones

    @property
    def end(self) -> float:
        return float(self.snapshots[-1])

    @property
    def size(self) -> int:
        """The rows of its record."""
        return len(self.record.times)

    @cached_property
    def key(self) -> str:
        """The same for any two problems with the same answer."""
        model, pilot, guide = self.model, self.pilot, self.guide
        later: list[Any] = [(self.every_row, self.smooth)] * self.every_row
        later += [(guide.far, hashlib.sha256(guide.states.tobytes()).hexdigest())] if guide else []
        return digest(
            (model.structure, model.text.params, self.record.digest, self.grid, self.points),
            (self.start, self.snapshots.tolist()),
            pilot and np.concatenate([pilot.low, pilot.high, pilot.narrowest]).tolist(),
            *later,
        )

    @cached_property
    def rows(self) -> Array:
        """The record's times within the run: all of them, or past the limits every so many."""
        times = self.record.times[self.timeline.within(self.record.times)]
        most = min(limits.KEPT_ROWS, limits.ROW_VALUES // len(self.model.x) ** 2)
        return times[::-1][:: -(-len(times) // most) or 1][::-1]

    @property
    def local_targets(self) -> tuple[Measurements, ...]:
        """The samples that a local guide aims at: those with a normal noise."""
        if not (self.guide and self.guide.is_local):
            return ()
        return tuple(
            m
            for m in self.timeline.measurements
            if len(m.knots)
            and m.law.is_normal
            and m.law.arguments[0].free_symbols & self.model.hidden
        )

    def bare(self) -> "Problem":
        """With no density wanted, and nothing that a pilot found but the guide."""
        return dataclasses.replace(self, grid=(), points=(), pilot=None)

    @cached_property
    def timeline(self) -> Timeline:
        return Timeline(self.model, self.record, self.start, self.snapshots)

    @property
    def knots(self) -> Array:
        return self.timeline.knots

    def with_parameters(self, values: Mapping[str, float]) -> "Problem":
        """The same problem with new values for some parameters. Nothing is parsed or compiled
        again, and the knots are sought again only where a parameter could move them."""
        changed = dataclasses.replace(self, model=with_parameters(self.model, values), pilot=None)
        if Lattice.of(changed.model, self.start) != Lattice.of(self.model, self.start):
            raise InputError(
                "model.params: the record's times depend on the map's step. Keep it fixed."
            )
        changed.timeline.take_knots_of(self.timeline)
        return changed

    @cached_property
    def pathwise(self) -> form.Pathwise:
        """Not for a Volterra observation, whose likelihood has no such form."""
        gaps = tuple(not track.observed.all() for track in self.timeline.tracks)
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
        times = self.timeline.inside(intervals, times)
        values = self.timeline.feedback(intervals, times)
        for j, (channel, track) in enumerate(
            zip(self.model.observation, self.timeline.tracks, strict=True)
        ):
            values[form.slope(j)] = track.slopes[intervals]
            values[form.seen(j)] = track.observed[intervals].astype(float)
            if channel.clock is not None:
                rate = evaluate_all([channel.clock.diff(T)], values, times.shape)[0]
                values[form.pace(j)] = np.maximum(rate, SLOWEST_PACE)
        for group in self.pathwise.groups:
            observed = np.stack(
                [self.timeline.tracks[j].observed[intervals] for j in group.channels], -1
            )
            values |= group.inputs(self.noise_loading(group, values), observed)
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

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
