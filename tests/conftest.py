import os
import shutil
import tempfile

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, database=None, deadline=None)
settings.load_profile("seeded")

pytest_plugins = ["tests.small_runs"]


def pytest_configure(config):
    """One kernel cache for all the test processes, empty at first unless ZAKAI_CACHE names one."""
    for library in ("OMP", "OPENBLAS"):
        os.environ.setdefault(f"{library}_NUM_THREADS", "1")
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # or each command would compile zakai's source
    if "ZAKAI_CACHE" not in os.environ:
        os.environ["ZAKAI_CACHE"] = folder = tempfile.mkdtemp(prefix="zakai-kernels-")
        config.add_cleanup(lambda: shutil.rmtree(folder, ignore_errors=True))


@pytest.fixture
def needs():
    """Skips a test, saying why, where a system program is missing. In CI it fails instead."""

    def check(*programs, root=False):
        missing = [name for name in programs if not shutil.which(name)]
        missing += ["root"] if root and os.geteuid() else []
        if missing:
            give_up = pytest.fail if os.environ.get("ZAKAI_TESTS_SKIP_NOTHING") else pytest.skip
            give_up(f"needs {', '.join(missing)}")

    return check


@pytest.fixture
def store(tmp_path, monkeypatch):
    """A path for a store, in a fresh working directory."""
    monkeypatch.chdir(tmp_path)
    return tmp_path / "run.zarr"
