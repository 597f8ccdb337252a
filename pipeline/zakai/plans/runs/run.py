"""One experiment, checked and posed, with its choices made."""

import dataclasses
from dataclasses import dataclass
from typing import Any

from zakai.estimate import Array
from zakai.experiment import Experiment, Sampling
from zakai.plans.runs import defaults
from zakai.plans.studies.findings import Subject
from zakai.problem.problem import Problem
from zakai.tasks.solvers import (
    SOLVERS,
)


@dataclass(frozen=True)
class Run:
    """An experiment that is ready to be solved: its problem, its solvers and its sampling."""

    experiment: Experiment
    problem: Problem
    solvers: tuple[str, ...]
    # With a tolerance, those that the experiment leaves open are only a starting point.
    sampling: Sampling
    paths: int
    batch_size: int
    default_step: float
    warnings: tuple[str, ...]
    doubts: tuple[str, ...] = ()  # reasons, known beforehand, why Monte Carlo is not reliable
    is_current: bool = True  # false only to read an unfinished store of release 1.0

    @property
    def solved_problem(self) -> Problem:
        """The problem as the solvers get it. Pilots, probes and studies need nothing at the
        rows."""
        every_row = self.is_current and len(self.problem.rows) > 0
        smooth = self.experiment.smooth and every_row
        return dataclasses.replace(self.problem, every_row=every_row, smooth=smooth)

    @property
    def step_counts(self) -> Array:
        return self.problem.timeline.step_counts(self.sampling.step, self.sampling.divisions)

    @property
    def longest_step(self) -> float:
        return self.sampling.step / self.sampling.divisions

    @property
    def sampled_solvers(self) -> list[str]:
        return [name for name in self.solvers if SOLVERS[name].cost]

    def sampled(self, **changes: Any) -> "Run":
        """The run with other values of `Sampling`."""
        return dataclasses.replace(self, sampling=dataclasses.replace(self.sampling, **changes))

    def subject(self) -> Subject | None:
        if (study := self.experiment.study) is None:
            return None
        # A study has its own numbers of paths, so its batches aren't shrunk to suit `paths`.
        batch_size = self.experiment.batch_size or defaults.BATCH_SIZE
        return Subject(study, self.problem, self.sampling, batch_size, self.default_step)

    def resolved(self) -> Experiment:
        """The experiment with its defaults written in, but for those that a tolerance picks."""
        experiment, problem = self.experiment, self.problem
        time = dataclasses.replace(experiment.time, start=problem.start, end=problem.end)
        experiment = dataclasses.replace(experiment, time=time, solvers=self.solvers)
        if experiment.tolerance is not None:
            return experiment
        return dataclasses.replace(
            experiment,
            time=dataclasses.replace(time, step=self.sampling.step),
            paths=self.paths,
            batch_size=self.batch_size,
            scheme=self.sampling.scheme,
            sampler=self.sampling.sampler,
        )
