"""Read a record from a file, or from a table handed in from Python."""

from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from zakai.errors import InputError
from zakai.estimate import Array
from zakai.experiment import Observations
from zakai.observations.cells import TimedRows
from zakai.observations.channels import bridged_rows, from_changes, from_path
from zakai.observations.inputs import InputsFile, covariates
from zakai.observations.matching import wanted_headings
from zakai.observations.numbers import read_numbers
from zakai.observations.ordering import RowOrder, arrange
from zakai.observations.sources import open_table
from zakai.observations.table import Table
from zakai.observations.times import unit_nanoseconds
from zakai.record import Channel, Columns, Covariate, Record, Samples, jump_column

if TYPE_CHECKING:
    from pandas import DataFrame
    from xarray import Dataset


def read_series(
    settings: Observations,
    columns: Columns,
    *,
    start: float | None = None,
    table: "DataFrame | Dataset | None" = None,
) -> dict[str | None, Record]:
    """The model's `columns` from `table`, or else from `settings.file`, for each series by its
    name. That is None if `settings.series` is.

    `start` is where the first interval begins, if the first row holds an increment or a rate.
    """
    _check_settings(settings, columns)
    cells = open_table(settings, wanted_headings(settings, columns), table)
    apart = InputsFile(settings, columns) if settings.inputs_file else None
    own = {
        name: kind for name, kind in columns.inputs.items() if not (apart and name in apart.kinds)
    }
    columns = replace(columns, inputs=own)
    rows = TimedRows.of(cells, settings, columns)
    inputs, records = apart.read(rows) if apart else {None: ({}, [])}, {}
    for name, series in rows.by_series(settings.series):
        record = _record(series, settings, columns, start)
        none = Covariate(
            np.empty(0), np.empty(0), f"{settings.inputs_file}, for {settings.series} {name}"
        )
        more, warnings = (
            inputs.get(None)
            or inputs.get(name)
            or (dict.fromkeys(apart.kinds if apart else (), none), [])
        )
        records[name] = replace(
            record, inputs=record.inputs | more, warnings=(*record.warnings, *warnings)
        )
    for name in list(inputs.keys() - {None, *records})[:1]:
        raise InputError(
            f"{settings.inputs_file} has inputs for {settings.series} '{name}', and the record has "
            "no such series. Spell the names in the same way in both, or remove those rows."
        )
    return records


def _record(
    series: TimedRows, settings: Observations, columns: Columns, start: float | None
) -> Record:
    cells, values = series.table, series.values
    order = arrange(cells, series.times, settings.repeats, may_sort=not columns.channels)
    rows = order.first_rows
    record = Record(
        series.times[rows],
        samples={name: _samples(order, name, values, columns) for name in columns.samples},
        truth=_truth(order, series.truth, settings),
        dates=None if series.dates is None else series.dates[rows],
        source=cells.source,
        lines=cells.lines[rows] if cells.row_word == "line" else None,
        inputs=covariates(series, order, columns.inputs),
    )
    is_path = settings.form in (None, "path")
    parts = {}  # a channel to its values and, if it has them, its jumps
    for name in columns.channels:
        names = [name, jump_column(name)] if name in columns.jumping else [name]
        parts[name] = order.channel(name, np.stack([values[each] for each in names]), is_path)
    if not is_path and any(np.nan_to_num(part[0, 0]) for part in parts.values()):
        record = _with_origin(record, start, settings)
        parts = {name: np.insert(part, 0, np.nan, axis=1) for name, part in parts.items()}
    elif not is_path and start is not None and start < record.times[0]:
        cells.warn(
            f"the first row is empty or 0, so the channels begin at t = {record.times[0]:.10g}. "
            "To begin them at time.start, add an empty row at that time."
        )
    channels = _channels(record, parts, settings, cells)
    return replace(record, channels=channels, warnings=tuple(cells.warnings))


def _check_settings(settings: Observations, columns: Columns) -> None:
    unit_nanoseconds(settings.time_unit)
    for key in ("form", "gaps"):
        if not columns.channels and getattr(settings, key) not in (None, "path", "unobserved"):
            raise InputError(
                f"observations.{key} applies to continuous channels, and the model has none. "
                "Remove it."
            )


def _samples(order: RowOrder, name: str, values: dict[str, Array], columns: Columns) -> Samples:
    rows, slots = order.samples(name, values[name])
    if not len(rows):
        order.table.warn(f"'{name}' has no values, so it is never observed.")
    if name not in columns.delays:
        return Samples(slots, values[name][rows])
    delays = values[columns.delays[name]][rows]
    if not (valid := delays >= 0).all():
        i = int(np.argmin(valid))
        fault = "is empty" if np.isnan(delays[i]) else f"is {delays[i]:g}"
        raise order.table.fault(
            rows[i],
            f"'{columns.delays[name]}' {fault}. Each value of '{name}' needs a delay of 0 or more.",
        )
    return Samples(slots, values[name][rows], delays)


def _truth(order: RowOrder, states: dict[str, int], settings: Observations) -> dict[str, Array]:
    """The true states are only drawn, so a column with any fault is just left out."""
    truth = {}
    table = replace(order.table, warnings=[])
    for name, column in states.items():
        with suppress(InputError):
            values = read_numbers(table, [column], settings.decimal)[column]
            (merged,) = order.channel(name, values[None], is_path=True)
            if not np.isnan(merged).any():
                truth[name] = merged
    return truth


def _with_origin(record: Record, start: float | None, settings: Observations) -> Record:
    """The record with one more time, `start`, where its first row's interval begins."""
    if start is None or not start < record.times[0]:
        raise InputError(
            f"{record.place(0)}: with observations.form={settings.form} a value covers the "
            "interval that ends at its time, and the first interval has no beginning. Set "
            f"time.start to a time before {record.times[0]:.10g}, or add an empty row at that time."
        )
    dates, lines = record.dates, record.lines
    if dates is not None:
        span = (start - record.times[0]) * unit_nanoseconds(settings.time_unit)
        origin = int(dates[0].astype(np.int64)) + round(max(span, -(2.0**64)))
        if origin <= -(2**63):
            raise InputError(f"time.start is {start:g} {settings.time_unit}, before any date.")
        dates = np.insert(dates, 0, np.datetime64(origin, "ns"))
    return replace(
        record,
        times=np.insert(record.times, 0, start),
        samples={name: replace(each, rows=each.rows + 1) for name, each in record.samples.items()},
        truth={name: np.insert(each, 0, np.nan) for name, each in record.truth.items()},
        dates=dates,
        lines=None if lines is None else np.insert(lines, 0, lines[0]),
    )


def _channels(
    record: Record, parts: dict[str, Array], settings: Observations, table: Table
) -> dict[str, Channel]:
    times, form = record.times, settings.form or "path"
    if parts and len(times) < 2:
        raise InputError(f"{record.source} has one time, and a continuous channel needs two.")
    sample_only = np.zeros(len(times), bool)
    for samples in record.samples.values():
        sample_only[samples.rows] = True
    for part in parts.values():
        sample_only &= np.isnan(part[0])

    channels = {}
    for name, part in parts.items():
        values, jumps = part[0], part[1] if len(part) > 1 else None
        known = ~np.isnan(values)
        known[0] |= form != "path"
        bridged = bridged_rows(times, known, sample_only, settings.gaps)
        with np.errstate(over="ignore", invalid="ignore"):
            if form == "path":
                channel = from_path(times, values, jumps, bridged)
            else:
                channel = from_changes(times, values, jumps, bridged, form)
        if np.isinf(channel.increments).any():
            raise InputError(f"{record.source}: the changes of '{name}' overflow. Rescale it.")
        unobserved = np.isnan(channel.increments)
        if unobserved.any() and settings.gaps != "unobserved":
            table.warn(
                f"'{name}' is not observed on {unobserved.sum()} of {len(unobserved)} intervals, "
                f"the first from t = {times[np.argmax(unobserved)]:.10g}. Set observations.gaps to "
                "'unobserved' to accept this, or to 'bridged' to run linearly between its values."
            )
        channels[name] = channel
    return channels
