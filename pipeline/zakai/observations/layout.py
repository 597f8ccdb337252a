"""Find the header and the body among the rows of a text file or a sheet."""

import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from zakai.errors import InputError
from zakai.observations.table import TEXT, Table, check_rows, fold, is_missing, is_value

HEAD_ROWS = 500  # the header is among these
TIME_NAMES = ("t", "time")
_COMMENT = re.compile(r"\s*(#(?!N/A|[A-Z/0]+[!?])|%|//)[#%]*\s*")  # but not a spreadsheet's #REF!

Row = tuple[int, list[str]]  # a line's number and its cells


@dataclass(frozen=True)
class Layout:
    """How a text file sets out its table."""

    names: list[str] | None
    width: int
    first_line: int
    score: tuple[int, float]  # the wanted names found, and how well the rows fit: to compare splits
    warnings: tuple[str, ...] = ()


def is_comment(text: str) -> bool:
    return _COMMENT.match(text) is not None


def find_layout(head: list[Row], wanted: Collection[str], may_label: bool = False) -> Layout:
    """The header is the row above values that holds most `wanted` names; failing that, the row
    just above the values; failing that, there is none.

    With `may_label`, the rows may begin with a number that the header doesn't name.
    """
    rows = [row for row in head if any(map(str.strip, row[1]))]
    plain = [row for row in rows if not is_comment(row[1][0])]
    folded = {fold(name) for name in wanted if not is_value(name)}
    best, header = (0, False), None
    for number, cells in rows:
        names = _names(cells)
        keys = set(map(fold, names))
        score = (len(keys & folded), not keys.isdisjoint(TIME_NAMES))
        if score > best and _can_head(cells, [row for row in plain if row[0] > number]):
            best, header = score, (number, names)
    if header:
        return _headed(header, plain, best[0], may_label)

    start = next((i for i, (_, cells) in enumerate(plain) if _holds_values(cells)), None)
    if start is None:  # one column at most
        if plain and not is_value(plain[0][1][0]):
            return _headed((plain[0][0], _names(plain[0][1])), plain, -1, may_label)
        return Layout(None, 1, 1, (-1, 0))
    first_line, cells = plain[start]
    if start:
        number, above = plain[start - 1]
        if _filled(above) > 1 or len(above) == len(cells) == 2 or fold(above[0]) in folded:
            return _headed((number, _names(above)), plain, 0, may_label)
    skipped = (f"the text above line {first_line} is skipped as a title.",) if start else ()
    width = max(2, *(_filled(cells) for _, cells in plain[start:]))
    return Layout(None, width, first_line, (0, _fit(plain[start:], width)), skipped)


def _names(cells: list[str]) -> list[str]:
    """A row as a header, which NumPy and gnuplot write as a comment."""
    if not is_comment(cells[0]):
        return [cell.strip() for cell in cells]
    first = _COMMENT.sub("", cells[0], count=1)
    return [cell.strip() for cell in ([first] if first else []) + cells[1:]]


def _filled(cells: list[str]) -> int:
    """A row's width without the empty cells at its end."""
    width = len(cells)
    while width and not cells[width - 1].strip():
        width -= 1
    return width


def _holds_values(cells: list[str]) -> bool:
    values = sum(map(is_value, cells))
    return len(cells) > 1 and (values > 1 or is_value(cells[0]))


def _can_head(cells: list[str], below: list[Row]) -> bool:
    if len(cells) < 2 or not below:
        return len(cells) > 1
    if is_comment(cells[0]):
        extra = len(below[0][1]) - len(_names(cells))
        return extra in (0, cells[0] == "#") and _holds_values(below[0][1])
    return any(len(row) > 1 and any(map(is_value, row)) for _, row in below[:3])


def _fit(body: list[Row], width: int) -> float:
    """The share of the first cells that are values, in rows of the right width."""
    fits = [
        _filled(row) <= width <= len(row) and (is_value(cell) or is_missing(cell))
        for _, row in body[:20]
        for cell in row
    ]
    return sum(fits) / max(len(fits), 1)


def _headed(header: Row, rows: list[Row], found: int, may_label: bool) -> Layout:
    line, names = header
    below = [row for row in rows if row[0] > line]
    warnings = []
    if any(number < line and len(row) > 1 and all(map(is_value, row)) for number, row in rows):
        warnings.append(f"the values above the header on line {line} are skipped.")
    while len(below) > 1 and _is_units(below[0][1]):
        warnings.append(f"line {below.pop(0)[0]} holds no value, and is skipped with the header.")
    if may_label and below and _has_row_labels(len(names), [cells for _, cells in below]):
        warnings.append("the header is one name short, so the first column is read as row labels.")
        names = ["", *names]
    first_line = below[0][0] if below else line + 1
    return Layout(names, len(names), first_line, (found, _fit(below, len(names))), tuple(warnings))


def _is_units(cells: list[str]) -> bool:
    return not any(map(str.isdigit, cells[0])) and not any(map(is_value, cells))


def _has_row_labels(width: int, body: list[list[str]]) -> bool:
    """R's write.table numbers the rows, and leaves their column out of the header."""
    labels = [cells[0].strip() for cells in body]
    counts = [[str(start + i) for i in range(len(body))] for start in (0, 1)]
    return labels in counts and all(_filled(cells) == width + 1 for cells in body)


def tabulate(rows: Iterable[Row], layout: Layout, source: str) -> Table:
    """The body's rows as columns of text, gathered in blocks to spare memory."""
    warnings = [f"{source}: {warning}" for warning in layout.warnings]
    body = _body(rows, layout, source, warnings)
    blocks, lines, widths = [], [], []
    while block := list(islice(body, 512)):
        numbers, counts, cells = zip(*block, strict=True)
        blocks.append(np.strings.strip(np.array(cells, TEXT)))
        lines.append(np.array(numbers))
        widths.append(np.array(counts))
    if not blocks:
        raise InputError(f"{source} has no rows of values.")
    check_rows(sum(map(len, lines)), source)
    columns = [np.concatenate([block[:, i] for block in blocks]) for i in range(layout.width)]
    return Table(
        source,
        layout.names,
        columns,
        np.concatenate(lines),
        widths=np.concatenate(widths),
        warnings=warnings,
    )


def _body(
    rows: Iterable[Row], layout: Layout, source: str, warnings: list[str]
) -> Iterator[tuple[int, int, list[str]]]:
    """Each row's line, its width as written, and its cells at the layout's width."""
    width = layout.width
    commented = []
    for number, cells in rows:
        count = len(cells)
        if not (count and cells[0][:1].isdigit()):
            if not any(map(str.strip, cells)) or _names(cells) == layout.names:
                continue
            if is_comment(cells[0]):
                if count == width and any(map(is_value, cells)):
                    commented.append(number)
                continue
        if count != width:
            if _filled(cells) > width:
                raise InputError(
                    f"{source}, line {number} has {_filled(cells)} cells, and the table has "
                    f"{width} columns. Mend the row, and quote any cell that holds the delimiter."
                )
            cells = (cells + [""] * width)[:width]
        yield number, count, cells
    if commented:
        warnings.append(
            f"{source}: {len(commented)} row(s) of values are skipped as comments, "
            f"the first on line {commented[0]}."
        )
