"""Cells to floats, with a decimal point or a decimal comma."""

import re
from collections.abc import Iterable

import numpy as np

from zakai.errors import InputError
from zakai.estimate import Array
from zakai.observations.table import TEXT, Table, blanks, is_missing, quoted

_OTHER = {".": ",", ",": "."}
_NUMBER = {
    mark: re.compile(
        rf"[-+]?(?=[{mark}]?\d)(?P<whole>\d*|[1-9]\d{{0,2}}(?P<group>[{other} '])\d{{3}}"
        rf"(?:(?P=group)\d{{3}})*)(?:[{mark}]\d*)?(?:e[-+]?\d+)?"
    )
    for mark, other in _OTHER.items()
}
_PLAIN = {wide: wide - 0xFEE0 for wide in range(0xFF0B, 0xFF1A)}  # full-width signs and digits
_PLAIN |= str.maketrans("−–\u00a0\u202f\u2009’EDd", "--   'eee")
_PLACEHOLDERS = (-99.0, -99.9, -99.99, -999.0, -999.9, -999.99, -9999.0, -99999.0, 9999.0, 99999.0)


def read_numbers(table: Table, columns: Iterable[int], decimal: str | None) -> dict[int, Array]:
    """Each column as floats, NaN where it is empty. They settle each other's decimal mark."""
    marks = {column: decimal or _shown_mark(table, column) for column in columns}
    shown = set(marks.values()) - {None}
    common = shown.pop() if len(shown) == 1 else None
    return {
        column: _floats(table, column, mark or common or _assumed_mark(table, column))
        for column, mark in marks.items()
    }


def is_number(cell: str) -> bool:
    return any(pattern.fullmatch(_plain(cell)) for pattern in _NUMBER.values())


def warn_of_placeholders(table: Table, column: int, values: Array) -> None:
    """Loggers write -999 for a missing value, and a filter would believe it."""
    suspect = np.isin(values, _PLACEHOLDERS)
    rest = np.abs(values[~suspect & ~np.isnan(values)])
    if suspect.any() and len(rest) and np.abs(values[suspect]).max() > 3 * np.median(rest):
        row = int(np.argmax(suspect))
        table.warn(
            f"{values[row]:g} on {table.line(row)} of {table.label(column)} is read as a number. "
            "If it stands for a missing value, empty the cell."
        )


def _plain(cell: str) -> str:
    return cell.partition(" #")[0].translate(_PLAIN).strip().strip("'\u200b")


def _marked(cells: Array, mark: str) -> Array:
    return np.strings.find(cells, mark) >= 0


def _shown_mark(table: Table, column: int) -> str | None:
    """The decimal mark of the first cell that is a number with only one of the two."""
    cells = table.columns[column]
    if cells.dtype != TEXT:
        return None
    for cell in cells[_marked(cells, ".") | _marked(cells, ",")]:
        fits = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(_plain(cell))]
        if len(fits) == 1:
            return fits[0]
    return None


def _assumed_mark(table: Table, column: int) -> str:
    """A point, unless cells like 1,234 or 1.230 leave real doubt."""
    cells = table.columns[column]
    if cells.dtype != TEXT:
        return "."
    doubtful, points = _marked(cells, ","), _marked(cells, ".")
    # Whatever prints 963 with no decimals would not print 1.12 as 1.120.
    bare = np.strings.isdecimal(cells) & (cells != "0")
    if table.delimiter == ";" or (bare.any() and np.strings.endswith(cells[points], "0").any()):
        doubtful |= points
    for row in np.flatnonzero(doubtful).tolist():
        if is_number(cells[row]):
            raise table.bad_cell(
                row,
                column,
                "may have a decimal mark or a thousands separator, and no other cell shows which. "
                "Set observations.decimal to '.' or ','.",
            )
    return "."


def _floats(table: Table, column: int, mark: str) -> Array:
    cells = table.columns[column]
    if cells.dtype == TEXT:
        values = _parse_plain(cells, mark)
        values = _parse_each(table, column, mark) if values is None else values
    elif cells.dtype.kind == "f":
        values = cells
    else:
        raise InputError(f"{table.source}: {table.label(column)} holds times, not numbers.")
    if np.isinf(values).any():
        row = int(np.argmax(np.isinf(values)))
        raise table.bad_cell(row, column, "is not finite. Mend it, or empty the cell.")
    return values


def _parse_plain(cells: Array, mark: str) -> Array | None:
    """The whole column at once, if it holds only plain numbers and blanks."""
    if _marked(cells, _OTHER[mark]).any() or _marked(cells, "_").any():  # float() takes 1_0
        return None
    present = ~blanks(cells)
    values = np.full(len(cells), np.nan)
    plain = cells[present] if mark == "." else np.strings.replace(cells[present], ",", ".")
    try:
        with np.errstate(over="ignore", under="ignore"):
            values[present] = plain.astype(float)
    except ValueError:
        return None
    return values


def _parse_each(table: Table, column: int, mark: str) -> Array:
    cells = table.columns[column]
    values = np.full(len(cells), np.nan)
    grouped = None
    for row, cell in enumerate(cells):
        if number := _NUMBER[mark].fullmatch(text := _plain(cell)):
            if group := number["group"]:
                text = text.replace(group, "")
                grouped = row if grouped is None and group in _OTHER else grouped
            values[row] = float(text.replace(",", "."))
        elif is_number(cell):
            raise table.bad_cell(
                row,
                column,
                f"doesn't have the decimal mark '{mark}'. "
                "Use one mark throughout, and check observations.decimal.",
            )
        elif not (is_missing(cell) or is_missing(text)):
            raise table.bad_cell(row, column, "is not a number. Mend it, or empty the cell.")
    if grouped is not None:
        table.warn(
            f"{quoted(cells[grouped])} on {table.line(grouped)} is read as {values[grouped]:.15g}, "
            f"with '{mark}' as the decimal mark (observations.decimal)."
        )
    return values
