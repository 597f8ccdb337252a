"""A sweep over the gain and the seed, and its results in plain xarray.

    python workflows/sweep.py [key=value ...]

The command `zakai run benes -m model.params.gain=1,2,4 'seed=range(20)'` runs the same sweep.
"""

import sys

import zakai

if __name__ == "__main__":
    swept = ["model.params.gain=1,2,4", "seed=range(20)"]
    settings = ["paths=65536", "solvers=[monte_carlo,exact]", "store=outputs/sweep.zarr"]
    final = zakai.run("benes", [*swept, *settings, *sys.argv[1:]]).isel(time=-1).sel(state="x")

    mean = final.posterior_mean
    miss = mean.sel(solver="monte_carlo") - mean.sel(solver="exact")
    claimed = final.posterior_mean_error.sel(solver="monte_carlo", drop=True)
    table = (miss**2).mean("seed").to_dataset(name="true error") ** 0.5
    table["reported error"] = (claimed**2).mean("seed") ** 0.5
    print(table.reset_coords(drop=True).to_pandas())
