"""The weights of independent paths collapse as the record lengthens. Resampling holds them.

python workflows/weight_collapse.py [key=value ...]
"""

import sys

import matplotlib.pyplot as plt
import xarray as xr

import zakai

STORE = "outputs/weight_collapse.zarr"

if __name__ == "__main__":
    record = ["time.end=40", "observations.intervals=800", "time.snapshots=41"]
    settings = ["paths=131072", "solvers=[monte_carlo,exact]", f"store={STORE}"]
    zakai.run("linear", ["resample=never,adaptive", *record, *settings, *sys.argv[1:]])

    result = xr.open_zarr(STORE).load()
    miss = abs(result.log_mass.sel(solver="monte_carlo") - result.log_mass.sel(solver="exact"))
    print(result.ess.isel(time=-1).to_series().round())

    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.5), layout="constrained")
    result.ess.plot.line(x="time", yscale="log", ax=left)
    miss.isel(time=slice(1, None)).plot.line(x="time", yscale="log", ax=right)
    left.set(ylabel="effective sample size")
    right.set(ylabel="error of the log likelihood")
    figure.savefig("outputs/weight_collapse.png")
