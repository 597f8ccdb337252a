"""The private folder that holds compiled kernels. This imports no compiler."""

import atexit
import contextlib
import functools
import hashlib
import os
import shutil
import tempfile
from pathlib import Path

from zakai.errors import InputError
from zakai.file_locks import has_flock

# numba watches only the file that defines a kernel, not the files of the helpers that it inlines.
_SOURCES = sorted(Path(__file__).parents[2].rglob("*.py"))
RELEASE = hashlib.sha256(b"".join(map(Path.read_bytes, _SOURCES))).hexdigest()[:12]


def cache_folder() -> Path:
    """A folder that only this user can enter: in $ZAKAI_CACHE, the XDG cache or the temp folder.
    One with no file locks is passed over, since workers could then load each other's half."""
    if chosen := os.environ.get("ZAKAI_CACHE"):
        try:
            if has_flock(folder := _make_private(Path(chosen).expanduser().absolute() / "kernels")):
                return folder
        except OSError as error:
            raise InputError(
                f"ZAKAI_CACHE={chosen} can't hold compiled kernels: {error}. "
                "Set it to a folder of your own, or unset it."
            ) from error
    places = (
        lambda: Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "zakai/kernels"),
        lambda: Path(tempfile.gettempdir()) / f"zakai-kernels-{_user()}",
    )
    for place in places:
        with contextlib.suppress(OSError, RuntimeError):  # RuntimeError: the user has no home
            if has_flock(folder := _make_private(place().absolute())):
                return folder
    return folder_of_this_process()


def holds(function: str) -> bool:
    """Whether this release has compiled a function of that name, on any processor."""
    return any(cache_folder().glob(f"{function}_{RELEASE}*/checksum"))


def write_atomically(path: Path, content: bytes) -> None:
    """Readers see the whole of the old file or the whole of the new one."""
    with tempfile.NamedTemporaryFile(dir=path.parent, suffix=".partial", delete=False) as partial:
        partial.write(content)
    Path(partial.name).replace(path)


def _make_private(folder: Path) -> Path:
    """Whoever can write a kernel can run code as this user."""
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    status = folder.lstat()
    if folder.is_symlink() or status.st_uid != _user():
        raise PermissionError(f"{folder} is a link, or belongs to another user")
    if not os.access(folder, os.W_OK):
        raise PermissionError(f"{folder} is read-only")
    if status.st_mode & 0o077:
        folder.chmod(0o700)
    return folder


def _user() -> int:
    return os.getuid() if hasattr(os, "getuid") else 0  # Windows reports every owner as 0


@functools.cache
def folder_of_this_process() -> Path:
    """For when no shared one will do. It is removed at the end."""
    folder = tempfile.mkdtemp(prefix="zakai-kernels-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)
