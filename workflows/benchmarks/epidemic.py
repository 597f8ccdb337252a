"""A large epidemic model with covariates, and the time to compile Lorenz 96, by whole commands.

uv run python workflows/benchmarks/epidemic.py
"""

import tempfile
from pathlib import Path

from cholera import CHOLERA, covariates
from measure import ZAKAI, measure, verdict


def report(what, took, target):
    print(f"{what}: {took.seconds:.1f} s ({verdict(took.seconds, target, at_most=True)})")


with tempfile.TemporaryDirectory() as scratch:
    folder, cache = Path(scratch), {"ZAKAI_CACHE": scratch}
    (folder / "cholera.yaml").write_text(CHOLERA)
    covariates().to_csv(folder / "covariates.csv", index=False)

    def zakai(*words):
        return measure(ZAKAI, *words, folder=folder, environment=cache)

    zakai("run", "nile", "paths=64", "cluster=inline")  # compiles what all models share
    for states, target in ((40, 15), (200, 60)):
        size = (f"model.indices.i={states}", f"model.indices.k={states // 4}", "time.end=0.01")
        words = ("run", "lorenz_96", *size, "paths=64", "time.snapshots=1", "cluster=inline")
        first, again = (
            zakai(*words, "observations.intervals=1"),
            zakai(*words, "observations.intervals=2"),
        )
        report(f"Lorenz 96 with {states} states, first run", first, target)
        print(f"  with its kernel cached: {again.seconds:.1f} s")
    zakai("simulate", "cholera.yaml", "-o", "deaths.csv")
    took = zakai("run", "cholera.yaml", "observations.file=deaths.csv", "paths=1e5")
    print(took.output)
    report("the epidemic, with 100,000 paths", took, 30)
