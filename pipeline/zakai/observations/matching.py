"""Decide which column is the time, and which holds each of the model's names."""

import re
from collections.abc import Collection

import numpy as np

from zakai.errors import InputError, suggest
from zakai.estimate import Array
from zakai.experiment import Observations
from zakai.observations.layout import TIME_NAMES
from zakai.observations.table import TEXT, Table, fold, quoted
from zakai.record import Columns, jump_column

_UNNAMED = re.compile(r"|Unnamed: \d+(\.\d+)?|\.\.\.1|X(\.\d+)?|index|level_0")
_TIME_LIKE = re.compile(r"time|date|year|month|day|hour|minute|second|^t[_(\[]")
_SET_TIME = "Set observations.time to the one that holds the time."


def required_names(columns: Columns) -> list[str]:
    jumps = map(jump_column, columns.jumping)
    named = (*jumps, *columns.delays.values(), *columns.inputs)
    return list(dict.fromkeys([*columns.channels, *columns.samples, *named]))


def wanted_headings(settings: Observations, columns: Columns) -> list[str]:
    """What the source should call the columns that the model needs."""
    known = required_names(columns)
    for name in settings.columns:
        if name not in known and name not in columns.states:
            raise InputError(
                f"observations.columns.{name}: the model has no channel, sample or input '{name}'. "
                f"The key is the model's name, and the value the column's. {suggest(name, known)}"
            )
    headings = [str(settings.columns.get(name, name)) for name in known]
    headings += [] if settings.series is None else [settings.series]
    return headings if settings.time is None else [str(settings.time), *headings]


def has_column(table: Table, heading: str) -> bool:
    return table.names is not None and bool(_matches(table, heading))


def series_column(table: Table, heading: str) -> int:
    if (column := _find(table, heading)) is None:
        raise _no_column(
            table, heading, "Set observations.series to the one that names the series."
        )
    return column


def match_columns(
    table: Table, settings: Observations, columns: Columns
) -> tuple[int, dict[str, int]]:
    """The time's column, and the column of each required name and of each state that has one."""
    asked = {name: str(settings.columns.get(name, name)) for name in required_names(columns)}
    naming = {series_column(table, settings.series)} if settings.series else set()
    if table.names is None:
        time, found = _by_position(table, settings, columns, naming)
    else:
        found = {}
        for name, heading in asked.items():
            column = _find(table, heading, others=asked.values())
            if column is None:
                raise _missing(table, name, heading, columns)
            found[name] = column
        time = _time_column(table, settings.time, {*found.values(), *naming}, columns.states)

    uses = {time: "the time"}
    for name, column in (*found.items(), *(("observations.series", each) for each in naming)):
        if column in uses:
            raise InputError(
                f"{table.source}: {table.label(column)} can't be both {uses[column]} and '{name}'. "
                "Check observations.time and observations.columns."
            )
        uses[column] = f"'{name}'"
    for state in columns.states:
        heading = str(settings.columns.get(state, state))
        matches = _matches(table, heading, others=columns.states)
        if not matches and state in settings.columns:
            raise _missing(table, state, heading, columns)
        if len(matches) == 1 and matches[0] not in uses:
            found.setdefault(state, matches[0])
    return time, found


def _headings(table: Table) -> list[str]:
    return table.names or [str(i + 1) for i in range(len(table.columns))]


def _matches(table: Table, heading: str, others: Collection[str] = ()) -> list[int]:
    """The columns with this very heading, or else with one like it that isn't another's."""
    names = list(enumerate(_headings(table)))
    return [i for i, name in names if name == heading] or [
        i for i, name in names if fold(name) == fold(heading) and name not in others
    ]


def _find(table: Table, heading: str, others: Collection[str] = ()) -> int | None:
    matches = _matches(table, heading, others)
    if len(matches) > 1:
        raise InputError(
            f"{table.source}: columns {matches[0] + 1} and {matches[1] + 1} are both named "
            f"'{heading}'. Rename one."
        )
    return matches[0] if matches else None


def _no_column(table: Table, heading: str, remedy: str) -> InputError:
    if table.names is None:
        found = f"It has no header, so its columns go by position, 1 to {len(table.columns)}."
    else:
        names = [name for name in table.names if name]
        nearest = suggest(heading, names)
        found = f"Its columns are {', '.join(map(quoted, names[:30]))}."
        found += f" {nearest}" if nearest.endswith("?") else ""
    return InputError(f"{table.source} has no column '{heading}'. {found} {remedy}")


def _missing(table: Table, name: str, heading: str, columns: Columns) -> InputError:
    remedy = f"Set observations.columns.{name} to the one that holds '{name}'."
    if name in columns.inputs:
        remedy = f"Set observations.columns.{name} to the one that holds it, "
        remedy += "or observations.inputs_file."
    if name in columns.delays.values():
        remedy = (
            f"The name in x(t - {name}) is neither a parameter nor a column. "
            f"Add it to model.params, or set observations.columns.{name}."
        )
    return _no_column(table, heading, remedy)


def _named_time(table: Table, heading: str) -> int:
    column = _find(table, str(heading))
    if column is None:
        raise _no_column(table, heading, _SET_TIME)
    return column


def _by_position(
    table: Table, settings: Observations, columns: Columns, naming: set[int]
) -> tuple[int, dict[str, int]]:
    time = int(0 in naming) if settings.time is None else _named_time(table, settings.time)
    series = [*columns.channels, *columns.samples]
    found = {}
    for name in required_names(columns):
        if name in settings.columns or name not in series:
            heading = str(settings.columns.get(name, name))
            if (column := _find(table, heading)) is None:
                raise _missing(table, name, heading, columns)
            found[name] = column
    rest = [name for name in series if name not in found]
    free = [i for i in range(len(table.columns)) if i not in (time, *naming, *found.values())]
    if rest and len(rest) != len(free):
        raise _missing(table, rest[0], rest[0], columns)
    if len(rest) > 1:
        table.warn(
            f"there is no header, so the columns beside the time are read as {', '.join(rest)}, "
            "in that order. Add a header, or set observations.columns to their positions."
        )
    if all(str(cells[0]) == str(i) for i, cells in enumerate(table.columns)):
        table.warn(f"{table.line(0)} is read as values. If it numbers the columns, remove it.")
    return time, found | dict(zip(rest, free, strict=False))


def _time_column(table: Table, heading: str | None, used: set[int], states: Collection[str]) -> int:
    if heading is not None:
        return _named_time(table, heading)
    names = _headings(table)
    free = [i for i in range(len(names)) if i not in used]
    like_time = [i for i in free if _TIME_LIKE.search(fold(names[i]))]
    # Beside a date, a capital T is a temperature.
    others = [names[i] for i in used] + (["T"] if like_time else [])
    for name in sorted(TIME_NAMES, key=lambda name: name not in names):
        if (column := _find(table, name, others)) is not None:
            return column

    return _default_time(table, free, like_time, states)


def _default_time(
    table: Table, free: list[int], like_time: list[int], states: Collection[str]
) -> int:
    """The first column that isn't a row index; or if that can't be the time, the one that can."""
    names = _headings(table)
    indices = [i for i in free if _is_row_index(names[i], table.columns[i])]
    first = min(set(range(len(names))) - set(indices), default=None)
    possible = [
        i for i in free if i not in indices and names[i] not in states and table.has_values(i)
    ]
    if first in possible or (first in free and not indices and not possible):
        # An index that doesn't count from 0 or 1 may hold years.
        rivals = like_time or [i for i in indices if float(table.columns[i][0]) > 1]
        time, sure = first, first in like_time or not rivals
    else:
        choices = [i for i in possible if i in like_time] or possible + indices[-1:]
        if len(choices) != 1:
            raise _no_column(table, "t", _SET_TIME)
        time, sure = choices[0], choices[0] in like_time
    if not sure:
        table.warn(
            f"the time is read from {table.label(time)}. To change that, set observations.time."
        )
    return time


def _is_row_index(name: str, cells: Array) -> bool:
    """Whether R or pandas numbered the rows here. An unnamed column of dates is no such thing."""
    if not _UNNAMED.fullmatch(name):
        return False
    if cells.dtype == TEXT:
        return bool(np.strings.isdecimal(cells).all())
    return cells.dtype.kind == "f" and bool((cells == np.round(cells)).all())
