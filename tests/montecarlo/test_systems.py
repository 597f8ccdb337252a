"""Paths against the other solvers, on the systems that no case covers."""

import itertools

import numpy as np
import pytest

from tests.montecarlo.running import STANDARD_ERRORS, distance, filtered, piloted
from tests.oracles import ornstein_uhlenbeck_given, path
from tests.problems import posed, scalar
from zakai.exact import solve as exact
from zakai.experiment import Sampling, Time
from zakai.pde.solvers import direct as pde
from zakai.tasks.solvers import refusal

BUMPY = {"jumps": {"N": "2*(1 + tanh(x)^2)"}}


@pytest.mark.parametrize(
    "model",
    [
        scalar("-x*dt + 0.5*dV + normal(-x/2, 0.8)*dN", **BUMPY),
        scalar("-x*dt + 0.5*dV + 0.7*dN - uniform(0, 1)*dM", jumps={"N": "1 + t", "M": "2"}),
        scalar("(sin(y) - x)*dt + 0.6*dV + 0.4*cos(x + y)*dW", "(x - y*x/2)*dt + (1 + t)*dW"),
        scalar(
            "(x - x^3)*dt + dV",
            "x*(1 + 2*t)*dt + sqrt(1 + 2*t)*dW",
            x="mixture(0.3, -1, 0.7, uniform(0, 1))",
        ),
    ],
    ids=["jump diffusion", "two jumps", "feedback and correlation", "Enchev's clock"],
)
def test_against_the_pde(model):
    problem = piloted(posed(model, path(), estimates={"positive": "x > 0"}))
    reference = pde.solve(problem)
    assert distance(filtered(problem), reference) < 1
    assert (
        distance(filtered(posed(model, path(slope=1.1), estimates={"p": "x > 0"})), reference) > 1
    )


def test_smoothing_and_prediction_are_gaussian_conditioning():
    t, readings = np.linspace(0, 2, 11), np.sin(np.arange(11.0))
    model = scalar("-x*dt + 0.8*dV", dy="", samples={"z": "normal(x, 0.4)"})
    estimates = {"earlier": "x(t - 1.25)", "product": "x*x(t - 1.25)"}
    problem = posed(
        model, {"t": t, "z": readings}, estimates=estimates, time=Time(end=2.5, snapshots=(1.0,))
    )
    log_mass, mean, cov = ornstein_uhlenbeck_given([2.5, 1.25], t, readings, 0.4)
    truth = np.array([log_mass, mean[0], mean[1], cov[0, 1] + mean.prod()])
    for found, allowed in ((filtered(problem), STANDARD_ERRORS), (exact.solve(problem), 1)):
        value, error = (
            np.array([f.log_mass[-1], f.mean[-1, 0], *f.estimates[-1]])
            for f in (found.value, found.error)
        )
        assert np.all(np.abs(value - truth) <= allowed * error + 1e-13)
        assert np.isnan(found.value.estimates[0]).all()


@pytest.mark.parametrize("delay", [0.3, 0.004])
def test_a_lag_in_a_coefficient(delay):
    """The mean of dx = −x(t − d) dt + dV from 1 is a known piecewise polynomial."""
    model = scalar(
        "-x(t - d)*dt + 0.1*dV", dy="", x=1, samples={"z": "normal(0, 1)"}, params={"d": delay}
    )
    found = filtered(posed(model, {"t": [0, 0.123, 1], "z": [0, 0, 0]}), 0.007)
    terms = [np.prod(-max(1 - (k - 1) * delay, 0) / np.arange(1, k + 1)) for k in range(20)]
    assert abs(found.value.mean[-1, 0] - sum(terms)) < STANDARD_ERRORS * found.error.mean[-1, 0]


def test_a_lag_that_the_observation_sees_travels_with_resampled_paths():
    """Seeing x(t − d) is seeing x itself, d later. Before that it is x(0), which is known."""
    record = path(40, end=2, slope=3)
    late = posed(
        scalar("-x*dt + dV", "3*x(t - 0.5)*dt + dW", x=0), record, estimates={"e": "x(t - 0.5)"}
    )
    shifted = {"t": record["t"][:-10], "y": record["y"][10:]}
    truth = exact.solve(posed(scalar("-x*dt + dV", "3*x*dt + dW", x=0), shifted)).value
    found = filtered(late)
    assert found.extras["ess"][-1] > 0.3 * 32 * 4096
    for value, error, right in [
        (found.value.estimates, found.error.estimates, truth.mean),
        (found.value.log_mass, found.error.log_mass, truth.log_mass),
    ]:
        assert abs(value[-1] - right[-1]) < STANDARD_ERRORS * error[-1]


def test_a_volterra_signal_that_shares_the_observations_noise():
    dx = "integral(-(1 + t - s)^-1.5*x*ds + (1 + t - s)^-0.4*dV + 0.5*exp(s - t)*dW)"
    model = scalar(dx, "2*x*dt + (1 + t)*dW", samples={"z": "normal(x(t - 0.33), 0.5)"})
    record = path(slope=3) | {"z": np.where(np.arange(21) % 8 == 7, 1.5, np.nan)}
    problem = posed(model, record, estimates={"before": "x(t - 0.2)"})
    assert distance(filtered(problem, 0.0125, size=2048), exact.solve(problem)) < 1


def test_a_nonlinear_volterra_signal_is_its_markov_form():
    memory = scalar("integral(exp(s - t)*(2*x - x^3)*ds + exp(s - t)*dV)", x=0)
    markov = piloted(posed(scalar("(x - x^3)*dt + dV", x=0), path()))
    assert distance(filtered(posed(memory, path()), 0.0125, size=2048), pde.solve(markov)) < 1


def test_twenty_five_states():
    names = [f"x{i}" for i in range(25)]
    model = {
        "noises": [*(f"V{i}" for i in range(25)), "W"],
        "signal": {f"d{x}": f"({names[i - 1]}/2 - {x})*dt + dV{i}" for i, x in enumerate(names)},
        "observation": {"dy": "(x0 + x12)*dt + dW"},
        "initial": dict.fromkeys(names, "normal(0, 1)"),
    }
    problem = posed(model, path(), grid={"x12": (-4, 4, 8)}, time=Time(snapshots=2))
    found = filtered(problem, 0.025, batches=128, size=512)
    assert distance(found, exact.solve(problem), ("log_mass", "mean", "density")) < 1


@pytest.mark.long
def test_jumps_alone_have_no_bias_at_any_step():
    problem = posed(scalar("-2*x*dN", "3*x*dt + dW", x=1, jumps={"N": 4}), path(4))
    assert distance(filtered(problem, step=1), exact.solve(problem)) < 1


def test_a_negative_rate_counts_as_blowing_up():
    found = filtered(posed(scalar("dV + dN", jumps={"N": "x + 1"}), path()), batches=16, size=256)
    assert "blew up" in found.warnings[0]


@pytest.mark.parametrize(
    ("model", "step", "batch", "reason"),
    [
        (scalar("dV", "integral(exp(s - t)*x*ds + dW)"), 0.01, 8192, "Volterra observation"),
        (scalar("integral(exp(s - t)*dV)"), 1e-5, 8192, "square"),
        (scalar("-x(t - 0.9)*dt + dV"), 1e-5, 8192, "GB"),
    ],
)
def test_refusals(model, step, batch, reason):
    assert reason in refusal("monte_carlo", posed(model, path()), Sampling(step), batch)


def test_innovations_are_white_for_the_right_model_only():
    rng, x, y = np.random.default_rng(0), 0.0, [0.0]
    for _ in range(2000):
        y.append(y[-1] + 1.5 * x * 0.05 + rng.normal(0, 0.05**0.5))
        x += -x * 0.05 + rng.normal(0, 0.05**0.5)
    record = {"t": np.arange(2001) * 0.05, "y": y}
    right, wrong = (
        piloted(posed(scalar(f"{pull}*dt + dV"), record)).pilot.innovations["y"]
        for pull in ("-x", "(3 - x)")
    )
    limit = 4 / np.sqrt(2000)
    assert np.abs([right.mean(), right.std() - 1, np.mean(right[1:] * right[:-1])]).max() < limit
    assert abs(wrong.mean()) > limit


def test_a_path_recovers_the_noise_that_made_the_record():
    """Enchev's Theorem 4.2. With no other noise, noise → record → noise is the identity."""
    t = np.linspace(0, 1, 2001)
    noise, y = path(2000, slope=0)["y"], [0.0]
    for start, stop in itertools.pairwise(noise):
        y.append(y[-1] + (np.sin(2 * start) + np.sin(2 * stop)) / 4000 + stop - start)

    def recovered(gain):
        model = {
            "params": {"g": gain},
            "signal": {"dw": "dW"},
            "observation": {"dy": "g*sin(2*w)*dt + dW"},
            "initial": {"w": 0},
        }
        found = filtered(posed(model, {"t": t, "y": y}, time=Time(snapshots=11)), batches=2, size=8)
        return np.abs(found.value.mean[:, 0] - noise[::200]).max()

    assert recovered(1) < 1e-5 < 0.01 < recovered(0.9)
