"""The jumps of the channels' clocks."""

from dataclasses import dataclass

import numpy as np

from zakai.errors import InputError
from zakai.estimate import Array
from zakai.model.switches import clock_jumps
from zakai.problem.knots import Knots, nearest


@dataclass(frozen=True)
class Ticks:
    """At these knots a channel's clock jumps by `sizes`, and the channel by `changes`."""

    knots: Array
    sizes: Array
    changes: Array
    rows: Array


def clock_ticks(line: Knots) -> dict[str, Ticks]:
    """The jumps of each channel's clock, matched to the record's rows."""
    record, slack, found = line.record, line.slack, {}
    for channel in line.model.observation:
        changes = record.channels[channel.name].jumps
        if channel.clock is None or changes is None:
            continue
        times, sizes = clock_jumps(channel.clock, line.model.parameters, line.start, line.end)
        inside = (record.times > line.start + slack) & (record.times <= line.end + slack)
        rows = np.flatnonzero(inside & ~np.isnan(changes))
        times, sizes = np.append(times, np.inf), np.append(sizes, np.nan)
        which = nearest(times, record.times[rows])
        for row in rows[np.abs(times[which] - record.times[rows]) > slack]:
            if changes[row] != 0:
                raise InputError(
                    f"{record.place(row)}: {channel.name} jumps, but its clock doesn't. Give the "
                    f"clock a step(t - {record.times[row]:.12g}), or empty the cell."
                )
        rows, which = (a[np.abs(times[which] - record.times[rows]) <= slack] for a in (rows, which))
        observed = line.tracks[line.model.observation.index(channel)].observed
        for time in np.delete(times[:-1], which):
            if observed[line.knot_at(time) - 1]:
                raise InputError(
                    f"{record.source}: the clock of {channel.name} jumps at t = {time:.12g}, but "
                    f"{channel.name}_jump has no value then. Add it, on a row at that time."
                )
        knots = line.knot_at(record.times[rows])
        found[channel.name] = Ticks(knots, sizes[which], changes[rows], rows)
    return found
