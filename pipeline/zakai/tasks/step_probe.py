"""Probes of the step's bias: a few paths at the step and at a finer one, on the same noise."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from zakai.errors import RunError
from zakai.estimate import Array, Estimate
from zakai.experiment import Sampling
from zakai.montecarlo.backend.schedule.steps import GOLDEN_CUT
from zakai.problem.problem import Problem
from zakai.tasks.batches import job_for, sum_levels
from zakai.tasks.entries import task
from zakai.tasks.requests import Call
from zakai.tasks.solvers import SOLVERS
from zakai.tasks.trials import TASK_SECONDS

REPLICATES = 16
COST = 5  # of a path here, in the run's own: the step, and an antithetic pair at the finer one
MOST_SNAPSHOTS = 24
Figures = dict[str, Array]  # by name; each has the probed snapshots first


@dataclass(frozen=True)
class Probe:
    """Sums over independent replicates. A difference is the step's figure less the finer one's."""

    paths: int
    differences: Figures  # each times its replicate's paths
    squares: Figures  # of the differences, likewise
    fine: Figures  # the finer step's figures, likewise
    replicates: tuple[
        tuple[int, Array], ...
    ]  # of each: its paths, and log masses (level, snapshot)
    lost: Array  # the paths that blew up at the step, and at the finer one

    @np.errstate(all="ignore")
    def __add__(self, other: Self) -> Self:
        def added(own: Figures, others: Figures) -> Figures:
            return (
                {name: own[name] + others[name] for name in own}
                if own and others
                else own or others
            )

        return type(self)(
            self.paths + other.paths,
            added(self.differences, other.differences),
            added(self.squares, other.squares),
            added(self.fine, other.fine),
            replicates=self.replicates + other.replicates,
            lost=self.lost + other.lost,
        )

    @property
    def log_masses(self) -> Array:
        """Each replicate's, at the step and at the end."""
        return np.array([logs[0, -1] for _, logs in self.replicates])

    @np.errstate(all="ignore")
    def difference(self, figure: str) -> tuple[Array, Array]:
        """Its mean, and the standard error of that."""
        mean = self.differences[figure] / self.paths
        spread = np.maximum(self.squares[figure] / self.paths - mean**2, 0)
        error = np.sqrt(spread / (len(self.replicates) - 1))
        if figure == "log_mass":
            logs = np.array([own for _, own in self.replicates])
            if spread[-1] > logs[:, :, -1].var(axis=0).min() / 2:  # the levels have parted ways
                return self._of_pooled_masses(error)
        return mean, error

    def _of_pooled_masses(self, least_error: Array) -> tuple[Array, Array]:
        """A replicate's log mass is low by half its variance, which the two levels need not share.
        So their masses are added first."""
        logs = np.array([np.log(paths) + own for paths, own in self.replicates])
        totals = np.logaddexp.reduce(logs, axis=0)
        shares = np.exp(logs - totals)
        error = np.sqrt(len(logs) * np.var(shares[:, 0] - shares[:, 1], axis=0, ddof=1))
        return totals[0] - totals[1], np.maximum(error, least_error)


def probed_snapshots(problem: Problem) -> tuple[int, ...]:
    """Evenly spread, and the last among them."""
    last = len(problem.snapshots) - 1
    return tuple(range(last, -1, -(1 + last // MOST_SNAPSHOTS)))[::-1]


def probe_calls(
    solver: str, problem: Problem, sampling: Sampling, paths: int, batch_size: int, first: int
) -> list[Call]:
    """Tasks whose answers add up to a probe. `paths` is for each replicate, from `first` on."""
    seconds = COST * paths * SOLVERS[solver].seconds_a_path(problem, sampling)
    each, replicates = max(1, int(TASK_SECONDS / seconds)), range(first, first + REPLICATES)
    shares = (tuple(replicates[at : at + each]) for at in range(0, REPLICATES, each))
    return [Call(probe, problem, (solver, sampling, paths, batch_size, share)) for share in shares]


@task("step probe")
@np.errstate(all="ignore")
def probe(
    problem: Problem,
    solver: str,
    sampling: Sampling,
    paths: int,
    batch_size: int,
    replicates: tuple[int, ...],
) -> Probe:
    job = job_for(
        problem, SOLVERS[solver].entry, sampling, (0, 1), GOLDEN_CUT, probed_snapshots(problem)
    )
    found = []
    for replicate in replicates:
        levels = sum_levels(job, replicate, batch_size, 0, paths)
        lost = np.array([level.paths_lost * paths / level.paths for level in levels])
        try:
            whole, fine = (figures_of(level.estimate(problem.grid)) for level in levels)
        except RunError:  # so few paths may all miss a record that the run's own can explain
            found.append(Probe(0, {}, {}, {}, (), lost))
            continue
        gaps = {name: whole[name] - fine[name] for name in whole}
        found.append(
            Probe(
                paths,
                {name: paths * gap for name, gap in gaps.items()},
                {name: paths * gap**2 for name, gap in gaps.items()},
                {name: paths * value for name, value in fine.items()},
                ((paths, np.array([whole["log_mass"], fine["log_mass"]])),),
                lost,
            )
        )
    return sum(found[1:], found[0])


def figures_of(estimate: Estimate) -> Figures:
    figures = dict(vars(estimate.value))
    if "point_density" in estimate.extras:
        logs = np.log(estimate.extras["point_density"])
        figures["log_point_density"] = logs + estimate.extras["point_log_scale"][:, None]
    return figures
