"""Typed files, and tables from Python."""

import sys
from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

from tests.observations.reading import SAMPLES
from zakai import limits
from zakai.errors import InputError
from zakai.experiment import Observations
from zakai.observations.read import read_series

DATES = pd.to_datetime(["2020-03-28", "2020-03-29", "2020-03-31"])
VALUES = [0.1, np.nan, 1.234]
NUMBERED = pd.DataFrame({"t": [0.0, 1.0, 3.0], "v": VALUES})
DATED = pd.DataFrame({"v": VALUES, "note": ["a", "b", "c"]}, DATES.rename("date"))
WRITERS = {
    "r.parquet": lambda frame, path: frame.to_parquet(path),
    "r.xlsx": lambda frame, path: frame.to_excel(path),
    "r.nc": lambda frame, path: frame.to_xarray().to_netcdf(path, engine="h5netcdf"),
    "r.cdf": lambda frame, path: frame.to_xarray().to_netcdf(path, engine="scipy"),
    "r.zarr": lambda frame, path: frame[["v"]].to_xarray().to_zarr(path, consolidated=False),
    "r.npy": lambda frame, path: np.save(path, frame[["v"]].to_records()),
}


def read(path=None, table=None, **settings):
    source = Observations(file=path and str(path), **settings)
    return read_series(source, SAMPLES, table=table)[None]


def assert_right(record):
    assert_array_equal(record.times, [0, 1, 3])
    assert_array_equal(record.samples["v"].rows, [0, 2])
    assert_array_equal(record.samples["v"].values, [0.1, 1.234])


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("frame", [NUMBERED.set_index("t"), DATED], ids=["numbers", "dates"])
def test_every_format_gives_the_same_record(tmp_path, name, frame):
    WRITERS[name](frame, tmp_path / name)
    record = read(tmp_path / name)
    assert_right(record)
    assert record.warnings == ()
    if frame is DATED:
        assert_array_equal(record.dates, DATES)


@pytest.mark.parametrize(
    "table",
    [
        NUMBERED,
        NUMBERED.convert_dtypes(),
        NUMBERED.astype(str),
        NUMBERED.set_index("t")["v"],
        pd.DataFrame(NUMBERED.to_numpy()),
        pd.DataFrame({"v": VALUES}, [0, 1, 3]),
        pd.DataFrame({"v": VALUES}, DATES - DATES[0]),
        pd.DataFrame({"v": VALUES}, DATES.to_period("D")),
        pd.DataFrame({"day": DATES.date, "v": VALUES}),
        DATED.tz_localize("UTC").tz_convert("Europe/Paris"),
        DATED.to_xarray(),
        xr.Dataset({"v": (("site", "step"), [VALUES]), "t": ("step", [0, 1, 3]), "k": ("z", [1])}),
    ],
)
def test_a_table_from_python_takes_the_files_place(table):
    assert_right(read("absent.csv", table))


def test_a_plain_array_has_no_header(tmp_path):
    np.save(tmp_path / "r.npy", NUMBERED.to_numpy())
    assert_right(read(tmp_path / "r.npy"))


def test_a_pickle_is_never_loaded(tmp_path):
    class Trap:
        def __reduce__(self):
            return open, (str(tmp_path / "sprung"), "w")

    np.save(tmp_path / "r.npy", np.array([[Trap(), 1]]))
    with pytest.raises(InputError, match="Python objects"):
        read(tmp_path / "r.npy")
    assert not (tmp_path / "sprung").exists()


def test_a_sheet_is_read_as_people_fill_it(tmp_path):
    rows = [["Flow"], [], [None, "Date", "V"]]
    rows += [[None, datetime(2020, 3, 28), "0,1", "checked"], [None, "2020-03-29"]]
    rows += [[None, datetime(2020, 3, 31), 1.234]]
    record = read(workbook(tmp_path / "r.xlsx", notes=[["a", 1]], data=rows), decimal=",")
    assert_right(record)
    assert record.place(2).endswith("sheet 'data', line 6")


def test_like_sheets_need_a_choice(tmp_path):
    path = workbook(tmp_path / "r.xlsx", a=[["t", "v"], [0, 1]], b=[["t", "v"], [0, 2]])
    assert read(path, sheet="B").samples["v"].values.tolist() == [2]
    for sheet in (None, "c"):
        with pytest.raises(InputError, match=r"observations\.sheet"):
            read(path, sheet=sheet)


def test_a_formula_with_no_result_is_not_a_gap(tmp_path):
    path = workbook(tmp_path / "r.xlsx", a=[["t", "v"], [0, 1], [1, "=B2*2"]])
    with pytest.raises(InputError, match="line 3: '=B2"):
        read(path)


@pytest.mark.parametrize("name", sorted(set(WRITERS) - {"r.zarr"}))
def test_a_damaged_file_is_refused(tmp_path, name):
    path = tmp_path / name
    WRITERS[name](NUMBERED, path)
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(InputError, match="can't be read"):
        read(path)


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_has_the_limit_on_rows(tmp_path, name, monkeypatch):
    monkeypatch.setattr(limits, "ROWS", 2)
    WRITERS[name](DATED, tmp_path / name)
    with pytest.raises(InputError, match="more than 2 rows"):
        read(tmp_path / name)


def test_a_missing_library_names_the_extra(tmp_path, monkeypatch):
    NUMBERED.to_parquet(tmp_path / "r.parquet")
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(InputError, match=r"pyarrow.*zakai\[formats\]"):
        read(tmp_path / "r.parquet")


@pytest.mark.parametrize(
    ("table", "settings", "words"),
    [
        (NUMBERED, {"decimal": ","}, "observations.decimal applies to text"),
        (NUMBERED, {"encoding": "utf-8"}, "observations.encoding applies only"),
        (DATED, {"date_format": "%Y"}, "observations.date_format applies to text"),
        (NUMBERED.assign(v=np.inf), {}, "row 1: 'inf'"),
        (NUMBERED.assign(v=1j), {}, "not a number"),
        (NUMBERED.assign(v=DATES), {}, "holds times"),
        (NUMBERED[:0], {}, "no rows"),
        (xr.Dataset({"v": (("t", "site"), np.ones((2, 2)))}), {}, r"v\(t, site\)"),
        ([1, 2], {}, "a DataFrame or a Dataset"),
    ],
)
def test_a_fault_in_a_table_is_named(table, settings, words):
    with pytest.raises(InputError, match=words):
        read(table=table, **settings)


def test_a_wrong_path_is_named(tmp_path):
    with pytest.raises(InputError, match=r"absent\.csv doesn't exist"):
        read(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="is a folder"):
        read(tmp_path)
