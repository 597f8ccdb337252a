"""How near fits come to a plain Kalman filter's, on random linear models in random units.

    python workflows/calibration/noisy_fits.py [MODELS] [--solvers NAME ...] [--processes N]

The records are short, so that many of the likelihoods are skewed, level off toward a bound or have
two ridges. An interval's end is judged by the root of twice the true profile's drop, less 1.96, so
one that is too narrow is negative. A fit by particles is also held against the exact fit, in that
one's standard errors, where both are reliable.
"""

import argparse
import itertools
import os
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import pandas as pd
from scipy import optimize

import zakai

BOUNDS = {"mean": [None, None], "rate": [0, None], "sigma": [0, None], "noise": [0, None]}
ENDS, BUDGET = ["lower", "upper"], 200


def simulated(rng):
    rate, noise = 10 ** rng.uniform(-1.2, 0), 10 ** rng.uniform(-0.5, 0.2)
    times, x = np.cumsum(rng.uniform(0.5, 1.5, rng.integers(30, 120))), [rng.normal(5, 2)]
    for decay in np.exp(-rate * np.diff(times)):
        x.append(rng.normal(5 + decay * (x[-1] - 5), np.sqrt((1 - decay**2) / (2 * rate))))
    return times - times[0], rng.normal(x, noise)


def kalman(times, readings, level, rate, sigma, noise):
    mean, variance, total = 5.0, 4.0, 0.0
    for elapsed, reading in zip(np.diff(times, prepend=0), readings, strict=True):
        lost = -np.expm1(-2 * rate * elapsed)
        mean -= np.expm1(-rate * elapsed) * (level - mean)
        variance += lost * (sigma**2 / (2 * rate) - variance)
        spread = variance + noise**2
        total -= (np.log(2 * np.pi * spread) + (reading - mean) ** 2 / spread) / 2
        mean, variance = mean + variance / spread * (reading - mean), variance * noise**2 / spread
    return total


def profile(record, estimate, index, value):
    def loss(others):
        point = np.insert(others, index, 0)
        values = np.array([point[0], *np.exp(point[1:])])
        values[index] = value
        return np.nan_to_num(-kalman(*record, *values), nan=1e9)

    top = np.array([estimate[0], *np.log(np.maximum(estimate[1:], 0.01))])
    starts = [top, *([top[0], *logs] for logs in itertools.product((-6, -2, 1), (-2, 1), (-2, 0)))]
    return -min(optimize.minimize(loss, np.delete(start, index)).fun for start in starts)


@np.errstate(all="ignore")
def ends_out_by(record, estimate, ends):
    """NaN for one that is open."""
    top = profile(record, estimate, 0, estimate[0])
    drops = [
        top - profile(record, estimate, index, end) if end and np.isfinite(end) else np.nan
        for index, end in enumerate(ends)
    ]
    return np.sqrt(2 * np.maximum(drops, 0)) - 1.96


def compared(number, solvers=("exact", "monte_carlo")):
    """One row for each solver and parameter."""
    rng = np.random.default_rng(number)
    record, unit, hour = simulated(rng), 10 ** rng.uniform(-3, 3), 10 ** rng.uniform(-2, 2)
    units = np.array([unit, 1 / hour, unit / hour**0.5, unit])
    model = {
        "params": dict(zip(BOUNDS, (units * [2, 1, 2, 2]).tolist(), strict=True)),
        "noises": ["V"],
        "signal": {"dx": "rate*(mean - x)*dt + sigma*dV"},
        "samples": {"y": "normal(x, noise)"},
        "initial": {"x": f"normal({5 * unit}, {2 * unit})"},
    }
    table = pd.DataFrame({"t": record[0] * hour, "y": record[1] * unit})
    fits, found = {}, []
    for solver in solvers:
        with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
            words = [
                f"store={folder}/fit.zarr",
                "cluster=inline",
                f"solvers={solver}",
                "paths=65536",
            ]
            fit = zakai.fit(
                {"model": model, "fit": {"params": BOUNDS, "budget": BUDGET}}, words, record=table
            )
            fits[solver] = fit.load()
        estimate = fit.estimate.values / units
        rows = {end: ends_out_by(record, estimate, fit[end].values / units) for end in ENDS}
        if fit is not (exact := fits.get("exact", fit)) and exact.reliable and fit.reliable:
            rows["estimate"] = (fit.estimate - exact.estimate) / exact.standard_error
            rows["standard error"] = fit.standard_error / exact.standard_error - 1
        found.append(
            pd.DataFrame(rows).assign(number=number, solver=solver, done=fit.lower.notnull().values)
        )
    return pd.concat(found)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("models", nargs="?", type=int, default=16)
    parser.add_argument("--solvers", nargs="+", default=["exact", "monte_carlo"])
    parser.add_argument("--processes", type=int, default=os.cpu_count())
    arguments = parser.parse_args()
    Path("outputs").mkdir(exist_ok=True)
    with ProcessPoolExecutor(arguments.processes) as pool:
        rows = pd.concat(
            pool.map(partial(compared, solvers=arguments.solvers), range(arguments.models))
        )
    rows.to_csv("outputs/noisy_fits.csv")
    for solver, own in rows.groupby("solver"):
        print(f"{solver}: {own[own.done].number.nunique()} fits end within the budget")
        figures = own.drop(columns=["solver", "number", "done"]).dropna(axis=1, how="all")
        print(figures.agg(["count", "mean", "std", "min", "max"]).round(2))


if __name__ == "__main__":
    main()
