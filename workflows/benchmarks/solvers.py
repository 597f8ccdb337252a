"""What the solvers cost, on one core.

    uv run python workflows/benchmarks/solvers.py [PART ...]

The parts are memory, schemes, many_states and pde. With no name, it runs them all.
"""

import itertools
import sys
import tempfile
from pathlib import Path

import xarray as xr
from measure import ZAKAI, measure, verdict

NAMES = (f"{number}.zarr" for number in itertools.count())


def run(folder, *words, **options):
    store = folder / next(NAMES)
    words = (ZAKAI, "run", *words, "study=none", "cluster=inline", f"store={store}")
    return measure(*words, one_core=True, **options), store


def memory(folder):
    """Whole commands on 2,000 record points."""
    run(folder, "long_memory", "solvers=exact")
    for name in ("volterra_signal", "volterra_observation", "long_memory"):
        for solver in ("exact", "basin"):
            took, _ = run(folder, name, f"solvers={solver}", "observations.intervals=2000")
            seconds, size = took.seconds, took.driver_megabytes
            print(
                f"{name}, {solver}: {seconds:.0f} s ({verdict(seconds, 30, at_most=True)}), "
                f"{size:.0f} MB ({verdict(size, 1000, at_most=True)})"
            )


def schemes(folder):
    """The final mean's bias at about equal cost, which gives Euler half the step."""
    for name in ("linear", "benes", "double_well", "varying_diffusion", "correlated", "oscillator"):
        found = []
        for scheme, step in (("euler", 0.005), ("second_order", 0.01)):
            words = (f"scheme={scheme}", f"time.step={step}", "paths=2e6", "time.snapshots=1")
            _, store = run(folder, name, "solvers=monte_carlo", *words)
            root, runs = xr.open_zarr(store).load(), xr.open_zarr(store, group="runs").load()
            bias, error = (
                root.posterior_mean_bias[0].item(),
                root.posterior_mean_bias_error[0].item(),
            )
            found.append(f"{scheme} {bias:+.1e} ± {error:.0e} in {runs.path_seconds.item():.1f} s")
        print(f"{name}: {'; '.join(found)}")


def many_states(folder):
    """A whole command on 25 nonlinear states, which also compiles what all models share."""
    ring = range(25)
    lines = [
        f"model:\n  noises: [W, {', '.join(f'V{i}' for i in ring)}]\n  signal:",
        *(f"    dx{i}: (sin(x{(i + 1) % 25}) - x{i})*dt + (1 + tanh(x{i})/2)*dV{i}" for i in ring),
        "  observation:\n    dy: (x0 + x12)*dt + dW\n  initial:",
        *(f"    x{i}: normal(0, 1)" for i in ring),
        "time: {end: 1}",
    ]
    (folder / "ring.yaml").write_text("\n".join(lines))
    empty = {"ZAKAI_CACHE": str(folder / "empty")}
    seconds = run(folder, folder / "ring.yaml", "paths=4096", environment=empty)[0].seconds
    print(f"25 states, from an empty cache: {seconds:.0f} s ({verdict(seconds, 30, at_most=True)})")


def pde(folder):
    for name in ("double_well", "oscillator", "noise_in_signal", "three_states"):
        run(folder, name, "solvers=monte_carlo", "paths=64")  # compiles the pilot's kernel
        took, _ = run(folder, name, "solvers=pde")
        print(f"pde on {name}: {took.seconds:.0f} s, {took.driver_megabytes:.0f} MB")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (memory, schemes, many_states, pde)}
    with tempfile.TemporaryDirectory() as scratch:
        for name in sys.argv[1:] or parts:
            parts[name](Path(scratch))
