"""The time column, when it holds dates or durations, to the model's time."""

import re
from dataclasses import replace

import numpy as np

from zakai.errors import InputError, suggest
from zakai.estimate import Array
from zakai.experiment import Observations
from zakai.observations import dates
from zakai.observations.numbers import is_number
from zakai.observations.table import TEXT, Table, quoted

_DAY = 86_400e9
NANOSECONDS = {
    "nanoseconds": 1.0,
    "microseconds": 1e3,
    "milliseconds": 1e6,
    "seconds": 1e9,
    "minutes": 60e9,
    "hours": 3600e9,
    "days": _DAY,
    "weeks": 7 * _DAY,
    "months": 365.25 * _DAY / 12,
    "years": 365.25 * _DAY,
}
_SHORT = {"ns": "nanoseconds", "us": "microseconds", "ms": "milliseconds", "s": "seconds"}
_SHORT |= {"sec": "seconds", "min": "minutes", "h": "hours", "d": "days"}
_PACKED_DATE = re.compile(r"(1[89]|20)\d\d(0[1-9]|1[0-2])((0[1-9]|[12]\d|3[01])(\d{4}|\d{6})?)?")
_SERIAL_DATE = re.compile(r"[34]\d{4}([.,]\d*)?")  # days since 1900, from 1982 to 2036


def unit_nanoseconds(unit: str) -> float:
    name = _SHORT.get(unit.lower(), unit.lower().removesuffix("s") + "s")
    if name not in NANOSECONDS:
        raise InputError(
            f"observations.time_unit: '{unit}' is not a unit. {suggest(unit, NANOSECONDS)}"
        )
    return NANOSECONDS[name]


def read_moments(table: Table, column: int, settings: Observations) -> Array | None:
    """The time column as datetime64[ns] or timedelta64, or None if it holds plain numbers."""
    cells = table.columns[column]
    if cells.dtype.kind in "Mm":
        if settings.date_format is not None:
            raise InputError(
                f"observations.date_format applies to text, and {table.label(column)} of "
                f"{table.source} holds times already. Remove it."
            )
        return dates.in_nanoseconds(table, column, cells) if cells.dtype.kind == "M" else cells
    if settings.date_format is None and (cells.dtype != TEXT or is_number(cells[0])):
        _check_plain_numbers(table, column, settings)
        return None
    if cells.dtype != TEXT:
        cells = np.array([_digits(cell) for cell in cells], TEXT)
    elif dates.is_clock(cells[0]):
        days = [each for each in table.columns if _holds_days(each)]
        if days:
            day = days[0] if days[0].dtype == TEXT else days[0].astype("M8[D]").astype(str)
            cells = np.strings.replace(day.astype(TEXT), " 00:00:00", "") + " " + cells
        elif settings.date_format is None:
            return dates.read_durations(table, column)
    columns = [cells if i == column else each for i, each in enumerate(table.columns)]
    return dates.read_dates(replace(table, columns=columns), column, settings.date_format)


def elapsed(moments: Array, unit: str, origin: np.datetime64 | None = None) -> Array:
    """Dates counted from `origin` or the earliest, or durations as they stand, in `unit`."""
    if moments.dtype.kind == "m":
        return moments / np.timedelta64(1, "ns") / unit_nanoseconds(unit)
    # Unsigned, since a signed count of nanoseconds overflows after 292 years.
    counts = moments.view(np.uint64)
    first = np.array(moments.min() if origin is None else origin, "M8[ns]")
    ahead, behind = counts - first.view(np.uint64), first.view(np.uint64) - counts
    return np.where(moments >= first, ahead, -behind.astype(float)) / unit_nanoseconds(unit)


def _digits(cell: str | float) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def _holds_days(cells: Array) -> bool:
    if cells.dtype != TEXT:
        return cells.dtype.kind == "M"
    return dates.is_day(cells[0].removesuffix(" 00:00:00"))


def _check_plain_numbers(table: Table, column: int, settings: Observations) -> None:
    if unit_nanoseconds(settings.time_unit) != _DAY:
        raise InputError(
            f"observations.time_unit applies to dates, and {table.label(column)} of {table.source} "
            "holds numbers, which are the model's time as they stand. Remove it, or if they are "
            "dates set observations.date_format."
        )
    cells = table.columns[column]
    first = _digits(cells[0])
    if all(_PACKED_DATE.fullmatch(_digits(cell)) for cell in cells):
        packed = "%Y%m%d%H%M%S"[: len(first) - 2]
        raise table.fault(
            0,
            f"{quoted(first)} in {table.label(column)} looks like a date. If it is, set "
            f"observations.date_format to '{packed}'. If not, count the time from a nearer origin.",
        )
    if all(_SERIAL_DATE.fullmatch(_digits(cell)) for cell in cells) and re.search(
        "dat[eu]|time", table.label(column), re.IGNORECASE
    ):
        table.warn(
            f"{table.label(column)} holds numbers, so t begins near {first}. If they are a "
            "spreadsheet's dates, save them as dates to count from the first."
        )
