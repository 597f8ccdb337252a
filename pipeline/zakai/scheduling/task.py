"""One task, as a worker runs it."""

import traceback
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from zakai import provenance
from zakai.errors import Halt, RunError, ZakaiError
from zakai.inference.likelihood import Target
from zakai.problem.problem import Problem
from zakai.scheduling.allocator import keep_freed_memory
from zakai.store import nodes, pieces
from zakai.store.location import Location, reason
from zakai.store.pieces import SUMMARIES, Piece


@dataclass(frozen=True)
class Task:
    """`function(problem, *arguments)`, whose answer is stored as one piece."""

    name: str  # of its piece
    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    whole_seconds: float = 0.0  # estimated, of all the work that it is a part of, if that is known


def perform(
    task: Task, problem: Problem | Target, location: Location, build: str
) -> Piece | ZakaiError:
    """Errors are returned, so that Dask neither logs nor retries them."""
    if fault := worker_fault(location, build):
        return Halt(f"A worker {fault}")
    keep_freed_memory()
    try:
        value = task.function(problem, *task.arguments)
    except ZakaiError as error:
        return error
    except MemoryError:
        return RunError("A worker ran out of memory. Lower batch_size, or give it more.")
    except OSError as error:
        return Halt(
            f"A worker can't write its compiled kernels: {reason(error)}. "
            "Free some space, or set ZAKAI_CACHE."
        )
    except Exception as error:  # a fault of ours, which must not take a sweep's other runs with it
        frame = traceback.extract_tb(error.__traceback__)[-1]
        return RunError(
            f"zakai itself failed, with {type(error).__name__}: {error} (in {frame.name}, "
            f"{Path(frame.filename).name} line {frame.lineno}). Please report this."
        )
    try:
        return pieces.save(location, f"{SUMMARIES}/{task.name}", value)
    except OSError as error:
        return storage_failed(location, error)
    except Halt as error:
        return error


def storage_failed(location: Location, error: OSError) -> Halt:
    return Halt(
        f"{location.url} can't be written or read: {reason(error)}. What was finished is kept: "
        "mend that, and run the same command again."
    )


def worker_fault(location: Location, build: str) -> str | None:
    """Why this process can't work for the driver. Asked of every task, as workers come and go."""
    if provenance.build() != build:
        return (
            f"has zakai {provenance.build()}, and this command has {build}. "
            "Install the same version on both."
        )
    try:
        if nodes.read_metadata(location, SUMMARIES):
            return None
        cause = "it isn't there"
    except Exception as error:  # each filesystem has errors of its own
        cause = reason(error)
    return (
        f"can't reach {location.url}: {cause}. Put the store on a file system that the workers "
        "share, or in an object store whose credentials they have, and run the same command again."
    )
