"""A note in a store that a command is writing it, which that command keeps renewing."""

import contextlib
import json
import os
import socket
import threading
import time
import uuid
from typing import Any, Self

from zakai.errors import Halt
from zakai.store.location import Location

RENEWAL_SECONDS = 10
LEASE_SECONDS = 60


class Lease:
    """Stands in for a lock where hosts share none. It lapses if its holder dies or is cut off, and
    a holder that finds it taken stops writing."""

    def __init__(self, location: Location, key: str) -> None:
        self._location, self._key, self._token = location, key, uuid.uuid4().hex
        self._renewed_at, self._lost = time.time(), False
        self._ended, self._renewing = threading.Event(), threading.Lock()

    def holder(self) -> dict[str, Any] | None:
        """The note of the command that holds it now."""
        import psutil

        note = self._note(self._location)
        with contextlib.suppress(KeyError, TypeError):
            is_dead = note["host"] == socket.gethostname() and not psutil.pid_exists(note["pid"])
            if not is_dead and time.time() - note["at"] < LEASE_SECONDS:
                return note
        return None

    def __enter__(self) -> Self:
        """Takes the place of any earlier note. A FileExistsError means that another was quicker."""
        if self._location.read(self._key) is not None:
            self._location.remove(self._key)
        self._location.create(self._key, self._own_note())
        threading.Thread(target=self._keep_renewing, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._ended.set()
        impatient = Location(self._location.url)  # it lapses by itself anyway
        with self._renewing, contextlib.suppress(OSError):
            if self._note(impatient).get("token") == self._token:
                impatient.remove(self._key)

    def check(self) -> None:
        """Raises unless it is still this command's, and will be for a while."""
        if self._ended.is_set():  # a task may outlive the command that was stopped
            raise Halt(f"The command that was writing {self._location.url} has ended.")
        if time.time() - self._renewed_at > LEASE_SECONDS / 2:
            self._renew()
        if self._lost:
            raise Halt(
                f"This command has lost its claim on {self._location.url}, which another has "
                "taken, so it has stopped writing. Once that one ends, run this one again."
            )

    def _keep_renewing(self) -> None:
        while not self._ended.wait(RENEWAL_SECONDS):
            with contextlib.suppress(OSError):
                self._renew()

    def _renew(self) -> None:
        with self._renewing:
            if self._lost or self._ended.is_set():
                return
            asked_at = time.time()
            self._lost = self._note(self._location).get("token") != self._token
            if not self._lost:
                self._location.write(self._key, self._own_note())
                self._renewed_at = asked_at

    def _own_note(self) -> bytes:
        about = {"host": socket.gethostname(), "pid": os.getpid(), "token": self._token}
        return json.dumps(about | {"at": time.time()}).encode()

    def _note(self, location: Location) -> dict[str, Any]:
        try:
            return dict(json.loads(location.read(self._key) or "{}"))
        except (ValueError, TypeError):
            return {}
