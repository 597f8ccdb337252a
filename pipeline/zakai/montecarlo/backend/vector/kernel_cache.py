"""Compiled kernels on disk: private, compiled once by many workers, and rebuilt when damaged."""

import atexit
import contextlib
import functools
import hashlib
import inspect
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

import llvmlite.binding as llvm
import numba
from filelock import FileLock
from numba.core.compiler_lock import global_compiler_lock

from zakai.errors import InputError
from zakai.file_locks import has_flock
from zakai.montecarlo.backend.vector.pruning import prune

# numba watches only the file that defines a kernel, not the files of the helpers that it inlines.
_HELPERS = b"".join(path.read_bytes() for path in sorted(Path(__file__).parents[2].rglob("*.py")))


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
    return _folder_of_this_process()


def load_kernel(source: str) -> ModuleType:
    """Import generated source, once a process, from a real file that `jit.cached` can work in."""
    with global_compiler_lock:
        return _import_source(source)


def keep_on_disk(kernel: Any) -> Any:
    """Make a numba dispatcher look in `cache_folder()` before it compiles."""
    name = f"{kernel.__name__}_{_fingerprint(Path(inspect.getfile(kernel.py_func)).read_bytes())}"
    load_or_compile = kernel.compile

    def compile_once(signature: Any) -> Any:
        folder = cache_folder() / name
        # Always in this order: numba already holds its lock when one kernel calls another.
        with global_compiler_lock, _in_use(folder):
            checksum = folder / "checksum"
            if not checksum.exists() or checksum.read_bytes() != _checksum(folder):
                shutil.rmtree(folder, ignore_errors=True)
            _cache_in(kernel, folder)
            misses = kernel.stats.cache_misses.total()
            with contextlib.suppress(OSError):  # a full disk loses the cache, not the kernel
                load_or_compile(signature)
                if kernel.stats.cache_misses.total() > misses:
                    write_atomically(checksum, _checksum(folder))
                    prune(folder.parent)
            return load_or_compile(signature)  # now from memory

    kernel.compile = compile_once
    return kernel


def write_atomically(path: Path, content: bytes) -> None:
    """Readers see the whole of the old file or the whole of the new one."""
    with tempfile.NamedTemporaryFile(dir=path.parent, suffix=".partial", delete=False) as partial:
        partial.write(content)
    Path(partial.name).replace(path)


@contextlib.contextmanager
def _in_use(entry: Path) -> Iterator[None]:
    """Locks an entry of the cache, and dates its last use."""
    lock = Path(f"{entry}.lock")
    with FileLock(lock) if has_flock(entry.parent) else contextlib.nullcontext():
        yield
    with contextlib.suppress(OSError):
        lock.touch()


@functools.cache
def _import_source(source: str) -> ModuleType:
    content = source.encode()
    name = f"zakai_kernel_{_fingerprint(content)}"
    path = cache_folder() / f"{name}.py"
    # Rewriting a sound file would change its date, and numba would compile it again.
    with _in_use(path):
        if not path.exists() or path.read_bytes() != content:
            write_atomically(path, content)
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = str(path)
    exec(compile(content, path, "exec"), vars(module))  # no .pyc, which could be damaged too
    return module


def _fingerprint(source: bytes) -> str:
    """A hash of everything that decides the machine code."""
    config: Any = numba.config
    cpu = config.CPU_NAME or llvm.get_host_cpu_name()
    features = config.CPU_FEATURES
    if features is None:
        features = llvm.get_host_cpu_features().flatten()
    target = (numba.__version__, sys.implementation.cache_tag, cpu, features, config.BOUNDSCHECK)
    return hashlib.sha256(repr(target).encode() + _HELPERS + source).hexdigest()[:24]


def _checksum(folder: Path) -> bytes:
    """Of numba's index and code files, which it would load unchecked."""
    files = sorted(folder.rglob("*.nb[ic]"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).digest()


def _cache_in(kernel: Any, folder: Path) -> None:
    """numba reads its global setting only here, so other libraries' caches stay where they are."""
    config: Any = numba.config
    usual, config.CACHE_DIR = config.CACHE_DIR, str(folder)
    try:
        kernel.enable_caching()
    finally:
        config.CACHE_DIR = usual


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
def _folder_of_this_process() -> Path:
    folder = tempfile.mkdtemp(prefix="zakai-kernels-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)
