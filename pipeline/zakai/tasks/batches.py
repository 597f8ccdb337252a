"""Runs batches of paths. This is what a worker spends its time in."""

import threading
from collections import OrderedDict
from collections.abc import Callable
from typing import Any

from zakai.digests import digest
from zakai.experiment import Sampling
from zakai.problem.problem import Problem
from zakai.random_streams import RUN
from zakai.tasks.entries import IDS
from zakai.tasks.tree import Tree

JOBS_KEPT = 4
_jobs: OrderedDict[str, Any] = OrderedDict()
_lock = threading.Lock()


def sum_batches(
    problem: Problem,
    prepare: Callable[..., Any],
    sampling: Sampling,
    batch_size: int,
    first: int,
    paths: int,
) -> Any:
    """The summary of `paths` paths of the run itself, from batch number `first` on."""
    return sum_levels(job_for(problem, prepare, sampling), RUN, batch_size, first, paths)[0]


def sum_levels(job: Any, replicate: int, batch_size: int, first: int, paths: int) -> list[Any]:
    """One summary for each of the job's lengths of step."""
    starts = range(0, paths, batch_size)
    trees: list[Tree] = []
    for batch, done in enumerate(starts, first):
        summaries = job.run(replicate, batch, min(batch_size, paths - done))
        trees = trees or [Tree(first + len(starts), first) for _ in summaries]
        for tree, summary in zip(trees, summaries, strict=True):
            tree.add(batch, 1, summary)
    return [tree.total() for tree in trees]


def job_for(problem: Problem, prepare: Callable[..., Any], *arguments: Any) -> Any:
    key = digest(IDS[prepare], problem.key, arguments)
    with _lock:
        if key not in _jobs:
            _jobs[key] = prepare(problem, *arguments)
        _jobs.move_to_end(key)
        if len(_jobs) > JOBS_KEPT:
            _jobs.popitem(last=False)
        return _jobs[key]
