"""Gaussian conditioning and Basin's filter, against Markov forms, each other and known values."""

import numpy as np
import pytest

from tests import oracles
from tests.exact.test_markov import final, flat
from tests.oracles import path
from tests.problems import posed, scalar
from zakai.exact import solve as exact
from zakai.exact.memory import basin
from zakai.experiment import Sampling, Time
from zakai.tasks.solvers import refusal

BOTH = pytest.mark.parametrize("solver", [exact, basin], ids=["exact", "basin"])
SIGNAL = "integral(-x*ds + dV)"


@BOTH
def test_constant_kernels_give_kalman_bucy(solver):
    model = scalar("integral(-exp(k*(s - t))*x*ds + dV)", "integral(x*ds + dW)", params={"k": 0})
    found = solver.solve(posed(model, path()))
    truth = oracles.kalman_bucy(path(), -1, 1, 1, 0.2, 0.25)
    np.testing.assert_allclose(final(found), flat(truth), atol=1e-8)
    assert not found.warnings


@BOTH
def test_exponential_kernels_are_a_model_with_more_states(solver):
    """x = u + v, with du = −(x + u) dt and dv = −v/2 dt + dV."""
    found = solver.solve(
        posed(scalar("integral(-exp(s - t)*x*ds + exp((s - t)/2)*dV)", x=0), path())
    )
    drift, both = [[-2, -1], [0, -0.5]], np.ones(2)
    log_mass, mean, cov = oracles.kalman_bucy(
        path(), drift, [[0], [1]], 1.5 * both, [0, 0], np.zeros((2, 2))
    )
    np.testing.assert_allclose(final(found), [log_mass, mean.sum(), cov.sum()], atol=1e-8)
    assert abs(found.value.mean[-1, 0] - mean.sum()) <= found.error.mean[-1, 0] + 1e-11


def test_a_volterra_observation_is_a_correlated_model_with_more_states():
    memory = scalar("-x*dt + dV", "integral(2*exp(s - t)*x*ds + exp((s - t)/2)*dW)")
    markov = {
        "signal": {"dx": "-x*dt + dV", "du": "(2*x - u)*dt", "dv": "-v/2*dt + dW"},
        "observation": {"dy": "(2*x - u - v/2)*dt + dW"},
        "initial": {"x": "normal(0.2, 0.5)", "u": 0, "v": 0},
    }
    found, truth = (exact.solve(posed(model, path())) for model in (memory, markov))
    np.testing.assert_allclose(final(found), final(truth)[[0, 1, 4]], atol=1e-8)


def test_basin_is_optimal_for_vector_power_kernels_with_gaps_and_late_samples():
    model = {
        "noises": ["V1", "V2", "W1", "W2"],
        "signal": {
            "x": "integral((v - x + 1)*(1 + t - s)^-0.7*ds + (1 + t - s)^-0.4*dV1 + s*dV2)",
            "dv": "-(x + v)*dt + 0.8*dV2",
        },
        "observation": {"dy": "(x + t)*dt + dW1", "dw": "(x + v)*dt + 0.5*dW1 + dW2"},
        "samples": {"z": "normal(v + x(t - 0.33), 0.5)"},
        "initial": {"x": "normal(0.2, 0.5)", "v": 1},
    }
    gappy = np.where(np.arange(21) == 9, np.nan, path(seed=1)["y"])
    record = path() | {"w": gappy, "z": np.where(np.arange(21) % 8 == 7, 1.5, np.nan)}
    problem = posed(model, record, estimates={"e": "x(t - 0.6)*v"}, time=Time(end=1.2, snapshots=3))
    one, other = exact.solve(problem), basin.solve(problem)
    for name, figure in vars(one.value).items():
        np.testing.assert_allclose(getattr(other.value, name), figure, atol=3e-7)
    f = other.extras["basin_f"]
    np.testing.assert_allclose(np.einsum("ttij->tij", f), other.value.cov, atol=1e-10)
    assert np.isnan(f[0, 1]).all()
    assert np.isfinite(f[2, 1]).all()


@pytest.mark.parametrize(
    ("dy", "optimal", "stated"),
    [
        ("2*exp(s - t)*x*ds + dW", 0.3881, 0.3857),
        ("2*x*ds + exp((s - t)/2)*dW", 0.2847, 0.3065),
        ("2*exp(s - t)*x*ds + exp(s - t)*dW", 0.3090, 0.3090),
    ],
)
def test_basin_is_kept_as_printed_where_it_is_not_optimal(dy, optimal, stated):
    problem = posed(scalar(SIGNAL, f"integral({dy})", x=0), path(end=2))
    best, printed = exact.solve(problem), basin.solve(problem)
    assert best.value.cov[-1].item() == pytest.approx(optimal, abs=5e-5)
    assert printed.value.cov[-1].item() == pytest.approx(stated, abs=5e-5)
    assert "not optimal" in printed.warnings[0]
    assert np.isnan(printed.value.log_mass).all()


@BOTH
def test_a_clock_of_pure_jumps_gives_the_discrete_kalman_filter(solver):
    t, jumps = np.linspace(0, 1, 5), np.array([np.nan, 0.4, -0.2, 0.9, 0.1])
    model = scalar(SIGNAL, "x*du + dW", clocks={"u": "0.5*floor(4*t)"})
    found = solver.solve(posed(model, {"t": t, "y": np.nancumsum(jumps), "y_jump": jumps}))
    _, mean, variance = oracles.kalman(t, jumps / 0.5, 1, 1, 0.5**-0.5, 0.2, 0.25)
    np.testing.assert_allclose(final(found)[1:], [mean, variance], atol=1e-8)


@pytest.mark.parametrize("dy", ["x*du + dW", "integral(exp(s - t)*x*du + dW)"])
@BOTH
def test_steeper_and_steeper_clocks_converge_to_the_jump(solver, dy):
    def answer(clock, t, y, **jump):
        model = scalar("integral(-exp(s - t)*x*ds + dV)", dy, clocks={"u": clock})
        return final(solver.solve(posed(model, {"t": t, "y": y, **jump})))[1:]

    sudden = answer("t + 2*step(t - 0.5)", [0, 0.5, 1], [0, 1.7, 1.7], y_jump=[np.nan, 1.5, np.nan])
    gaps = []
    for width in (0.04, 0.01):
        clock = f"t + 2*min(1, max(0, (t - 0.5)/{width}))"
        steep = answer(clock, [0, 0.5, 0.5 + width, 1], [0, 0.2, 1.7, 1.7])
        gaps.append(np.abs(steep - sudden).max())
    assert gaps[1] < gaps[0] / 3 < 0.02


@BOTH
def test_a_record_that_is_too_long_is_refused_at_once(solver):
    assert "square" in solver.refusal(posed(scalar("integral(exp(s - t)*dV)"), path(100_000)))


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (scalar("integral(-x^3*ds + dV)"), "linear"),
        (scalar("integral(-x*ds + dV + dW)"), "shares"),
        (scalar("integral((t - s)^-0.25*dV)"), "infinite"),
        (scalar("integral(-y*ds + dV)"), "channel"),
    ],
)
def test_what_basin_does_not_cover_is_refused(model, reason):
    assert reason in refusal("basin", posed(model, path()), Sampling(0.01), 8192)
