"""Typed sources to a table: DataFrames, Datasets, arrays, and the files that hold them."""

import math
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np

from zakai.errors import InputError
from zakai.estimate import Array
from zakai.observations.table import TEXT, Table, check_rows, fold

_NETCDF_FILL = 9.969209968386869e36  # in cells never written; xarray masks only a declared fill


def from_python(
    given: Any, names: Collection[str], source: str, series: str | None = None
) -> Table:
    import pandas as pd
    import xarray as xr

    if isinstance(given, pd.Series):
        given = given.to_frame()
    if isinstance(given, pd.DataFrame):
        return _from_frame(given, source)
    if isinstance(given, xr.DataArray) and given.name is not None:
        given = given.to_dataset()
    if isinstance(given, xr.Dataset):
        return _from_dataset(given, names, source, series)
    raise InputError(f"A record from Python is a DataFrame or a Dataset, not {source}.")


def read_parquet(path: Path) -> Table:
    import pandas as pd
    import pyarrow.dataset

    check_rows(pyarrow.dataset.dataset(path).count_rows(), str(path))
    return _from_frame(pd.read_parquet(path, engine="pyarrow"), str(path))


def read_dataset(
    path: Path, engine: str, names: Collection[str], series: str | None = None
) -> Table:
    import xarray as xr

    options: dict[str, Any] = {"consolidated": False} if engine == "zarr" else {}
    if engine == "zarr" and not any((path / name).exists() for name in ("zarr.json", ".zgroup")):
        raise InputError(f"{path} is a folder, and not a Zarr store. Check observations.file.")
    with xr.open_dataset(path, engine=engine, create_default_indexes=False, **options) as dataset:
        return _from_dataset(dataset, names, str(path), series)


def read_npy(path: Path) -> Table:
    # Mapping reads no values yet, and refuses Python objects, whose pickles could run code.
    array = np.load(path, mmap_mode="r", allow_pickle=False)
    fields = array.dtype.names
    if array.ndim != (1 if fields else 2) or any(array[name].ndim > 1 for name in fields or ()):
        raise InputError(
            f"{path} holds an array of shape {array.shape}. A record has one row for each time, "
            "and columns or fields for the time and each channel or sample."
        )
    check_rows(len(array), str(path))
    if not fields and array.shape[1] > max(len(array), 1000):
        raise InputError(f"{path} has shape {array.shape}. Transpose it: a row is one time.")
    columns = [array[name] for name in fields] if fields else list(array.T)
    return _table(str(path), list(fields) if fields else None, columns)


def _from_frame(frame: Any, source: str) -> Table:
    check_rows(len(frame), source)
    index = frame.index
    columns = [frame.iloc[:, i] for i in range(frame.shape[1])]
    if list(frame.columns) == list(range(len(columns))) and _counts_rows(index):
        return _table(source, None, columns)
    names = [str(name) for name in frame.columns]
    for level in reversed(range(index.nlevels)):
        name = index.names[level]
        if name is None or str(name) not in names:
            names.insert(0, "" if name is None else str(name))
            columns.insert(0, index.get_level_values(level))
    return _table(source, names, columns)


def _counts_rows(index: Any) -> bool:
    return index.name is None and np.array_equal(index, np.arange(len(index)))


def _from_dataset(dataset: Any, names: Collection[str], source: str, series: str | None) -> Table:
    """The variables that run along the same one dimension as those that are wanted. Where the
    series are a second dimension, their padding with NaN is dropped."""
    if series in dataset.dims:
        used = dataset[[name for name in dataset.data_vars if fold(str(name)) in map(fold, names)]]
        check_rows(math.prod(used.sizes.values()), source)
        wide = [name for name in used.data_vars if used[name].ndim > 1]
        frame = used.to_dataframe()
        return _from_frame(frame.dropna(how="all", subset=wide) if wide else frame, source)
    variables = {
        str(name): variable.squeeze() if variable.ndim > 1 else variable
        for name, variable in dataset.variables.items()
    }
    folded = set(map(fold, names))
    wanted = {name: each.dims for name, each in variables.items() if fold(name) in folded}
    shapes = set(wanted.values()) or {each.dims for each in variables.values() if each.ndim == 1}
    if len(shapes) != 1 or len(dims := shapes.pop()) != 1:
        found = wanted or {name: each.dims for name, each in variables.items()}
        listed = ", ".join(f"{name}({', '.join(dims)})" for name, dims in found.items())
        raise InputError(
            f"{source}: a record's variables run along one dimension, the time, and it has "
            f"{listed or 'none'}. Select one series, or set observations.columns."
        )
    check_rows(dataset.sizes[dims[0]], source)
    along = sorted(
        (name for name, each in variables.items() if each.dims == dims),
        key=lambda name: (name != dims[0], name not in dataset.coords),
    )
    columns = [variables[name].to_numpy() for name in along]
    columns = [
        np.where(c == _NETCDF_FILL, np.nan, c) if c.dtype.kind == "f" else c for c in columns
    ]
    return _table(source, along, columns)


def _table(source: str, names: list[str] | None, columns: list[Any]) -> Table:
    if not columns or not len(columns[0]):
        raise InputError(f"{source} has no rows of values.")
    rows = np.arange(1, len(columns[0]) + 1)
    return Table(source, names, [_cells(column) for column in columns], rows, row_word="row")


def _cells(column: Any) -> Array:
    """Floats, dates in UTC, durations, or else text."""
    import pandas as pd

    if isinstance(column, np.ndarray):
        if column.dtype.kind in "biuf":
            return np.array(column, float)
        if column.dtype.kind in "Mm":
            return np.array(column)
        column = (
            np.strings.decode(column, "utf-8", "replace") if column.dtype.kind == "S" else column
        )
    series = pd.Series(column).infer_objects()
    if isinstance(series.dtype, pd.PeriodDtype):
        series = series.dt.to_timestamp()
    if series.dtype.kind in "biuf":
        return series.to_numpy(float, na_value=np.nan, copy=True)
    if series.dtype.kind == "M":
        return pd.to_datetime(series, utc=True).dt.tz_localize(None).to_numpy()
    if series.dtype.kind == "m":
        return pd.to_timedelta(series).to_numpy()
    texts = [str(cell).encode(errors="replace").decode().strip() for cell in series]
    return np.array(texts, TEXT)
