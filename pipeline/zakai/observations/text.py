"""Delimited text to a table."""

import csv
import re
from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import partial
from itertools import chain, islice, tee
from pathlib import Path
from typing import TextIO

import numpy as np

from zakai import limits
from zakai.errors import InputError
from zakai.observations.encoding import open_text
from zakai.observations.layout import HEAD_ROWS, Layout, Row, find_layout, is_comment, tabulate
from zakai.observations.table import Table, check_rows, is_value

LINE_CHARACTERS = 2**20
# In order of preference: a comma may be a decimal mark, and a space may be part of a name.
_DELIMITERS = ("\t", ";", "|", ",", " ", "  ")
_SPACED_CELL = {
    " ": re.compile(r'"([^"]*)"|(\S+)'),
    "  ": re.compile(r'"([^"]*)"|(\S+(?: \S+)*)'),
}
_Lines = Iterator[tuple[int, str]]


def read_text(path: Path, encoding: str | None, names: Collection[str]) -> Table:
    source = str(path)
    with open_text(path, encoding, names) as file:
        count, last_line = _measure(file, source)
        file.seek(0)
        head = list(islice(_lines(file), HEAD_ROWS))
        layouts = {
            delimiter: _layout(head, delimiter, names)
            for delimiter in _DELIMITERS
            if any(delimiter in line for _, line in head) or delimiter == ","
        }
        delimiter = max(layouts, key=lambda delimiter: layouts[delimiter].score)
        layout = layouts[delimiter]
        check_rows(count - sum(number < layout.first_line for number, _ in head), source)
        file.seek(0)
        body = (line for line in _lines(file) if line[0] >= layout.first_line)
        table = tabulate(_rows(body, delimiter, source), layout, source)
    if not last_line.endswith("\n"):
        _warn_if_cut_short(table)
    return replace(table, delimiter=delimiter)


def _measure(file: TextIO, source: str) -> tuple[int, str]:
    """The count of lines that aren't blank, and the last. It keeps none, and stops at a limit."""
    count, line = 0, ""
    for line in iter(partial(file.readline, LINE_CHARACTERS), ""):
        count += not line.isspace()
        if len(line) == LINE_CHARACTERS:
            raise InputError(
                f"{source} has a line of over {LINE_CHARACTERS:,} characters, which is the limit. "
                "A record has one row for each time."
            )
        if count > limits.ROWS + HEAD_ROWS:
            break
    return count, line


def _lines(file: TextIO) -> _Lines:
    for number, line in enumerate(file, 1):
        # Joined files keep their byte-order marks, and DOS ends a file with Ctrl-Z.
        if (text := line.strip("\ufeff\x1a\n")) and not text.isspace():
            yield number, text


def _layout(head: list[tuple[int, str]], delimiter: str, names: Collection[str]) -> Layout:
    """The layout with this delimiter, forgiving the stray quotes of a title or of a wrong one."""
    lines: _Lines = iter(head)
    rows = []
    while (entry := next(lines, None)) is not None:
        number, line = entry
        lines, rewound = tee(lines)
        try:
            rows.append((number, _split(line, lines, delimiter)))
        except csv.Error:
            lines = rewound
            rows.append((number, line.split(delimiter)))
    # Between commas, an unquoted extra cell is likelier a decimal comma than a row's label.
    return find_layout(rows, names, delimiter != "," or any(t[0] == '"' for _, t in head[-1:]))


def _rows(lines: _Lines, delimiter: str, source: str) -> Iterator[Row]:
    for number, line in lines:
        try:
            yield number, _split(line, lines, delimiter)
        except csv.Error:
            raise InputError(
                f"{source}, line {number}: a quoted cell doesn't end as it should. "
                "Close the quote, or remove it."
            ) from None


def _split(line: str, following: _Lines, delimiter: str) -> list[str]:
    """A line's cells. A quoted one may run on into the `following` lines."""
    if delimiter in _SPACED_CELL:
        line = line.partition(" # ")[0] if line.lstrip()[0] != "#" else line
        if delimiter == " " and '"' not in line:
            return line.split()
        return [inside or bare for inside, bare in _SPACED_CELL[delimiter].findall(line)]
    if '"' not in line or is_comment(line):
        return line.split(delimiter)
    if '" ' in line:
        line = re.sub(f'" +(?=[{delimiter}]|$)', '"', line)
    lines = chain([line], _continuation(line, following, delimiter))
    return next(csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True))


def _continuation(line: str, following: _Lines, delimiter: str) -> Iterator[str]:
    """The further lines of a quoted cell. It ends at a row of values, which it must not swallow."""
    width = line.count(delimiter) + 1
    for _, text in following:
        cells = text.split(delimiter)
        if len(cells) >= width and is_value(cells[0]):
            return
        yield "\n" + text


def _warn_if_cut_short(table: Table) -> None:
    lengths = np.strings.str_len(table.columns[-1][-20:])
    if len(lengths) > 1 and lengths[-1] < lengths[:-1].min():
        table.warn(
            f"{table.line(-1)} has no line ending, and its last cell is shorter than those above. "
            "If the file was cut short, remove that line."
        )
