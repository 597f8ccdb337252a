"""How often a fit's 95% intervals hold the truth, on simulated records of a Ricker population.

    python workflows/calibration/intervals.py [RECORDS] [--processes N] [key=value ...]

The records are drawn here with NumPy. Each fit starts far from the truth, with nothing tuned.
"""

import argparse
import os
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import pandas as pd

import zakai

ROWS, SEEN = 60, 10
TRUTH = pd.Series({"rate": 1.5, "sigma": 0.4})
EXPERIMENT = {
    "model": {
        "params": {"rate": 0.7, "sigma": 1.0},
        "signal": {"N(t + 1)": "N*exp(rate - N + normal(0, sigma))"},
        "samples": {"count": f"poisson({SEEN}*N)"},
        "initial": {"N": "lognormal(0.2, 0.5)"},
    },
    "fit": {"params": {"rate": [0, None], "sigma": [0, None]}},
    "solvers": ["monte_carlo"],
}


def simulated(number):
    rng = np.random.default_rng(number)
    sizes = [rng.lognormal(0.2, 0.5)]
    while len(sizes) < ROWS:
        sizes.append(sizes[-1] * np.exp(TRUTH.rate - sizes[-1] + rng.normal(0, TRUTH.sigma)))
    return pd.DataFrame({"t": range(ROWS), "count": rng.poisson(SEEN * np.array(sizes))})


def fit_one(number, overrides=()):
    """One row for each parameter."""
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        words = [f"store={folder}/fit.zarr", "cluster=inline", f"seed={number}", *overrides]
        fit = zakai.fit(EXPERIMENT, words, record=simulated(number))
    figures = ["estimate", "standard_error", "lower", "upper", "monte_carlo_error", "reliable"]
    return fit[figures].to_dataframe().assign(number=number, truth=TRUTH).reset_index()


def summary(rows):
    table = rows.assign(
        covered=(rows.lower <= rows.truth) & (rows.truth <= rows.upper),
        square=((rows.estimate - rows.truth) / rows.standard_error) ** 2,
        share=rows.monte_carlo_error / rows.standard_error,
    ).groupby("param")
    return pd.DataFrame(
        {
            "records": table.size(),
            "covered": table.covered.mean(),
            "reliable": table.reliable.mean(),
            "true over standard error": table.square.mean() ** 0.5,
            "largest Monte Carlo share": table.share.max(),
        }
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("records", nargs="?", type=int, default=200)
    parser.add_argument("overrides", nargs="*")
    parser.add_argument("--processes", type=int, default=os.cpu_count())
    arguments, found = parser.parse_intermixed_args(), []
    Path("outputs").mkdir(exist_ok=True)
    with ProcessPoolExecutor(arguments.processes) as pool:
        fit = partial(fit_one, overrides=arguments.overrides)
        for own in pool.map(fit, range(arguments.records)):
            found.append(own)
            pd.concat(found).to_csv("outputs/intervals.csv", index=False)
    print(summary(pd.concat(found)).round(3).to_string())


if __name__ == "__main__":
    main()
