"""The particle filter as a part: pausing, collecting, and the short way to a likelihood."""

import numba
import numpy as np
import pytest

from tests.problems import case_problem, posed, scalar
from zakai.api import single_run
from zakai.errors import InputError
from zakai.exact import solve as exact
from zakai.experiment import Sampling
from zakai.montecarlo.backend.interpreter.ancestors import rough_ess
from zakai.montecarlo.collectors.density import Density
from zakai.montecarlo.collectors.moments import Moments
from zakai.montecarlo.job import FilterJob
from zakai.montecarlo.repeated import RepeatedFilter

SAMPLING = Sampling(1.0, "second_order")


def test_a_filter_that_pauses_goes_on_to_the_same_bits():
    job = FilterJob(case_problem("nile"), SAMPLING)
    whole, paused = job.particle_filter(500), job.particle_filter(500)
    last = job.timetable.coarse_steps - 1
    whole.advance(last)
    for step in (0, 7, 7, 50, last):
        paused.advance(step)
    assert len(whole.particles.resamplings) > 5
    np.testing.assert_array_equal(paused.particles.states, whole.particles.states)
    np.testing.assert_array_equal(paused.particles.log_weights, whole.particles.log_weights)


def test_moments_and_densities_are_collected_at_different_times():
    problem = case_problem("nile", grid={"x": (0, 2000, 400)})
    job = FilterJob(problem, SAMPLING)
    moments = Moments(range(job.timetable.coarse_steps), 1)
    density = Density([40], problem.model.states, problem.grid)
    job.particle_filter(2048).run(moments, density)
    gaps = np.abs(moments.mean[:, 0] - density.shares[0] @ problem.grid[0].centres)
    assert gaps[40] <= problem.grid[0].width / 2 < gaps[10]


def log_likelihood(problem, sampling, paths, replicate=0):
    return RepeatedFilter().log_likelihood(problem, sampling, paths, replicate)


def test_the_short_likelihood_at_new_parameters_is_unbiased():
    problem = case_problem("nile")
    changed = problem.with_parameters({"q": 400.0})
    logs = np.array([log_likelihood(changed, SAMPLING, 1024, replicate) for replicate in range(64)])

    def errors_from(reference):
        ratios = np.exp(logs - exact.solve(reference).value.log_mass[-1])
        return abs(ratios.mean() - 1) / (ratios.std(ddof=1) / 8)

    assert errors_from(case_problem("nile", {"q": 400.0})) < 4 < errors_from(problem)


def test_the_likelihood_of_an_impossible_record_is_minus_infinity():
    model = scalar("0*dt", None, x=0, samples={"n": "poisson(x)"})
    assert log_likelihood(posed(model, {"t": [0, 1], "n": [0, 2]}), SAMPLING, 64) == -np.inf


@pytest.mark.parametrize(
    ("dx", "sample"), [("step(t - p)*dt + dV", "normal(x, 1)"), ("dV", "normal(x(t - p), 1)")]
)
def test_a_parameter_that_moves_the_knots_does_so(dx, sample):
    def problem(p):
        model = scalar(dx, None, samples={"z": sample}, params={"p": p})
        return posed(model, {"t": [0, 1, 2], "z": [np.nan, 1, 2]})

    changed, fresh = problem(0.25).with_parameters({"p": 0.6}), problem(0.6)
    np.testing.assert_array_equal(changed.knots, fresh.knots)
    assert changed.key == fresh.key
    assert log_likelihood(changed, SAMPLING, 64) == log_likelihood(fresh, SAMPLING, 64)


@pytest.mark.parametrize(
    "name",
    [
        "benes",
        "correlated",
        "delayed",
        "clocked",
        "jump_diffusion",
        "late_samples",
        "epidemic",
        "population",
        "volterra_signal",
        "discontinuous",
    ],
)
def test_a_kept_timetable_gives_the_bits_of_a_new_one(name):
    run, kept = single_run(name), RepeatedFilter()
    first = kept.log_likelihood(run.problem, run.sampling, 64, 0)
    found = set()
    for key, value in run.problem.model.text.params.items():
        changed = run.problem.with_parameters({key: 1.25 * value})
        found.add(own := kept.log_likelihood(changed, run.sampling, 64, 0))
        assert own == log_likelihood(changed, run.sampling, 64)
    assert found - {first}


def test_new_parameters_are_checked():
    with pytest.raises(InputError, match="no parameter 'qq'"):
        case_problem("nile").with_parameters({"qq": 1})
    with pytest.raises(InputError, match="not a finite number"):
        case_problem("nile").with_parameters({"q": -1})


def test_a_step_past_the_end_is_refused():
    with pytest.raises(ValueError, match="1871 is no step"):
        FilterJob(case_problem("nile"), SAMPLING).particle_filter(8).run(Moments([1871], 1))


def test_the_loop_notes_and_resamples_as_python_would():
    job = FilterJob(case_problem("nile"), SAMPLING)
    steps = range(job.timetable.coarse_steps)
    compiled, stepwise = job.particle_filter(700), job.particle_filter(700)
    track = compiled.particles.track(steps)
    compiled.log_likelihood()
    for step in steps:
        stepwise.advance(step)
        (x,), logs = stepwise.particles.states, stepwise.particles.log_weights
        weights = np.exp(logs - logs.max())
        assert track.log_sums[step, 0] == pytest.approx(np.logaddexp.reduce(logs), abs=1e-10)
        assert track.mean[step, 0] == pytest.approx(np.average(x, weights=weights), rel=1e-12)
        assert track.cov[step, 0, 0] == pytest.approx(
            np.cov(x, aweights=weights, ddof=0), rel=1e-10
        )
    assert compiled.particles.resamplings == stepwise.particles.resamplings


@pytest.mark.parametrize("spread", [0, 0.3, 1, 2])
def test_the_rough_ess_is_near_the_true_one(spread):
    logs = 1e9 + spread * np.random.default_rng(0).normal(size=(4, 1, 256))
    logs[0, 0, :2], logs[2] = (np.nan, -np.inf), -np.inf
    weights = np.nan_to_num(np.exp(logs.ravel()[:900] - 1e9))
    rough = numba.njit(lambda lanes: rough_ess(lanes, 0, 900))(logs)
    assert rough == pytest.approx(weights.sum() ** 2 / (weights @ weights), rel=0.03)
