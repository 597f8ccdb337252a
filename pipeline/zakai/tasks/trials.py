"""Independent repeats of a filter, as the figures that their errors are measured in."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from zakai.estimate import Array, Estimate
from zakai.experiment import Sampling
from zakai.montecarlo.support import cost
from zakai.problem.problem import Problem
from zakai.random_streams import RUN
from zakai.tasks.batches import job_for, sum_levels
from zakai.tasks.entries import task
from zakai.tasks.requests import Call
from zakai.tasks.solvers import (
    PARTICLE_FILTER,
    SOLVERS,
)

TASK_SECONDS = 1.0


@dataclass(frozen=True)
class Trials:
    """Every array's first axes are (replicate, level)."""

    log_mass: Array  # and snapshot
    mean: Array  # and snapshot × state
    density: Array  # and snapshot × cell: the probability of each
    seconds: Array

    @classmethod
    def of(cls, problem: Problem, levels: Sequence[Estimate], seconds: Sequence[float]) -> "Trials":
        """One replicate. Several snapshots are scaled so that a norm averages over them."""
        count = len(problem.snapshots)
        volume = np.prod([axis.width for axis in problem.grid]) / count
        return cls(
            np.array([[level.value.log_mass / count**0.5 for level in levels]]),
            np.array([[level.value.mean.ravel() / count**0.5 for level in levels]]),
            np.array([[level.value.density.ravel() * volume for level in levels]]),
            np.array([seconds]),
        )

    @classmethod
    def joined(cls, parts: Sequence["Trials"], axis: int = 0) -> "Trials":
        """Along replicates, or with axis 1, along levels."""
        columns = zip(*(vars(part).values() for part in parts), strict=True)
        return cls(*(np.concatenate(column, axis) for column in columns))


def final_only(problem: Problem) -> Problem:
    """The problem with its last snapshot alone."""
    return dataclasses.replace(problem, snapshots=problem.snapshots[-1:], points=())


def ladder_cost(problem: Problem, sampling: Sampling, halvings: tuple[int, ...]) -> float:
    """Rough seconds a path, on all the levels. A halved step is taken twice."""
    growth = 4 if problem.model.volterra_signal else 2
    return cost(problem, sampling) * sum(growth**h * (2 if h else 1) for h in halvings)


def trial_calls(
    problem: Problem,
    sampling: Sampling,
    paths: int,
    batch_size: int,
    replicates: range,
    halvings: tuple[int, ...] = (0,),
) -> list[Call]:
    """Tasks whose answers join into Monte Carlo trials. Rungs halve the step on the same noise."""
    each = max(1, int(TASK_SECONDS / (paths * ladder_cost(problem, sampling, halvings))))
    shares = (replicates[at : at + each] for at in range(0, len(replicates), each))
    return [
        Call(run_trials, problem, (sampling, paths, batch_size, tuple(share), halvings))
        for share in shares
    ]


@task("zakai.work.trials:run_trials")
def run_trials(
    problem: Problem,
    sampling: Sampling,
    paths: int,
    batch_size: int,
    replicates: tuple[int, ...],
    halvings: tuple[int, ...],
) -> Trials:
    job = job_for(problem, SOLVERS[PARTICLE_FILTER].entry, sampling, halvings)
    trials = []
    for replicate in replicates:
        levels = sum_levels(job, replicate, batch_size, 0, paths)
        estimates = [level.estimate(problem.grid) for level in levels]
        seconds = [level.seconds * paths / level.paths for level in levels]
        trials.append(Trials.of(problem, estimates, seconds))
    return Trials.joined(trials)


@task("first batches")
def first_batches(problem: Problem, sampling: Sampling, batch_size: int, paths: int) -> Estimate:
    """Monte Carlo's estimate from the run's first paths, in one task."""
    job = job_for(problem, SOLVERS[PARTICLE_FILTER].entry, sampling)
    return sum_levels(job, RUN, batch_size, 0, paths)[0].estimate(problem.grid)
