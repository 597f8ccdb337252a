"""Seeded properties of the reader and the writer."""

import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from tests.observations.reading import BOTH, CHANNEL, SAMPLES, read
from zakai.errors import InputError
from zakai.observations.write import write_csv
from zakai.record import Channel, Columns, Record, Samples

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=100)
numbers = st.floats(-1e300, 1e300)
times = st.lists(st.floats(-1e12, 1e12), min_size=2, max_size=6, unique=True).map(sorted)
CELLS = ["0", "1", "2", "-1.5", "1,5", "1,234", "", "NA", "inf", "t", "y", "v", '"', "#", "\0", " "]
CELLS += ["2020-01-02", "3/4/20", "10:00:00", "Total", "é"]
rows = st.lists(st.sampled_from(CELLS), min_size=1, max_size=4).map(",".join)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("records")


@settings(seeded, max_examples=300)
@given(
    st.sampled_from(["", "t,y,v\n", "t,y,v\n-2,0,1\n", "d,v\n"]),
    st.lists(rows, max_size=4).map("\n".join).map(str.encode) | st.binary(max_size=30),
    st.sampled_from([b",", b";", b" "]),
    st.sampled_from([CHANNEL, SAMPLES, BOTH]),
)
def test_any_bytes_give_a_sound_record_or_a_refusal(folder, header, body, delimiter, columns):
    try:
        record = read(folder, (header.encode() + body).replace(b",", delimiter), columns)
    except InputError as error:
        assert "record.csv" in str(error)
        assert error.__cause__ is None, "a crash was dressed as a refusal"
        return
    assert np.isfinite(record.times).all() and (np.diff(record.times) > 0).all()
    assert all(len(each.increments) == len(record.times) - 1 for each in record.channels.values())
    assert all(np.isfinite(each.values).all() for each in record.samples.values())


@seeded
@given(
    times,
    st.data(),
    st.sampled_from([(",", "."), (";", ","), ("\t", "."), ("\t", ","), (" ", "."), (" ", ",")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["", "t y\n", "Été, 2020\n\nTime Y\n"]),
    st.sampled_from([1, -1]),
)
def test_any_dialect_gives_the_same_numbers(folder, times, data, marks, encoding, header, step):
    path = [data.draw(numbers) for _ in times]
    delimiter, decimal = marks
    body = "".join(f"{t:.17e} {y:.17e}\r\n" for t, y in list(zip(times, path, strict=True))[::step])
    text = (header + body.replace(".", decimal)).replace(" ", delimiter)
    record = read(folder, text.encode(encoding))
    assert (record.times.tolist(), record.channels["y"].path.tolist()) == (times, path)


@seeded
@given(times, st.data())
def test_a_written_record_reads_back_bit_for_bit(folder, times, data):
    def draw(count, values=numbers):
        return np.array([data.draw(values) for _ in range(count)])

    count = len(times)
    path, jumps = draw(count), draw(count, numbers | st.just(np.nan))
    rows = np.sort(draw(3, st.integers(0, count - 1)))
    record = Record(
        np.array(times),
        {"y": Channel(path, np.diff(path) - np.nan_to_num(jumps)[1:], jumps)},
        {"v": Samples(rows, draw(3), abs(draw(3)))},
        {"x": draw(count)},
    )
    columns = Columns(("y",), ("y",), ("v",), {"v": "lag"}, ("x",))
    write_csv(record, columns, text := io.StringIO())
    assert text.getvalue().startswith("t,y,y_jump,v,lag,x\n")
    again = read(folder, text.getvalue(), columns, repeats="all")
    assert again.digest == record.digest
    assert_array_equal(again.truth["x"], record.truth["x"])


def test_increments_are_written_as_their_path(tmp_path):
    record = read(tmp_path, "t,y\n0,\n1,0.1\n2,0.2\n3,0.3\n", form="increments")
    write_csv(record, CHANNEL, tmp_path / "path.csv")
    assert read(tmp_path, (tmp_path / "path.csv").read_bytes()).digest == record.digest


def test_increments_after_a_gap_are_not_lost_in_writing(tmp_path):
    record = read(tmp_path, "t,y\n0,\n1,\n2,0.2\n", form="increments")
    with pytest.raises(InputError, match="no path to write"):
        write_csv(record, CHANNEL, io.StringIO())
