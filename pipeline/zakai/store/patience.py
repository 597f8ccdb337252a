"""Waits out the faults of storage that may pass."""

import errno
import time
from collections.abc import Callable
from typing import TypeVar

Result = TypeVar("Result")

LONGEST_PAUSE = 4.0  # seconds
PASSING_ON_A_DISK = {errno.ESTALE, errno.EIO, errno.ETIMEDOUT, errno.EAGAIN, errno.EBUSY}
LASTING = (FileNotFoundError, FileExistsError, PermissionError, NotADirectoryError, ValueError)


def patiently(operation: Callable[[], Result], seconds: float, is_local: bool) -> Result:
    """Repeats an operation that fails, for up to so many seconds. What it then raises is an
    OSError, although the libraries of object stores have errors of their own."""
    deadline, pause = time.monotonic() + seconds, 0.1
    while True:
        try:
            return operation()
        except Exception as error:
            if time.monotonic() + pause > deadline or not _may_pass(error, is_local):
                if is_local or isinstance(error, OSError):
                    raise
                raise OSError(errno.EIO, f"{type(error).__name__}: {error}") from error
        time.sleep(pause)
        pause = min(2 * pause, LONGEST_PAUSE)


def _may_pass(error: Exception, is_local: bool) -> bool:
    if is_local:
        return isinstance(error, OSError) and error.errno in PASSING_ON_A_DISK
    return not isinstance(error, LASTING)
