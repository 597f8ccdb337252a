"""Fewer paths than the default, where each is dear and nobody asked for a number."""

import dataclasses

from zakai.plans.runs import defaults
from zakai.plans.runs.run import Run
from zakai.tasks.solvers import PARTICLE_FILTER, SOLVERS

# Estimated seconds of one core. Beside a solver that needs no paths, Monte Carlo is only a check.
SECONDS_AS_A_CHECK, SECONDS_ALONE = 12, 60


def with_affordable_paths(run: Run) -> Run:
    """Halves the number of islands while the work is too long. Their size stays, and so the error
    grows only as the root of the saving."""
    experiment = run.experiment
    asked = experiment.paths, experiment.batch_size, experiment.tolerance, experiment.study
    if any(asked) or PARTICLE_FILTER not in run.solvers or not run.is_current:
        return run
    allowed = SECONDS_ALONE if run.sampled_solvers == [*run.solvers] else SECONDS_AS_A_CHECK
    seconds_a_path = SOLVERS[PARTICLE_FILTER].seconds_a_path(run.problem, run.sampling)
    paths = run.paths
    while (
        paths * seconds_a_path > allowed and paths >= 2 * defaults.FEWEST_BATCHES * run.batch_size
    ):
        paths //= 2
    return dataclasses.replace(run, paths=paths)
