"""Compiled kernels on disk: compiled once by many workers, and rebuilt when damaged."""

import contextlib
import functools
import hashlib
import inspect
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

import llvmlite.binding as llvm
import numba
from filelock import FileLock, Timeout
from numba.core.compiler_lock import global_compiler_lock

from zakai.file_locks import has_flock
from zakai.montecarlo.backend.vector.cache_folder import (
    RELEASE,
    cache_folder,
    folder_of_this_process,
    write_atomically,
)
from zakai.montecarlo.backend.vector.pruning import prune

PATIENCE_SECONDS = 60


def load_kernel(source: str) -> ModuleType:
    """Import generated source, once a process, from a real file that `jit.cached` can work in."""
    with global_compiler_lock:
        return _import_source(source)


def keep_on_disk(kernel: Any) -> Any:
    """Make a numba dispatcher look in `cache_folder()` before it compiles."""
    name = f"{kernel.__name__}_{_fingerprint(Path(inspect.getfile(kernel.py_func)).read_bytes())}"
    load_or_compile = kernel.compile

    def compile_once(signature: Any) -> Any:
        # Always in this order: numba already holds its lock when one kernel calls another.
        with global_compiler_lock, _entry(name) as folder:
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


@contextlib.contextmanager
def _entry(name: str) -> Iterator[Path]:
    """Locks an entry of the cache, and dates its last use. A command that is suspended keeps its
    locks, so after a while this process does without the shared entry."""
    folder = cache_folder()
    lock = folder / f"{name}.lock"
    with contextlib.ExitStack() as stack:
        try:
            if has_flock(folder):
                stack.enter_context(FileLock(lock, timeout=PATIENCE_SECONDS))
        except Timeout:
            folder = folder_of_this_process()
        yield folder / name
    with contextlib.suppress(OSError):
        lock.touch()


@functools.cache
def _import_source(source: str) -> ModuleType:
    content = source.encode()
    name = f"zakai_kernel_{_fingerprint(content)}"
    # Rewriting a sound file would change its date, and numba would compile it again.
    with _entry(f"{name}.py") as path:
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
    return RELEASE + hashlib.sha256(repr(target).encode() + source).hexdigest()[:12]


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
    # Before it loads anything, numba imports all that it could compile, SciPy included. That takes
    # half a second, and only code that allocates has any use for it.
    if not kernel.targetoptions.get("_nrt", True) and hasattr(kernel._cache, "_load_overload"):
        kernel._cache.load_overload = kernel._cache._load_overload
