"""Which code and which machine made a result."""

import hashlib
import platform
import re
from functools import cache
from importlib import metadata
from pathlib import Path

import zakai

LIBRARIES = ("numpy", "scipy", "numba", "llvmlite", "sympy", "zarr", "distributed")


@cache
def build() -> str:
    """The version and a hash of the source, which tells an edited checkout from a release."""
    hashed = hashlib.sha256()
    for file in sorted(Path(zakai.__file__).parent.rglob("*.py")):
        hashed.update(file.read_bytes().replace(b"\r\n", b"\n"))
    return f"{zakai.__version__}+{hashed.hexdigest()[:8]}"


@cache
def machine() -> dict[str, str]:
    """The build of zakai, the versions of its libraries, and the processor."""
    versions = {name: metadata.version(name) for name in LIBRARIES}
    return {"zakai": build(), "python": platform.python_version(), **versions, "cpu": _cpu()}


def _cpu() -> str:
    try:
        with Path("/proc/cpuinfo").open() as file:
            facts = dict(
                re.findall(r"^(cpu family|model|model name)\s*: (.*)", file.read(512), re.M)
            )
        # Virtual machines give several generations one name.
        return f"{facts['model name']} (family {facts['cpu family']}, model {facts['model']})"
    except (OSError, KeyError):
        return platform.processor() or platform.machine()
