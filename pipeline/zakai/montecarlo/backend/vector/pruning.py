"""Bounds the cache of kernels, by removing those that have gone longest unused."""

import contextlib
import re
import shutil
import time
from pathlib import Path

from filelock import FileLock

MOST_ENTRIES = 1000  # a model takes two, its source and its code: eight inodes in all
IN_USE_SECONDS = 600
_LOCK_OF_AN_ENTRY = re.compile(r"\w+_[0-9a-f]{24}(\.py)?\.lock")


def prune(cache: Path) -> None:
    """An entry's lock has the date of its last use. Other processes may be pruning too."""
    locks = [path for path in cache.iterdir() if _LOCK_OF_AN_ENTRY.fullmatch(path.name)]
    if len(locks) <= MOST_ENTRIES:
        return
    with contextlib.suppress(OSError):  # filelock's Timeout is one
        dated = sorted((lock.stat().st_mtime, lock) for lock in locks)
        for used_at, lock in dated[:-MOST_ENTRIES]:
            if time.time() - used_at > IN_USE_SECONDS:
                with FileLock(lock, timeout=0):
                    entry = lock.with_suffix("")
                    shutil.rmtree(entry) if entry.is_dir() else entry.unlink(missing_ok=True)
                    lock.unlink()
