"""Everything that can be checked about a sweep's runs before any work starts."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from zakai import limits
from zakai.digests import digest
from zakai.errors import InputError
from zakai.estimate import Array
from zakai.experiment import Experiment, Sampling
from zakai.model.build import build_model
from zakai.model.model import Model
from zakai.observations.simulate import simulate
from zakai.problem.checks import roughness_warnings
from zakai.problem.pose import pose
from zakai.problem.problem import Problem
from zakai.record import Record
from zakai.runs import defaults
from zakai.studies.catalogue import check_study
from zakai.studies.findings import Subject
from zakai.work.solvers import SOLVERS, choose_solvers

RecordSource = Callable[[Experiment, Model], Record]


@dataclass(frozen=True)
class Run:
    experiment: Experiment
    problem: Problem
    solvers: tuple[str, ...]
    # With a tolerance, those that the experiment leaves open are only a starting point.
    sampling: Sampling
    paths: int
    batch_size: int
    default_step: float
    warnings: tuple[str, ...]

    @property
    def step_counts(self) -> Array:
        return self.problem.step_counts(self.sampling.step, self.sampling.divisions)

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


class Preparer:
    """Prepares runs, reading or simulating each record once and posing each problem once."""

    def __init__(self, source: RecordSource) -> None:
        self._source = source
        self._problems: dict[str, tuple[Problem, float, tuple[str, ...]]] = {}

    def __call__(self, experiment: Experiment) -> Run:
        problem, default_step, warnings = self._posed(experiment)
        sampling = Sampling(
            experiment.time.step or default_step,
            experiment.scheme or defaults.SCHEME,
            experiment.sampler or defaults.SAMPLER,
            experiment.resample,
            experiment.seed,
        )
        steps = (problem.end - problem.start) / sampling.step
        if steps > limits.STEPS:
            raise InputError(
                f"time.step makes {steps:.3g} steps, over the limit of {limits.STEPS:,}. Raise it."
            )
        paths = experiment.paths or defaults.PATHS
        batch_size = experiment.batch_size or defaults.batch_size(paths)
        solvers = choose_solvers(experiment.solvers, problem, sampling, min(batch_size, paths))
        _check_needs(experiment, solvers)
        run = Run(experiment, problem, solvers, sampling, paths, batch_size, default_step, warnings)
        if subject := run.subject():
            check_study(subject)
        return run

    def _posed(self, experiment: Experiment) -> tuple[Problem, float, tuple[str, ...]]:
        e = experiment
        window = dataclasses.replace(e.time, step=None)
        key = digest(e.model, e.estimates, e.observations, window, e.grid, e.points)
        if key not in self._problems:
            model = build_model(e.model, e.estimates)
            problem = pose(e, model, self._source(e, model))
            warnings = (*problem.record.warnings, *roughness_warnings(problem))
            self._problems[key] = problem, defaults.step(problem), warnings
        return self._problems[key]


def fresh_records(table: object = None) -> RecordSource:
    """Records from the experiments' files, from `table`, or else simulated."""
    known: dict[str, Record] = {}

    def source(experiment: Experiment, model: Model) -> Record:
        settings, time = experiment.observations, experiment.time
        simulated = settings.file is None and table is None
        key = digest(settings, time.start, (model.text, time.end) if simulated else model.columns)
        if key not in known:
            if simulated:
                known[key] = simulate(model, settings, time)
            else:
                from zakai.observations.read import read_record

                known[key] = read_record(settings, model.columns, start=time.start, table=table)
        return known[key]

    return source


def _check_needs(experiment: Experiment, solvers: tuple[str, ...]) -> None:
    if experiment.tolerance is not None and "monte_carlo" not in solvers:
        raise InputError(
            "tolerance governs monte_carlo, which is not among the solvers. Remove it."
        )
    if experiment.points and "feynman_kac" not in solvers:
        raise InputError("points are for feynman_kac. Add it to solvers, or remove them.")
