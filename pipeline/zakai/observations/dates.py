"""Text to dates, with no guess between day and month."""

import re
from datetime import datetime

import numpy as np

from zakai.estimate import Array
from zakai.observations.table import Table

_CLOCK = re.compile(
    r"(?:^|[T\s])(?P<hour>\d+):(?P<minute>[0-5]\d)"
    r"(?::(?P<second>[0-5]\d)(?:[.,](?P<fraction>\d{1,9}))?)?\s*(?P<half>[AP]M)?\s*"
    r"(?P<zone>Z|UTC|GMT|(?:UTC|GMT)?(?P<hours>[+-]\d\d?):?(?P<minutes>\d\d)?)?$",
    re.IGNORECASE,
)
_DECORATION = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th)\b", re.I)
_LONG_MONTH = re.compile(r"(?<=[a-z]{3})[a-z]+", re.IGNORECASE)
_ORDERS = [
    [f"%{part}" for part in order]
    for order in ("Ymd", "dmY", "mdY", "dbY", "bdY", "Ybd", "Ym", "mY", "bY", "Yb")
] + [[f"%{part}" for part in order] for order in ("dmy", "mdy", "ymd", "dby", "bdy")]
_SET_FORMAT = "Set observations.date_format, such as '%d/%m/%Y' or '%m/%d/%Y %H:%M'."
_SECOND = 10**9


def is_clock(cell: str) -> bool:
    """Whether a cell is a time of day or a duration, with no date."""
    return _CLOCK.fullmatch(cell) is not None


def is_day(cell: str) -> bool:
    return not cell.replace(".", "", 1).isdecimal() and any(
        _day(cell, order) for order in _ORDERS if len(order) == 3
    )


def read_dates(table: Table, column: int, date_format: str | None) -> Array:
    """A column of text as datetime64, in UTC where it gives offsets."""
    if date_format is not None:
        dates = _by_format(table, column, date_format)
        short_year = "%y" in date_format
    else:
        days, clocks = _split(table, column)
        midnights, order = _read_days(table, column, days)
        dates = in_nanoseconds(table, column, midnights) + clocks
        short_year = "%y" in order
    if short_year and np.ptp(dates.astype("datetime64[Y]").astype(int)) > 50:
        raise table.bad_cell(
            int(np.argmax(dates)), column, "doesn't show its century. Write years with four digits."
        )
    return dates


def read_durations(table: Table, column: int) -> Array:
    """A column of hours:minutes:seconds as timedelta64."""
    for row, cell in enumerate(table.columns[column]):
        clock = _CLOCK.fullmatch(cell)
        if not clock or not (clock["second"] or clock["half"]):
            raise table.bad_cell(
                row,
                column,
                "is not hours:minutes:seconds. Set observations.date_format, "
                "such as '%H:%M' or '%M:%S'.",
            )
    return _split(table, column)[1]


def in_nanoseconds(table: Table, column: int, dates: Array) -> Array:
    years = dates.astype("datetime64[Y]").astype(int) + 1970
    if (outside := (years < 1679) | (years > 2260)).any():
        raise table.bad_cell(
            int(np.argmax(outside)),
            column,
            "is outside the years 1679 to 2260 that dates can span. Give the time as numbers.",
        )
    return dates.astype("datetime64[ns]")


def _by_format(table: Table, column: int, date_format: str) -> Array:
    import pandas as pd

    cells = table.columns[column].tolist()
    misfit = f"doesn't fit observations.date_format, '{date_format}'."
    if "%" not in date_format:  # pandas takes 'mixed' as leave to guess
        raise table.bad_cell(0, column, f"{misfit} {_SET_FORMAT}")
    try:
        dates = pd.to_datetime(cells, format=date_format, utc=True, errors="coerce")
    except (ValueError, re.error):
        raise table.bad_cell(0, column, f"{misfit} {_SET_FORMAT}") from None
    if (unread := dates.isna() | np.isin(cells, ["now", "today"])).any():
        raise table.bad_cell(int(np.argmax(unread)), column, misfit)
    return in_nanoseconds(table, column, dates.tz_localize(None).to_numpy())


def _split(table: Table, column: int) -> tuple[list[str], Array]:
    """Each cell's day as text, and the time since its midnight less any offset from UTC."""
    cells = table.columns[column]
    days, clocks, zoned = [], np.zeros(len(cells), np.int64), np.zeros(len(cells), bool)
    for row, cell in enumerate(cells):
        clock = _CLOCK.search(cell)
        days.append(cell[: clock.start()] if clock else cell)
        if clock:
            hour, minute, second, fraction, half, zone, hours, minutes = clock.groups("")
            if len(hour) > 5 or int(hour) > (12 if half else 24 if days[-1] else 99_999):
                raise table.bad_cell(row, column, "has an impossible hour. Mend it.")
            whole = int(hour) % 12 + 12 * (half.upper() == "PM") if half else int(hour)
            offset = 60 * int(hours) + int(hours[0] + (minutes or "0")) if hours else 0
            seconds = 60 * (60 * whole + int(minute) - offset) + int(second or 0)
            clocks[row] = seconds * _SECOND + int(fraction.ljust(9, "0"))
            zoned[row] = bool(zone)
    if zoned.any() and not zoned.all():
        raise table.bad_cell(
            int(np.argmin(zoned)),
            column,
            f"has no offset from UTC, and {table.line(int(np.argmax(zoned)))} has one. "
            "Give every time an offset, or none.",
        )
    return days, clocks.astype("timedelta64[ns]")


def _day(text: str, order: list[str]) -> datetime | None:
    words = re.findall(r"[^\s,./-]+", _LONG_MONTH.sub("", _DECORATION.sub("", text)))
    try:
        return datetime.strptime(" ".join(words), " ".join(order))
    except ValueError:
        return None


def _read_days(table: Table, column: int, days: list[str]) -> tuple[Array, list[str]]:
    """The days, and the one order of day, month and year in which the whole column reads."""
    distinct = list(dict.fromkeys(days))
    dotted = re.fullmatch(r"\d\d?\. ?\d\d?\. ?\d{4},?", days[0])  # nowhere is this month first
    readings: dict[tuple[datetime, ...], list[str]] = {}
    furthest = 0
    for order in [["%d", "%m", "%Y"]] if dotted else _ORDERS:
        read = []
        for text in distinct:
            if (day := _day(text, order)) is None:
                break
            read.append(day)
        else:
            readings.setdefault(tuple(read), order)
        furthest = max(furthest, len(read))
    if not readings:
        row = days.index(distinct[furthest])
        fault = "is not a date like those above it." if row else "is neither a number nor a date."
        raise table.bad_cell(
            row, column, f"{fault} Mend it, or check observations.time. {_SET_FORMAT}"
        )
    if len(readings) > 1:
        one, other, *_ = readings
        i = next(i for i in range(len(distinct)) if one[i] != other[i])
        raise table.bad_cell(
            days.index(distinct[i]),
            column,
            f"may be {one[i]:%d %B %Y} or {other[i]:%d %B %Y}, and no other row shows which. "
            + _SET_FORMAT,
        )
    ((parsed, order),) = readings.items()
    position = {text: i for i, text in enumerate(distinct)}
    return np.array(parsed, "datetime64[D]")[[position[text] for text in days]], order
