"""A command removes only what it made itself."""

from pathlib import Path

import pytest
import xarray as xr

import zakai
from tests.commands import group, inline

EXACT = ("solvers=exact", "time.snapshots=2")
NO_SCHEDULER = ["cluster.address=tcp://127.0.0.1:1", "cluster.timeout=0.2"]


def users_file(path):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("mine")
    return path


@pytest.mark.parametrize("name", ["inputs/data.csv", "summaries/a/b.txt", "draft.partial", "x"])
def test_a_folder_with_a_users_file_is_not_vacant(store, name):
    file = users_file(store / name)
    with pytest.raises(zakai.ZakaiError, match="no zakai store"):
        zakai.run("nile", [f"store={store}", *NO_SCHEDULER])
    assert [path for path in store.rglob("*") if path.is_file()] == [file]
    assert file.read_text() == "mine"


@pytest.mark.parametrize("existed", [True, False])
def test_a_failed_start_leaves_the_place_as_it_was(store, existed):
    if existed:
        store.mkdir()
    with pytest.raises(zakai.ZakaiError, match="no scheduler answers"):
        zakai.run("nile", [f"store={store}", *NO_SCHEDULER])
    assert list(store.parent.rglob("*")) == [store] * existed


def test_what_a_killed_start_leaves_is_vacant(store):
    inline("nile", "whole.zarr", *EXACT)
    store.mkdir()
    Path("whole.zarr/inputs").rename(store / "inputs")
    assert inline("nile", store, *EXACT).status == "complete"


def test_new_results_replace_the_old_and_nothing_else(store):
    inline("linear", store, *EXACT, "model.params.gain=choice(1)")
    names = ("notes.txt", "figures/a.png", "runs/notes.txt", "log_mass/notes.txt")
    files = [users_file(store / name) for name in names]
    outside = users_file(store.parent / "elsewhere" / "zarr.json")
    (store / "study").symlink_to(outside.parent)
    inline("linear", store, *EXACT, "model.params.gain=1,2")
    assert [file.read_text() for file in (*files, outside)] == ["mine"] * 5
    assert group(store).sizes["gain"] == 2


def test_results_that_move_leave_nothing_behind(store):
    inline("linear", store, *EXACT)
    inline("linear", store, *EXACT, "model=linear,oscillator")
    assert not (store / "density").exists()
    assert "density" in xr.open_zarr(store, group="grids/0")
