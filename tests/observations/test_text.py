"""Text as people save it gives the clean file's record, or a message that names the cause."""

import gzip
import tracemalloc

import pytest

from tests.observations.reading import BOTH, SAMPLES, read, refusal
from zakai import limits
from zakai.record import Columns

CLEAN = "t,y\n0,1.5\n0.5,-2.25\n1,1200\n"
SAVED = {
    "clean": CLEAN,
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "spaces": CLEAN.replace(",", " "),
    "aligned": "    t      y\n  0.0    1.5\n  0.5  -2.25\n  1.0   1200\n",
    "aligned names": "time in s    y\n0    1.5\n0.5  -2.25\n1    1200\n",
    "decimal commas": "t;y\n0;1,5\n0,5;-2,25\n1;1200\n",
    "quoted decimal commas": 't,y\n0,"1,5"\n"0,5","-2,25"\n1,1200\n',
    "spaces and decimal commas": "0,0 1,5\n0,5 -2,25\n1,0 1200,0\n",
    "spaced thousands": CLEAN.replace("1200", "1\u00a0200"),
    "exponents": "t,y\n0,15E-1\n.5,−2.25\n1.,1.2D+03\n",
    "full width": CLEAN.replace("-2.25", "－２．２５"),
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "code page": ("Débit à 20 °C\n" + CLEAN).encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode()),
    "windows": CLEAN.replace("\n", "\r\n") + "\x1a",
    "old mac": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.strip(),
    "comments": '# y is "raw\n% t, y\nt,y\n0,1.5 # first\n# pause\n0.5,-2.25\n1,1200\n',
    "title": 'Run 7, "y against t\nstation,12\ntime,noon\n\n' + CLEAN,
    "excel's separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "blank rows": "\nt,y\n\n0,1.5\n,\n  \n0.5,-2.25\nNA,NA\n1,1200\n,\n",
    "no header": CLEAN.removeprefix("t,y\n"),
    "numpy's header": "# " + CLEAN.replace(",", " "),
    "other case": CLEAN.replace("t,y", " Time , Y "),
    "time last": "y,t\n1.5,0\n-2.25,0.5\n1200,1\n",
    "pandas": ",s,y\n0,0,1.5\n1,0.5,-2.25\n2,1,1200\n",
    "pandas twice": ",Unnamed: 0,s,y\n0,0,0,1.5\n1,1,0.5,-2.25\n2,2,1,1200\n",
    "R": '"","s","y"\n"1",0,1.5\n"2",0.5,-2.25\n"3",1,1200\n',
    "index as time": ",y,other\n0.0,1.5,7\n0.5,-2.25,8\n1.0,1200,9\n",
    "newest first": "t,y\n1,1200\n0.5,-2.25\n0,1.5\n",
    "trailing delimiters": "t,y\n0,1.5,\n0.5,-2.25,\n1,1200,\n",
    "notes": 't,"my\nnote",y\n0,"a, ""b""\n# c",1.5\n0.5,inf\0,-2.25\n1,5" pipe,1200\n',
    "joined files": "t,y\n0,1.5\n\ufefft,y\n0.5,-2.25\n1,1200\n",
}
NOTED = {
    "line 2 holds no value": CLEAN.replace("y\n", "y\ns,mV\n"),
    "footer from line 5": CLEAN + "Total,1199.25\nSource: the logger\n",
    "row labels": '"t" "y"\n"1" 0 1.5\n"2" 0.5 -2.25\n"3" 1 1200\n',
    "comments, the first on line 5": CLEAN + "#2,7\n",
    "is read as 1200": CLEAN.replace("1200", '"1,200"'),
    "too few cells": "t,y,note\n0,1.5\n0.5,-2.25,odd\n1,1200\n",
    "skipped as a title": CLEAN.replace("t,y", "My record"),
    "above the header": "-1,3\n" + CLEAN,
    "cut short": "t,y\n0,1.50000\n0.5,-2.25000\n1,1200",
    "observations.time": "n,y,time (s)\n0,1.5,3\n0.5,-2.25,4\n1,1200,5\n",
}


def assert_clean(record):
    assert record.times.tolist() == [0, 0.5, 1]
    assert record.channels["y"].path.tolist() == [1.5, -2.25, 1200]
    assert record.channels["y"].increments.tolist() == [-3.75, 1202.25]


@pytest.mark.parametrize("form", SAVED)
def test_a_saved_form_gives_the_clean_record(tmp_path, form):
    record = read(tmp_path, SAVED[form])
    assert_clean(record)
    assert record.warnings == ()


@pytest.mark.parametrize("words", NOTED)
def test_what_is_skipped_or_assumed_is_said(tmp_path, words):
    record = read(tmp_path, NOTED[words])
    assert_clean(record)
    (warning,) = record.warnings
    assert words in warning


def test_lines_are_those_of_the_file(tmp_path):
    assert read(tmp_path, SAVED["blank rows"]).lines.tolist() == [4, 7, 9]
    assert read(tmp_path, SAVED["notes"]).lines.tolist() == [3, 5, 6]
    assert read(tmp_path, SAVED["newest first"]).place(0).endswith("record.csv, line 4")


@pytest.mark.parametrize(
    ("name", "page"), [("débit", "cp1252"), ("поток", "cp1251"), ("θ", "cp1253"), ("流量", "gbk")]
)
def test_the_code_page_is_the_one_that_spells_the_name(tmp_path, name, page):
    record = read(tmp_path, f"t,{name}\n0,3\n".encode(page), Columns(samples=(name,)))
    assert record.samples[name].values.tolist() == [3]


def test_an_encoding_can_be_named(tmp_path):
    assert_clean(read(tmp_path, CLEAN.encode("cp037"), encoding="cp037"))


@pytest.mark.parametrize("cell", ["", "NA", "NaN", "n/a", "#N/A", "null", "-", '""'])
def test_missing_samples_are_left_out(tmp_path, cell):
    samples = read(tmp_path, f"t,v\n0,{cell}\n1,4\n2,{cell}\n3,5\n", SAMPLES).samples["v"]
    assert (samples.rows.tolist(), samples.values.tolist()) == ([1, 3], [4, 5])


@pytest.mark.parametrize(
    ("text", "point", "comma"),
    [
        ("t;v\n0;1,234\n", 1234, 1.234),
        ("t;v\n0;1.234\n", 1.234, 1234),
        ("t\tv\n0\t1.120\n1\t963\n", 1.12, 1120),
    ],
)
def test_a_doubtful_mark_is_settled_by_its_key(tmp_path, text, point, comma):
    message = refusal(tmp_path, text, SAMPLES)
    assert "line 2" in message and "observations.decimal" in message
    assert read(tmp_path, text, SAMPLES, decimal=".").samples["v"].values[0] == point
    assert read(tmp_path, text, SAMPLES, decimal=",").samples["v"].values[0] == comma


def test_another_column_can_settle_the_mark(tmp_path):
    assert read(tmp_path, "t;v\n0,5;1,234\n", SAMPLES).samples["v"].values[0] == 1.234


def test_a_loggers_placeholder_is_pointed_out(tmp_path):
    (warning,) = read(tmp_path, "t,v\n0,3\n1,-999\n2,4\n", SAMPLES).warnings
    assert "-999 on line 3" in warning


@pytest.mark.parametrize(
    ("text", "settings", "words"),
    [
        ("", {}, "no rows"),
        ("t,y\n", {}, "no rows"),
        ("t,y\n0,\n1,\n", {}, "no value of 'y'"),
        ("t,y\n0,1\n", {}, "needs two"),
        ("y\n1\n2\n", {}, "observations.time"),
        ("y\n1,5\n2,5\n", {}, "line 2 has 2 cells"),
        (b"\x89PNG\0\0\1\2 an image", {}, "not text"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], {}, "can't be read"),
        ("t,y\n0,1\n1,inf\n", {}, "line 3: 'inf' in column 'y' is not finite"),
        ("t,y\n0,1\n1e999,2\n", {}, "line 3: '1e999' in column 't' is not finite"),
        ("t,y\n0,1e308\n1,-1e308\n", {}, "overflow"),
        ("t,y\n0,1\n1,<0.5\n", {}, "line 3: '<0.5' in column 'y' is not a number"),
        ("t,y\n0,1\n1,1_0\n", {}, "line 3: '1_0'"),
        ("t,y\n0,1\n1,10²\n", {}, "line 3: '10²'"),
        ("t,y\n0,1\n1,2\0\0003\n", {}, "line 3"),
        ("t,y\n0,1\n#REF!,2\n2,3\n", {}, "line 3: '#REF!'"),
        ("t,y\n0,1\n,2\n2,3\n", {}, "line 3: there are values, but no time"),
        ("t;y\n0;1.5\n1;2,5\n", {}, "line 3: '2,5' in column 'y' doesn't have the decimal mark"),
        (CLEAN, {"decimal": ","}, "observations.decimal"),
        ("t,y\n0,1\n1,2,5\n", {}, "line 3 has 3 cells"),
        ("t,y\n1,1,5\n2,2,5\n", {}, "line 2 has 3 cells"),
        ("t,y\n0,1\n1,2\n2", {}, "line 4: the row has 1 of 2 cells"),
        ("t y x\n0 1 5\n1   6\n2 3 7\n", {}, "line 3: the row has 2 of 3 cells"),
        ('t,y\n0,1\n1,"2\n', {}, "line 3: a quoted cell"),
        ('t,y,note\n0,1,a\n1,2,"\n2,3,"\n', {}, "line 3: a quoted cell"),
        (CLEAN, {"sheet": "one"}, "observations.sheet applies only to .xlsx"),
        (CLEAN, {"encoding": "zip"}, "observations.encoding"),
        (CLEAN, {"time_unit": "hours"}, "observations.time_unit applies to dates"),
    ],
)
def test_a_fault_is_named(tmp_path, text, settings, words):
    assert words in refusal(tmp_path, text, **settings)


def test_a_row_with_only_its_time_is_empty(tmp_path):
    record = read(tmp_path, "t y v\n0 1 5\n1\n2 3 7\n", BOTH, gaps="unobserved")
    assert record.samples["v"].rows.tolist() == [0, 2]
    assert "line 3" in record.warnings[0]


def test_one_row_past_the_limit_is_refused_before_any_is_kept(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "ROWS", 40_000)
    rows = b"t,y\n" + b"".join(b"%d,1\n" % i for i in range(limits.ROWS))
    assert len(read(tmp_path, rows).times) == limits.ROWS
    rows += b"1e9,1\n"
    tracemalloc.start()
    message = refusal(tmp_path, rows)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert "more than 40,000 rows" in message
    assert peak < 1.5 * 2**20  # the sample that shows the encoding; the cells would take twice that


def test_an_endless_line_is_refused(tmp_path):
    assert "has a line of over" in refusal(tmp_path, "1," * 2**20)
