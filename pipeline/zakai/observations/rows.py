"""Keep the rows that hold a time, and refuse those that are damaged."""

import numpy as np

from zakai.errors import InputError
from zakai.observations.table import TEXT, Table, blanks, is_value


def usable_rows(table: Table, time: int, used: list[int]) -> Table:
    """The table without empty rows or the notes below it. `used` are the other columns read."""
    timeless = blanks(table.columns[time])
    empty = np.ones(len(timeless), bool)
    for column in used:
        empty &= blanks(table.columns[column])
    kept = ~(timeless & empty)

    end = len(kept)
    while end and empty[end - 1] and (timeless[end - 1] or _is_note(table, end - 1, time)):
        end -= 1
    if kept[end:].any():
        table.warn(f"the text from {table.line(end + int(np.argmax(kept[end:])))} on is skipped.")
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


def _is_note(table: Table, row: int, time: int) -> bool:
    cells = table.columns[time]
    return cells.dtype == TEXT and not cells[row][0].isdigit() and not is_value(cells[row])


def _check_short_rows(table: Table, last_used: int) -> None:
    """A short row may have lost any of its cells, so it passes only where little could go wrong."""
    if table.widths is None:
        return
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
