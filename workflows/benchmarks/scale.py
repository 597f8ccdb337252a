"""What the machinery around the kernel costs.

    uv run python workflows/benchmarks/scale.py [PART ...]

The parts are workers, billion, sweep, tasks and rows. With no name, it runs them all.
"""

import itertools
import sys
import tempfile
from pathlib import Path

import numpy as np
from measure import ZAKAI, measure, verdict

SMALL = ("linear", "paths=4096", "solvers=[monte_carlo,exact]")
WELL = ("double_well", "study=none", "solvers=monte_carlo", "time.step=0.01")
NAMES = (f"{number}.zarr" for number in itertools.count())


def run(folder, *words, **options):
    store = folder / next(NAMES)
    return measure(ZAKAI, "run", *words, f"store={store}", **options), store


def workers(folder):
    """Ten seconds of paths. The best of two rounds, as a shared host slows two cores the more."""
    words = (*WELL[:-1], "time.step=0.001", "paths=4e6")
    run(folder, *WELL, "cluster=inline")

    def seconds(cluster, cores):
        named = [f"cluster.workers={cores}"] if cluster == "local" else []
        return run(folder, *words, *named, one_core=cores == 1)[0].seconds

    for cluster in ("auto", "local"):
        one, two = np.min([[seconds(cluster, n) for n in (1, 2)] for _ in range(2)], axis=0)
        print(
            f"cluster={cluster}: {one:.1f} s on one core, {two:.1f} s on two; {one / two:.2f}× "
            f"({verdict(one / two, 1.8)})"
        )


def billion(folder):
    took, store = run(folder, *WELL, "paths=1e9", "cluster.workers=2")
    stored = sum(file.stat().st_size for file in store.rglob("*") if file.is_file()) / 1e6
    largest = max(took.driver_megabytes, took.worker_megabytes, stored)
    print(
        f"1e9 paths of 100 steps: {took.seconds:.0f} s; driver {took.driver_megabytes:.0f} MB, "
        "worker "
        f"{took.worker_megabytes:.0f} MB, store {stored:.0f} MB "
        f"({verdict(largest, 1000, at_most=True)})"
    )


def sweep(folder):
    run(folder, *SMALL, "cluster=inline")
    took, _ = run(folder, *SMALL, "-m", "model.params.gain=range(1,2,0.1)", "seed=range(100)")
    each = took.seconds / 1000
    print(
        f"1,000 small runs: {each:.3f} s each, their own work included "
        f"({verdict(each, 0.1, at_most=True)})"
    )


def tasks(folder):
    """The driver of a local cluster is its scheduler too, so its CPU time is the cost of both."""
    program = (
        "import sys, zakai.cli, zakai.scheduling.expansion as expansion\n"
        "expansion._task_width = lambda request, cores: 1\n"
        "sys.exit(zakai.cli.main())"
    )
    costs = []
    for count in (100, 3100):
        words = (
            "run",
            *WELL,
            "batch_size=256",
            f"paths={256 * count}",
            f"store={folder / next(NAMES)}",
        )
        costs.append(measure(sys.executable, "-c", program, *words).driver_cpu_seconds)
    each = (costs[1] - costs[0]) / 3000
    print(
        f"a task costs the driver and scheduler {each * 1e3:.1f} ms: tasks of 100 s keep "
        f"{100 / each:,.0f} cores busy"
    )


def rows(folder):
    for count in (10**5, 10**6):
        times, file = np.arange(count) * 0.01, folder / "long.csv"
        path = np.cumsum(np.random.default_rng(0).normal(0, 0.05, count))
        np.savetxt(file, np.column_stack([times, path]), "%.10g", ",", header="t,y", comments="")
        words = (f"observations.file={file}", "time.end=null", "paths=8192", "batch_size=2048")
        took, _ = run(folder, *SMALL, *words, "cluster=inline")
        print(f"a record of {count:,} rows: {took.seconds:.0f} s, {took.driver_megabytes:.0f} MB")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (workers, billion, sweep, tasks, rows)}
    with tempfile.TemporaryDirectory() as scratch:
        for name in sys.argv[1:] or parts:
            parts[name](Path(scratch))
