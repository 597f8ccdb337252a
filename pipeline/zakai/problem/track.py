"""One channel's observed path, cut at a problem's knots."""

from dataclasses import dataclass

import numpy as np

from zakai.estimate import Array
from zakai.record import Record


@dataclass(frozen=True)
class Track:
    """A channel as a path that is linear between knots, where it was observed."""

    knots: Array
    observed: Array  # (intervals,)
    slopes: Array  # (intervals,): 0 where unobserved
    values: Array  # (knots,): after any jump; NaN where unknown

    @classmethod
    def of(cls, record: Record, name: str, knots: Array) -> "Track":
        channel, times = record.channels[name], record.times
        # Padded, for the intervals before the record and after it.
        slopes = np.concatenate([[np.nan], channel.increments / np.diff(times), [np.nan]])
        after = np.searchsorted(times, (knots[:-1] + knots[1:]) / 2, side="right")
        slopes, row = slopes[after], np.maximum(after - 1, 0)
        values = channel.path[row] + slopes * (knots[:-1] - times[row])
        last = values[-1] + slopes[-1] * (knots[-1] - knots[-2])
        values = np.append(values, last)
        on_knot = np.isin(knots, times)
        values[on_knot] = channel.path[np.searchsorted(times, knots[on_knot])]
        return cls(knots, ~np.isnan(slopes), np.nan_to_num(slopes), values)

    @property
    def moves(self) -> Array:
        """The intervals over which the path changes by more than its rounding."""
        scale = np.nanmax(np.abs(self.values), initial=0)
        return np.abs(self.slopes) * np.diff(self.knots) > 1e-7 * scale

    def within(self, intervals: Array, times: Array) -> Array:
        """The path inside the given intervals, before any jump at their ends."""
        moved = self.values[intervals] + self.slopes[intervals] * (times - self.knots[intervals])
        return np.where(self.observed[intervals], moved, np.nan)

    def at(self, times: Array) -> Array:
        """The path at any times, after any jump; before the start, as at the start."""
        times = np.maximum(times, self.knots[0])
        knot = np.searchsorted(self.knots, times, side="right") - 1
        between = self.within(np.minimum(knot, len(self.slopes) - 1), times)
        return np.where(times == self.knots[knot], self.values[knot], between)
