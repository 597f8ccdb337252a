"""The `zakai` command: words in, an exit code out."""

import atexit
import gc
import io
import logging
import os
import signal
import sys
from collections.abc import Sequence

from zakai.cli.arguments import parse
from zakai.errors import InputError, ZakaiError


def main(words: Sequence[str] | None = None) -> int:
    """0: done. 1: a run failed, was stopped or did not reproduce. 2: bad input."""
    arguments = parse(sys.argv[1:] if words is None else words)
    _set_up_the_process()
    try:
        from zakai.cli import commands

        return getattr(commands, arguments.command)(arguments)
    except ZakaiError as error:
        print(f"zakai: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        print("zakai: stopped. The same command goes on from what was finished.", file=sys.stderr)
        return 1
    except BrokenPipeError:  # zakai simulate | head
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0


def _set_up_the_process() -> None:
    # Dask's workers have these set; with them, an inline run gives the same bits.
    for library in ("OMP", "OPENBLAS", "MKL"):
        os.environ.setdefault(f"{library}_NUM_THREADS", "1")
    # Importing the libraries makes a million objects, and collecting among them takes a second.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a terminal may have no ±
        sys.stdout.reconfigure(errors="replace")
    logging.getLogger("asyncio").setLevel(logging.CRITICAL)  # of requests that are tried again
    signal.signal(signal.SIGTERM, signal.default_int_handler)
