"""The mesh solvers are as right as they say."""

import numpy as np
import pytest
from scipy import stats

from tests import oracles
from tests.oracles import path
from tests.pde.posing import assert_right, case, roughly
from tests.problems import scalar
from zakai import limits
from zakai.errors import InputError
from zakai.experiment import Sampling, Time
from zakai.pde.solvers import kushner, picard, robust
from zakai.pde.solvers.direct import solve
from zakai.tasks.solvers import refusal

SILENT = {"dy": "", "samples": {"z": "normal(0, 1/sqrt(2*pi))"}}, {"t": [0, 1], "z": [0, 0]}


@pytest.mark.parametrize(("start", "variance"), [("normal(0.2, 0.5)", 0.25), (0.2, 0)])
def test_kalman_bucy_from_a_density_and_from_a_point(start, variance):
    found = solve(roughly(scalar("-x*dt + dV", x=start), path(), grid={"x": (-1, 2, 30)}))
    log_mass, mean, cov = oracles.kalman_bucy(path(), -1, 1, 1.5, 0.2, variance)
    assert_right(found, log_mass, mean, cov)
    cells = np.diff(stats.norm(mean[0], cov.item() ** 0.5).cdf(np.linspace(-1, 2, 31))) * 10
    np.testing.assert_allclose(found.value.density[-1], cells, atol=1e-4)


def test_two_states_with_a_cross_term_and_degenerate_noise():
    model = {
        "signal": {"dx": "(v - x)*dt + 0.5*dV", "dv": "-x*dt + 0.7*dV"},
        "observation": {"dy": "x*dt + dW"},
        "initial": {"x": "normal(0, 0.5)", "v": "normal(1, 0.5)"},
    }
    truth = oracles.kalman_bucy(
        path(), [[-1, 1], [-1, 0]], [[0.5], [0.7]], [1, 0], [0, 1], np.eye(2) / 4
    )
    assert_right(solve(roughly(model, path(), ([-3, -3], [3, 3], [0.4, 0.4]))), *truth)


def test_three_states():
    model = {
        "noises": ["U", "V", "Z", "W"],
        "signal": {"da": "(b - a)*dt + dU", "db": "-b*dt + dV + 0.3*dU", "dc": "(a - c)*dt + dZ"},
        "observation": {"dy": "c*dt + dW"},
        "initial": dict.fromkeys("abc", "normal(0, 0.7)"),
    }
    record, noise = path(4, end=0.2), [[1, 0, 0], [0.3, 1, 0], [0, 0, 1]]
    drift = [[-1, 1, 0], [0, -1, 0], [1, 0, -1]]
    truth = oracles.kalman_bucy(record, drift, noise, [0, 0, 1], np.zeros(3), 0.49 * np.eye(3))
    found = solve(roughly(model, record, ([-3.5] * 3, [3.5] * 3, [0.7] * 3)), 3e-3)
    assert_right(found, *truth, tolerance=3e-3)


def test_a_wall_at_zero():
    """The square-root diffusion's moments are known."""
    found = solve(
        roughly(scalar("(1 - x)*dt + sqrt(x)*dV", x=1, **SILENT[0]), SILENT[1], (0, 6, 0.5))
    )
    assert_right(found, 0, 1, [(1 - np.exp(-2)) / 2])


def test_jumps_alone_are_wonhams_filter():
    found = solve(
        roughly(scalar("-2*x*dN", "x*dt + dW", x=1, jumps={"N": 1}), path(), (-2, 2, 0.5))
    )
    log_mass, mean, variance = oracles.wonham(path(), np.array([1, -1]), 1 - np.eye(2), [1, 0])
    assert_right(found, log_mass, mean, [variance])


def test_the_other_routes_agree_on_the_double_well():
    problem = case("double_well", grid={"x": (-2, 2, 40)})
    reference = solve(problem, 1e-7)
    for route in (picard, robust, kushner):
        found, final = route.solve(problem), reference.value
        assert_right(found, final.log_mass[-1], final.mean[-1], final.cov[-1], slack=1e-7)
        gap = np.abs(found.value.density - final.density).sum()
        assert 0 < gap < found.error.density.sum() + reference.error.density.sum()


def test_picards_residuals_fall_factorially():
    residuals = picard.solve(case("double_well")).extras["picard_residual"]
    assert np.all(np.diff(residuals) < 0)
    assert residuals[-1] < 1e-10


def test_a_mesh_that_will_not_fit_is_refused_with_its_size(monkeypatch):
    monkeypatch.setattr(limits, "SOLVER_BYTES", 1e5)
    with pytest.raises(InputError, match=r"nodes needs .* GB"):
        solve(case("oscillator", time=Time(snapshots=1)))


@pytest.mark.parametrize(
    ("model", "solver", "reason"),
    [
        (scalar("-x(t - 0.1)*dt + dV"), "pde", "lag"),
        (scalar("integral(exp(s - t)*dV)"), "pde", "Volterra"),
        (scalar("dV + dW"), "robust", "noise"),
    ],
)
def test_refusals(model, solver, reason):
    assert reason in refusal(solver, roughly(model, path()), Sampling(0.01), 8192)
