"""The columns that drive a model, from the record or from a file of their own."""

import dataclasses
from collections.abc import Mapping

import numpy as np

from zakai.errors import InputError
from zakai.experiment import Observations
from zakai.observations.cells import TimedRows
from zakai.observations.matching import has_column
from zakai.observations.ordering import RowOrder, arrange
from zakai.observations.sources import open_table
from zakai.observations.table import TEXT
from zakai.record import Columns, Covariate

LAST_ROW_LASTS = 1.1  # times the longest spacing in its file, since months are uneven


class InputsFile:
    """The table of `observations.inputs_file`, and those of the model's inputs that it holds."""

    def __init__(
        self, settings: Observations, columns: Columns, beside_a_record: bool = True
    ) -> None:
        if not columns.inputs:
            raise InputError(
                "observations.inputs_file is set, and the model has no inputs. List its columns in "
                "model.inputs, or remove it."
            )
        headings = {name: str(settings.columns.get(name, name)) for name in columns.inputs}
        self._table = table = open_table(settings, list(headings.values()), key="inputs_file")
        # With no record beside it, or none of them in it, a missing column is this file's fault.
        held = [name for name in headings if has_column(table, headings[name])]
        held = held if held and beside_a_record else list(headings)
        self.kinds = {name: columns.inputs[name] for name in held}
        # The record's settings serve this file too, as far as they apply to it.
        is_text = all(column.dtype == TEXT for column in table.columns)
        self._settings = dataclasses.replace(
            settings,
            time=settings.time if settings.time and has_column(table, settings.time) else None,
            series=settings.series
            if settings.series and has_column(table, settings.series)
            else None,
            decimal=settings.decimal if is_text else None,
            date_format=settings.date_format if is_text else None,
        )

    def read(
        self, record: TimedRows | None
    ) -> dict[str | None, tuple[dict[str, Covariate], list[str]]]:
        """The inputs and the warnings of each series; under None, if all the series share them."""
        origin = None if record is None or record.dates is None else record.dates.min()
        rows = TimedRows.of(self._table, self._settings, Columns(inputs=self.kinds), origin)
        if record is not None and (rows.dates is None) != (record.dates is None):
            raise InputError(
                f"Of {rows.table.source} and {record.table.source}, one has dates and the other "
                "numbers for its times. Write both in the same way."
            )
        found = {}
        for name, own in rows.by_series(self._settings.series):
            order = arrange(own.table, own.times, self._settings.repeats, may_sort=True)
            found[name] = covariates(own, order, self.kinds, has_own_file=True), own.table.warnings
        return found


def covariates(
    rows: TimedRows, order: RowOrder, kinds: Mapping[str, str], has_own_file: bool = False
) -> dict[str, Covariate]:
    """Each input's values in the order of time. An empty cell is left out, and a dose of 0."""
    table, found = rows.table, {}
    for name, kind in kinds.items():
        values, until = rows.values[name], None
        if kind == "jumps":
            at, _ = order.samples(name, np.where(values == 0, np.nan, values))
            values = values[at]
        else:
            (merged,) = order.channel(name, values[None], is_path=True)
            at, values = order.first_rows[~np.isnan(merged)], merged[~np.isnan(merged)]
            gaps = np.isnan(merged) & (np.cumsum(~np.isnan(merged)) > 0)
            if gaps.any() and len(np.unique(values)) > 1:
                filling = (
                    "keeps its last value" if kind == "held" else "runs linearly between its values"
                )
                table.warn(
                    f"'{name}' is empty on {gaps.sum()} row(s), the first on "
                    f"{table.line(order.first_rows[gaps.argmax()])}, and {filling} there."
                )
            if has_own_file and len(np.unique(values)) > 1:
                until = float(rows.times[at[-1]] + LAST_ROW_LASTS * np.diff(rows.times[at]).max())
        lines = table.lines[at] if table.row_word == "line" else None
        found[name] = Covariate(rows.times[at], values, table.source, lines, until)
    return found
