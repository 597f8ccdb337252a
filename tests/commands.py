"""zakai as its users run it."""

import subprocess
import sys
import time
import warnings
from pathlib import Path

import xarray as xr

import zakai

ZAKAI = str(Path(sys.executable).with_name("zakai"))
PROJECT = Path(__file__).parents[1]
SMALL = ("paths=4096", "time.snapshots=3")


def command(*words, expect=0, **options):
    """Runs the installed command in a process of its own."""
    done = subprocess.run([ZAKAI, *map(str, words)], capture_output=True, text=True, **options)
    assert done.returncode == expect, done.stdout + done.stderr
    assert "Traceback" not in done.stderr, done.stderr
    return done


def inline(experiment, store, *overrides, **options):
    """Runs in this process. Warnings are left for the test to read in the store."""
    with warnings.catch_warnings(action="ignore", category=zakai.ZakaiWarning):
        return zakai.run(experiment, [f"store={store}", "cluster=inline", *overrides], **options)


def group(store, name=None):
    """As someone without zakai opens it, and with no warning."""
    with warnings.catch_warnings(action="error"):
        return xr.open_zarr(str(store), group=name).load()


def pieces(store):
    """Each finished task's file, and when it was written."""
    files = Path(store).glob("summaries/*/zarr.json")
    return {file.parent.name: file.stat().st_mtime_ns for file in files}


def batch_pieces(store):
    return {name: written for name, written in pieces(store).items() if "." in name}


def wait_until(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "what the test waited for never happened"
        time.sleep(0.02)
    return result
