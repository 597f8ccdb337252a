"""A table's cells as times, values and series."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from zakai import limits
from zakai.errors import InputError
from zakai.estimate import Array
from zakai.experiment import Observations
from zakai.observations.matching import match_columns, required_names, series_column
from zakai.observations.numbers import read_numbers, warn_of_placeholders
from zakai.observations.rows import usable_rows
from zakai.observations.table import TEXT, Table, quoted
from zakai.observations.times import elapsed, read_moments
from zakai.record import Columns


@dataclass(frozen=True)
class TimedRows:
    """The usable rows of a table, or of one series in it, read as numbers."""

    table: Table
    times: Array
    dates: Array | None
    values: dict[str, Array]  # under each name that the model needs
    truth: dict[str, int]  # the columns of the states that have one

    @classmethod
    def of(
        cls,
        table: Table,
        settings: Observations,
        columns: Columns,
        origin: np.datetime64 | None = None,
    ) -> "TimedRows":
        """Dates are counted from `origin`, or else from the earliest."""
        time, found = match_columns(table, settings, columns)
        required = {name: found.pop(name) for name in required_names(columns)}
        series = series_column(table, settings.series) if settings.series else 0
        table = usable_rows(table, time, list(required.values()), series)
        return cls(table, *_read_cells(table, time, required, settings, origin), found)

    def by_series(self, heading: str | None) -> Iterator[tuple[str | None, "TimedRows"]]:
        """Each series after its name, in the order in which they first appear."""
        if heading is None:
            yield None, self
            return
        names, first, which = np.unique(
            _names(self.table, heading), return_index=True, return_inverse=True
        )
        if len(names) > limits.SERIES:
            raise InputError(
                f"{self.table.source} has {len(names):,} series by '{heading}', over the limit of "
                f"{limits.SERIES:,}. Check observations.series, or split the file."
            )
        members = np.split(np.argsort(which, kind="stable"), np.cumsum(np.bincount(which))[:-1])
        for number in np.argsort(first):
            name, rows = str(names[number]), members[number]
            source = f"{self.table.source}, {heading} {quoted(name)}"
            yield (
                name,
                TimedRows(
                    replace(
                        self.table.take(rows), source=source, warnings=list(self.table.warnings)
                    ),
                    self.times[rows],
                    None if self.dates is None else self.dates[rows],
                    {key: values[rows] for key, values in self.values.items()},
                    self.truth,
                ),
            )


def _names(table: Table, heading: str) -> Array:
    """As text. A whole number is the same name whether it was saved as 7 or as 7.0."""
    column = series_column(table, heading)
    distinct, which = np.unique(table.columns[column].astype(TEXT), return_inverse=True)
    names = np.array([re.sub(r"^(-?\d+)[.,]0+$", r"\1", name.strip()) for name in distinct], TEXT)[
        which
    ]
    for row in np.flatnonzero((names == "") | (names == "nan") | (names == "None")).tolist():
        raise table.fault(row, f"{table.label(column)} is empty. Name the series on every row.")
    return names


def _read_cells(
    table: Table,
    time: int,
    required: dict[str, int],
    settings: Observations,
    origin: np.datetime64 | None,
) -> tuple[Array, Array | None, dict[str, Array]]:
    """Each row's time, its date if it has one, and the values under each required name."""
    moments = read_moments(table, time, settings)
    numeric = ([time] if moments is None else []) + list(required.values())
    if settings.decimal and all(table.columns[i].dtype != TEXT for i in numeric):
        raise InputError(
            f"observations.decimal applies to text, and {table.source} holds numbers. Remove it."
        )
    numbers = read_numbers(table, numeric, settings.decimal)
    values = {name: numbers[column] for name, column in required.items()}
    empty = [name for name in values if np.isnan(values[name]).all()]
    if values and len(empty) == len(values):
        raise InputError(
            f"{table.source} has no value of '{empty[0]}'. Check observations.columns."
        )
    for name, column in required.items():
        warn_of_placeholders(table, column, values[name])
    if moments is None:
        if np.isnan(numbers[time]).any():
            raise table.bad_cell(int(np.argmax(np.isnan(numbers[time]))), time, "is not a time.")
        return numbers[time], None, values
    dates = moments if moments.dtype.kind == "M" else None
    return elapsed(moments, settings.time_unit, origin), dates, values
