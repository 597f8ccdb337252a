"""Bounds over time, and the knots and steps that they lead to."""

import numpy as np
import pytest

from tests.problems import model_text, posed, scalar, simulate
from zakai.errors import InputError
from zakai.experiment import Observations, Time
from zakai.model.build import build_model
from zakai.model.evaluate import evaluate_all
from zakai.model.intervals import Interval, enclose
from zakai.model.switches import switch_times
from zakai.model.symbols import T

CREST = np.arccos([0.999999]) / 2 / np.pi * [-1, 1]
FORMULAS = """
    sin(3*t)*cos(t)-t  tan(t)  1/(t-1)  (t-1)^2  (t-1)^3  (t-2)^-2  sqrt(t)  t^t  2^t  log(t)
    abs(t-1)  max(t,sin(t))  min(t,2)  floor(t)*sign(t)  asin(t/4)  acos(t/4)  atan(t)*asinh(t)
    cosh(t)-sinh(t)*tanh(t)  exp(-(t-1)^2)  t^0.3  (t>1)*t  erf(t)
"""


def forced(forcing):
    return scalar(f"({forcing})*dt", dy=None, x=0, samples={"z": "normal(x, 1)"})


def formula(text):
    return build_model(model_text(**forced(text))).signal[0].drift


def problem(forcing, start=0):
    return posed(forced(forcing), {"t": start + np.arange(0, 201.0, 10), "z": np.zeros(21)})


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("text", FORMULAS.split())
def test_bounds_hold_and_tighten(text):
    rng, expression = np.random.default_rng(0), formula(text)
    low, widths = rng.uniform(-5, 5, 500), 10 ** rng.uniform(-6, 1, 500)
    times = low + widths * np.linspace(0, 1, 101)[:, None]
    (values,) = evaluate_all([expression], {T: times}, times.shape)
    bounds, slack = enclose(expression, {}, Interval(low, low + widths)), 1e-12 * (1 + abs(values))
    inside = (bounds.low - slack <= values) & (values <= bounds.high + slack)
    assert np.isfinite(values).sum() > 10_000
    assert inside[np.isfinite(values) & ((times > 0) | (text != "t^t"))].all()
    assert np.nanmedian(bounds.width[widths < 1e-5]) < 1e-4


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("sin(2*pi*t) > 0.999999", np.add.outer(range(3), 0.25 + CREST)),
        ("t - floor(t) < 0.001", [0.001, 1, 1.001, 2, 2.001, 3]),
        ("floor(t^2)", np.sqrt(range(1, 9))),
        ("(t - 1.234)^2 < 1e-12", [1.234 - 1e-6, 1.234 + 1e-6]),
        ("abs(t) - t > 0", []),
    ],
)  # fmt: skip
def test_every_switch_is_found(text, expected):
    found = switch_times(formula(text), {}, 0, 3)
    np.testing.assert_allclose(found, np.ravel(expected), atol=1e-12)


@pytest.mark.parametrize("start", [0, 1.7e9])
def test_a_pulse_is_followed_only_where_it_is(start):
    pulsed = problem(f"exp(-((t - {start} - 123.4)/0.001)^2)", start)
    counts = pulsed.timeline.step_counts(2)
    assert counts.sum() < 250
    ticks = np.interp(
        np.arange(counts.sum() + 1), np.append(0, counts.cumsum()), pulsed.knots - start
    )
    area = np.trapezoid(np.exp(-(((ticks - 123.4) / 0.001) ** 2)), ticks)
    assert area == pytest.approx(0.001 * np.pi**0.5, rel=0.02)


@pytest.mark.parametrize(
    "cycle", ["1e3 + 1e-3*cos(2*pi*t)", "exp(t/100 + 0.01*cos(2*pi*t))", "sin(2*pi*t + x)"]
)
def test_no_interval_spans_a_quarter_of_a_cycle(cycle):
    assert np.diff(problem(cycle).knots).max() <= 0.25


def test_a_stiff_stretch_alone_takes_short_steps():
    stiff = problem("-x*(0.1 + 1000*(50 < t < 51))")
    inside = stiff.knots[:-1] == 50
    assert stiff.timeline.step_counts(2)[inside] >= 4000
    assert stiff.timeline.step_counts(2)[~inside].sum() == 100


def test_a_cycle_too_fast_to_follow_is_refused(monkeypatch):
    monkeypatch.setattr("zakai.limits.ROWS", 10_000)
    with pytest.raises(InputError, match="units of its period"):
        problem("sin(1e9*t)")


@pytest.mark.parametrize(
    ("forcing", "total"),
    [
        ("1e4*(7.1234 < t < 7.1235)", 1),
        ("exp(-((t - 3.21)*1e4)^2)*1e4", np.pi**0.5),
        ("cos(400*pi*t)", 0),
    ],
)
def test_a_simulated_record_follows_the_coefficients(forcing, total):
    model = build_model(model_text(**forced(forcing)))
    truth = simulate(model, Observations(intervals=10), Time(end=10)).truth["x"]
    assert truth[-1] == pytest.approx(total, abs=2e-3)
