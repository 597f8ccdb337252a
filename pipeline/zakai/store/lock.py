"""One command at a time writes a store.

A file lock ends with its holder, even after kill -9. But object stores have none, and some mounts
have none or keep them to one host, so there is always a lease too.
"""

import contextlib
import dataclasses
import socket
from collections.abc import Iterator
from pathlib import Path

import filelock

from zakai.errors import InputError
from zakai.file_locks import has_flock
from zakai.store import lease
from zakai.store.lease import Lease
from zakai.store.location import Location
from zakai.store.pieces import INPUTS

LOCK, LEASE = f"{INPUTS}/.lock", f"{INPUTS}/.lease"
PATIENCE_SECONDS = 45  # with storage that has answered before


@contextlib.contextmanager
def locked(location: Location) -> Iterator[Location]:
    """Gives the location to write through, which refuses once the claim is lost."""
    patient = dataclasses.replace(location, patience=PATIENCE_SECONDS)
    with contextlib.ExitStack() as held:
        has_file_lock = location.is_local and held.enter_context(_file_lock(location))
        claim = _lease(patient)
        holder = claim.holder()
        busy = _busy(
            location, f" If that command was killed, its claim lapses in {lease.LEASE_SECONDS} s."
        )
        if holder and not (has_file_lock and holder["host"] == socket.gethostname()):
            raise busy
        try:
            held.enter_context(claim)
        except FileExistsError:
            raise busy from None
        yield dataclasses.replace(patient, guard=claim.check)


def in_use(location: Location) -> bool:
    """Whether a command is writing the store now."""
    holder = _lease(location).holder()
    if location.is_local:
        with contextlib.suppress(OSError, ImportError):
            import fcntl

            # Read-only: looking at a store must not write to it.
            with Path(location.path(LOCK)).open("rb") as file:
                try:
                    fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
                except BlockingIOError:
                    return True
            return bool(holder and holder["host"] != socket.gethostname())
    return bool(holder)


def _lease(location: Location) -> Lease:
    return Lease(location, LEASE if location.is_local else LOCK)  # where release 1.0 looks


def _busy(location: Location, more: str = "") -> InputError:
    return InputError(
        f"{location.url} is being written by another command. Wait for it to end, or choose "
        f"another store=.{more}"
    )


@contextlib.contextmanager
def _file_lock(location: Location) -> Iterator[bool]:
    """Says whether the file system has one to give."""
    path = Path(location.path(LOCK))
    path.parent.mkdir(parents=True, exist_ok=True)
    if not has_flock(path.parent):
        yield False
        return
    lock = filelock.FileLock(path, timeout=0.5)  # outwaits a look by `in_use`
    try:
        lock.acquire()
    except filelock.Timeout:
        raise _busy(location) from None
    try:
        yield True
    finally:
        lock.release()
