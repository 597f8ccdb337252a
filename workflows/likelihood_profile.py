"""The Nile record's likelihood against the variance of the river's yearly drift.

python workflows/likelihood_profile.py [key=value ...]
"""

import sys

import matplotlib.pyplot as plt
import xarray as xr

import zakai

STORE = "outputs/likelihood_profile.zarr"

if __name__ == "__main__":
    swept = "model.params.q=100,200,400,700,1000,1300,1700,2500,4000,7000"
    settings = ["solvers=[monte_carlo,exact]", "time.snapshots=1", f"store={STORE}"]
    zakai.run("nile", [swept, *settings, *sys.argv[1:]])

    final = xr.open_zarr(STORE).isel(time=-1).load()
    paths, exact = final.sel(solver="monte_carlo"), final.sel(solver="exact")
    plausible = exact.q.where(exact.log_mass > exact.log_mass.max() - 1.92, drop=True)
    print(f"most likely q: {exact.log_mass.idxmax('q').item():g}")
    print(f"within the 95% interval: {plausible.min().item():g} to {plausible.max().item():g}")

    exact.log_mass.plot.line(xscale="log", color="black", label="Kalman filter")
    plt.errorbar(paths.q, paths.log_mass, 2 * paths.log_mass_error, fmt="o", label="Monte Carlo")
    plt.gca().set(title="The Nile, 1871–1970", ylabel="log likelihood")
    plt.legend()
    plt.savefig("outputs/likelihood_profile.png")
