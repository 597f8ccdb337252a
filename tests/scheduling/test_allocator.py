"""A Dask worker uses freed memory again, where Dask's setting would have it fault in new pages."""

import platform
import resource

import numpy as np
import pytest
from distributed import Client, LocalCluster

import zakai
from tests.commands import SMALL

ARRAYS, ARRAY_BYTES = 200, 1 << 20


def share_of_pages_faulted():
    before = resource.getrusage(resource.RUSAGE_THREAD).ru_minflt
    for _ in range(ARRAYS):
        np.ones(ARRAY_BYTES, np.uint8)
    faults = resource.getrusage(resource.RUSAGE_THREAD).ru_minflt - before
    return faults * resource.getpagesize() / (ARRAYS * ARRAY_BYTES)


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="needs glibc")
def test_a_worker_keeps_freed_memory_from_its_first_task_on(store, monkeypatch):
    monkeypatch.delenv("MALLOC_TRIM_THRESHOLD_", raising=False)
    loopback = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "worker_dashboard_address": "127.0.0.1:0",
    }
    with (
        LocalCluster(n_workers=1, threads_per_worker=1, **loopback) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        assert client.submit(share_of_pages_faulted, pure=False).result() > 0.5
        zakai.run("linear", [*SMALL, "solvers=[monte_carlo]", f"store={store}"], client=client)
        assert client.submit(share_of_pages_faulted, pure=False).result() < 0.05
