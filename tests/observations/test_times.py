"""Dates, durations, the order of rows and repeated times."""

import numpy as np
import pytest

from tests.observations.reading import BOTH, SAMPLES, read, refusal


def dated(*cells):
    return "date;v\n" + "".join(f"{cell};{i}\n" for i, cell in enumerate(cells))


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("2020-02-28", "2020-03-01"),
        ("2020/2/28", "2020/3/1"),
        ("28/02/2020", "01/03/2020"),
        ("2/28/2020", "3/1/2020"),
        ("2/28/20", "3/1/20"),
        ("28.02.2020", "1.3.2020"),
        ("28-Feb-2020", "01-MAR-2020"),
        ("Friday, February 28th, 2020", "Sunday, March 1st, 2020"),
        ("2020-02-28", "2020-03-01 00:00:00.000"),
        ("2/28/2020 12:00 AM", "3/1/2020 12:00:00 AM"),
        ("2020-02-28T00:00Z", "2020-03-01T05:30:00+05:30"),
        ("2020-02-27 20:30-0330", "2020-03-01 00:00 UTC"),
    ],
)
def test_dates_count_from_the_first(tmp_path, first, second):
    record = read(tmp_path, dated(first, second), SAMPLES)
    assert record.times.tolist() == [0, 2]
    assert record.dates.dtype == "datetime64[ns]"
    assert np.array_equal(record.dates, np.array(["2020-02-28", "2020-03-01"], "datetime64[D]"))


@pytest.mark.parametrize(
    ("first", "second", "unit", "time"),
    [
        ("2021-03-28T01:00+01:00", "2021-03-28T03:00+02:00", "hours", 1),
        ("2020-01-01 11:30 AM", "2020-01-01 12:15 PM", "min", 45),
        ("2020-01-01 00:00:00", "2020-01-01 00:00:00.02", "s", 0.02),
        ("2020-01-01 00:00:00", "2020-01-01 00:00:00.000000007", "nanoseconds", 7),
        ("1700-01-01", "2100-01-01", "days", 146_097),
        ("2016-01", "2020-01", "year", 4),
        ("0:00:00", "30:00:36", "hours", 30.01),
    ],
)
def test_time_is_in_the_unit(tmp_path, first, second, unit, time):
    assert read(tmp_path, dated(first, second), SAMPLES, time_unit=unit).times.tolist() == [0, time]


def test_a_time_of_day_joins_its_date(tmp_path):
    text = "Date,Time,v\n2020-01-01,06:00,1\n2020-01-03,18:00,2\n"
    assert read(tmp_path, text, SAMPLES).times.tolist() == [0, 2.5]


@pytest.mark.parametrize(
    ("cells", "date_format", "days"),
    [
        (("03/04/2020", "03/05/2020"), "%d/%m/%Y", 30),
        (("03/04/2020", "03/05/2020"), "%m/%d/%Y", 1),
        (("20200131", "20200201"), "%Y%m%d", 1),
        (("00:00", "12:00"), "%H:%M", 0.5),
    ],
)
def test_doubtful_dates_are_settled_by_their_key(tmp_path, cells, date_format, days):
    assert "observations.date_format" in refusal(tmp_path, dated(*cells), SAMPLES)
    record = read(tmp_path, dated(*cells), SAMPLES, date_format=date_format)
    assert record.times.tolist() == [0, days]


@pytest.mark.parametrize("times", [(1871, 1872), (1801010000, 1801010060), (43891, 43892)])
def test_numbers_stay_numbers(tmp_path, times):
    record = read(tmp_path, dated(*times), SAMPLES)
    assert (tuple(record.times), record.dates) == (times, None)
    assert any("spreadsheet" in warning for warning in record.warnings) == (times[0] == 43891)


@pytest.mark.parametrize(
    ("cells", "settings", "words"),
    [
        (("2021-02-28", "2021-02-29"), {}, "line 3: '2021-02-29'"),
        (("13/01/2020", "01/14/2020"), {}, "line 3: '01/14/2020'"),
        (("2020-01-01", "today", "2020-01-03"), {}, "line 3: 'today'"),
        (("2020-01-01 10:00Z", "2020-01-01 11:00"), {}, "has no offset"),
        (("2020-01-01 10:00 CET", "2020-07-01 11:00 CEST"), {}, "line 2"),
        (("2020-01-01 10:00", "2020-01-01 25:00"), {}, "impossible hour"),
        (("12/31/68", "12/31/69"), {}, "century"),
        (("1500-01-01", "1501-01-01"), {}, "outside the years"),
        (("2020-01-01",), {"date_format": "%d/%m/%Y"}, "doesn't fit observations.date_format"),
        (("2020-01-01",), {"date_format": "%Q"}, "doesn't fit observations.date_format"),
        (("03/04/2020",), {"date_format": "mixed"}, "doesn't fit observations.date_format"),
        (("2020-01-01",), {"time_unit": "huors"}, "Did you mean 'hours'?"),
    ],
)
def test_a_bad_date_is_named(tmp_path, cells, settings, words):
    assert words in refusal(tmp_path, dated(*cells), SAMPLES, **settings)


def test_dates_newest_first_count_from_the_earliest(tmp_path):
    record = read(tmp_path, "date,y\n2020-01-04,5\n2020-01-01,3\n")
    assert (record.times.tolist(), record.channels["y"].path.tolist()) == ([0, 3], [3, 5])


def test_only_samples_are_sorted(tmp_path):
    assert "line 4: the time is out of order" in refusal(tmp_path, "t,y\n0,1\n2,3\n1,2\n3,4\n")
    record = read(tmp_path, "t,v\n0,1\n2,3\n1,2\n3,4\n", SAMPLES)
    assert record.samples["v"].values.tolist() == [1, 2, 3, 4]
    assert "sorted" in record.warnings[0]


def test_rows_that_complement_each_other_merge(tmp_path):
    record = read(tmp_path, "t,y,v\n0,1,\n1,2,\n1,,7\n2,3,8\n2,3,\n", BOTH)
    assert record.channels["y"].path.tolist() == [1, 2, 3]
    assert record.samples["v"].rows.tolist() == [1, 2]


@pytest.mark.parametrize(
    ("repeats", "rows", "values"),
    [("first", [0, 1], [4, 5]), ("last", [0, 1], [4, 6]), ("all", [0, 1, 1], [4, 5, 6])],
)
def test_repeated_samples(tmp_path, repeats, rows, values):
    text = "t,y,v\n0,0,4\n1,2,5\n1,2,6\n1,,\n"
    message = refusal(tmp_path, text, BOTH)
    assert all(words in message for words in ("line 3", "line 4", "observations.repeats"))
    samples = read(tmp_path, text, BOTH, repeats=repeats).samples["v"]
    assert (samples.rows.tolist(), samples.values.tolist()) == (rows, values)


def test_a_channel_has_one_value_at_a_time(tmp_path):
    text = "t,y\n0,0\n1,2\n1,3\n"
    assert read(tmp_path, text, repeats="first").channels["y"].path.tolist() == [0, 2]
    assert read(tmp_path, text, repeats="last").channels["y"].path.tolist() == [0, 3]
    assert "first or last" in refusal(tmp_path, text, repeats="all")


def test_a_value_that_may_count_twice_is_not_merged(tmp_path):
    assert "observations.repeats" in refusal(tmp_path, "t,v\n1,2\n1,2\n", SAMPLES)
    assert "observations.repeats" in refusal(tmp_path, "t,y\n0,\n1,2\n1,2\n", form="increments")
