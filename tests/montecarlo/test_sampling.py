"""Sobol points, resampling, and the listings of a long run."""

import numpy as np
import pytest

from tests.montecarlo.running import distance, filtered
from tests.oracles import path
from tests.problems import case_problem, posed, scalar
from zakai.exact.solve import solve
from zakai.experiment import Time
from zakai.montecarlo.backend.interpreter.ancestors import choose_ancestors
from zakai.montecarlo.backend.schedule import timetable


def test_sobol_cuts_the_variance_of_the_double_wells_mean_fifty_fold():
    problem = case_problem("double_well", time=Time(snapshots=1))
    plain, even = (
        filtered(problem, 0.02, batches=128, size=8192, sampler=name)
        for name in ("random", "sobol")
    )
    assert (plain.error.mean / even.error.mean).item() ** 2 > 50


@pytest.mark.parametrize("sampler", ["random", "sobol"])
def test_many_small_resampled_batches_are_unbiased(sampler):
    problem = posed(scalar("-x*dt + dV", "2*x*dt + dW"), path(60, end=3, slope=3))
    found = filtered(problem, 0.025, batches=1000, size=64, sampler=sampler)
    assert distance(found, solve(problem)) < 1
    assert (
        distance(found, solve(posed(scalar("-x*dt + 1.1*dV", "2*x*dt + dW"), path(60, 3, 3)))) > 1
    )


@pytest.mark.parametrize("uniform", [0.0, 0.37, 1.0])
def test_each_path_has_its_share_of_children(uniform):
    weights = np.random.default_rng(0).exponential(size=1000) ** 3
    weights[[0, 1, 500, -1]] = 0
    ancestors = np.zeros(1002, np.uint32)
    choose_ancestors(weights, weights.sum(), uniform, ancestors)
    children = np.bincount(ancestors[:1000], minlength=1000)
    assert np.abs(children - 1000 * weights / weights.sum()).max() < 1
    assert not children[weights == 0].any()


def test_cutting_a_run_into_legs_changes_nothing(monkeypatch):
    model = scalar("-x(t - 0.13)*dt + dV", samples={"z": "normal(x(t - 0.3), 1)"})
    readings = np.where(np.arange(21) % 7 == 6, 0.5, np.nan)
    problem = posed(model, path() | {"z": readings}, estimates={"before": "x(t - 0.4)"})
    whole = filtered(problem, batches=2, size=300, resample="never")
    monkeypatch.setattr(timetable, "LISTING_STEPS", 7)
    monkeypatch.setattr(timetable, "KEPT_BYTES", 0)
    cut = filtered(problem, batches=2, size=300, resample="never")
    for name, figure in vars(whole.value).items():
        np.testing.assert_array_equal(getattr(cut.value, name), figure)
