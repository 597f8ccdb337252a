"""A record as one table. Samples that share a time take further rows."""

from dataclasses import dataclass, field

import numpy as np

from zakai.estimate import Array
from zakai.record import Columns, Record, jump_column


@dataclass(frozen=True)
class RecordColumns:
    """A record as the columns of one table, as it is written to a file or a store."""

    times: Array  # of each row of the table
    first_rows: Array  # of each of the record's times
    columns: dict[str, Array] = field(default_factory=dict)

    def places(self, rows: Array) -> Array:
        """The table's rows for some ascending rows of the record, of which one may repeat."""
        return self.first_rows[rows] + np.arange(len(rows)) - np.searchsorted(rows, rows)

    def put(self, name: str, values: Array, rows: Array | None = None) -> None:
        column = self.columns.setdefault(name, np.full(len(self.times), np.nan))
        column[self.first_rows if rows is None else self.places(rows)] = values


def record_columns(record: Record, columns: Columns) -> RecordColumns:
    """The channels as paths, their jumps, the samples and their delays.

    A path that a gap in its increments has left unknown goes on from where it stopped.
    """
    counts = np.ones(len(record.times), int)
    for samples in record.samples.values():
        counts = np.maximum(counts, np.bincount(samples.rows, minlength=len(counts)))
    layout = RecordColumns(np.repeat(record.times, counts), np.cumsum(counts) - counts)
    for name in columns.channels:
        channel = record.channels[name]
        jumps = np.full(len(counts), np.nan) if channel.jumps is None else channel.jumps
        changes = np.append(np.nan, channel.increments + np.nan_to_num(jumps[1:]))
        summed = np.where(np.isnan(changes), np.nan, np.nancumsum(changes))
        layout.put(name, np.where(np.isnan(channel.path), summed, channel.path))
        if name in columns.jumping:
            layout.put(jump_column(name), jumps)
    for name in columns.samples:
        samples = record.samples[name]
        layout.put(name, samples.values, samples.rows)
        if samples.delays is not None:
            layout.put(columns.delays[name], samples.delays, samples.rows)
    return layout
