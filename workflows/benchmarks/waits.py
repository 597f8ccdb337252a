"""The waits that every user feels, by whole commands.

    uv run python workflows/benchmarks/waits.py [OTHER_ZAKAI]

Given the path of another release's command, it times that one too, turn about.
"""

import os
import subprocess
import sys
import tempfile
import time

from measure import ZAKAI, verdict

SMALL = ("run", "nile", "paths=4096", "solvers=monte_carlo")
NEW_MODEL = ("run", "linear", "model.signal.dx=-sin(x)*dt + dV", "study=none")
ROUNDS = 3


def timed(*words, cache):
    """The seconds to the first line of output, and to the end."""
    with tempfile.TemporaryDirectory() as folder:
        started, variables = time.perf_counter(), os.environ | {"ZAKAI_CACHE": cache}
        with subprocess.Popen(words, stdout=subprocess.PIPE, cwd=folder, env=variables) as process:
            process.stdout.readline()
            first = time.perf_counter() - started
            process.stdout.read()
        if process.returncode:
            sys.exit(f"{words} failed")
        return first, time.perf_counter() - started


def waits(command):
    with tempfile.TemporaryDirectory() as cache, tempfile.TemporaryDirectory() as other:
        yield "bare `zakai run`, with an empty cache", timed(command, "run", cache=cache)
        yield "the same again", timed(command, "run", cache=cache)
        yield "a new model, with an empty cache", timed(command, *NEW_MODEL, cache=other)
        yield "a new model, after another", timed(command, *NEW_MODEL, cache=cache)
        yield "a small run", min(timed(command, *SMALL, cache=cache) for _ in range(1 + ROUNDS))


if __name__ == "__main__":
    for own, *others in zip(*map(waits, [ZAKAI, *sys.argv[1:]]), strict=True):
        name, (first, end) = own
        beside = "".join(f"; the other {a:.1f} and {b:.1f} s" for _, (a, b) in others)
        print(f"{name}: the numbers in {first:.1f} s, all in {end:.1f} s{beside}", flush=True)
    importing = (sys.executable, "-c", "import numba, xarray, zarr")
    floor = min(timed(*importing, cache="")[1] for _ in range(ROUNDS))
    ratio = first / floor
    print(f"importing: {floor:.2f} s; {ratio:.1f} times that ({verdict(ratio, 1.5, at_most=True)})")
