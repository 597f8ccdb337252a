"""Everything that can be checked about a sweep's runs before any work starts."""

import dataclasses

from zakai import limits
from zakai.digests import digest
from zakai.errors import InputError
from zakai.experiment import Experiment, Sampling
from zakai.model.build import build_model
from zakai.montecarlo.support import guide_refusal
from zakai.plans.runs import defaults
from zakai.plans.runs.records import RecordSource
from zakai.plans.runs.run import Run
from zakai.plans.studies.catalogue import check_study
from zakai.problem.checks import roughness_warnings
from zakai.problem.pose import pose
from zakai.problem.problem import Problem
from zakai.tasks.solvers import (
    BACKWARD_PATHS,
    PARTICLE_FILTER,
    best_for_likelihood,
    choose_solvers,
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
            _seed(experiment),
        )
        steps = (problem.end - problem.start) / sampling.step
        if steps > limits.STEPS:
            raise InputError(
                f"time.step makes {steps:.3g} steps, over the limit of {limits.STEPS:,}. Raise it."
            )
        paths = experiment.paths or defaults.PATHS
        batch_size = experiment.batch_size or defaults.batch_size(paths)
        solvers = choose_solvers(
            experiment.solvers, problem, sampling, min(batch_size, paths), experiment.smooth
        )
        if experiment.fit:
            best = best_for_likelihood(solvers)
            solvers = experiment.solvers or (best,)
        _check_needs(experiment, problem, sampling, solvers)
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


def _seed(experiment: Experiment) -> int:
    """Each series has random numbers of its own, so that their errors add as independent ones."""
    name = experiment.observations.select
    return experiment.seed + (0 if name is None else int(digest(name), 16) << 64)


def _check_needs(
    experiment: Experiment, problem: Problem, sampling: Sampling, solvers: tuple[str, ...]
) -> None:
    if problem.model.map and experiment.scheme not in (None, defaults.SCHEME):
        raise InputError(
            "scheme is for differential equations, and the signal is a map. Remove it."
        )
    if experiment.proposal == "guided":
        if PARTICLE_FILTER not in solvers:
            raise InputError(
                "proposal governs monte_carlo, which is not among the solvers. Remove it."
            )
        if reason := guide_refusal(problem, sampling):
            raise InputError(
                f"proposal=guided can't take this problem: {reason}. Use proposal=signal."
            )
    if experiment.tolerance is not None and PARTICLE_FILTER not in solvers:
        raise InputError(
            "tolerance governs monte_carlo, which is not among the solvers. Remove it."
        )
    if experiment.points and BACKWARD_PATHS not in solvers:
        raise InputError("points are for feynman_kac. Add it to solvers, or remove them.")
