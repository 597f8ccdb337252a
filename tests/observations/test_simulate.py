import numpy as np
import pytest
from scipy import stats

from tests.problems import model_text, simulate
from zakai.errors import InputError
from zakai.experiment import Observations, Time
from zakai.model.build import build_model


def simulated(end=1, intervals=100, seed=0, **sections):
    model = build_model(model_text(**{"initial": {"x": "0"}} | sections))
    return simulate(model, Observations(seed=seed, intervals=intervals), Time(end=end))


def standard_normal(values):
    """Mean 0 and variance 1, each within four standard errors."""
    count = len(values)
    return (
        abs(np.mean(values)) < 4 / count**0.5 and abs(np.var(values) - 1) < 4 * (2 / count) ** 0.5
    )


def test_an_ornstein_uhlenbeck_signal_and_its_samples():
    record = simulated(
        200, 2000, signal={"dx": "-2*x*dt + 3*dV"}, samples={"z": "normal(x(t - 0.2), 0.5)"}
    )
    x, decay = record.truth["x"], np.exp(-0.2)
    assert standard_normal((x[1:] - decay * x[:-1]) / np.sqrt(9 / 4 * (1 - decay**2)))
    assert record.samples["z"].rows[0] == 2
    assert standard_normal((record.samples["z"].values - x[:-2]) / 0.5)
    assert not standard_normal((record.samples["z"].values - x[2:]) / 0.5)


def test_shared_noise_and_feedback():
    record = simulated(signal={"dx": "3*y*dt + 2*dW"}, observation={"dy": "1.5*y*dt + dW"})
    np.testing.assert_allclose(record.truth["x"], 2 * record.channels["y"].path, atol=1e-12)


def test_jumps_come_at_their_rate_with_their_sizes():
    record = simulated(
        100,
        1000,
        signal={"dx": "dN", "dz": "normal(1, 2)*dN"},
        jumps={"N": "4"},
        initial={"x": 0, "z": 0},
    )
    counts, moves = np.diff(record.truth["x"]), np.diff(record.truth["z"])
    assert abs(counts.sum() - 400) < 4 * 20
    assert standard_normal((moves[counts == 1] - 1) / 2)


def test_a_channel_runs_on_its_clock():
    record = simulated(
        signal={"dx": "0*dt"},
        initial={"x": 30},
        observation={"dy": "x*du + 2*dW"},
        clocks={"u": "3*t + 0.5*floor(250*t)"},
    )
    channel, lengths = record.channels["y"], 3 * np.diff(record.times)
    jumps = channel.jumps[~np.isnan(channel.jumps)]
    assert len(jumps) == 250
    assert standard_normal((jumps - 15) / (2 * 0.5**0.5))
    assert standard_normal((channel.increments - 30 * lengths) / (2 * lengths**0.5))


def test_a_volterra_equation_matches_its_ordinary_form():
    """x = ∫ e^(s−t) (2 ds + dV) solves dx = (2 − x) dt + dV, on the same noise."""
    record = simulated(
        signal={"x": "integral(exp(s - t)*(2*ds + dV))", "dz": "(2 - z)*dt + dV"},
        initial={"x": 0, "z": 0},
    )
    step = 1e-3
    assert np.abs(record.truth["x"] - record.truth["z"]).max() < 2 * step
    assert np.abs(record.truth["x"]).max() > 0.5


def test_the_initial_law():
    sections = {"signal": {"dx": "0*dt"}, "initial": {"x": "uniform(2, 5)"}}
    starts = [simulated(seed=seed, **sections).truth["x"][0] for seed in range(60)]
    assert stats.kstest(starts, stats.uniform(2, 3).cdf).pvalue > 1e-3
    assert stats.kstest(starts, stats.uniform(2, 6).cdf).pvalue < 1e-3


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"signal": {"dx": "(9 + x^2)*dt"}}, "x stops being finite at t = 0.5"),
        ({"signal": {"dx": "dV"}, "samples": {"z": "normal(x(t - lag), 1)"}}, "'lag' is no param"),
        ({"signal": {"dx": "-dt"}, "samples": {"z": "poisson(x)"}}, "must not be negative"),
    ],
)
def test_what_cannot_be_simulated(sections, message):
    with pytest.raises(InputError, match=message):
        simulated(**sections)
