"""Columns of cells as a source holds them, before any is understood."""

import re
import unicodedata
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from zakai import limits
from zakai.errors import InputError
from zakai.estimate import Array

TEXT = np.dtypes.StringDType()
MISSING = frozenset(
    ["", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "-nan", "nat", "null", "none", "missing"]
) | {"-", "--", "–", "—", ".", "?"}
_NUMBER_OR_DATE = re.compile(
    r"[-+−–]?[.,]?\d([\d.,:/'’+−\-\u00a0\u202f]*\d)?\.?([ed][-+−]?\d+)?"
    r"|(\w{3,9},? )?(\d\d?\w{0,2}[-/. ]+)?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
    r"[a-z]*[-/., ]+\d.*"
    r"|[\d/.\-]*[T ]?\d\d?:\d\d[\d:.,+\- ]*[a-z]{0,4}",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Table:
    """The cells of a file under their headings, whatever its format, before they are given a
    meaning."""

    source: str
    names: list[str] | None  # None where there is no header; "" for a column with no name
    columns: list[Array]  # each of text, numbers, datetime64 or timedelta64
    lines: Array  # the number by which a user finds each row
    row_word: str = "line"
    delimiter: str | None = None
    widths: Array | None = None  # the cells that each row had, before short ones were padded
    warnings: list[str] = field(default_factory=list)

    def take(self, rows: Array) -> Self:
        columns = [column[rows] for column in self.columns]
        widths = None if self.widths is None else self.widths[rows]
        return replace(self, columns=columns, lines=self.lines[rows], widths=widths)

    def has_values(self, column: int) -> bool:
        """Whether a column holds numbers or times, rather than notes or nothing."""
        cells = self.columns[column]
        return any(cells.dtype != TEXT or is_value(cell) for cell in cells[~blanks(cells)][:20])

    def label(self, column: int) -> str:
        name = self.names and self.names[column]
        return f"column {quoted(name)}" if name else f"column {column + 1}"

    def line(self, row: int) -> str:
        return f"{self.row_word} {self.lines[row]}"

    def fault(self, row: int, message: str) -> InputError:
        return InputError(f"{self.source}, {self.line(row)}: {message}")

    def bad_cell(self, row: int, column: int, message: str) -> InputError:
        cell = quoted(self.columns[column][row])
        return self.fault(row, f"{cell} in {self.label(column)} {message}")

    def warn(self, message: str) -> None:
        self.warnings.append(f"{self.source}: {message}")


def quoted(cell: object) -> str:
    """A cell for a message: short, and with no control characters."""
    text = str(cell)
    return repr(text if len(text) <= 40 else text[:40] + "…")


def fold(name: str) -> str:
    """A name without the differences that people don't see as differences."""
    plain = unicodedata.normalize("NFKC", name).casefold().strip("\ufeff\u200b'")
    return "_".join(plain.replace("_", " ").split())


def is_value(cell: str) -> bool:
    """Whether a cell looks like a number or a date, rather than a name or a note."""
    return len(cell) < 400 and _NUMBER_OR_DATE.fullmatch(cell.strip()) is not None


def is_missing(cell: str) -> bool:
    return cell.strip().casefold() in MISSING


def blanks(cells: Array) -> Array:
    """Which of a column's cells hold nothing."""
    if cells.dtype != TEXT:
        return np.isnan(cells)
    # Only a short cell that doesn't end in a digit needs a closer look.
    blank = (np.strings.str_len(cells) <= 7) & (np.strings.rstrip(cells, "0123456789") == cells)
    blank[blank] = [is_missing(cell) for cell in cells[blank].tolist()]
    return blank


def check_rows(count: int, source: str) -> None:
    if count > limits.ROWS:
        raise InputError(
            f"{source} has more than {limits.ROWS:,} rows, which is the limit. "
            "Thin the record, or split it."
        )
