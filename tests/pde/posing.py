"""Problems with a pilot made by hand, and the standard that the mesh solvers are held to."""

import dataclasses

import numpy as np

from tests.problems import case_answer, case_problem, posed
from zakai.estimate import Pilot


def piloted(problem, low, high, narrowest):
    ranges = (np.atleast_1d(np.asarray(each, dtype=float)) for each in (low, high, narrowest))
    return dataclasses.replace(problem, pilot=Pilot(*ranges, {}))


def case(name, **settings):
    answer = case_answer(name)
    mean, sd = np.array(answer["mean"]), np.sqrt(answer["variance"])
    return piloted(case_problem(name, **settings), mean - 5 * sd, mean + 5 * sd, 0.8 * sd)


def roughly(model, columns, pilot=(-3, 3, 0.5), **settings):
    return piloted(posed(model, columns, **settings), *pilot)


def assert_right(estimate, log_mass, mean, cov, tolerance=1e-4, slack=1e-9):
    """At the end, the stated errors meet the tolerance and cover the true ones. `slack` is the
    oracle's own error."""
    cov = np.diag(cov) if np.ndim(cov) == 1 else np.atleast_2d(cov)
    sd = np.sqrt(np.diag(cov))
    for name, truth, unit in [
        ("log_mass", log_mass, 1),
        ("mean", mean, sd),
        ("cov", cov, 2 * np.outer(sd, sd)),
    ]:
        value, error = getattr(estimate.value, name)[-1], getattr(estimate.error, name)[-1]
        assert np.all(np.abs(value - truth) <= error + slack * unit), (name, value, truth, error)
        assert np.all(error <= 2 * tolerance * unit), (name, error / unit)
