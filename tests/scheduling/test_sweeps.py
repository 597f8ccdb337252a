import json

import numpy as np
import pytest
import xarray as xr

import zakai
from tests.commands import SMALL, command, computed, group, inline
from tests.problems import CASES

LINEAR = str(CASES / "linear" / "experiment.yaml")
QUICK = (*SMALL, "time.step=0.02", "solvers=[monte_carlo,exact]")
GRID = "grid.x=[-4,4,32]"


def test_each_run_of_a_sweep_is_the_run_alone(store):
    swept = inline(LINEAR, store, *QUICK, GRID, "model.params.gain=1,2", "seed=range(3)")
    assert swept.density.dims == ("gain", "seed", "solver", "time", "x")
    assert swept.gain.values.tolist() == [1, 2]
    alone = inline(LINEAR, "alone.zarr", *QUICK, GRID, "model.params.gain=2", "seed=1")
    xr.testing.assert_equal(swept.sel(gain=2, seed=1, drop=True), alone)
    assert len(np.unique(swept.log_mass.sel(solver="monte_carlo").isel(time=-1))) == 6
    observations = group(store, "observations")
    assert (observations.y.dims, observations.innovation.dims[0]) == (("record_time",), "gain")
    assert set(xr.open_groups(store, engine="zarr")) >= {"/observations", "/runs", "/filtered"}


def test_shared_references_are_solved_once_and_new_values_reuse_the_old(store):
    inline(LINEAR, store, *QUICK, "seed=0")
    with computed() as names:
        inline(LINEAR, store, *QUICK, "seed=0,1,2")
    assert len(names) == 2 * 2  # each seed's paths and its step's bias
    assert group(store).seed.values.tolist() == [0, 1, 2]


def test_a_failed_combination_is_recorded_and_the_others_finish(store):
    words = (LINEAR, "-m", *QUICK, "model.params.r=0,0.5", "cluster=inline", f"store={store}")
    assert "1 of 2 runs failed" in command("run", *words, expect=1).stderr
    runs, results = group(store, "runs"), group(store)
    assert runs.status.values.tolist() == ["failed", "complete"]
    assert "noise of y vanishes" in runs.failure.sel(r=0).item()
    assert results.log_mass.notnull().all(["solver", "time"]).values.tolist() == [False, True]


def test_models_with_other_states_grids_and_records_stay_reachable(store):
    swept = inline(
        "linear",
        store,
        *SMALL,
        "model=linear,oscillator",
        "observations.intervals=10,20",
        "solvers=exact",
    )
    assert swept.state.values.tolist() == ["x", "v"]
    assert swept.posterior_mean.sel(state="v").notnull().all(
        ["intervals", "solver", "time"]
    ).values.tolist() == [False, True]
    alone = inline(
        "oscillator",
        "alone.zarr",
        *SMALL,
        "observations.intervals=20",
        "solvers=exact",
        f"time.end={float(swept.time[-1])}",
    )
    where = group(store, "runs").sel(model="oscillator", intervals=20)
    xr.testing.assert_equal(
        group(store, where.density_group.item()).density.sel(run=3, drop=True), alone.density
    )
    record = group(store, where.record_group.item()).sel(run=3, drop=True)
    xr.testing.assert_equal(record.y2, group("alone.zarr", "observations").y2)
    assert "4 of 4 runs complete" in command("show", store).stdout


def test_keys_with_one_last_part_get_distinct_dimensions(store):
    swept = inline("linear", store, *SMALL, "solvers=exact", "seed=0,1", "observations.seed=5,6")
    assert json.loads(swept.sweep_dimensions) == ["seed", "observations_seed"]
    assert group(store, "observations").y.dims == ("observations_seed", "record_time")


def test_runs_that_differ_only_in_paths(store):
    swept = inline(LINEAR, store, *QUICK[1:], "batch_size=64", "paths=1024,2048,2049")
    alone = inline(LINEAR, "alone.zarr", *QUICK[1:], "batch_size=64", "paths=2048")
    xr.testing.assert_equal(swept.sel(paths=2048, drop=True), alone)
    assert group(store, "runs").paths_done.values.tolist() == [1024, 2048, 2049]


@pytest.mark.parametrize(
    ("change", "named"),
    [
        (["seed=1,2", "model.params.gain=9"], r"model.params.gain \(1.5 there, 9.0 here\)"),
        (["seed=2,3"], r"seed \(1 there"),
        (["seed=1,2", "paths=2048"], r"paths \(4096 there, 2048 here\)"),
        (["seed=1,2", f"observations.file={CASES / 'benes' / 'record.csv'}"], "observations.file"),
    ],
)
def test_another_experiment_never_overwrites_a_store(store, change, named):
    words = ("solvers=exact", "time.snapshots=3")
    before = inline(LINEAR, store, *words, "paths=4096", "seed=1,2")
    with pytest.raises(zakai.ZakaiError, match=named):
        inline(LINEAR, store, *words, *([] if "paths=2048" in change else ["paths=4096"]), *change)
    xr.testing.assert_identical(group(store), before)


def test_a_folder_of_other_files_is_left_alone(store):
    store.mkdir()
    (store / "thesis.tex").write_text("years of work")
    with pytest.raises(zakai.ZakaiError, match="no zakai store"):
        inline("linear", store, *SMALL)
    assert [file.name for file in store.iterdir()] == ["thesis.tex"]
