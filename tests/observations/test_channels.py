"""Forms, gaps, jumps and delays."""

import numpy as np
import pytest
from numpy import nan
from numpy.testing import assert_array_equal

from tests.observations.reading import BOTH, SAMPLES, read, refusal
from zakai.record import Columns

JUMPING = Columns(channels=("y",), jumping=("y",))
LATE = Columns(samples=("v",), delays={"v": "lag"})


@pytest.mark.parametrize(
    ("form", "text", "start"),
    [
        ("path", "0,0\n0.5,1\n2.5,-2", None),
        ("increments", "0,\n0.5,1\n2.5,-3", None),
        ("increments", "0,0\n0.5,1\n2.5,-3", -1),
        ("increments", "0.5,1\n2.5,-3", 0),
        ("rate", "0,\n0.5,2\n2.5,-1.5", None),
        ("rate", "0.5,2\n2.5,-1.5", 0),
    ],
)
def test_every_form_gives_the_same_record(tmp_path, form, text, start):
    record = read(tmp_path, f"t,y\n{text}\n", form=form, start=start)
    assert_array_equal(record.times, [0, 0.5, 2.5])
    assert_array_equal(record.channels["y"].path, [0, 1, -2])
    assert_array_equal(record.channels["y"].increments, [1, -3])


@pytest.mark.parametrize("start", [None, 0.5, 1])
def test_a_first_increment_needs_an_earlier_start(tmp_path, start):
    assert "time.start" in refusal(tmp_path, "t,y\n0.5,1\n1,2\n", form="increments", start=start)


def test_an_added_origin_moves_everything_with_it(tmp_path):
    columns = Columns(channels=("y",), samples=("v",), states=("x",))
    text = "date,y,v,x\n2020-01-02,1,7,3\n2020-01-03,2,,4\n"
    record = read(tmp_path, text, columns, form="increments", start=-1)
    assert_array_equal(record.times, [-1, 0, 1])
    assert_array_equal(record.dates, np.arange("2020-01-01", "2020-01-04", dtype="datetime64[D]"))
    assert_array_equal(record.samples["v"].rows, [1])
    assert_array_equal(record.truth["x"], [nan, 3, 4])
    assert_array_equal(record.lines, [2, 2, 3])


def test_an_origin_after_the_start_is_pointed_out(tmp_path):
    record = read(tmp_path, "t,y,v\n0.5,,7\n1,2,\n", BOTH, form="increments", start=0)
    assert_array_equal(record.times, [0.5, 1])
    assert "begin at t = 0.5" in record.warnings[0]


def test_a_form_needs_a_channel(tmp_path):
    assert "observations.form" in refusal(tmp_path, "t,v\n0,1\n", SAMPLES, form="rate")


def test_a_gap_is_one_channels_alone(tmp_path):
    record = read(tmp_path, "t,y,z\n0,0,0\n1,1,2\n2,,4\n3,5,6\n4,7,8\n", Columns(("y", "z")))
    assert_array_equal(record.channels["y"].increments, [1, nan, nan, 2])
    assert_array_equal(record.channels["z"].increments, [2, 2, 2, 2])
    (warning,) = record.warnings
    assert "'y' is not observed on 2 of 4 intervals" in warning and "observations.gaps" in warning


def test_a_missing_increment_loses_one_interval(tmp_path):
    channel = read(tmp_path, "t,y\n0,\n1,1\n2,\n3,5\n", form="increments").channels["y"]
    assert_array_equal(channel.increments, [1, nan, 5])
    assert_array_equal(channel.path, [0, 1, nan, nan])


@pytest.mark.parametrize(
    ("rows", "settings", "increments"),
    [
        ("0,0, 1,4, 1.25,,7 2,8,", {}, [4, 1, 3]),
        ("0,0, 1,4, 1.25,,7 2,8,", {"gaps": "unobserved"}, [4, nan, nan]),
        ("0,, 1,4, 1.25,,7 2,4,", {"form": "increments"}, [4, 1, 3]),
        ("0,, 0.5,,7 2,2, 4,3,", {"form": "rate"}, [1, 3, 6]),
        ("0,0, 0.5,,7 1,2, 1.5,,7 2,6,", {}, [1, 1, 2, 2]),
        ("0,0, 1,4, 1.25,, 2,8,7", {}, [4, nan, nan]),  # the row holds no sample
        ("0,0,7 1,4,7 2,,7 3,8,7", {}, [4, nan, nan]),  # samples go on through a real gap
        ("0,0,7 1,4,7 2,,7 3,8,7", {"gaps": "bridged"}, [4, 2, 2]),
        ("0,,7 1,4, 2,6, 3,,7", {"gaps": "bridged"}, [nan, 2, nan]),
    ],
)
def test_samples_between_a_channels_points(tmp_path, rows, settings, increments):
    record = read(tmp_path, "t,y,v\n" + rows.replace(" ", "\n") + "\n", BOTH, **settings)
    assert_array_equal(record.channels["y"].increments, increments)
    unaccepted = np.isnan(increments).any() and settings.get("gaps") != "unobserved"
    assert len(record.warnings) == unaccepted


@pytest.mark.parametrize(
    ("rows", "settings"),
    [
        ("0,0, 1,1, 2,12,10 3,13,", {}),
        ("0,, 1,1, 2,11,10 3,1,", {"form": "increments"}),
        ("0,0, 1,, 2,12,10 3,13,", {"gaps": "bridged"}),
        ("0,, 1,, 2,,10 3,13,", {"gaps": "bridged", "form": "increments"}),
        ("0,0, 1,1, 2,2, 2,12,10 3,13,", {"repeats": "last"}),
    ],
)
def test_a_jump_is_no_part_of_an_increment(tmp_path, rows, settings):
    text = "t,y,y_jump\n" + rows.replace(" ", "\n") + "\n"
    channel = read(tmp_path, text, JUMPING, **settings).channels["y"]
    assert_array_equal(channel.path, [0, 1, 12, 13])
    assert_array_equal(channel.increments, [1, 1, 1])
    assert_array_equal(channel.jumps, [nan, nan, 10, nan])


def test_a_delay_stays_with_its_sample(tmp_path):
    samples = read(tmp_path, "t,v,lag\n3,6,0\n2,,\n1,5,0.25\n", LATE).samples["v"]
    assert (samples.values.tolist(), samples.delays.tolist()) == ([5, 6], [0.25, 0])


@pytest.mark.parametrize(("cell", "words"), [("", "is empty"), ("-0.5", "is -0.5")])
def test_a_sample_needs_its_delay(tmp_path, cell, words):
    assert f"line 3: 'lag' {words}" in refusal(tmp_path, f"t,v,lag\n1,5,0\n2,6,{cell}\n", LATE)
