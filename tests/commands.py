"""zakai as its users run it."""

import contextlib
import subprocess
import sys
import time
import warnings
from pathlib import Path
from unittest import mock

import xarray as xr

import zakai
from zakai.scheduling import inline as inline_workers
from zakai.store.location import Location
from zakai.store.packs import StoredPieces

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
    """The names of the finished tasks."""
    return StoredPieces(Location.of(store)).names()


def loose_pieces(store):
    return {file.parent.name for file in Path(store).glob("summaries/*/zarr.json")}


@contextlib.contextmanager
def computed():
    """Collects the names of the tasks that inline runs carry out."""
    names, perform = set(), inline_workers.perform

    def noted(task, *arguments):
        names.add(task.name)
        return perform(task, *arguments)

    with mock.patch.object(inline_workers, "perform", noted):
        yield names


def batch_pieces(store):
    return {name for name in loose_pieces(store) if "." in name}


def wait_until(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "what the test waited for never happened"
        time.sleep(0.02)
    return result
