"""Which code and which machine made a result."""

import contextlib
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
    with contextlib.suppress(OSError), Path("/proc/cpuinfo").open() as file:
        if name := cpu_name(file.read(4096)):
            return name
    import llvmlite.binding

    return f"{platform.machine()} {llvmlite.binding.get_host_cpu_name()}"


def cpu_name(cpuinfo: str) -> str | None:
    """Of the first processor that Linux lists. Virtual machines give several generations one name,
    and ARM has none, so the numbers are given too."""
    facts = dict(re.findall(r"^(\w[\w ]*?)\s*: (.*)", cpuinfo.partition("\n\n")[0], re.M))
    with contextlib.suppress(KeyError):
        return f"{facts['model name']} (family {facts['cpu family']}, model {facts['model']})"
    with contextlib.suppress(KeyError):
        return f"ARM (implementer {facts['CPU implementer']}, part {facts['CPU part']})"
    return None
