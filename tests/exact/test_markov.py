"""Kalman–Bucy's, Beneš's and Wonham's filters."""

import numpy as np
import pytest
from scipy import stats
from scipy.linalg import expm

from tests import oracles
from tests.oracles import path
from tests.pde.posing import roughly
from tests.problems import posed, scalar
from zakai.exact.solve import solve
from zakai.experiment import Sampling, Time
from zakai.pde.solvers import direct as pde
from zakai.tasks import solvers


def final(estimate):
    value = estimate.value
    return np.concatenate([value.log_mass[-1:], value.mean[-1], value.cov[-1].ravel()])


def flat(answer):
    return np.concatenate([np.ravel(part) for part in answer])


def test_kalman_bucy_in_two_states_however_it_is_spelt():
    model = {
        "signal": {"dx": "((v + 1)^2 - v^2 - 1)/2*dt", "dv": "-(4*x + v)*dt + 0.8*dV"},
        "observation": {"dy": "(x - v/2)*dt + dW"},
        "initial": {"x": "normal(0.2, 0.5)", "v": 1},
    }
    truth = oracles.kalman_bucy(
        path(), [[0, 1], [-4, -1]], [[0], [0.8]], [1, -0.5], [0.2, 1], np.diag([0.25, 0])
    )
    np.testing.assert_allclose(final(solve(posed(model, path()))), flat(truth), atol=1e-10)


def test_cells_hold_averages():
    found = solve(posed(scalar("-x*dt + dV"), path(), grid={"x": (-1, 2, 3)})).value
    law = stats.norm(found.mean[-1, 0], found.cov[-1, 0, 0] ** 0.5)
    np.testing.assert_allclose(found.density[-1], np.diff(law.cdf([-1, 0, 1, 2])), rtol=1e-12)


def test_late_samples_that_arrive_out_of_order():
    t, delays = np.array([0, 0.5, 0.9, 1.0, 1.6]), np.array([0, 0.1, 0.85, 0, 1.0])
    readings = np.array([np.nan, 0.4, -0.3, 1.1, 0.2])
    model = scalar("-x*dt + 0.8*dV", dy="", samples={"z": "normal(x(t - delay), 0.3)"})
    record = {"t": t, "z": readings, "delay": delays}
    found = solve(posed(model, record, time=Time(snapshots=(0.95,)))).value
    for snapshot, (time, arrived) in enumerate([(0.95, 3), (1.6, 5)]):
        truth = oracles.ornstein_uhlenbeck_given(
            [time], (t - delays)[1:arrived], readings[1:arrived], 0.3
        )
        own = found.log_mass[snapshot], found.mean[snapshot], found.cov[snapshot]
        np.testing.assert_allclose(flat(own), flat(truth), atol=1e-12)


@pytest.mark.parametrize(
    "model",
    [
        scalar("0.96*tanh(0.3 + 1.5*x)*dt + 0.8*dV"),
        scalar("(exp(2*x) - 1)/(exp(2*x) + 1)*dt + dV", "cos(t)*x*dt + 0.5*dW", x=0.3),
        scalar("(sin(3*t) - x + y/2)*dt + exp(-t)*dV + 0.4*y*dW", "(x*y - y)*dt + (1 + t)*dW"),
        scalar("-x*dt + dV", x="mixture(0.4, normal(-1, 0.3), 0.6, normal(1, 0.5))"),
    ],
    ids=["Beneš from a normal law", "Beneš respelt", "feedback", "mixture"],
)
def test_against_the_pde(model):
    problem = roughly(model, path())
    found, reference = solve(problem), pde.solve(problem, 1e-6)
    np.testing.assert_allclose(final(found), final(reference), atol=3e-6)


def test_wonham_for_a_bounded_birth_and_death_chain():
    model = scalar("dB - dD", "x*dt + dW", x=1, jumps={"B": "3 - x", "D": "2*x"})
    rates = np.diag([3.0, 2, 1], 1) + np.diag([2.0, 4, 6], -1)
    truth = oracles.wonham(path(), np.arange(4.0), rates, np.array([0, 1, 0, 0]))
    found = solve(posed(model, path()))
    assert found.settings["method"] == "wonham"
    np.testing.assert_allclose(final(found), flat(truth), atol=1e-11)


def test_wonham_with_sizes_from_a_mixture_and_a_late_sample():
    model = scalar(
        "mixture(0.25, -1 - x, 0.75, 2 - x)*dN",
        dy="",
        x="mixture(0.5, -1, 0.5, 2)",
        jumps={"N": 2},
        samples={"z": "normal(x(t - 0.4), 1)"},
    )
    problem = posed(model, {"t": [0, 1], "z": [np.nan, 0]}, estimates={"then": "x(t - 0.4)"})
    values, generator = np.array([-1, 2]), np.array([[-1.5, 1.5], [0.5, -0.5]])
    then = [0.5, 0.5] @ expm(0.6 * generator) * stats.norm.pdf(values)
    found = solve(problem)
    truth = oracles.weighted(values, then @ expm(0.4 * generator))
    np.testing.assert_allclose(final(found), flat(truth), atol=1e-12)
    assert found.value.estimates[-1, 0] == pytest.approx(then @ values / then.sum())


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (scalar("(x - x^3)*dt + dV"), "not linear"),
        (scalar("1.001*tanh(x)*dt + dV"), "not linear"),
        (scalar("x*dV"), "noise of x"),
        (scalar("dV", x="uniform(0, 1)"), "uniform"),
        (scalar("dN", x=0, jumps={"N": 1}), "more than"),
        (scalar("normal(0, 1)*dN", x=0, jumps={"N": 1}), "continuously"),
        (scalar("dV - 2*x*dN", x=1, jumps={"N": 1}), "in between"),
        (scalar("-x(t - 0.1)*dt + dV"), "lag"),
    ],
)
def test_near_misses_are_refused(model, reason):
    assert reason in solvers.refusal("exact", posed(model, path()), Sampling(0.01), 8192)
