"""A sheet of an .xlsx workbook to a table."""

import datetime
import warnings
from collections.abc import Collection, Iterator
from contextlib import ExitStack, closing
from itertools import islice
from pathlib import Path
from typing import Any

from zakai.errors import InputError, suggest
from zakai.experiment import Observations
from zakai.observations.layout import HEAD_ROWS, Layout, Row, find_layout, tabulate
from zakai.observations.table import Table, fold


def read_workbook(path: Path, settings: Observations, names: Collection[str]) -> Table:
    import openpyxl

    with ExitStack() as stack, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles that it drops

        def sheets(data_only: bool) -> dict[str, Any]:
            file = stack.enter_context(path.open("rb"))
            book = openpyxl.load_workbook(file, read_only=True, data_only=data_only)
            return {sheet.title: sheet for sheet in stack.enter_context(closing(book)).worksheets}

        saved, typed = sheets(data_only=True), sheets(data_only=False)

        def rows(title: str) -> Iterator[Row]:
            return _rows(saved[title], typed[title], settings.decimal or ".")

        layouts = {
            title: find_layout(list(islice(rows(title), HEAD_ROWS)), names) for title in saved
        }
        title = _choose(layouts, settings.sheet, path)
        layout = layouts[title]
        # A sheet's cells can't slip sideways, so a row of another width is not a damaged one.
        body = (
            (number, (cells + [""] * layout.width)[: layout.width])
            for number, cells in rows(title)
            if number >= layout.first_line
        )
        return tabulate(body, layout, f"{path}, sheet '{title}'")


def _choose(layouts: dict[str, Layout], sheet: str | None, path: Path) -> str:
    if sheet is not None:
        titles = [title for title in layouts if fold(title) == fold(sheet)]
        if not titles:
            raise InputError(
                f"observations.sheet: {path} has no sheet '{sheet}'. {suggest(sheet, layouts)}"
            )
        return sheet if sheet in titles else titles[0]
    most = max(layout.score[0] for layout in layouts.values())
    titles = [title for title, layout in layouts.items() if layout.score[0] == most]
    if len(titles) > 1:
        raise InputError(
            f"{path}: the record could be on any of the sheets {', '.join(titles)}. "
            "Set observations.sheet."
        )
    return titles[0]


def _rows(saved: Any, typed: Any, decimal: str) -> Iterator[Row]:
    """Cells as text. A formula with no saved result stays a formula, lest it pass for a gap."""
    for sheet in (saved, typed):
        sheet.reset_dimensions()  # some programs write them wrongly
    pairs = zip(saved.iter_rows(), typed.iter_rows(values_only=True), strict=True)
    for number, (results, entries) in enumerate(pairs, 1):
        values = (
            entry if result.value is None and result.data_type == "n" else result.value
            for result, entry in zip(results, entries, strict=True)
        )
        cells = [_text(value, decimal) for value in values]
        yield number, cells + [""] * (2 - len(cells))


def _text(value: Any, decimal: str) -> str:
    if isinstance(value, float):
        return repr(value).replace(".", decimal)
    if isinstance(value, datetime.timedelta):
        minutes, rest = divmod(value, datetime.timedelta(minutes=1))
        return f"{minutes // 60}:{minutes % 60:02}:{rest.total_seconds():09.6f}"
    return "" if value is None else str(value)
