"""Keep the rows that hold a time, and refuse those that are damaged."""

from typing import Any

import numpy as np

from zakai.errors import InputError
from zakai.observations.table import Table, blanks, is_value

_SUMMARIES = ("total", "totals", "sum", "mean", "average")


def usable_rows(table: Table, time: int, used: list[int], series: int = 0) -> Table:
    """The table without empty rows or the notes below it. `used` are the other columns read, and
    `series` is the one that names the series."""
    timeless = blanks(table.columns[time])
    empty = np.ones(len(timeless), bool)
    for column in used:
        empty &= blanks(table.columns[column])
    kept = ~(timeless & empty)

    end = len(kept)
    while end and (
        not kept[end - 1]
        or _is_footer(table.columns[time][end - 1], empty[end - 1])
        or any(_is_named_a_total(table.columns[k], end - 1) for k in {0, series} - {time})
    ):
        end -= 1
    if kept[end:].any():
        table.warn(f"the footer from {table.line(end + int(np.argmax(kept[end:])))} on is skipped.")
        kept[end:] = False
    if not kept.any():
        raise InputError(f"{table.source} has no rows of values.")
    if (timeless & kept).any():
        row = int(np.argmax(timeless & kept))
        raise table.fault(
            row, f"there are values, but no time in {table.label(time)}. Add it, or remove the row."
        )
    table = table if kept.all() else table.take(kept)
    _check_short_rows(table, max([time, *used]))
    return table


def _is_footer(label: object, is_empty: bool) -> bool:
    """Whether a last row, with `label` where its time would be, is a note or a total."""
    if not isinstance(label, str) or label[:1].isdigit() or is_value(label):
        return False
    return is_empty or label.casefold().rstrip(":") in _SUMMARIES


def _is_named_a_total(labels: Any, row: int) -> bool:
    """In a column of labels. A series that is itself called so has more rows than one."""
    label = labels[row]
    is_total = isinstance(label, str) and label.casefold().rstrip(":") in _SUMMARIES
    return is_total and not any(other == label for other in labels[:row] if isinstance(other, str))


def _check_short_rows(table: Table, last_used: int) -> None:
    """A short row may have lost any cell, so it may lack only notes, or all but its time."""
    if table.widths is None or table.widths.min() >= len(table.columns):
        return
    later = range(last_used + 1, len(table.columns))
    last_used = max(filter(table.has_values, later), default=last_used)
    full = len(table.columns)
    while table.names and full > last_used + 1 and not table.names[full - 1]:
        full -= 1
    short = table.widths < full
    only_time = table.widths == 1
    only_time[-1] = False  # which may be a time cut short
    damaged = short & (table.widths <= last_used) & ~only_time
    if damaged.any():
        row = int(np.argmax(damaged))
        raise table.fault(
            row,
            f"the row has {table.widths[row]} of {full} cells. If it was cut short, remove it; "
            "else mark each missing value with NA.",
        )
    if short.any():
        table.warn(
            f"{short.sum()} row(s) have too few cells, the first on "
            f"{table.line(int(np.argmax(short)))}. Their last cells are taken as empty."
        )
