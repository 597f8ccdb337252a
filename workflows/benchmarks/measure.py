"""Runs a command, and measures it from outside."""

import contextlib
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import psutil

os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
ZAKAI = str(Path(sys.executable).with_name("zakai"))


@dataclass(frozen=True)
class Measured:
    output: str
    seconds: float
    driver_cpu_seconds: float
    driver_megabytes: float
    worker_megabytes: float  # of the largest


def measure(*words, one_core=False, environment=None, folder=None):
    def pin():
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})

    peaks, cpu = {}, 0.0
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        started = time.perf_counter()
        process = subprocess.Popen(
            list(map(str, words)),
            stdout=output,
            stderr=errors,
            cwd=folder,
            env=os.environ | (environment or {}),
            preexec_fn=pin if one_core else None,
        )
        watched = psutil.Process(process.pid)
        while True:
            with contextlib.suppress(psutil.Error):
                cpu = sum(watched.cpu_times()[:2])
                for member in (watched, *watched.children(recursive=True)):
                    peaks[member.pid] = max(
                        peaks.get(member.pid, 0), member.memory_info().rss / 1e6
                    )
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(timeout=0.1)
                break
        seconds = time.perf_counter() - started
        output.seek(0), errors.seek(0)
        if process.returncode:
            sys.exit(f"{' '.join(map(str, words))} failed:\n{errors.read()}")
        driver = peaks.pop(process.pid, 0)
        return Measured(output.read(), seconds, cpu, driver, max(peaks.values(), default=0))


def verdict(figure, target, *, at_most=False):
    met = figure <= target if at_most else figure >= target
    return f"target {target:g}: {'met' if met else 'MISSED'}"
