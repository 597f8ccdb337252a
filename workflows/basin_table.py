"""Basin's filter against the optimal one, at t = 2, for five sets of kernels.

    python workflows/basin_table.py [records] [key=value ...]

The true squared error of Basin's mean m is E(x − m)², over simulated records. It equals the optimal
variance plus E(m − optimal mean)², which needs far fewer records, so both ways are printed.
"""

import sys
import warnings

import pandas as pd
import xarray as xr

import zakai

SIGNAL, OBSERVATION = "-x*ds + dV", "2*x*ds + dW"
KERNELS = {
    "constant": (SIGNAL, OBSERVATION),
    "a = -e^(s-t), b = e^((s-t)/2)": ("-exp(s - t)*x*ds + exp((s - t)/2)*dV", OBSERVATION),
    "A = 2e^(s-t)": (SIGNAL, "2*exp(s - t)*x*ds + dW"),
    "B = e^((s-t)/2)": (SIGNAL, "2*x*ds + exp((s - t)/2)*dW"),
    "A = 2e^(s-t), B = e^(s-t)": (SIGNAL, "2*exp(s - t)*x*ds + exp(s - t)*dW"),
}


def row(number, signal, observation, records, overrides):
    experiment = {
        "model": {
            "noises": ["V", "W"],
            "signal": {"x": f"integral({signal})"},
            "observation": {"y": f"integral({observation})"},
            "initial": {"x": 0},
        },
        "time": {"end": 2, "snapshots": 1},
        "grid": {"x": [-6, 6, 24]},
        "solvers": ["exact", "basin"],
        "store": f"outputs/basin_table/{number}.zarr",
    }
    # That Basin's filter is not optimal here is the very thing being measured.
    with warnings.catch_warnings(action="ignore", category=zakai.ZakaiWarning):
        result = zakai.run(experiment, [f"observations.seed=range({records})", *overrides])
    final = result.isel(time=-1, state=0, state2=0)
    truth = xr.open_zarr(experiment["store"], group="observations").true_signal[:, -1, 0].values
    optimal, stated = final.posterior_cov.mean("seed").sel(solver=["exact", "basin"]).values
    best, basin = final.posterior_mean.sel(solver=["exact", "basin"]).values.T
    direct, split = pd.Series((truth - basin) ** 2), pd.Series(optimal + (best - basin) ** 2)
    return {
        "optimal variance": optimal,
        "P of (7)": stated,
        "true squared error": split.mean(),
        "its standard error": split.sem(),
        "from the signal": direct.mean(),
        "whose standard error": direct.sem(),
    }


if __name__ == "__main__":
    overrides = [word for word in sys.argv[1:] if "=" in word]
    records = next((int(word) for word in sys.argv[1:] if word not in overrides), 100)
    rows = [row(n, *pair, records, overrides) for n, pair in enumerate(KERNELS.values())]
    table = pd.DataFrame(rows, index=list(KERNELS))
    table.to_csv("outputs/basin_table/table.csv")
    print(table.to_string(float_format="{:.4f}".format))
