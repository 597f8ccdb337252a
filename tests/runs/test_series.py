"""Many series in one file, and inputs in a file of their own."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import zakai
from tests.small_runs import run_line
from zakai.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::zakai.ZakaiWarning")
MODEL = {
    "noises": ["V"],
    "inputs": ["rain"],
    "signal": {"dx": "(rain - x)*dt + dV"},
    "samples": {"z": "normal(x, 0.5)"},
    "initial": {"x": "normal(0, 1)"},
}
HOSTILE = "<script>$a_$</script>"
ROWS = pd.DataFrame(
    [("A", 0, 1, 2), ("007", 1, 0.2, 0), ("A", 2, 1.5, 1), ("007", 4, 3, 5), ("A", 3, 1, 1),
     (HOSTILE, 0, 9, 10), (HOSTILE, 1, 11, 10), ("007", 6, 4, 5)],
    columns=["site", "t", "z", "rain"],
)  # fmt: skip


def run(name, *words, record=None):
    words = ["cluster=inline", "solvers=exact", "time.snapshots=4", f"store={name}.zarr", *words]
    return zakai.run({"model": MODEL}, words, record=record)


def last(result, name="log_mass"):
    return result[name].isel(solver=0).dropna("time").isel(time=-1).item()


def test_each_series_is_what_it_is_alone_and_all_make_one_dataset(store):
    ROWS.to_csv("all.csv", index=False)
    together = run("all", "observations.file=all.csv", "observations.series=site")
    assert list(together.site.values) == ["A", "007", HOSTILE]
    assert list(together.time.values) == [0, 1, 2, 3, 4, 6]
    assert together.density.dims == ("site", "solver", "time", "x")
    for number, (site, rows) in enumerate(ROWS.groupby("site")):
        alone = run(f"alone{number}", record=rows.drop(columns="site"))
        assert last(together.sel(site=site)) == pytest.approx(last(alone), abs=1e-10)
    run_line("zakai report all.zarr")
    assert "<script>$" not in Path("all-report/index.html").read_text()
    assert Path("all-report/series.png").exists()


def test_series_have_their_own_random_numbers_and_sweep_together(store):
    twins = pd.concat([ROWS[ROWS.site == "A"].assign(series=number) for number in (1.0, 2.0)])
    words = ["observations.series=series", "paths=256", "seed=0,1", "solvers=monte_carlo"]
    result = zakai.run({"model": MODEL}, [*words, "cluster=inline", f"store={store}"], record=twins)
    assert list(result.series.values) == [1, 2]
    assert len(np.unique(result.log_mass.isel(time=-1))) == 4
    assert xr.open_zarr(store, group="observations").innovation.dims[-1] == "series_"


@pytest.mark.parametrize("form", ["csv", "xlsx", "dataset"])
def test_dated_inputs_in_their_own_file_count_from_the_record_s_first_date(form, store):
    dated = ROWS.assign(t=pd.Timestamp("2021-03-10") + pd.to_timedelta(ROWS.t, "D"))
    early = pd.DataFrame({"site": ["A"], "t": [pd.Timestamp("2021-03-01")], "rain": [99]})
    inputs = pd.concat([early, dated.drop(columns="z")]).rename(columns={"t": "Date"})
    record = dated.drop(columns="rain")
    if form == "xlsx":
        inputs.to_excel("inputs", index=False, engine="openpyxl")
    else:
        inputs.to_csv("inputs", index=False, sep=";", date_format="%d.%m.%Y")
    record = record.set_index(["site", "t"]).to_xarray() if form == "dataset" else record
    apart = run(
        "apart", "observations.series=site", "observations.inputs_file=inputs", record=record
    )
    inside = run("inside", "observations.series=site", record=ROWS)
    for site in ROWS.site.unique():
        assert last(apart.sel(site=site)) == pytest.approx(last(inside.sel(site=site)), abs=1e-10)


def test_an_empty_cell_of_an_input_is_filled_with_a_warning(store):
    rows = ROWS[ROWS.site == "A"].drop(columns="site")
    gap = run("gap", record=rows.assign(rain=[2, np.nan, 1]))
    assert "'rain' is empty on 1 row(s)" in gap.warnings
    assert last(gap) == last(run("filled", record=rows.assign(rain=[2, 2, 1])))


@pytest.mark.parametrize(
    ("record", "inputs", "message"),
    [
        (ROWS.assign(site=["A", None, *"AAAAAA"]), None, "row 2: column 'site' is empty"),
        (ROWS[:6], None, "site '<script>.*would start at 0 and end at 0"),
        (ROWS, "t,rain\n0,1\n1,2\n", "line 3: 'rain' ends here"),
        (ROWS, "site,t,rain\nA,0,1\n", "007.*'rain' has no value"),
        (ROWS, "site,t,rain\na,0,1\n", "inputs for site 'a', and the record has no such series"),
        (ROWS, "t,rain\n2020-01-01,1\n", "one has dates and the other numbers"),
    ],
)
def test_a_fault_in_one_series_stops_the_command(record, inputs, message, store):
    Path("inputs.csv").write_text(inputs or "")
    words = ["observations.inputs_file=inputs.csv"] * bool(inputs)
    with pytest.raises(InputError, match=message):
        run("run", "observations.series=site", *words, record=record)


@pytest.mark.parametrize("order", [1, -1])
def test_a_row_of_totals_is_no_series_unless_it_has_others_like_it(store, order):
    total = pd.DataFrame([("Total", 17, 29.7, 34)], columns=ROWS.columns)
    pd.concat([ROWS, total]).iloc[:, ::order].to_csv("all.csv", index=False)
    found = run("one", "observations.file=all.csv", "observations.series=site")
    assert "Total" not in found.site and "footer from line 10" in found.warnings
    pd.concat([ROWS, total.assign(t=1), total]).to_csv("all.csv", index=False)
    assert "Total" in run("two", "observations.file=all.csv", "observations.series=site").site
