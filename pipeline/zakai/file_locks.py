"""Whether a folder's file system has locks. Some NFS and Lustre mounts have none."""

import tempfile
from pathlib import Path


def has_flock(folder: Path) -> bool:
    """Asked beforehand, since filelock's answer to their lack differs between its versions."""
    try:
        import fcntl
    except ImportError:  # Windows, where filelock has other means
        return True
    with tempfile.TemporaryFile(dir=folder) as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            return False
    return True
