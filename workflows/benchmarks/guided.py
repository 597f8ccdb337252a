"""Guided paths against blind ones, by the variance of the log likelihood times its seconds.

    uv run python workflows/benchmarks/guided.py [precise] [peers] [easy] [rows]

`precise` reads a double well 200 times, to 0.006. `peers` does so for its Euler chain, which the
`particles` package can take too. `easy` is what proposal=auto costs where no guide is needed, and
`rows` how time and memory grow with the record.
"""

import json
import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from measure import ZAKAI, measure, verdict

import zakai

PATHS, REPEATS = 16384, 40
READ = {"samples": {"level": "normal(x, 0.006)"}, "initial": {"x": "normal(0.2, 0.5)"}}
DIFFUSION = {"noises": ["V"], "signal": {"dx": "(x - x^3)*dt + 0.7*dV"}} | READ
CHAIN = {"signal": {"x(t + 0.25)": "x + 0.25*(x - x^3) + normal(0, 0.35)"}} | READ
PEER = Path(__file__).parent / "peers" / "particles_precise.py"


def simulated():
    rng, x = np.random.default_rng(0), [0.2]
    for _ in range(199 * 25):
        x.append(x[-1] + 0.01 * (x[-1] - x[-1] ** 3) + 0.07 * rng.normal())
    return pd.DataFrame({"t": np.arange(200) / 4, "level": rng.normal(x[::25], 0.006)})


def cost(name, values, seconds):
    variance = np.var(values, ddof=1)
    print(f"  {name}: {np.mean(values):.3f}, variance {variance:.2g}, {1e3 * seconds:.0f} ms")
    return variance * seconds


def own_cost(model, proposal):
    words = [f"proposal={proposal}", f"paths={PATHS}", "solvers=monte_carlo"]
    log_likelihood = zakai.likelihood({"model": model}, words, record=simulated())
    log_likelihood()
    started = time.perf_counter()
    values = [log_likelihood(seed=seed) for seed in range(REPEATS)]
    return cost(proposal, values, (time.perf_counter() - started) / REPEATS)


def precise(_folder):
    gain = own_cost(DIFFUSION, "signal") / own_cost(DIFFUSION, "auto")
    print(f"precise samples: {gain:,.0f} times less than blind paths ({verdict(gain, 1000)})")


def peers(folder):
    simulated().to_csv(file := folder / "record.csv", index=False)
    own = own_cost(CHAIN, "auto")
    took = measure("uv", "run", "--quiet", "--script", PEER, file, PATHS, REPEATS, one_core=True)
    for name, found in json.loads(took.output).items():
        print(f"the chain: {cost(name, *found) / own:.3g} times less than {name} of particles")


def whole_run(folder, *words):
    store = Path(tempfile.mkdtemp(dir=folder)) / "run.zarr"
    words = (*words, "solvers=monte_carlo", "study=none", "cluster=inline", f"store={store}")
    took = measure(ZAKAI, "run", *words, one_core=True)
    return took, xr.open_zarr(store).log_mass_error[0, -1].values.item()


def easy(folder):
    for name in ("double_well", "linear", "nile", "oscillator", "volatility"):
        costs = []
        for proposal in ("auto", "signal", "auto"):  # the first compiles
            took, error = whole_run(folder, name, f"proposal={proposal}")
            costs.append(error**2 * took.seconds)
        ratio = costs[2] / costs[1]
        print(f"{name}: auto over signal {ratio:.2f} ({verdict(ratio, 1.2, at_most=True)})")


def rows(folder):
    for count in (100, 1000, 10_000):
        size = (f"time.end={count}", f"observations.intervals={count}", "time.step=1")
        took, error = whole_run(folder, "volatility", *size, "paths=131072", "smooth=true")
        print(
            f"{count:,} rows: {took.seconds:.0f} s, {took.driver_megabytes:.0f} MB, ± {error:.2g}"
        )


if __name__ == "__main__":
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    with tempfile.TemporaryDirectory() as scratch:
        for part in (precise, peers, easy, rows):
            if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
                part(Path(scratch))
