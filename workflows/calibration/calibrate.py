"""Whether the stated errors and the verdict `reliable` can be believed, with nothing tuned.

    python workflows/calibration/calibrate.py [MODELS] [--suite NAME] [--first N] [key=value ...]

Runs seeded random models in random units, and holds each solver's final log likelihood, mean and
variance against an answer computed another way. The results go to outputs/ as they come.
"""

import argparse
import os
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import hard
import kinds
import language
import numpy as np
import pandas as pd

import zakai

SUITES = {"diffusions": kinds.KINDS, "language": language.KINDS, "hard": hard.KINDS}
FIGURES = ["log_mass", "mean", "variance"]
WRONG = 4.5  # stated errors


def run_one(number, overrides=(), suite="diffusions"):
    """One row for each solver, with each figure's true error over its stated one."""
    rng = np.random.default_rng(number)
    kind = SUITES[suite][number % len(SUITES[suite])]
    trial, started = kind(rng, kinds.Units.drawn(rng)), time.perf_counter()
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        words = [f"store={folder}/run.zarr", "cluster=inline", f"seed={number}", *overrides]
        result = zakai.run({"model": trial.model}, words, record=trial.record)
    about = {"number": number, "kind": kind.__name__, "seconds": time.perf_counter() - started}
    final, rows = result.isel(time=-1, state=0, state2=0), []
    scales = np.array([1, abs(trial.answer[2]) ** 0.5, abs(trial.answer[2])])
    doubt = trial.doubt * scales + 1e-12 * np.abs(trial.answer) + 1e-150
    for solver in result.solver.values:
        one, names = final.sel(solver=solver), ("log_mass", "posterior_mean", "posterior_cov")
        value, error = (np.array([one[n + end].item() for n in names]) for end in ("", "_error"))
        scores = dict(zip(FIGURES, (value - trial.answer) / (error + doubt), strict=True))
        verdict = {"solver": solver, "reliable": one.reliable.item(), "warnings": result.warnings}
        rows.append(about | verdict | scores | {"error_of_mean": error[1] / (scales[1] + 1e-300)})
    return rows


def summary(rows, by="solver"):
    """The ratio is the root mean square over the reliable results. The errors of pde and exact
    are meant as bounds, so only Monte Carlo's should come to 1."""
    scores = rows[FIGURES]
    table = rows.assign(
        silently_wrong=rows.reliable & ~(scores.abs() <= WRONG).all(axis=1),
        unreliable=~rows.reliable,
        square=(scores**2).mean(axis=1).where(rows.reliable),
    ).groupby(by)
    return pd.DataFrame(
        {
            "models": table.size(),
            "silently wrong": table.silently_wrong.mean(),
            "marked unreliable": table.unreliable.mean(),
            "true over stated": table.square.mean() ** 0.5,
        }
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("models", nargs="?", type=int, default=110)
    parser.add_argument("--suite", choices=SUITES, default="diffusions")
    parser.add_argument("overrides", nargs="*")
    parser.add_argument("--first", type=int, default=0, help="the first model's seed")
    parser.add_argument("--processes", type=int, default=os.cpu_count())
    arguments = parser.parse_intermixed_args()
    numbers = range(arguments.first, arguments.first + arguments.models)
    run, found = partial(run_one, overrides=arguments.overrides, suite=arguments.suite), []
    Path("outputs").mkdir(exist_ok=True)
    with ProcessPoolExecutor(arguments.processes) as pool:
        for own in pool.map(run, numbers):
            found += own
            rows = pd.DataFrame(found)
            rows.to_csv(f"outputs/calibration_{arguments.suite}.csv", index=False)
    for by in (["solver", "kind"], "solver"):
        print(summary(rows, by).round(3).to_string(), end="\n\n")


if __name__ == "__main__":
    main()
