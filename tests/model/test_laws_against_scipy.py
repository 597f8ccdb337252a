"""Each law's density and draws against SciPy, in NumPy and in a compiled kernel."""

import itertools

import numpy as np
import pytest
import sympy as sp
from scipy import stats

from tests.problems import posed
from zakai.experiment import Sampling
from zakai.model.evaluate import evaluate
from zakai.model.laws import Law
from zakai.model.symbols import VALUE
from zakai.montecarlo.job import FilterJob

DRAWS = 2**16


def grid(*axes):
    return list(itertools.product(*axes))


LAWS = {
    "binomial": (
        stats.binom,
        grid([0, 1, 7, 60, 3000, 10**9], [0, 1e-9, 1e-3, 0.34, 0.5, 0.97, 1]),
    ),
    "poisson": (stats.poisson, grid([0, 1e-4, 0.8, 19.9, 20, 350, 1e9])),
    "bernoulli": (stats.bernoulli, grid([0, 0.02, 0.7, 1])),
    "negative_binomial": (
        lambda mean, size: stats.nbinom(size, size / (size + mean)),
        grid([1e-3, 4, 2e6], [0.1, 3, 1e5]),
    ),
    "gamma": (
        lambda shape, scale: stats.gamma(shape, scale=scale),
        grid([0.05, 1, 2.5, 1e6], [1e-6, 30]),
    ),
    "exponential": (lambda rate: stats.expon(scale=1 / rate), grid([1e-6, 4])),
    "beta": (stats.beta, grid([0.4, 2, 5e4], [0.7, 9, 1e5])),
    "student_t": (stats.t, grid([1, 4.5, 300], [-2], [0.3])),
}


def compiled(name):
    """A function of the law's arguments and a reading, to draws of it and its log density. The
    arguments are states, so that the kernel and not NumPy does the arithmetic."""
    own = ["a", "b", "c"][: len(LAWS[name][1][0])]
    law = f"{name}({', '.join(own)})"
    model = {
        "params": {f"{state}0": 1.0 for state in own},
        "noises": (),
        "signal": {"x(t + 1)": law, **{f"{state}(t + 1)": state for state in own}},
        "samples": {"z": law.replace("student_t(a", "student_t(a0")},
        "initial": {"x": 0, **{state: f"{state}0" for state in own}},
    }

    def run(arguments, reading, paths):
        params = dict(zip(model["params"], map(float, arguments), strict=True))
        problem = posed(model | {"params": params}, {"t": [0, 1], "z": [np.nan, reading]})
        island = FilterJob(problem, Sampling(1.0)).particle_filter(paths)
        island.advance(1)
        return island.particles.states[0], island.particles.log_weights[0]

    return run


def p_value(draws, law):
    """Kolmogorov and Smirnov's, with each count spread evenly over its own chance."""
    upper = law.cdf(draws)
    lower = law.cdf(draws - 1) if hasattr(law.dist, "pmf") else upper
    return stats.kstest(np.random.default_rng(0).uniform(lower, upper), "uniform").pvalue


@pytest.mark.parametrize("name", LAWS)
def test_draws_and_densities(name):
    family, cases = LAWS[name]
    run, symbols = compiled(name), sp.symbols(f"a:{len(cases[0])}")
    for arguments in cases:
        law = family(*arguments)
        for tail in (1e-3, 0.5, 0.999):
            reading = float(law.ppf(tail))
            draws, in_kernel = run(arguments, reading, DRAWS if tail == 0.5 else 1)
            values = dict(zip(symbols, map(np.float64, arguments), strict=True)) | {
                VALUE: np.float64(reading)
            }
            in_numpy = evaluate(Law(name, symbols).log_likelihood, values)
            right = np.log(law.pmf(reading)) if hasattr(law.dist, "pmf") else law.logpdf(reading)
            # Terms as large as k log k cancel.
            rounding = 1e-10 + 2e-14 * max(
                reading * hasattr(law.dist, "pmf"), *np.minimum(arguments, 1e6)
            )
            np.testing.assert_allclose(
                [in_kernel, in_numpy], right, rtol=1e-10, atol=rounding, err_msg=str(arguments)
            )
            if tail == 0.5:
                assert p_value(draws[: 2**13 if arguments[0] >= 1e6 else None], law) > 1e-4, (
                    arguments
                )


def test_the_test_of_draws_fails_on_a_wrong_law():
    draws, _ = compiled("binomial")((60, 0.34), 20, DRAWS)
    assert p_value(draws, stats.binom(60, 0.343)) < 1e-4


def test_a_count_whose_mean_is_a_billionth_is_drawn_that_often():
    """A sampler with 24 bits would give it 60 times too often, or never. Its uniforms are checked
    here, since the event itself would take a billion draws."""
    from zakai.montecarlo.backend.vector.samplers import binomial_draws, uniform_draws

    lanes = np.zeros(3)
    for seed in np.random.default_rng(1).integers(2**62, size=20):
        lanes[2] = seed.view(float)
        uniform_draws(lanes, 1, 0, 1, 2)
        uniform = lanes[0]
        for excess, count in ((1e-10, 1), (-1e-10, 0)):
            lanes[:] = 1e9, -np.log(uniform - excess) / 1e9, seed.view(float)
            lanes[1] = -np.expm1(-lanes[1])
            binomial_draws(lanes, 1, 0, 1, 2)
            assert lanes[0] == count


@pytest.mark.parametrize("arguments", [(2.5, 0.5), (-1, 0.5), (3, 1.01), (3, -1e-3)])
def test_an_impossible_binomial_is_no_number(arguments):
    draws, log_density = compiled("binomial")(arguments, 1, 4)
    assert np.isnan([*draws, log_density]).all()


def test_more_successes_than_trials_have_no_chance():
    assert compiled("binomial")((3, 0.5), 4, 1)[1] == -np.inf


@pytest.mark.parametrize("sd", [0.01, 0.69, 1.9, 2.1, 8])
def test_the_wrapped_normal_is_the_sum_over_its_turns(sd):
    angles, spread = np.linspace(-6.2, 6.2, 41), sp.Symbol("sd")
    turns = stats.norm(3, sd).logpdf(angles + 2 * np.pi * np.arange(-50, 51)[:, None])
    for law in (Law("wrapped_normal", (sp.Integer(3), own)) for own in (spread, sp.Rational(sd))):
        found = evaluate(law.log_likelihood, {VALUE: angles, spread: sd})
        np.testing.assert_allclose(found, np.logaddexp.reduce(turns), rtol=1e-11)
