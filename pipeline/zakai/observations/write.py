"""Write a record as CSV that reads back bit for bit."""

import csv
import math
from os import PathLike
from pathlib import Path
from typing import TextIO

import numpy as np

from zakai.errors import InputError
from zakai.estimate import Array
from zakai.observations.matching import jump_column
from zakai.record import Columns, Record


def write_csv(record: Record, columns: Columns, target: TextIO | str | PathLike[str]) -> None:
    """Write t, the channels as paths, their jumps, the samples, their delays and the true states.

    Samples that share a time take further rows, which `observations.repeats=all` reads.
    """
    table = _columns(record, columns)
    if not isinstance(target, str | PathLike):
        _write(table, target)
        return
    try:
        with Path(target).open("w", encoding="utf-8", newline="") as file:
            _write(table, file)
    except OSError as error:
        raise InputError(f"{target} can't be written: {error.strerror}.") from error


def _write(table: dict[str, Array], file: TextIO) -> None:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(table)
    for row in np.column_stack(list(table.values())):
        writer.writerow(["" if math.isnan(value) else repr(value) for value in row.tolist()])


def _columns(record: Record, columns: Columns) -> dict[str, Array]:
    counts = np.ones(len(record.times), int)
    for samples in record.samples.values():
        counts = np.maximum(counts, np.bincount(samples.rows, minlength=len(counts)))
    first_rows = np.cumsum(counts) - counts
    table = {"t": np.repeat(record.times, counts)}

    def put(name: str, rows: Array, values: Array) -> None:
        table.setdefault(name, np.full(counts.sum(), np.nan))[rows] = values

    for name in columns.channels:
        channel = record.channels[name]
        if (np.isnan(np.diff(channel.path)) & ~np.isnan(channel.increments)).any():
            raise InputError(f"'{name}' has increments after a gap, so it has no path to write.")
        put(name, first_rows, channel.path)
    for name in columns.jumping:
        jumps = record.channels[name].jumps
        put(jump_column(name), first_rows, np.array(np.nan) if jumps is None else jumps)
    places = {}
    for name in columns.samples:
        rows = record.samples[name].rows
        places[name] = first_rows[rows] + np.arange(len(rows)) - np.searchsorted(rows, rows)
        put(name, places[name], record.samples[name].values)
    for name, column in columns.delays.items():
        if (delays := record.samples[name].delays) is not None:
            put(column, places[name], delays)
    for name, values in record.truth.items():
        if name not in table:
            put(name, first_rows, values)
    return table
