"""The backward representation, against the forward solvers."""

import numpy as np
import pytest
from scipy import stats

from tests.montecarlo.running import STANDARD_ERRORS, distance, piloted, total
from tests.oracles import path
from tests.problems import case_problem, posed, scalar
from zakai.exact import solve as exact
from zakai.experiment import Sampling, Time
from zakai.montecarlo.adjoint.job import AdjointJob
from zakai.montecarlo.adjoint.summary import PointSummary
from zakai.pde.solvers import direct as pde
from zakai.tasks.solvers import refusal


def backwards(problem):
    (summary,) = total(AdjointJob(problem, Sampling(0.01, "second_order")))
    return PointSummary.from_arrays(summary.to_arrays()).estimate(problem.grid)


@pytest.mark.parametrize("name", ["double_well", "varying_diffusion", "correlated"])
def test_it_agrees_with_the_pde(name):
    problem = piloted(case_problem(name, grid={"x": (-1.5, 1.5, 6)}, time=Time(snapshots=2)))
    found, reference = backwards(problem), pde.solve(problem)
    assert distance(found, reference, ("log_mass", "mean", "cov", "density")) < 1
    assert not found.warnings
    wrong = pde.solve(piloted(case_problem(name, {"sigma": 0.5}, time=Time(snapshots=2))))
    assert distance(found, wrong) > 1


def test_the_density_at_points_in_four_states_with_samples():
    names = "abcd"
    model = {
        "noises": [*(f"V{x}" for x in names), "W"],
        "signal": {f"d{x}": f"({names[i - 1]}/2 - {x})*dt + dV{x}" for i, x in enumerate(names)},
        "observation": {"dy": "a*dt + dW"},
        "samples": {"z": "normal(b + c, 1)"},
        "initial": dict.fromkeys(names, "normal(0, 1)"),
    }
    points = ((0, 0, 0, 0), (1, 0.5, 0, -0.5), (-1, 0, 1, 0))
    record = path() | {"z": np.where(np.arange(21) % 10 == 0, 0.7, np.nan)}
    problem = piloted(posed(model, record, points=points, grid={"a": (-1, 1, 2)}))
    found, law = backwards(problem), exact.solve(problem).value
    scale = np.exp(law.log_mass - found.extras["point_log_scale"])
    truth = [stats.multivariate_normal(*m).pdf(points) for m in zip(law.mean, law.cov, strict=True)]
    gaps = np.abs(found.extras["point_density"] - scale[:, None] * truth)
    assert np.all(gaps < STANDARD_ERRORS * found.extras["point_density_error"] + 1e-12)
    assert np.all(
        found.extras["point_density_error"] < 0.03
    )  # of the largest: the check above can fail
    assert np.isnan(found.value.mean).all()


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (scalar("dV", x=0), "starts at a point"),
        (scalar("dN", jumps={"N": 1}), "jumps"),
        (scalar("-sign(x)*dt + dV"), "not smooth"),
        (scalar("-x(t - 0.1)*dt + dV"), "lagged state"),
    ],
)
def test_refusals(model, reason):
    assert reason in refusal("feynman_kac", posed(model, path()), Sampling(0.01), 8192)
