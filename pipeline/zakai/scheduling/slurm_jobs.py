"""Keeps the workers' jobs in SLURM's queue.

dask-jobqueue knows of a job only through its worker, so it misses one that dies before that joins,
and loses count of those that have several. Here SLURM itself is asked.
"""

import contextlib
import math
import os
import re
import subprocess
import time
from collections import Counter
from collections.abc import Callable, Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from zakai.errors import Halt, InputError

WORKER_NAME = "job$SLURM_JOB_ID"  # Dask adds -0, -1, … where a job has several
POLL_SECONDS, LONGEST_POLL_SECONDS = 2, 20  # while some job is in doubt, and while none is
MOST_FAILURES = 3  # in a row, of a job and its replacements
SURPLUS_SECONDS = 60  # before a job that isn't needed is ended
SILENT_SECONDS = 600  # for which SLURM may fail to answer while no worker is left
LOG_LINES = 15


@dataclass
class _Job:
    number: str
    where: list[str]  # the options that lead to its cluster, if a directive sent it to another
    failures: int  # of those that it replaces
    state: str = "PENDING"
    reason: str = "None"
    has_joined: bool = False
    has_worked: bool = False


class Jobs:
    """Submits jobs as the work needs them, and replaces those that end."""

    def __init__(
        self, script: str, sizes: range, cores: int, logs: Path, say: Callable[[str], None]
    ) -> None:
        """`sizes` holds the numbers of jobs that there may be, and `cores` is that of one."""
        self._script, self._sizes, self._cores = script, sizes, cores
        self._logs, self._say = logs, say
        self.most_cores = sizes[-1] * cores
        self._jobs: list[_Job] = []
        self._vacancies: list[int] = []  # the failures that each replacement inherits
        self._given_up, self._trouble = 0, ""
        self._polled_at = self._needed_at = self._answered_at = time.monotonic()
        self._pause: float = 0

    def __enter__(self) -> Self:
        trial = self._slurm("sbatch", "--test-only", script=self._script)
        if trial.returncode:
            raise InputError(f"cluster: SLURM refuses the workers' job: {trial.stderr.strip()}")
        return self

    def __exit__(self, *_: object) -> None:
        self._cancel(self._jobs)

    def tend(self, tasks: int, workers: Collection[str]) -> None:
        """Call this often, with the number of tasks in flight and the names of the workers."""
        joined = _jobs_of(workers)
        for job in self._jobs:
            job.has_joined |= job.number in joined
        in_doubt = any(job.number not in joined for job in self._jobs)
        now = time.monotonic()
        if now - self._polled_at > (self._pause if in_doubt else LONGEST_POLL_SECONDS):
            self._polled_at = now
            self._pause = min(max(1.2 * self._pause, POLL_SECONDS), LONGEST_POLL_SECONDS)
            self._trouble = ""
            self._poll()
        if not self._trouble:
            self._resize(min(max(math.ceil(tasks / self._cores), self._sizes[0]), self._sizes[-1]))
        if workers or not self._trouble:
            self._answered_at = now
        elif now - self._answered_at > SILENT_SECONDS:
            raise Halt(f"{self._trouble}. Once that is mended, run the same command again.")

    @property
    def are_unproven(self) -> bool:
        """Whether some job has workers, and they have finished no task yet."""
        return any(job.has_joined and not job.has_worked for job in self._jobs)

    def task_done(self, workers: Collection[str]) -> None:
        """By the workers of these names."""
        for job in self._jobs:
            job.has_worked |= job.number in _jobs_of(workers)

    def why_no_worker(self) -> str:
        """For the progress line."""
        states = Counter(
            "starting"
            if job.state != "PENDING"
            else "queued" + f" ({job.reason})" * (job.reason != "None")
            for job in self._jobs
        )
        counted = (f"{n} job{'s' * (n > 1)} {state}" for state, n in states.items())
        return ", ".join(filter(None, [*counted, self._trouble]))

    def _poll(self) -> None:
        if not self._jobs:
            return
        options = ("--noheader", f"--user={os.getuid()}", "--all", "--format=%i|%T|%r")
        listing = self._slurm("squeue", *options, *self._jobs[0].where)
        if listing.returncode:
            self._trouble = f"squeue fails: {listing.stderr.strip()}"
            return
        rows = (line.split("|", 2) for line in listing.stdout.splitlines())
        listed = {row[0]: row[1:] for row in rows if len(row) == 3}
        for job in list(self._jobs):
            job.state, job.reason = listed.get(job.number, ("COMPLETING", ""))
            if job.state == "COMPLETING" or "requeued held" in job.reason:
                self._ended(job)

    def _ended(self, job: _Job) -> None:
        self._cancel([job] if job.state == "PENDING" else [])
        self._jobs.remove(job)
        self._pause = POLL_SECONDS
        failures = 0 if job.has_worked else job.failures + 1
        if failures < MOST_FAILURES:
            self._vacancies.append(failures)
            return
        self._given_up += 1
        remedy = (
            "before a task was finished. Raise cluster.walltime or cluster.memory"
            if job.has_joined
            else "before its workers joined. Check cluster.prologue and cluster.interface, and "
            "that the nodes have this Python and share the store's folder"
        )
        failure = (
            f"{MOST_FAILURES} SLURM jobs in a row have ended, the last ({job.number}) {remedy}. "
            f"Then run the same command again: what was finished is kept. {self._log_of(job)}"
        )
        if any(other.has_joined for other in self._jobs):
            self._say(f"Going on with one job fewer. {failure}")
        else:
            raise Halt(failure)

    def _resize(self, wanted: int) -> None:
        wanted = min(wanted, self._sizes[-1] - self._given_up)
        while len(self._jobs) < wanted:
            done = self._slurm("sbatch", "--parsable", script=self._script)
            match = re.search(r"^(\d+)(?:;(\S+))?$", done.stdout, re.MULTILINE)
            if not match:  # as at a limit on a user's jobs. The next poll tries again
                self._trouble = f"sbatch fails: {done.stderr.strip()}"
                return
            where = [f"--clusters={match[2]}"] if match[2] else []
            self._jobs.append(
                _Job(match[1], where, self._vacancies.pop() if self._vacancies else 0)
            )
        if len(self._jobs) <= wanted:
            self._needed_at = time.monotonic()
        elif time.monotonic() - self._needed_at > SURPLUS_SECONDS:
            self._jobs.sort(key=lambda job: not job.has_joined)
            self._cancel(self._jobs[wanted:])
            del self._jobs[wanted:]

    def _log_of(self, job: _Job) -> str:
        lines = []
        for kind in ("out", "err"):
            for file in self._logs.glob(f"*-{job.number}.*{kind}"):
                with contextlib.suppress(OSError):
                    lines += file.read_text(errors="replace").splitlines()[-LOG_LINES:]
        return "\n  ".join(["Its log ends:", *lines]) if lines else "Its log is empty or missing."

    def _cancel(self, jobs: list[_Job]) -> None:
        if jobs:
            self._slurm("scancel", *jobs[0].where, *(job.number for job in jobs))

    @staticmethod
    def _slurm(*words: str, script: str = "") -> subprocess.CompletedProcess[str]:
        # A command that is itself a job would hand its own limits on. The last filters squeue.
        inherited = ("SLURM_MEM_", "SLURM_CPU", "SQUEUE_")
        environment = {k: v for k, v in os.environ.items() if not k.startswith(inherited)}
        try:
            return subprocess.run(
                words, input=script, capture_output=True, text=True, env=environment, timeout=120
            )
        except (OSError, subprocess.TimeoutExpired) as error:
            return subprocess.CompletedProcess(words, 1, "", str(error))


def _jobs_of(workers: Collection[str]) -> set[str]:
    return {match[1] for name in workers if (match := re.match(r"job(\d+)", name))}
