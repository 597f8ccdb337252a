"""Tell what a record is saved as, and open it as a table."""

import dataclasses
import importlib.util
from collections.abc import Collection
from pathlib import Path
from typing import Any

from zakai.errors import InputError, ZakaiError
from zakai.experiment import Observations
from zakai.observations import frames
from zakai.observations.table import Table
from zakai.observations.text import read_text
from zakai.observations.workbook import read_workbook

_MAGIC = {
    b"PAR1": "Parquet",
    b"\x89HDF": "NetCDF-4",
    b"CDF\x01": "NetCDF-3",
    b"CDF\x02": "NetCDF-3",
    b"\x93NUMPY": ".npy",
    b"PK\x03\x04": ".xlsx",
    b"\xd0\xcf\x11\xe0": ".xls",
}
_LIBRARIES = {"Parquet": ["pyarrow"], "NetCDF-4": ["h5netcdf", "h5py"], ".xlsx": ["openpyxl"]}
_ENGINES = {"NetCDF-4": "h5netcdf", "NetCDF-3": "scipy", "Zarr": "zarr"}


def open_table(
    settings: Observations, names: Collection[str], given: Any = None, key: str = "file"
) -> Table:
    """The table `given` from Python, or else that of the file which the setting `key` names.
    `names` are the columns looked for."""
    if given is not None:
        source = f"the {type(given).__name__}"
        _check_settings(settings, source, "a table in memory")
        return frames.from_python(given, names, source, settings.series)
    if getattr(settings, key) is None:
        raise InputError("There is no record to read. Set observations.file.")
    path = Path(getattr(settings, key))
    kind = "a record"
    try:
        kind = _kind(path)
        if key == "file":
            _check_settings(settings, str(path), kind)
        else:
            settings = dataclasses.replace(settings, sheet=None)
        _check_libraries(path, kind)
        return _read(path, kind, settings, names)
    except FileNotFoundError:
        raise InputError(f"{path} doesn't exist. Check observations.{key}.") from None
    except (ZakaiError, MemoryError):
        raise
    except Exception as error:  # each library has errors of its own for a damaged file
        reason = str(error).partition("\n")[0][:200]
        raise InputError(f"{path} can't be read as {kind}: {reason}") from error


def _kind(path: Path) -> str:
    """By content, since a name's ending is often wrong."""
    if path.is_dir():
        return "Parquet" if path.suffix == ".parquet" else "Zarr"
    with path.open("rb") as file:
        head = file.read(8)
    return next((kind for magic, kind in _MAGIC.items() if head.startswith(magic)), "text")


def _check_settings(settings: Observations, source: str, kind: str) -> None:
    for key, needs in {"sheet": ".xlsx", "encoding": "text"}.items():
        if getattr(settings, key) is not None and kind != needs:
            raise InputError(
                f"observations.{key} applies only to {needs} files, and {source} is {kind}. "
                "Remove it."
            )


def _check_libraries(path: Path, kind: str) -> None:
    for library in _LIBRARIES.get(kind, []):
        if importlib.util.find_spec(library) is None:
            raise InputError(
                f"{path} is {kind}, which needs {library}. Install the extra zakai[formats]."
            )


def _read(path: Path, kind: str, settings: Observations, names: Collection[str]) -> Table:
    match kind:
        case "text":
            return read_text(path, settings.encoding, names)
        case ".xlsx":
            return read_workbook(path, settings, names)
        case ".xls":
            raise InputError(f"{path} is an old or locked workbook. Save it as .xlsx or CSV.")
        case "Parquet":
            return frames.read_parquet(path)
        case ".npy":
            return frames.read_npy(path)
    return frames.read_dataset(path, _ENGINES[kind], names, settings.series)
