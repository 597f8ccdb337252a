"""zakai beside its peers, each on one core, and a check that all get the same answer.

    uv run python workflows/benchmarks/compare.py

JAX and `particles` come from PyPI, each into an environment of its own, through uv. zakai is
measured through `zakai run`. Rates leave out compiling, for everyone.
"""

import json
import math
import shutil
import sys
import tempfile
from functools import partial
from pathlib import Path

import xarray as xr
from measure import ZAKAI, measure, verdict

from zakai.config import bundled

PEERS = Path(__file__).parent / "peers"
STEPS, TOLERANCE = 1000, 1e-4
AVX2 = {
    "NUMBA_CPU_NAME": "haswell",
    "NUMBA_CPU_FEATURES": "+sse2,+ssse3,+sse4.1,+sse4.2,+popcnt,+avx,+avx2,+fma,+bmi,+bmi2",
}
ROUNDS = 3  # each side's best counts, so that a busy moment on the machine doesn't
EULER = ("scheme=euler", "resample=never", f"time.step={1 / STEPS}")


class Bench:
    def __init__(self, folder):
        self.folder = Path(folder)

    def record(self, model):
        file = self.folder / f"{model}.csv"
        if not file.exists():
            measure(ZAKAI, "simulate", model, "time.end=1", "observations.intervals=50", "-o", file)
        return file

    def zakai(self, experiment, *overrides, environment=None):
        """The final figures, the run's status, and the whole command's seconds."""
        store = self.folder / "run.zarr"
        shutil.rmtree(store, ignore_errors=True)
        words = (
            ZAKAI,
            "run",
            experiment,
            "study=none",
            "cluster=inline",
            f"store={store}",
            *overrides,
        )
        seconds = measure(*words, one_core=True, environment=environment).seconds
        final = xr.open_zarr(store).isel(time=-1, state=0).load()
        return final, xr.open_zarr(store, group="runs").load(), seconds

    def on_record(self, model, *overrides, **options):
        return self.zakai(
            model, f"observations.file={self.record(model)}", "time.end=1", *overrides, **options
        )

    def scalar(self, model, paths, steps=STEPS, environment=None):
        words = (sys.executable, PEERS / "scalar_numba.py", model, self.record(model), paths, steps)
        return json.loads(measure(*words, one_core=True, environment=environment).output)

    def peer(self, script, *arguments):
        words = ("uv", "run", "--quiet", "--script", PEERS / script, *arguments)
        return json.loads(measure(*words, one_core=True).output)


def row(name, ours, theirs, unit, target, apart):
    same = "same answer" if apart < 4 else "DIFFERENT ANSWERS"
    ratio = theirs / ours
    print(
        f"{name:34}{ours:9.3g}{theirs:9.3g} {unit:15}{ratio:7.1f}×  "
        f"{verdict(ratio, target):20}{same}"
    )
    return apart < 4


def apart(final, name, peer):
    """In standard errors."""
    own = final.sel(solver="monte_carlo")
    return abs(own[name].item() - peer["answer"]) / math.hypot(
        own[f"{name}_error"].item(), peer["error"]
    )


def rates(bench):
    for name, model, paths, target, environment in [
        ("double well / scalar numba", "double_well", 2**20, 6, None),
        ("Beneš / scalar numba", "benes", 2**19, 4, None),
        ("ten states / scalar numba", "ten_states", 2**17, 4, None),
        ("double well, AVX2 / scalar numba", "double_well", 2**20, 3, AVX2),
    ]:
        words = (model, *EULER, "solvers=monte_carlo", f"paths={paths}")
        peers = {name: (partial(bench.scalar, model, paths // 16, STEPS, environment), target)}
        if name.startswith("double well /"):
            jax = partial(bench.peer, "jitted_jax.py", bench.record(model), paths // 16, STEPS)
            peers["double well / jitted JAX"] = jax, 6
        runs, answers = [], {title: [] for title in peers}
        for _ in range(ROUNDS):
            runs.append(bench.on_record(*words, environment=environment))
            for title, (peer, _) in peers.items():
                answers[title].append(peer())
        ours = min(status.path_seconds.item() for _, status, _ in runs) / (paths * STEPS) * 1e9
        for title, (_, wanted) in peers.items():
            best = min(answers[title], key=lambda answer: answer["seconds"])
            theirs = best["seconds"] / (paths // 16 * STEPS) * 1e9
            gap = apart(runs[0][0], "posterior_mean", best)
            yield row(title, ours, theirs, "ns a path-step", wanted, gap)


def whole_command(bench):
    """From the wall clock at two sizes, so with the costs of the store and the bias estimate."""
    words, paths = ("double_well", *EULER, "solvers=monte_carlo"), 2**23
    small, large = (bench.on_record(*words, f"paths={count}") for count in (2**17, 2**17 + paths))
    peer = bench.scalar("double_well", 2**17)
    ours, theirs = (large[2] - small[2]) / paths, peer["seconds"] / 2**17
    gap = apart(large[0], "posterior_mean", peer)
    yield row(
        "double well, by the wall clock",
        ours * 1e9 / STEPS,
        theirs * 1e9 / STEPS,
        "ns a path-step",
        4,
        gap,
    )


def nile(bench):
    paths = 2**19
    runs = [bench.zakai("nile", f"paths={paths}", "solvers=monte_carlo") for _ in range(2)]
    peer = bench.peer("particles_nile.py", bundled.folder() / "experiment" / "nile.csv", paths)
    ours = min(status.path_seconds.item() for _, status, _ in runs)
    yield row(
        "Nile / particles", ours, peer["seconds"], "s", 5, apart(runs[0][0], "log_mass", peer)
    )


def time_to_accuracy(bench):
    """Euler's error is c·h + √(v/N). It is cheapest with a third of the squared error as bias."""
    words = ("double_well", "paths=null", f"tolerance={TOLERANCE}", "solvers=[monte_carlo,pde]")
    bench.on_record(*words)
    final, _, seconds = bench.on_record(*words)
    miss = abs(final.posterior_mean.diff("solver").item())
    paths, steps = 2**24, 50
    peer = bench.scalar("double_well", paths, steps)
    slope = abs(peer["answer"] - final.posterior_mean.sel(solver="pde").item()) * steps
    needed_steps = max(steps, slope * math.sqrt(3) / TOLERANCE)
    needed_paths = 1.5 * peer["error"] ** 2 * paths / TOLERANCE**2
    projected = peer["seconds"] / (paths * steps) * needed_steps * needed_paths
    yield row("mean to 1e-4 / scalar Euler", seconds, projected, "s", 200, miss / TOLERANCE)
    print(
        f"    Euler needs {needed_paths:.2g} paths of {needed_steps:.0f} steps, from a bias of "
        f"{slope / steps:.2g} ± {peer['error']:.1g} at step {1 / steps}; zakai missed by {miss:.1g}"
    )


if __name__ == "__main__":
    print(f"{'':34}{'zakai':>9}{'peer':>9}")
    with tempfile.TemporaryDirectory() as scratch:
        parts = (rates, whole_command, nile, time_to_accuracy)
        agreed = [same for part in parts for same in part(Bench(scratch))]
    sys.exit(not all(agreed))
