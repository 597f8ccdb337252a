"""Monte Carlo with no cluster and no store."""

import dataclasses
import functools
import operator

import numpy as np

from zakai.experiment import Sampling
from zakai.montecarlo.job import FilterJob
from zakai.montecarlo.pilot import run_pilot

STANDARD_ERRORS = 4.5


def total(job, batches=32, size=4096):
    """One summary for each level."""
    levels = zip(*(job.run(0, batch, size) for batch in range(batches)), strict=True)
    return [functools.reduce(operator.add, level) for level in levels]


def filtered(problem, step=0.01, scheme="second_order", batches=32, size=4096, **sampling):
    (summary,) = total(FilterJob(problem, Sampling(step, scheme, **sampling)), batches, size)
    return summary.estimate(problem.grid)


def piloted(problem):
    return dataclasses.replace(problem, pilot=run_pilot(problem, 0.01))


def distance(estimate, reference, names=("log_mass", "mean", "cov", "estimates")):
    """The largest gap at any snapshot after the first, over what the two errors allow.

    Only an estimate that looks back to before the start may be NaN, and then in both.
    """
    gaps = []
    for name in names:
        value, other, error, other_error = (
            getattr(figures, name)[1:]
            for figures in (estimate.value, reference.value, estimate.error, reference.error)
        )
        known = ~np.isnan(other) | (name != "estimates")
        assert np.isnan(value[~known]).all()
        allowed = STANDARD_ERRORS * error + other_error + 1e-300
        gaps += [*(np.abs(value - other) / allowed)[known]]
    assert np.isfinite(gaps).all(), "a figure or its error is not a number"
    return np.max(gaps)
