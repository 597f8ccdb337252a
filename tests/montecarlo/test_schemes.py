"""Each scheme's order, apart from its limit."""

import numpy as np
import pytest
from scipy.linalg import expm

from tests.montecarlo.running import STANDARD_ERRORS, distance, filtered
from tests.oracles import path
from tests.problems import case_columns, case_text, posed, problem_of, scalar
from zakai.exact.solve import solve
from zakai.experiment import Sampling, Time
from zakai.montecarlo import support
from zakai.montecarlo.job import FilterJob

SILENT = {"t": [0, 1], "z": [0, 0]}


def test_second_order_holds_for_noises_that_do_not_commute():
    """dX = AX dt + B₁X dV + B₂X dW, whose second moments obey a linear equation."""
    model = {
        "signal": {"du": "0.5*u*dt + 0.8*v*dV + 0.4*u*dW", "dv": "0.5*u*dt + 0.8*u*dW"},
        "samples": {"z": "normal(0, 1)"},
        "initial": {"u": 1, "v": 0.5},
    }
    a, first, second = np.array([[[0.5, 0], [0.5, 0]], [[0, 0.8], [0, 0]], [[0.4, 0], [0.8, 0]]])
    rate = np.kron(a, np.eye(2)) + np.kron(np.eye(2), a)
    rate += np.kron(first, first) + np.kron(second, second)
    truth = (expm(rate) @ [1, 0.5, 0.5, 0.25])[0]
    problem = posed(model, SILENT, estimates={"square": "u^2"}, time=Time(snapshots=1))

    def biases(scheme, steps):
        for step in steps:
            found = filtered(problem, step, scheme, size=2**16, sampler="sobol")
            bias, error = found.value.estimates[0, 0] - truth, found.error.estimates[0, 0]
            assert abs(bias) > 10 * error
            yield bias

    for scheme, order in (("euler", 1), ("second_order", 2)):
        coarse, fine = biases(scheme, (0.25, 0.125))
        assert np.log2(coarse / fine) == pytest.approx(order, abs=0.25)


def test_levys_area_has_its_variance_in_two_steps():
    model = {
        "signal": {"du": "dV", "dw": "dW", "darea": "u*dW - w*dV"},
        "samples": {"z": "normal(0, 1)"},
        "initial": {"u": 0, "w": 0, "area": 0},
    }
    problem = posed(model, SILENT, time=Time(snapshots=1))
    for scheme, variance in (("second_order", 1), ("euler", 0.5)):
        found = filtered(problem, 0.5, scheme)
        gap, error = found.value.cov[0, 2, 2] - variance, found.error.cov[0, 2, 2]
        assert abs(gap) < STANDARD_ERRORS * error < 0.1


def log_mass(level):
    return level.log_sum[-1] - np.log(level.paths)


@pytest.mark.parametrize("name", ["varying_diffusion", "correlated"])
def test_the_log_mass_is_of_second_order(name):
    """On a record of few points, so that the steps are long and their bias stands clear."""
    columns = {key: values[::10] for key, values in case_columns(name).items()}
    problem = problem_of(case_text(name), columns, time=Time(snapshots=1))
    job = FilterJob(problem, Sampling(0.2, "second_order", "sobol", "never"), (0, 1, 2))
    changes = np.diff([list(map(log_mass, job.run(0, batch, 2**14))) for batch in range(32)])
    sizes, errors = changes.mean(axis=0), changes.std(axis=0) / 32**0.5
    allowed = STANDARD_ERRORS * np.linalg.norm(errors / sizes) / np.log(2)
    # The next term of the bias is of the relative size of the step.
    assert abs(np.log2(sizes[0] / sizes[1]) - 2) < allowed + 0.2 < 0.7


def test_rungs_share_their_noise_and_their_ancestors():
    problem = posed(scalar("-x*dt + dV", "4*x*dt + dW"), path(100, end=4, slope=3))
    job = FilterJob(problem, Sampling(0.02, "second_order"), (0, 1))
    levels = [job.run(0, batch, 512) for batch in range(20)]
    assert all(
        np.isfinite(coarse.least_ess).all() and coarse.least_ess[-1] < 256 for coarse, _ in levels
    )
    coarse, fine = np.array([list(map(log_mass, pair)) for pair in levels]).T
    assert np.std(coarse - fine) < np.std(coarse) / 5


@pytest.mark.parametrize("scheme", ["euler", "second_order"])
@pytest.mark.parametrize("intervals", [200, 1600])
def test_one_step_a_record_point_stays_right_as_a_correlated_record_gets_finer(scheme, intervals):
    """Left-point values would leave a bias that doesn't shrink at all."""
    problem = posed(scalar("-x*dt + 0.5*dV + 0.8*dW"), path(intervals))
    found, truth = filtered(problem, 1, scheme, size=1024), solve(problem)
    for name in ("log_mass", "mean"):
        gap = np.abs(getattr(found.value, name) - getattr(truth.value, name))[-1]
        assert gap < STANDARD_ERRORS * getattr(found.error, name)[-1] + 1 / intervals
    wrong = solve(posed(scalar("-x*dt + 0.5*dV + 0.6*dW"), path(intervals)))
    assert distance(found, wrong) > 1


@pytest.mark.parametrize(
    ("dx", "part"),
    [
        ("-x(t - 0.3)*dt + dV", "lag"),
        ("-sign(x)*dt + dV", "steps"),
        ("integral(-x*ds + (t - s)^0.25*dV)", "not smooth"),
        ("integral(-x*ds + cos(x)*exp(s - t)*dV)", "depends on a state"),
    ],
)
def test_a_part_that_lowers_the_order_is_named(dx, part):
    problem = posed(scalar(dx), path())
    assert support.order(problem, "second_order") == 1
    (note,) = support.order_notes(problem, "second_order") + support.order_warnings(problem)
    assert part in note
