"""What every path does, and when: a problem as instructions for its kernel."""

import copy
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy as sp

from zakai.estimate import Array
from zakai.model.evaluate import Values, evaluate_all
from zakai.model.symbols import S, T
from zakai.montecarlo.backend.codegen.dynamics import END, MIDDLE, START, overlap, staged
from zakai.montecarlo.backend.codegen.kernel import Kernel
from zakai.montecarlo.backend.codegen.local_guide import AIMS, STEPS_LEFT, TIME_LEFT
from zakai.montecarlo.backend.codegen.program import usual_normal
from zakai.montecarlo.backend.codegen.schemes import DT
from zakai.montecarlo.backend.schedule.history import History
from zakai.montecarlo.backend.schedule.instructions import Fields, Listing, ListingWriter, Runs
from zakai.montecarlo.backend.schedule.steering import Steering
from zakai.montecarlo.backend.schedule.steps import Steps
from zakai.problem.events import Changes, Evaluations, Events, Holds, Measurements, Snapshots
from zakai.problem.problem import Problem

LISTING_STEPS = 2**16  # or pairs of steps, for a Volterra signal
KEPT_BYTES = 2**27  # listings beyond these are written again for each batch


@dataclass(frozen=True)
class Forecast:
    """Predictions of a channel's slope from the given knots, with the inputs that they need."""

    rows: Array  # of the record
    knots: Array
    values: dict[sp.Symbol, Array]


class Timetable:
    """A problem's timeline as instructions, for one length of step.

    A coarse step is one step of the coarsest level, with the events at its end; a finer level makes
    it in several ticks. Coarse step 0 takes no time, and holds the events at the start.
    """

    def __init__(
        self,
        problem: Problem,
        kernel: Kernel,
        steps: Steps,
        forecasts: Sequence[Forecast] | None = None,
        steering: Steering | None = None,
    ) -> None:
        """With `forecasts`, paths also predict each channel and then each series of samples. With
        `steering`, they are guided."""
        self.steering = steering
        self.problem, self.kernel, self.steps, self.forecasts = problem, kernel, steps, forecasts
        self.constants = dict(problem.model.parameters)
        self.history = History(problem, steps, kernel.rows)
        self.coarse_steps = (steps.count >> steps.halving) + 1
        self.snapshot_steps = self.steps_to(problem.timeline.readout.knots)
        series: tuple[Forecast | Events, ...] = (*(forecasts or ()), *problem.timeline.measurements)
        self.entries = np.cumsum([0, *(len(each.knots) for each in series)])
        work = steps.count if problem.model.volterra_signal else 1
        work = 1 + steering.gains[0].size // 16 if steering else work
        self._listing_length = max(1, LISTING_STEPS // (work << steps.halving))
        self._kept: dict[int, Listing] = {}
        self._kept_bytes = 0
        self._first_runs: list[tuple[slice, Runs]] = []

    @cached_property
    def start(self) -> tuple[int, Array]:
        """The program that draws the initial states, and its numbers."""
        runs = self._runs("begin", self.constants, 1)
        return runs.number, runs.numbers().ravel()

    def for_parameters_of(self, problem: Problem) -> "Timetable":
        """The same instructions, with only those numbers made again that a change of parameters
        touches. The change must leave the kernel, the steps and the record's part as they are."""
        listing, other = self.listing_with(0), copy.copy(self)
        other.problem, other.constants = problem, dict(problem.model.parameters)
        vars(other).pop("start", None)
        changed = {key for key, value in other.constants.items() if value != self.constants[key]}
        numbers = listing.numbers.copy()
        for place, runs in self._first_runs:
            if runs.length and (formulas := runs.program.numbers_with(changed)):
                values = {**runs.values, **other.constants}
                table = numbers[place].reshape(runs.length, -1)
                table[:, list(formulas)] = evaluate_all(formulas.values(), values, (runs.length,)).T
        other._kept = {0: listing._replace(numbers=numbers)}
        return other

    def steps_to(self, knots: Array) -> list[int]:
        """The coarse step that ends at each of the knots."""
        return (self.steps.knot_ticks[knots] >> self.steps.halving).tolist()

    def listing_with(self, step: int) -> Listing:
        """The listing that holds a coarse step."""
        first = step - step % self._listing_length
        if (listing := self._kept.get(first)) is None:
            listing = self._write(first, min(first + self._listing_length, self.coarse_steps))
            if self._kept_bytes < KEPT_BYTES:
                self._kept[first] = listing
                self._kept_bytes += listing.instructions.nbytes + listing.numbers.nbytes
        return listing

    def _write(self, first: int, end: int) -> Listing:
        last_ticks = np.arange(first, end) << self.steps.halving
        ticks = np.arange(max(0, last_ticks[0] + 1 - 2**self.steps.halving), last_ticks[-1] + 1)
        knots = np.searchsorted(self.steps.knot_ticks, [ticks[0], ticks[-1] + 1])
        writer, weighed = ListingWriter(), [np.empty(0)]
        events = self.problem.timeline.events
        # Collectors look when a coarse step ends, so what follows a snapshot opens the next tick.
        after_snapshots = events.index(self.problem.timeline.readout) + 1
        knots_before = np.searchsorted(self.steps.knot_ticks, [ticks[0] - 1, ticks[-1]])
        for series in events[after_snapshots:]:
            if isinstance(series, Changes):
                self._add_events(writer, series, knots_before, series.name, later=1)
        self._add_steps(writer, ticks[ticks > 0] - 1)
        for series in events[:after_snapshots]:
            match series:
                case Changes():
                    self._add_events(writer, series, knots, series.name)
                case Holds():
                    self._add_memories(writer, ticks, knots)
                case Measurements():
                    weighed.append(self._add_events(writer, series, knots, ("weigh", series.name)))
                case Snapshots() if (
                    self.kernel.rows.estimates and "estimate" in self.kernel.programs
                ):
                    self._add_events(writer, series, knots, "estimate")
        if self.steering:
            writer.add(ticks, writer.look(self.steering.of_looks(ticks)))
            # A look past a snapshot or a row changes the weights as a measurement does.
            weighed.append(self.steps.knot_ticks[slice(*knots)])
        if not first:
            self._first_runs = writer.runs
        return writer.listing(first, last_ticks, np.concatenate(weighed))

    def _runs(self, name: Hashable, values: Values, count: int) -> Runs:
        return Runs(self.kernel.number(name), self.kernel.programs[name], values, count)

    def _inputs(self, steps: Array, fraction: float) -> dict:
        return self.problem.inputs(self.steps.intervals(steps), self.steps.times(steps, fraction))

    def _add_steps(self, writer: ListingWriter, steps: Array) -> None:
        model, count, ticks = self.problem.model, len(steps), steps + 1
        values = {**self.constants, DT: self.steps.lengths(steps)}
        values |= staged(START, self._inputs(steps, 0)) | staged(END, self._inputs(steps, 1))
        if self.kernel.dynamics.splits:
            values |= staged(MIDDLE, self._inputs(steps, 0.5))
        values |= self._add_lags(writer, steps)
        for series in self.problem.local_targets:
            values |= staged(series.name, self._next_readings(series, steps))
        self._add_forecasts(writer, steps)
        if model.volterra_signal:
            values |= self._add_recall(writer, steps)

        def jumping(stage: str) -> list[Fields]:
            wait, jump = (self._runs((name, stage), values, count) for name in ("wait", "jump"))
            return [writer.run(wait), writer.jump(jump)]

        group = [writer.run(self._runs("step", values, count), 0, steps % 2**self.steps.halving)]
        if self.steering:
            dynamics, usual = self.kernel.dynamics, self.steering.usual_normals[ticks].T
            values |= {
                usual_normal(row): usual[row] if row < dynamics.steered else 0.0
                for row in range(dynamics.normals)
            }
            numbers, substeps = (
                self.steering.of_steps(ticks, dynamics.steered),
                steps % 2**self.steps.halving,
            )
            steer = writer.steer(numbers, self.kernel.rows.foreseen[0], dynamics.steered, substeps)
            group = [writer.run(self._runs("foresee", values, count)), steer, *group]
        # Strang's splitting: half a step of jumps on either side keeps the second order.
        writer.add(ticks, *([*jumping(START), *group, *jumping(END)] if model.jumps else group))
        first_normal = self.history.frame(steps) + len(model.x)
        for place, row in enumerate(self.kernel.rows.normals):
            writer.add(ticks, writer.copy(first_normal + place, row))

    def _next_readings(self, series: Measurements, steps: Array) -> dict:
        """What a local guide knows at each step. It aims past no row, snapshot, dose or reset."""
        problem, knot_ticks = self.problem, self.steps.knot_ticks
        which = np.minimum(
            np.searchsorted(knot_ticks[series.knots], steps + 1), len(series.knots) - 1
        )
        rows = problem.timeline.knot_at(problem.record.times)
        cuts = np.unique(np.concatenate([rows, *(each.knots for each in problem.timeline.events)]))
        next_cut = cuts[np.searchsorted(knot_ticks[cuts], steps + 1)]
        left = knot_ticks[next_cut] - steps - 1
        aims = (series.knots[which] == next_cut) & ((left == 0) | (problem.model.map is None))
        time_left = problem.knots[next_cut] - self.steps.times(steps, 1)
        return series.values_of(which) | {
            AIMS: 1.0 * aims,
            STEPS_LEFT: 1.0 * left,
            TIME_LEFT: time_left,
        }

    def _add_lags(self, writer: ListingWriter, steps: Array) -> dict:
        """Fetches the lags in coefficients, for both ends of each step, by interpolation."""
        rows, overlaps = self.kernel.rows, {}
        for lag, delay in self.history.delays.items():
            for fraction, target in enumerate((rows.lags[lag], rows.lags_at_end[lag])):
                wanted = self.steps.ticks_at(self.steps.times(steps, fraction) - delay)
                wanted = np.round(wanted) if self.problem.model.map else wanted
                overlaps[overlap(lag)] = ahead = np.maximum(wanted - steps, 0) * fraction
                before = np.minimum(wanted.astype(np.int64), steps)
                after = np.minimum(before + 1, steps)
                share = (wanted - before) * (after > before)
                sources = tuple(self.history.recent_row(lag.of, tick) for tick in (before, after))
                writer.add(steps + 1, writer.mix(target, sources, (1 - share - ahead, share)))
        return overlaps

    def _add_recall(self, writer: ListingWriter, steps: Array) -> dict:
        """Sums each Volterra integral over the earlier steps. Returns the new step's inputs."""
        for state, row in self.kernel.rows.integrals.items():
            writer.add(steps + 1, writer.copy(row, self.history.frame(0) + state))
        now = np.repeat(steps, steps)
        earlier = np.arange(len(now)) - np.repeat(np.cumsum(steps) - steps, steps)
        recall = self._runs("recall", self._kernel_inputs(now, earlier), len(now))
        writer.add(now + 1, writer.run(recall, self.history.frame(earlier)))
        return self._kernel_inputs(steps, steps)

    def _kernel_inputs(self, now: Array, earlier: Array) -> dict:
        every = np.arange(now.max(initial=0) + 1)
        inputs = _taken(self._inputs(every, 0.5), earlier)
        inputs |= {S: inputs[T], T: self.steps.times(every, 1)[now]}
        lengths = self.steps.lengths(every)[earlier]
        return {**self.constants, DT: lengths, **staged(MIDDLE, inputs)}

    def _add_forecasts(self, writer: ListingWriter, steps: Array) -> None:
        for channel, forecast in enumerate(self.forecasts or () if len(steps) else ()):
            starts = self.steps.knot_ticks[forecast.knots]
            which = np.arange(*np.searchsorted(starts, [steps[0], steps[-1] + 1]))
            values = _taken(forecast.values, which)
            sense = writer.run(self._runs(("sense", channel), values, len(which)))
            writer.add(starts[which] + 1, sense, writer.average(self.entries[channel] + which))

    def _add_memories(self, writer: ListingWriter, ticks: Array, knots: Array) -> None:
        history, x = self.history, self.problem.model.x
        for state, held in history.held.items():
            due = held[slice(*np.searchsorted(held, knots))]
            keep = writer.copy(history.held_row(state, due), x.index(state))
            writer.add(self.steps.knot_ticks[due], keep)
        for state in history.recent:
            writer.add(ticks, writer.copy(history.recent_row(state, ticks), x.index(state)))
        for row in self.kernel.rows.states if history.frame_size else ():
            writer.add(ticks, writer.copy(history.frame(ticks) + row, row))

    def _add_events(
        self,
        writer: ListingWriter,
        series: Evaluations,
        knots: Array,
        name: Hashable,
        later: int = 0,
    ) -> Array:
        """Runs a program at those of the events that lie among the knots. Returns their ticks."""
        which = np.arange(*np.searchsorted(series.knots, knots))
        values = series.values_of(which)
        group = [
            writer.copy(self.kernel.rows.lags[lag], self.history.held_row(lag.of, origins[which]))
            for lag, origins in series.origins.items()
        ]
        if self.forecasts is not None and isinstance(series, Measurements):
            entry = len(self.forecasts) + self.problem.timeline.measurements.index(series)
            group.append(writer.run(self._runs(("predict", series.name), values, len(which))))
            group.append(writer.average(self.entries[entry] + which))
        ticks = self.steps.knot_ticks[series.knots[which]] + later
        writer.add(ticks, *group, writer.run(self._runs(name, values, len(which))))
        return ticks


def _taken(values: Values, which: Array) -> dict:
    return {symbol: value[which] if np.ndim(value) else value for symbol, value in values.items()}
