"""Whole particle filters beside their peers, on one core, and a check that the answers agree.

    uv run python workflows/benchmarks/filters.py [MODEL ...]

Every side computes the log likelihood of one record by the bootstrap filter, several times, and its
quickest counts. Compiling is left out. zakai's side is the function from `zakai.likelihood`.
"""

import json
import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from cholera import CHOLERA, covariates
from measure import ZAKAI, measure, verdict

import zakai
from zakai.api import single_run
from zakai.montecarlo.job import FilterJob

PEERS = Path(__file__).parent / "peers"
LEAST_SECONDS = 2  # about as long as a peer is timed for, so that a busy moment spoils neither
BLIND = ("solvers=monte_carlo", "proposal=signal", "time.start=0")
OF_ONE_STATE = {"pypomp": 20, "numba": 5, "particles": None}  # each peer, with the target
# The experiment, how its record is drawn, the steps, the numbers of particles, and the peers.
WORK = {
    "linear": (
        ["volatility", "model.samples.change=normal(x, 0.5)"],
        ["observations.intervals=1000"],
        1000,
        (1000, 100_000),
        OF_ONE_STATE,
    ),
    "volatility": (
        ["volatility"],
        ["observations.intervals=1000"],
        1000,
        (1000, 100_000),
        OF_ONE_STATE,
    ),
    "cholera": (["cholera.yaml", "scheme=euler"], [], 12_000, (5000,), {"pypomp": 10}),
    "chain": (
        ["epidemic"],
        ["observations.intervals=100", "time.end=100"],
        100,
        (30_000,),
        {"numba": 3},
    ),
    "lorenz": (["lorenz_96", "scheme=euler", "time.step=0.005"], [], 100, (10_000,), {"numba": 4}),
}


def record_of(name):
    experiment, drawing, *_ = WORK[name]
    measure(ZAKAI, "simulate", *experiment, *drawing, "-o", f"{name}.csv")
    table = pd.read_csv(f"{name}.csv").query("t > 0")
    table.filter(regex="^(t$|change|deaths|cases|seen)").to_csv(f"{name}.csv", index=False)
    return f"{name}.csv"


def own(name, record, particles, repeats):
    experiment, *words = WORK[name][0]
    words += [*BLIND, f"observations.file={record}", f"paths={particles}", "time.end=null"]
    function, seconds, answers = zakai.likelihood(experiment, words), [], []
    while len(seconds) <= repeats or sum(seconds[1:]) < LEAST_SECONDS:
        started = time.perf_counter()
        answers.append(function({}, len(answers)))
        seconds.append(time.perf_counter() - started)
    return {"seconds": min(seconds[1:]), "answers": answers[1:]}


def floor(name, record):
    """The seconds a particle of the arithmetic alone: no look at the ESS, and no resampling."""
    experiment, *words = WORK[name][0]
    run = single_run(experiment, [*words, *BLIND, f"observations.file={record}", "time.end=null"])
    job = FilterJob(run.problem, run.sampling)
    islands = [job.particle_filter(4096).particles for _ in range(4)]
    for particles in islands:
        particles.advance(job.timetable.coarse_steps)
    return min(particles.seconds for particles in islands) / 4096


def peer(library, *arguments):
    python = [sys.executable] if library == "numba" else ["uv", "run", "--quiet", "--script"]
    done = measure(*python, PEERS / f"{library}_filters.py", *arguments, one_core=True)
    return json.loads(done.output.splitlines()[-1])


def agree(one, other):
    """Within four standard errors, after the bias of a log, which is half the variance."""
    means = [np.mean(a) + np.var(a, ddof=1) / 2 for a in (one, other)]
    variance = max(np.var(a, ddof=1) for a in (one, other))  # a few repeats may agree by luck
    return abs(np.diff(means)) < 4 * np.sqrt(variance * (1 / len(one) + 1 / len(other)))


def compare(name):
    _, _, steps, counts, peers = WORK[name]
    record = record_of(name)
    print(f"{name}: the floor is {floor(name, record) * 1e9 / steps:.2f} ns a step")
    for particles in counts:
        repeats, nanoseconds = 20 if particles <= 1000 else 3, 1e9 / (particles * steps)
        ours = own(name, record, particles, 3 * repeats)
        print(f"{name}, {particles:,} particles: {ours['seconds'] * nanoseconds:.2f} ns a step")
        for library, target in peers.items():
            theirs = peer(library, name, record, particles, repeats)
            ratio, same = (
                theirs["seconds"] / ours["seconds"],
                agree(ours["answers"], theirs["answers"]),
            )
            print(
                f"    {library:10}{theirs['seconds'] * nanoseconds:7.1f} ns{ratio:6.1f}×  "
                f"{verdict(ratio, target) if target else '':20}"
                f"{'same answer' if same else 'DIFFERENT ANSWERS'}",
                flush=True,
            )
            yield same


if __name__ == "__main__":
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        Path("cholera.yaml").write_text(CHOLERA)
        # zakai ends a step at each row, so these lie on the steps that the peer takes.
        covariates(rows=4001).to_csv("covariates.csv", index=False)
        agreed = [same for name in sys.argv[1:] or WORK for same in compare(name)]
    sys.exit(not all(agreed))
