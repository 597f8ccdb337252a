"""Which column is read for which name."""

import pytest

from tests.observations.reading import BOTH, CHANNEL, SAMPLES, read, refusal
from zakai.record import Columns


def test_an_exact_name_beats_a_like_one(tmp_path):
    columns = Columns(samples=("n", "N", "flow_rate"))
    samples = read(tmp_path, "t,N,n,Flow Rate\n0,1,2,3\n", columns).samples
    assert [samples[name].values[0] for name in columns.samples] == [2, 1, 3]


def test_names_can_be_mapped(tmp_path):
    text = "v,Flow (m³/s),when\n1,2,3\n"
    record = read(tmp_path, text, SAMPLES, time="when", columns={"v": "flow (m³/s)"})
    assert (record.times[0], record.samples["v"].values[0]) == (3, 2)


@pytest.mark.parametrize(
    ("text", "time", "warned"),
    [
        ("year,v\n1871,5\n", 1871, False),
        ("n,T,v\n1,7,5\n", 7, False),
        ("day,T,v\n3,21.5,5\n", 3, False),
        ("site,v,year\nAswan,5,1871\n", 1871, False),
        ("x,v\n4,5\n", 4, False),
        (",v\n1871,5\n", 1871, True),
        (",x,v\n1871,4,5\n", 1871, True),
        (",rain,v\n1871,4,5\n", 4, True),
    ],
)
def test_the_default_time(tmp_path, text, time, warned):
    record = read(tmp_path, text, Columns(samples=("v",), states=("x",)))
    assert record.times.tolist() == [time]
    assert any("observations.time" in warning for warning in record.warnings) == warned


def test_no_header_goes_by_order_and_says_so(tmp_path):
    record = read(tmp_path, "0,2,3\n1,4,5\n", BOTH)
    assert record.channels["y"].path.tolist() == [2, 4]
    assert record.samples["v"].values.tolist() == [3, 5]
    assert "y, v, in that order" in record.warnings[0]


def test_no_header_goes_by_position_when_asked(tmp_path):
    record = read(tmp_path, "9,2,0,3\n9,4,1,5\n", BOTH, time="3", columns={"y": "4", "v": "2"})
    assert record.times.tolist() == [0, 1]
    assert record.channels["y"].path.tolist() == [3, 5]
    assert record.warnings == ()


def test_a_header_of_column_numbers_is_pointed_out(tmp_path):
    assert "numbers the columns" in read(tmp_path, "0,1\n1871,5\n", SAMPLES).warnings[0]


def test_clean_state_columns_are_the_truth(tmp_path):
    columns = Columns(channels=("y",), states=("x", "gappy", "wordy", "absent"))
    record = read(tmp_path, "t,y,x,gappy,wordy\n1,0,5,,a\n0,0,6,1,2\n", columns)
    assert {name: values.tolist() for name, values in record.truth.items()} == {"x": [6, 5]}


@pytest.mark.parametrize(
    ("text", "columns", "settings", "words"),
    [
        (
            "year,volumes\n1,2\n",
            Columns(samples=("volume",)),
            {},
            ["'year', 'volumes'", "Did you mean 'volumes'?", "observations.columns.volume"],
        ),
        ("t,z\n0,1\n1,2\n", CHANNEL, {}, ["no column 'y'"]),
        ("t,y\n0,1\n", CHANNEL, {"columns": {"z": "y"}}, ["no channel, sample or input 'z'"]),
        ("t,y\n0,1\n", CHANNEL, {"time": "when"}, ["no column 'when'", "observations.time"]),
        ("t,y\n0,1\n", CHANNEL, {"time": "y"}, ["both the time and 'y'"]),
        ("t,y,y\n0,1,2\n", CHANNEL, {}, ["columns 2 and 3"]),
        ("t,n\n0,1\n", Columns(samples=("n", "N")), {}, ["no column 'N'"]),
        (",y,rain\n0,1,2\n1,2,3\n", CHANNEL, {}, ["observations.time"]),
        ("0,1,2\n1,2,3\n", CHANNEL, {}, ["no header", "observations.columns.y"]),
        ("t,y\n0,1\n", Columns(channels=("y",), jumping=("y",)), {}, ["no column 'y_jump'"]),
        (
            "t,v\n0,1\n",
            Columns(samples=("v",), delays={"v": "lag"}),
            {},
            ["x(t - lag) is neither a parameter nor a column"],
        ),
    ],
)
def test_a_fault_is_named(tmp_path, text, columns, settings, words):
    message = refusal(tmp_path, text, columns, **settings)
    assert all(word in message for word in words), message
