"""The time to come within 0.2 log units of a volatility model's maximum, against pypomp.

    uv run python workflows/benchmarks/fit.py [SEEDS]

Both sides have one core and one start, and leave out compiling. A grid filter judges their
estimates. Each is timed to its first estimate that is so near, which favours a lucky one, and to
the first from which all its later ones stay so near.
"""

import json
import math
import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from measure import measure, verdict
from scipy import optimize, stats

from zakai import config
from zakai.plans.fits.plan import plan_fit
from zakai.plans.runs.outcome import Outcome
from zakai.plans.runs.prepare import Preparer
from zakai.plans.runs.records import FreshRecords

NEAR, ROWS = 0.2, 800
TRUTH, START = (0.06, 0.3, 0.63), {"theta": 0.2, "sigma": 0.5, "scale": 1.0}
MODEL = {
    "params": START,
    "noises": ["V"],
    "signal": {"dx": "-theta*x*dt + sigma*dV"},
    "samples": {"change": "normal(0, scale*exp(x/2))"},
    "initial": {"x": "normal(0.2, 0.5)"},
}
IF2_SETTINGS = [(1000, 100, 0.02), (1000, 100, 0.005)]  # particles, iterations, the walk's sd
PEER = Path(__file__).parent / "peers" / "pypomp_if2.py"


def transition(theta, sigma):
    return math.exp(-theta), sigma * math.sqrt(-math.expm1(-2 * theta) / (2 * theta))


def simulated():
    rng, (decay, spread) = np.random.default_rng(0), transition(*TRUTH[:2])
    x = [rng.normal(0.2, 0.5)]
    for _ in range(ROWS):
        x.append(decay * x[-1] + spread * rng.normal())
    return rng.normal(0, TRUTH[2] * np.exp(np.array(x[1:]) / 2))


def by_grid(changes, theta, sigma, scale):
    x, (decay, spread) = np.linspace(-6, 6, 161), transition(theta, sigma)
    moves = stats.norm.pdf(x[:, None], decay * x, spread) * (x[1] - x[0])
    weights, total = stats.norm.pdf(x, 0.2, 0.5) * (x[1] - x[0]), 0.0
    for likelihood in stats.norm.pdf(changes[:, None], 0, scale * np.exp(x / 2)):
        weights = likelihood * (moves @ weights)
        total += math.log(weights.sum())
        weights /= weights.sum()
    return total


def zakai_estimates(file, seed):
    """Each new estimate, and the seconds that led to it."""
    fit = {"params": {name: [0, None] for name in START}, "starts": 1}
    words = [f"observations.file={file}", "time.start=0", "solvers=monte_carlo", f"seed={seed}"]
    (experiment,) = config.load({"model": MODEL, "fit": fit}, words, fitting=True).sweep.experiments
    outcome = Outcome(Preparer(FreshRecords(None))(experiment))
    plan, answers, seconds, last = plan_fit([outcome], str), None, 0.0, None
    while True:
        started = time.perf_counter()
        try:
            calls = plan.send(answers)
        except StopIteration:
            return
        if (estimate := [*outcome.fitted.estimate.values()]) != last:
            last, paused = estimate, time.perf_counter()
            yield seconds + paused - started, estimate
            started += time.perf_counter() - paused
        answers = [call.function(call.problem, *call.arguments) for call in calls]
        seconds += time.perf_counter() - started


def pypomp_estimates(file, seed, *settings):
    took = measure("uv", "run", "--quiet", "--script", PEER, file, seed, *settings, one_core=True)
    found = json.loads(took.output.splitlines()[-1])
    return [((k + 1) * found["seconds"], each) for k, each in enumerate(found["estimates"])]


def main(seeds):
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    changes = simulated()
    top = -optimize.minimize(lambda logs: -by_grid(changes, *np.exp(logs)), np.log(TRUTH)).fun

    def times_to_near(name, estimates):
        seconds, points = zip(*estimates, strict=True)
        near = np.array([top - by_grid(changes, *point) < NEAR for point in points])
        stays = np.logical_and.accumulate(near[::-1])[::-1]
        found = [min(np.array(seconds)[mask], default=math.inf) for mask in (near, stays)]
        print(f"{name}: {found[0]:.1f} s, and {found[1]:.1f} s of {seconds[-1]:.1f}", flush=True)
        return found

    def medians(name, estimates, *settings):
        each = [times_to_near(name, estimates(file, seed, *settings)) for seed in range(seeds)]
        return np.median(each, axis=0)

    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "record.csv"
        pd.DataFrame({"t": np.arange(1.0, ROWS + 1), "change": changes}).to_csv(file, index=False)
        list(zakai_estimates(file, seeds))  # compiles
        own = medians("zakai", zakai_estimates)
        peer = np.min([medians(f"pypomp {s}", pypomp_estimates, *s) for s in IF2_SETTINGS], axis=0)
    for what, ours, theirs in zip(("first near", "staying near"), own, peer, strict=True):
        ratio = theirs / ours
        print(f"{what}: {ours:.1f} s and {theirs:.1f} s, {ratio:.2g} times ({verdict(ratio, 10)})")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 3)
