"""Runs a sweep and a fit on SLURM and S3 under faults, and compares them with quiet runs.

    tests/scheduling/one_node_slurm.sh uv run python workflows/chaos/faults.py [FAULTS] [SEED]

At seeded random moments it kills a worker, ends a job or cuts the storage. It harms only the jobs
that it started, and its own S3 server. A command that stops fails the trial: none is run twice.
"""

import contextlib
import itertools
import os
import random
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import psutil
import s3fs
import xarray as xr
from outages import s3_server

ZAKAI = str(Path(sys.executable).with_name("zakai"))
NAME = f"zakai-faults-{os.getpid()}"
SLURM = ("cluster=slurm", "cluster.cores=2", "cluster.interface=lo")
SWEEP = ("run", "double_well", "-m", "study=none", "paths=2e7", "model.params.gain=1,2,3")
FIT = ("fit", "nile", "solvers=monte_carlo", "paths=65536", "fit.starts=2")
WEIGHTS = {"worker killed": 5, "job ended": 1, "storage cut": 4}
MEAN_PAUSE, LONGEST_OUTAGE, LONGEST_COMMAND = 2.0, 3.0, 1800  # seconds


def workers():
    """The processes that run tasks, each with its job's number."""
    found = []
    for process in psutil.process_iter():
        with contextlib.suppress(psutil.Error):
            variables = process.environ()
            if variables.get("SLURM_JOB_NAME") == NAME and "spawn_main" in str(process.cmdline()):
                found.append((process, variables["SLURM_JOB_ID"]))
    return found


def harm(kind, link, rng):
    """Returns whether there was anything to harm."""
    if kind == "storage cut":
        link.cut()
        time.sleep(rng.uniform(0, LONGEST_OUTAGE))
        link.mend()
        return True
    if not (running := workers()):
        return False
    process, job = rng.choice(running)
    if kind == "job ended":
        subprocess.run(["scancel", job], check=True)
    else:
        with contextlib.suppress(psutil.NoSuchProcess):
            process.kill()
    return True


def under_faults(words, store, most, link, rng):
    """A fault waits until a task has been stored since the last one, or no run could end."""
    files, made, seen = s3fs.S3FileSystem(use_listings_cache=False), Counter(), set()
    named = f"cluster.directives=['--job-name={NAME}']"
    deadline = time.monotonic() + LONGEST_COMMAND
    with subprocess.Popen(
        [ZAKAI, *words, *SLURM, named, f"store={store}"], stdout=subprocess.DEVNULL
    ) as command:
        while command.poll() is None:
            if time.monotonic() > deadline:
                command.terminate()
            time.sleep(rng.expovariate(1 / MEAN_PAUSE))
            with contextlib.suppress(FileNotFoundError):
                stored = {name for name in files.ls(f"{store}/summaries") if ".json" not in name}
                if stored - seen and made.total() < most and command.poll() is None:
                    (kind,) = rng.choices([*WEIGHTS], [*WEIGHTS.values()])
                    made[kind] += harm(kind, link, rng)
                    time.sleep(1)
                    seen = set(files.ls(f"{store}/summaries"))
    if command.returncode:
        sys.exit(f"zakai {' '.join(words)} stopped, after {dict(made)}")
    return made


def compare(store, quiet):
    for group in xr.open_groups(quiet, engine="zarr"):
        if group not in ("/runs", "/summaries", "/inputs"):  # the first has the timings
            xr.testing.assert_equal(*(xr.open_zarr(s, group=group).load() for s in (store, quiet)))


def main(faults=100, seed=0):
    rng, made = random.Random(seed), Counter()
    with s3_server() as (link, bucket, variables), tempfile.TemporaryDirectory() as folder:
        os.environ.update(variables)
        for number, words in enumerate(itertools.cycle([SWEEP, FIT])):
            if number >= 2 and made.total() >= faults:
                break
            quiet, store = Path(folder, f"{words[0]}.zarr"), f"{bucket}/{number}.zarr"
            if not quiet.exists():
                subprocess.run([ZAKAI, *words, f"store={quiet}"], check=True, capture_output=True)
            made += under_faults(words, store, -(-faults // 2), link, rng)
            compare(store, quiet)
            print(f"zakai {words[0]}: identical arrays. Faults so far: {dict(made)}", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
