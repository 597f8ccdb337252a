"""One command at a time writes a store. The lock ends with its holder, even after kill -9."""

import contextlib
import json
import os
import socket
import threading
import time
from collections.abc import Iterator
from pathlib import Path

import filelock

from zakai.errors import InputError
from zakai.store.location import Location
from zakai.store.pieces import INPUTS

KEY = f"{INPUTS}/.lock"
RENEWAL_SECONDS = 10
LEASE_SECONDS = 60


@contextlib.contextmanager
def locked(location: Location) -> Iterator[None]:
    with _file_lock(location) if location.is_local else _lease(location):
        yield


def in_use(location: Location) -> bool:
    """Whether a command is writing the store now."""
    if not location.is_local:
        return _lease_is_live(location)
    try:
        import fcntl

        # Read-only: looking at a store must not write to it.
        with Path(location.path(KEY)).open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except (OSError, ImportError) as error:
        return isinstance(error, BlockingIOError)
    return False


def _busy(location: Location, more: str = "") -> InputError:
    return InputError(
        f"{location.url} is being written by another command. Wait for it to end, or choose "
        f"another store=.{more}"
    )


@contextlib.contextmanager
def _file_lock(location: Location) -> Iterator[None]:
    lock = filelock.FileLock(location.path(KEY), timeout=0.5)  # outwaits a look by `in_use`
    try:
        lock.acquire()
    except filelock.Timeout:
        raise _busy(location) from None
    try:
        yield
    finally:
        lock.release()


@contextlib.contextmanager
def _lease(location: Location) -> Iterator[None]:
    """Object stores have no locks, so the holder keeps renewing a note that it is there."""

    def note() -> bytes:
        return json.dumps(
            {"host": socket.gethostname(), "pid": os.getpid(), "at": time.time()}
        ).encode()

    def renew() -> None:
        while not ended.wait(RENEWAL_SECONDS):
            with contextlib.suppress(OSError):
                location.write(KEY, note())

    busy = _busy(location, f" If that command was killed, its claim lapses in {LEASE_SECONDS} s.")
    if location.read(KEY) is not None:
        if _lease_is_live(location):
            raise busy
        location.remove(KEY)
    try:
        location.filesystem.pipe_file(location.path(KEY), note(), mode="create")
    except FileExistsError:
        raise busy from None
    ended = threading.Event()
    renewer = threading.Thread(target=renew, daemon=True)
    renewer.start()
    try:
        yield
    finally:
        ended.set()
        renewer.join()
        with contextlib.suppress(OSError):
            location.remove(KEY)


def _lease_is_live(location: Location) -> bool:
    import psutil

    try:
        lease = json.loads(location.read(KEY) or "")
        if lease["host"] == socket.gethostname() and not psutil.pid_exists(lease["pid"]):
            return False
        return time.time() - lease["at"] < LEASE_SECONDS
    except (ValueError, KeyError, TypeError):
        return False
