"""Write a record as CSV that reads back bit for bit."""

import csv
import math
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from zakai.errors import InputError
from zakai.estimate import Array
from zakai.observations.columns import record_columns
from zakai.record import Columns, Record


def write_csv(
    record: Record | Mapping[str, Record],
    columns: Columns,
    target: TextIO | str | PathLike[str],
    series: str | None = None,
) -> None:
    """Write t, the channels as paths, their jumps, the samples, their delays and the true states.

    Samples that share a time take further rows, which `observations.repeats=all` reads. Several
    records are given by their names, which go in the column `series`.
    """
    records = {None: record} if isinstance(record, Record) else record
    table = {name: _columns(own, columns) for name, own in records.items()}
    if not isinstance(target, str | PathLike):
        _write(table, series, target)
        return
    try:
        with Path(target).open("w", encoding="utf-8", newline="") as file:
            _write(table, series, file)
    except OSError as error:
        raise InputError(f"{target} can't be written: {error.strerror}.") from error


def _write(tables: Mapping[Any, dict[str, Array]], series: str | None, file: TextIO) -> None:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow([series] * bool(series) + list(next(iter(tables.values()))))
    for name, table in tables.items():
        for row in np.column_stack(list(table.values())).tolist():
            writer.writerow([name] * bool(series) + ["" if math.isnan(x) else repr(x) for x in row])


def _columns(record: Record, columns: Columns) -> dict[str, Array]:
    for name, channel in record.channels.items():
        if (np.isnan(np.diff(channel.path)) & ~np.isnan(channel.increments)).any():
            raise InputError(f"'{name}' has increments after a gap, so it has no path to write.")
    layout = record_columns(record, columns)
    for name in [name for name in record.truth if name not in layout.columns]:
        layout.put(name, record.truth[name])
    return {"t": layout.times, **layout.columns}
