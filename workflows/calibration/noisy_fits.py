"""How near a fit by particles comes to the exact fit, on random linear models in random units.

    python workflows/calibration/noisy_fits.py [MODELS] [--processes N]

The records are short, so that many of the likelihoods are skewed or level off toward a bound. Each
difference is in the exact fit's standard errors, or for an interval's end in the root of twice the
exact profile's drop, which should be 1.96 there.
"""

import argparse
import os
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import pandas as pd
from scipy import optimize

import zakai

BOUNDS = {"mean": [None, None], "rate": [0, None], "sigma": [0, None], "noise": [0, None]}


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
    starts = top + np.array([[0, 0, 0, 0], [0, -3, 0, 0], [0, 1, 0.5, -1]])
    return -min(optimize.minimize(loss, np.delete(start, index)).fun for start in starts)


def compared(number):
    """One row for each parameter, if both fits are reliable."""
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
    table, fits = pd.DataFrame({"t": record[0] * hour, "y": record[1] * unit}), []
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        for solver in ("exact", "monte_carlo"):
            words = [f"store={folder}/{solver}.zarr", "cluster=inline", f"solvers={solver}"]
            experiment = {"model": model, "fit": {"params": BOUNDS, "budget": 100}}
            fits.append(zakai.fit(experiment, [*words, "paths=65536"], record=table))
            if not fits[-1].reliable:
                return pd.DataFrame()
        exact, noisy = fits
        estimate = exact.estimate.values / units
        rows = {
            "estimate": (noisy.estimate - exact.estimate) / exact.standard_error,
            "standard error": noisy.standard_error / exact.standard_error - 1,
        }
        for end in ("lower", "upper"):
            drops = [
                kalman(*record, *estimate) - profile(record, estimate, index, value)
                if value and np.isfinite(value)
                else np.nan
                for index, value in enumerate(noisy[end].values / units)
            ]
            rows[end] = np.sqrt(2 * np.array(drops)) - 1.96
    return pd.DataFrame(rows).assign(number=number)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("models", nargs="?", type=int, default=16)
    parser.add_argument("--processes", type=int, default=os.cpu_count())
    arguments = parser.parse_args()
    Path("outputs").mkdir(exist_ok=True)
    with ProcessPoolExecutor(arguments.processes) as pool:
        rows = pd.concat(pool.map(compared, range(arguments.models)))
    rows.to_csv("outputs/noisy_fits.csv")
    print(f"both fits are reliable on {rows.pop('number').nunique()} of {arguments.models} models")
    print(rows.agg(["count", "mean", "std", "min", "max"]).round(2).to_string())


if __name__ == "__main__":
    main()
