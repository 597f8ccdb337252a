"""Prints a run's numbers and draws its picture, with a second core's help if there is one.

xarray and Matplotlib take longer to import than a small run takes. So a forked process imports them
while the run goes on, and is then handed the results. On a first run, it compiles too.
"""

import contextlib
import importlib
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from multiprocessing.connection import Connection

from zakai.errors import ZakaiError
from zakai.scheduling.sweep import Gathered
from zakai.store.location import Location

MOST_BYTES = 2**26  # of results that are worth copying to another process
LIBRARIES = "zakai.report.terminal", "matplotlib", "zakai.report.picture"  # in the order of need


def present(url: str, gathered: Gathered) -> None:
    from zakai.report.terminal import print_places, print_results
    from zakai.store.read import Results

    results = Results.of_tables(url, gathered.groups, gathered.attributes)
    print_results(results)
    sys.stdout.flush()

    from zakai.report.picture import save_picture

    print_places(results, save_picture(results, Location(url).beside(".png")))
    sys.stdout.flush()


@contextlib.contextmanager
def presenter() -> Iterator[Callable[[str, Gathered], None]]:
    """Gives a function that does what `present` does."""
    can_fork = sys.platform == "linux" and threading.active_count() == 1
    if not (can_fork and len(os.sched_getaffinity(0)) > 1) or "xarray" in sys.modules:
        yield present
        return
    context = multiprocessing.get_context("fork")
    ours, theirs = context.Pipe()
    helper = context.Process(target=_help, args=(theirs, ours))
    helper.start()
    theirs.close()

    def hand_over(url: str, gathered: Gathered) -> None:
        arrays = (array for own in gathered.groups.values() for _, array in own.arrays.values())
        if sum(array.nbytes for array in arrays) < MOST_BYTES:
            with contextlib.suppress(OSError, EOFError):
                ours.send((url, gathered))
                ours.recv()
                return
        present(url, gathered)  # also if the helper failed, so that the error is told as usual

    try:
        yield hand_over
    finally:
        helper.kill()
        helper.join()


def _help(command: Connection, others_end: Connection) -> None:
    others_end.close()  # so that this hears if the command dies
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    # xarray would import Dask's arrays, which is slow, only to see that these are none.
    sys.modules.setdefault("dask", None)  # type: ignore[arg-type]
    with contextlib.suppress(Exception):
        for _ in _preparing():
            if command.poll():
                break
        present(*command.recv())
        command.send("done")


def _preparing() -> Iterator[object]:
    from zakai.montecarlo.warm_up import warming_up

    with contextlib.suppress(ZakaiError):
        yield from warming_up()
    yield from map(importlib.import_module, LIBRARIES)
