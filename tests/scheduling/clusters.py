"""A small sweep, and Dask clusters on loopback to run it on."""

import contextlib
import json
import os
import subprocess
import sys
from pathlib import Path

from tests.commands import SMALL, wait_until
from tests.problems import CASES

BIN = Path(sys.executable).parent
LINEAR = str(CASES / "linear" / "experiment.yaml")
SWEEP = (
    *SMALL,
    "time.step=0.02",
    "solvers=[monte_carlo,exact]",
    "model.params.gain=1,2",
    "seed=0,1",
)
# Long enough to be interrupted, and no whole number of batches.
LONG = (
    "linear",
    "paths=1500001",
    "time.step=0.001",
    "time.snapshots=3",
    "solvers=[monte_carlo,exact]",
)
LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


@contextlib.contextmanager
def running(*words, **options):
    with subprocess.Popen(words, **{"stderr": subprocess.DEVNULL} | options) as process:
        try:
            yield process
        finally:
            process.kill()


@contextlib.contextmanager
def scheduler(folder, *options, environment=None):
    """Started as a user starts one, in a folder where the user's files are not."""
    folder.mkdir()
    file = folder / "scheduler.json"
    words = ("--port", "0", "--scheduler-file", file, *LOOPBACK, *options)
    variables = os.environ | (environment or {})
    with running(BIN / "dask", "scheduler", *words, cwd=folder, env=variables) as process:
        wait_until(lambda: file.exists() and file.read_text().endswith("}"))
        process.address = json.loads(file.read_text())["address"]
        yield process


def worker(address, *options, environment=None):
    words = (address, "--no-nanny", "--nthreads", "2", *LOOPBACK, *options)
    return running(BIN / "dask", "worker", *words, cwd="/", env=os.environ | (environment or {}))


@contextlib.contextmanager
def dask_cluster(folder, *options, worker_environment=None):
    with (
        scheduler(folder, *options) as started,
        worker(started.address, *options, environment=worker_environment),
    ):
        yield started.address


@contextlib.contextmanager
def watched(*words, **options):
    """A command whose standard error can be read, as `errors()`, while it runs."""
    log = Path("errors.log").absolute()
    with log.open("w") as file, running(*words, stderr=file, **options) as process:
        process.errors = log.read_text
        yield process
