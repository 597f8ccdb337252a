"""States that touch the edge of their domain, against moments known in closed form."""

import numpy as np
import pytest

from tests.montecarlo.running import STANDARD_ERRORS, filtered
from tests.problems import model_text, posed, simulate
from zakai.experiment import Observations, Time
from zakai.model.build import build_model


def model(signal, initial):
    samples = {"z": "normal(0, 1)"}
    return {"signal": signal, "initial": initial, "samples": samples, "noises": ("U", "V", "W")}


def problem(signal, initial, **estimates):
    record = {"t": [0, 1], "z": [0, 0]}
    return posed(model(signal, initial), record, time=Time(snapshots=1), estimates=estimates)


def assert_near(found, name, expected, bias=0.0):
    value, error = (getattr(figures, name)[-1] for figures in (found.value, found.error))
    assert np.all(np.abs(value - expected) <= STANDARD_ERRORS * error + bias), (value, error)


@pytest.mark.parametrize(
    ("dx", "x", "kinds"),
    [
        ("(0.1 - x)*dt + sqrt(x)*dV", 0, ["root"]),
        ("sqrt(x - x^2)*dV", 1, ["root", "root"]),
        ("sqrt(-x)*dV", -1, ["root"]),
        ("(0.1 - x)*dt + sqrt(abs(x))*dV", 1, ["open"]),
        ("x*log(2/x)*dt + x*dV", 1, ["plain"]),
        ("-sqrt(x)*dt", 1, ["plain"]),
        ("(1 - x)*dt + dW - sqrt(x)*dV", 1, ["reflecting"]),
        ("-dt + sqrt(x)*dV", 1, []),
        ("sqrt(x)*dt + dV", 1, []),
        ("sqrt(1 + x^2)*dV", 1, []),
    ],
)
def test_what_counts_as_a_wall(dx, x, kinds):
    def kind(wall):
        return "reflecting" if wall.reflecting else ["plain", "root"][wall.root]

    walls = problem({"dx": dx}, {"x": x}).walls
    assert [kind(wall) if wall.closed else "open" for wall in walls] == kinds


def test_a_population_dies_out_as_often_as_it_should():
    """Feller's diffusion from x is at 0 by t with the chance exp(−2x/t)."""
    feller = problem({"dx": "sqrt(x)*dV"}, {"x": 0.3}, dead="x == 0", below="x < 0")
    found = filtered(feller, 0.01, batches=16)
    assert not (found.warnings or found.notes)
    assert_near(found, "mean", 0.3)
    assert_near(found, "cov", 0.3)
    assert_near(found, "estimates", [np.exp(-0.6), 0])
    with pytest.raises(AssertionError):
        assert_near(found, "estimates", [np.exp(-0.64), 0])


def test_heston_keeps_its_leverage():
    """From the long-run variance θ, cov(x, v) = ρξθ(1 − e^−t) for a driftless x."""
    signal = {"dx": "sqrt(v)*(-0.6*dV + 0.8*dW)", "dv": "(0.1 - v)*dt + 0.9*sqrt(v)*dV"}
    found = filtered(problem(signal, {"x": 0, "v": 0.1}), 0.01, batches=16)
    cross = -0.6 * 0.9 * 0.1 * (1 - np.exp(-1))
    assert not (found.warnings or found.notes)
    assert_near(found, "mean", [0, 0.1])
    assert_near(found, "cov", [[0.1, cross], [cross, 0.081 / 2 * (1 - np.exp(-2))]])


def test_a_reaction_conserves_its_molecules():
    signal = {"da": "-a*dt - sqrt(a)*dV", "db": "a*dt + sqrt(a)*dV"}
    found = filtered(problem(signal, {"a": 1, "b": 0}, gap="abs(a + b - 1)"), 0.02, batches=8)
    assert_near(found, "mean", [np.exp(-1), 1 - np.exp(-1)])
    assert found.value.estimates[-1, 0] < 1e-14


def test_a_start_outside_the_wall_is_counted():
    found = filtered(problem({"dx": "sqrt(x)*dV"}, {"x": "normal(1, 1)"}), 0.1, batches=8)
    assert "blew up" in found.warnings[0]


def test_a_drift_that_later_points_out_is_counted():
    signal = {"dx": "(a - x)*dt + sqrt(x)*dV", "da": "-2*dt"}
    assert "blew up" in filtered(problem(signal, {"x": 1, "a": 1}), 0.05, batches=8).warnings[0]


def test_a_simulated_record_stays_inside():
    text = model_text(**model({"dx": "(0.1 - x)*dt + 0.9*sqrt(x)*dV"}, {"x": 0.1}))
    truth = simulate(build_model(text), Observations(intervals=200), Time(end=20)).truth["x"]
    assert truth.min() == 0 < truth.max()
