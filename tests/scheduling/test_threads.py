"""With no cluster named, work runs on threads until processes would pay."""

import pytest
import xarray as xr

import zakai
from tests.commands import group, inline
from tests.scheduling.clusters import LINEAR, SWEEP
from zakai.plans.runs import effort
from zakai.scheduling import dask_workers, threads


@pytest.mark.parametrize(("start_seconds", "clusters"), [(1e9, 0), (0, 1)])
def test_the_same_bits_on_threads_and_after_a_change(
    expected, store, monkeypatch, start_seconds, clusters
):
    started, start = [], dask_workers.DaskWorkers._start
    monkeypatch.setattr(dask_workers.DaskWorkers, "_start", lambda w: started.append(start(w)))
    monkeypatch.setattr(threads, "START_SECONDS", start_seconds)
    monkeypatch.setattr("dask.system.CPU_COUNT", 2)
    xr.testing.assert_equal(zakai.run(LINEAR, [*SWEEP, f"store={store}"]), expected)
    assert len(started) == clusters


def test_dear_paths_are_fewer_unless_they_are_asked_for(store, monkeypatch):
    monkeypatch.setattr(effort, "SECONDS_AS_A_CHECK", 0)
    words = ("linear", store, "time.snapshots=1", "solvers=[monte_carlo,exact]")
    assert inline(*words).reliable.all()
    assert group(store, "runs").paths_done == 2**17
    inline(*words, f"paths={2**20}")
    assert group(store, "runs").paths_done == 2**20
