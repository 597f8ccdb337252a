import contextlib
import fcntl
import os
import stat
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor

import numba
import pytest

from zakai.errors import InputError
from zakai.montecarlo.backend.vector import kernel_cache, pruning
from zakai.montecarlo.backend.vector.cache_folder import cache_folder
from zakai.montecarlo.backend.vector.kernel_cache import load_kernel

SOURCE = """
from zakai.montecarlo.backend.vector.jit import cached

@cached
def double(x):
    return 2 * x
"""


@pytest.fixture(autouse=True)
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("ZAKAI_CACHE", str(tmp_path))
    kernel_cache._import_source.cache_clear()


def compilations():
    """How many it takes to run the kernel, with nothing remembered in this process."""
    kernel_cache._import_source.cache_clear()
    kernel = load_kernel(SOURCE).double
    assert kernel(21) == 42
    return kernel.stats.cache_misses.total()


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc", "checksum"])
@pytest.mark.parametrize("damage", [lambda data: data[:20], lambda data: data[::-1]])
def test_a_damaged_cache_is_compiled_again_once(pattern, damage):
    assert [compilations(), compilations()] == [1, 0]
    (path,) = cache_folder().rglob(pattern)
    path.write_bytes(damage(path.read_bytes()))
    assert [compilations(), compilations()] == [1, 0]


def test_damaged_source_is_written_again():
    compilations()
    (path,) = cache_folder().glob("*.py")
    path.write_text(SOURCE.replace("2 * x", "3 * x"))
    compilations()
    assert path.read_text() == SOURCE


def test_a_full_disk_does_not_stop_a_compiled_kernel(monkeypatch):
    def refuse(*_):
        raise OSError("No space left on device")

    monkeypatch.setattr("numba.core.caching.IndexDataCacheFile.save", refuse)
    assert [compilations(), compilations()] == [1, 1]


def test_threads_share_one_module():
    with ThreadPoolExecutor(4) as pool:
        kernels = set(pool.map(lambda _: load_kernel(SOURCE).double, range(4)))
        (kernel,) = kernels
        assert list(pool.map(kernel, range(4))) == [0, 2, 4, 6]
    assert kernel.stats.cache_misses.total() == 1


def test_processes_compile_once_between_them():
    script = (
        "from zakai.montecarlo.backend.vector.kernel_cache import load_kernel\n"
        f"kernel = load_kernel({SOURCE!r}).double\n"
        "print(kernel(21), kernel.stats.cache_misses.total())"
    )
    with ThreadPoolExecutor(2) as pool:
        outputs = pool.map(subprocess.check_output, [[sys.executable, "-c", script]] * 2)
    assert sorted(output.split() for output in outputs) == [[b"42", b"0"], [b"42", b"1"]]


def test_a_suspended_command_s_locks_hold_up_no_other_for_long(monkeypatch):
    assert compilations() == 1
    monkeypatch.setattr(kernel_cache, "PATIENCE_SECONDS", 0.05)
    with contextlib.ExitStack() as held:
        for lock in cache_folder().glob("*.lock"):
            fcntl.flock(held.enter_context(lock.open()), fcntl.LOCK_EX)
        assert compilations() == 1
    assert compilations() == 0


@pytest.mark.parametrize(
    ("owner", "name", "value"),
    [
        (numba.config, "CPU_NAME", "another"),
        (numba.config, "CPU_FEATURES", "+another"),
        (numba, "__version__", "0.0"),
        (kernel_cache, "RELEASE", "ed17ed" * 2),
    ],
)
def test_what_changes_the_machine_code_changes_the_name(owner, name, value, monkeypatch):
    before = load_kernel(SOURCE).__name__
    kernel_cache._import_source.cache_clear()
    monkeypatch.setattr(owner, name, value)
    assert load_kernel(SOURCE).__name__ != before


def test_the_folder_is_private():
    cache_folder().chmod(0o777)
    assert stat.S_IMODE(cache_folder().stat().st_mode) == 0o700


def test_unusable_folders_are_passed_over_unless_the_user_chose_them(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("ZAKAI_CACHE", str(tmp_path / "file"))
    with pytest.raises(InputError, match="ZAKAI_CACHE"):
        cache_folder()

    monkeypatch.delenv("ZAKAI_CACHE")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    assert cache_folder() == tmp_path / "zakai" / "kernels"

    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "file"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    usual = cache_folder()
    assert usual.parent == tmp_path

    usual.rmdir()
    usual.symlink_to(tmp_path / "zakai")
    assert cache_folder().resolve() != usual.resolve()


def test_the_longest_unused_go_first_and_nothing_else_is_removed(tmp_path, monkeypatch):
    monkeypatch.setattr(pruning, "MOST_ENTRIES", 1)
    ages = {"old": 9000, "older": 9900, "busy": 5, "new": 0}
    for name, age in ages.items():
        (entry := tmp_path / f"{name}_{'0' * 24}").mkdir()
        (lock := entry.with_suffix(".lock")).touch()
        os.utime(lock, (time.time() - age,) * 2)
    (tmp_path / "notes.lock").touch()
    pruning.prune(tmp_path)
    assert {path.stem.partition("_")[0] for path in tmp_path.iterdir()} == {"busy", "new", "notes"}


def test_a_folder_with_no_locks_is_passed_over(tmp_path, monkeypatch):
    monkeypatch.setenv("ZAKAI_CACHE", str(tmp_path / "mounted"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "local"))
    monkeypatch.setattr(
        f"{cache_folder.__module__}.has_flock", lambda folder: "mounted" not in folder.parts
    )
    assert cache_folder() == tmp_path / "local/zakai/kernels"
