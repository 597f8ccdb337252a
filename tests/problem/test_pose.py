import numpy as np
import pytest

from tests.problems import model_text, problem_of
from zakai.errors import InputError
from zakai.experiment import Time
from zakai.model import pathwise as form
from zakai.model.evaluate import evaluate
from zakai.problem.checks import roughness_warnings

NAN = np.nan
COLUMNS = {"t": [0, 1, 2, 3], "y": [0, 2, 1, 1]}


def posed(columns=COLUMNS, settings=None, **sections):
    given = {"signal": {"dx": "-x*dt + dV"}, "initial": {"x": "1"}} | sections
    if "samples" not in sections:
        given.setdefault("observation", {"dy": "x*dt + dW"})
    return problem_of(
        model_text(**given), columns, **{"time": Time(snapshots=2)} | (settings or {})
    )


def test_steps_end_on_the_record_snapshots_look_backs_and_switches():
    settings = {"time": Time(snapshots=(0.5,), end=3.5), "estimates": {"old": "x(t - 0.25)"}}
    problem = posed(settings=settings, signal={"dx": "step(t - 1.7)*dt + dV"})
    assert problem.knots.tolist() == [0, 0.25, 0.5, 1, 1.7, 2, 3, 3.25, 3.5]
    assert problem.timeline.step_counts(0.3).tolist() == [1, 1, 2, 3, 1, 4, 1, 1]
    assert problem.timeline.tracks[0].slopes.tolist() == [2, 2, 2, -1, -1, 0, 0, 0]
    assert problem.timeline.tracks[0].observed.tolist() == [True] * 6 + [False] * 2
    at_the_switch = problem.inputs(np.array([3, 4]), np.array([1.7, 1.7]))
    assert evaluate(problem.pathwise.drift[0], at_the_switch).tolist() == [0, 1]


def test_a_snapshot_a_rounding_before_a_sample_includes_it():
    columns = {"t": [0, 0.1 + 0.2, 1], "z": [1, 2, 3]}
    problem = posed(columns, {"time": Time(snapshots=(0.3,))}, samples={"z": "normal(x, 1)"})
    assert problem.timeline.readout.knots[0] == problem.timeline.measurements[0].knots[1]


@pytest.mark.parametrize(
    ("seen", "drift", "variance"), [(True, 2 * 0.6 * (2 - 5), 4 * 0.64), (False, 0, 4)]
)
def test_shared_noise_is_revealed_only_while_it_is_observed(seen, drift, variance):
    problem = posed(
        {"t": [0, 1, 2], "y": [0, 2, NAN]},
        signal={"dx": "2*dV"},
        observation={"dy": "x*dt + 0.6*dV + 0.8*dW"},
    )
    interval = np.array([0 if seen else 1])
    values = problem.inputs(interval, interval + 0.5) | {problem.model.x[0]: 5.0}
    assert evaluate(problem.pathwise.drift[0], values) == pytest.approx(drift)
    assert evaluate(problem.pathwise.diffusion[0][0], values) ** 2 == pytest.approx(variance)


def test_channels_that_share_noise_get_its_inverse_covariance():
    problem = posed(
        {"t": [0, 1], "a": [0, 1], "b": [0, 1]},
        noises=("V", "W", "Z"),
        observation={"da": "x*dt + 2*dW", "db": "x*dt + dW + 3*dZ"},
    )
    values = problem.inputs(np.array([0]), np.array([0.5]))
    found = [[values[form.precision(j, k)].item() for k in (0, 1)] for j in (0, 1)]
    np.testing.assert_allclose(found, np.linalg.inv([[4, 2], [2, 10]]))


CLOCK = {"observation": {"dy": "x*du + dW"}, "clocks": {"u": "t + 3*step(t - 2)"}}


def test_a_clock_jump_is_a_measurement():
    problem = posed(COLUMNS | {"y_jump": [NAN, NAN, 0.5, NAN]}, **CLOCK)
    (jump,) = problem.timeline.measurements
    assert problem.timeline.tracks[0].slopes.tolist() == [2, -1.5, 0]
    assert (
        evaluate(jump.log_likelihood, jump.values | {problem.model.x[0]: 2.0})
        == 2 * 0.5 - 4 * 3 / 2
    )


@pytest.mark.parametrize(
    ("columns", "sections", "message"),
    [
        ({"z": [1, -1, 0, 2]}, {"samples": {"z": "poisson(x)"}}, "t = 1: z is -1.*whole number"),
        ({"z": [1, 1.5, 0, 2]}, {"samples": {"z": "poisson(x)"}}, "z is 1.5"),
        ({"z": [1, 1, 0, 2]}, {"samples": {"z": "lognormal(x, 1)"}}, "z is 0.*above 0"),
        ({"z": [1, 1, 0, 2]}, {"samples": {"z": "normal(x, -2)"}}, "sd is -2"),
        ({"z": [1, 1, 0, 2]}, {"samples": {"z": "normal(x(t - 1), 1)"}}, "earlier time.start"),
        ({"y": [0, NAN, 1, 1]}, {"signal": {"dx": "y*dt + dV"}}, "Feedback across a gap"),
        ({}, {"observation": {"dy": "x*dt + t*dW"}}, "vanishes or is degenerate at t = 0"),
        ({"w": [0, 1, 2, 3]}, {"observation": {"dy": "x*dt + dW", "dw": "2*dW"}}, "y and w"),
        ({"y_jump": [NAN] * 4}, CLOCK, "jumps at t = 2, but y_jump has no value"),
        ({"y_jump": [NAN, 1, 1, NAN]}, CLOCK, "y jumps, but its clock doesn't"),
        ({}, CLOCK | {"clocks": {"u": "min(t, 1)"}}, "clock stands still"),
        ({}, CLOCK | {"clocks": {"u": "-t"}}, "runs backwards"),
    ],
)
def test_a_record_that_the_model_rules_out(columns, sections, message):
    with pytest.raises(InputError, match=message):
        posed(COLUMNS | columns, **sections)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"time": Time(start=3)}, "end is later"),
        ({"time": Time(start=5, end=6)}, "misses the record"),
        ({"time": Time(snapshots=(4,))}, "4 is outside the run"),
        ({"grid": {"z": (0, 1, 10)}}, "no such state"),
        ({"grid": {"x": (0, 1, 10**9)}}, "cells × snapshots"),
        ({"points": ((1, 2),)}, "one value for each"),
    ],
)
def test_settings_that_miss_the_problem(settings, message):
    with pytest.raises(InputError, match=message):
        posed(settings=settings)


@pytest.mark.parametrize(("size", "warned"), [(1, False), (10, True), (0.1, True)])
def test_noise_of_the_wrong_size_is_warned_of(size, warned):
    path = np.cumsum(np.random.default_rng(0).normal(0, 0.1 * size, 101))
    problem = posed({"t": np.linspace(0, 1, 101), "y": path})
    assert bool(roughness_warnings(problem)) == warned
