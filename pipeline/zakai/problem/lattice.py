"""The times at which a map has a state, and a record's times snapped to them."""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from zakai import limits
from zakai.errors import InputError
from zakai.estimate import Array
from zakai.model.evaluate import evaluate
from zakai.model.model import Model
from zakai.record import Record

UNEVEN_MONTHS = np.timedelta64(84, "h")  # how far the first of a month can be from an even lattice


@dataclass(frozen=True)
class Lattice:
    """The times start + k·step, for whole k."""

    start: float
    step: float

    @classmethod
    def of(cls, model: Model, start: float) -> "Lattice | None":
        """None, unless the model is a map."""
        return cls(start, float(evaluate(model.map.step, model.parameters))) if model.map else None

    def nearest(self, times: Array | float) -> Array:
        return self._time(np.round((times - np.float64(self.start)) / self.step))

    def until(self, end: float) -> Array:
        """All its times from the start to `end`, which is one of them."""
        if (count := round((end - self.start) / self.step)) > limits.STEPS:
            raise InputError(
                f"model.signal: the map takes {count:,} steps, over the limit of {limits.STEPS:,}. "
                "Check the units of its step, or set an earlier time.end."
            )
        return self._time(np.arange(count + 1))

    def snapped(self, times: Array, slack: float = 0.0) -> Array:
        """Each time's place on the lattice, where only rounding or `slack` parts them; else NaN."""
        nearest, allowed = self.nearest(times), np.maximum(self._rounding(times), slack)
        return np.where(np.abs(nearest - times) <= allowed, nearest, np.nan)

    def snapped_setting(self, key: str, time: float) -> float:
        if np.isnan(snapped := self.snapped(np.array([time]))[0]):
            raise InputError(f"{key}: {self._missed(time)}")
        return float(snapped)

    def snapped_record(self, record: Record, end: float | None) -> Record:
        """Rows that are a step or more outside the run stay as they are."""
        times, slack = record.times, 0.0
        if record.dates is not None and len(times) > 1:
            days_a_unit = (record.dates[-1] - record.dates[0]) / (times[-1] - times[0])
            slack = (
                UNEVEN_MONTHS / days_a_unit if self.step * days_a_unit >= 8 * UNEVEN_MONTHS else 0
            )
        snapped = self.snapped(times, slack)
        outside = (times < self.start) | (times > (math.inf if end is None else end))
        for row in np.flatnonzero(np.isnan(snapped) & ~outside).tolist():
            raise InputError(f"{record.place(row)}: {self._missed(times[row])}")
        snapped = np.where(np.isnan(snapped), times, snapped)
        for row in np.flatnonzero(np.diff(snapped) <= 0).tolist():
            raise InputError(
                f"{record.place(row + 1)}: this row and the one before fall on the same step of "
                "the map. Give them the same time, or shorten the step."
            )
        inputs = {}
        for name, given in record.inputs.items():
            own = self.snapped(given.times, slack)
            inputs[name] = dataclasses.replace(
                given, times=np.sort(np.where(np.isnan(own), given.times, own))
            )
        return dataclasses.replace(record, times=snapped, inputs=inputs)

    def _missed(self, time: float) -> str:
        return (
            f"t = {time:.10g} is not a time of the map, which steps by {self.step:.10g} from "
            f"{self.start:.10g}; the nearest is {self.nearest(time):.10g}. Correct the time, "
            "time.start or the step. Write a step such as a seventh as 1/7."
        )

    def _time(self, counts: Array) -> Array:
        """Prefers 0.3 to 0.30000000000000004, so that .sel(time=0.3) finds it."""
        times = self.start + counts * self.step
        tidy = np.round(times, 6 - math.floor(math.log10(self.step)))
        same = np.abs(tidy - times) <= 4 * np.spacing(np.abs(times) + abs(self.start))
        return np.where(same & (counts != 0), tidy, times)

    def _rounding(self, times: Array) -> Array:
        """How far the times may have moved when they were written: to so many decimals, to so many
        digits, or as float32. Rounding that could hide a whole step explains nothing."""
        sizes = 10.0 ** np.floor(np.log10(np.where(times == 0, self.step, np.abs(times))))
        moved = 1e-9 * self.step + 8 * np.spacing(np.abs(times) + abs(self.start))
        units = [_last_digit(times, np.ones(len(times))), _last_digit(times, sizes)]
        units += [2.0**-22 * np.abs(times)] * bool(np.all(times.astype(np.float32) == times))
        for unit in units:
            # If the start is a row's time too, it has been rounded as well.
            share = 1.0 if self.start != 0 and self.start in times and len(times) > 1 else 0.501
            moved = np.maximum(
                moved,
                np.where(unit < 0.6 * self.step, np.minimum(share * unit, 0.3 * self.step), 0),
            )
        return moved


def _last_digit(times: Array, scales: Array) -> Array:
    """The largest unit, a power of ten times its scale, of which each time is a multiple."""
    for digits in range(12):
        counts = times / scales * 10.0**digits
        if np.all(np.abs(counts - np.round(counts)) <= 1e-15 * (1 + np.abs(counts))):
            return scales / 10.0**digits
    return 0 * scales
