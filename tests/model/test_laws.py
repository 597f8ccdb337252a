import numpy as np
import pytest
import sympy as sp
from scipy import stats

from zakai.model.evaluate import evaluate
from zakai.model.laws import Law, Mixture

U, V = sp.symbols("u v")
REFERENCES = {
    "normal": ((1, 2), stats.norm(1, 2)),
    "uniform": ((1, 4), stats.uniform(1, 3)),
    "lognormal": ((0.5, 0.25), stats.lognorm(0.25, scale=np.exp(0.5))),
    "poisson": ((3.5,), stats.poisson(3.5)),
    "student_t": ((5, 1, 2), stats.t(5, 1, 2)),
}


def law_and_reference(name):
    arguments, reference = REFERENCES[name]
    return Law(name, tuple(map(sp.Rational, arguments))), reference


@pytest.mark.parametrize("name", REFERENCES)
def test_moments(name):
    law, reference = law_and_reference(name)
    assert [evaluate(moment, {}) for moment in law.moments] == pytest.approx(reference.stats())


@pytest.mark.parametrize("name", ["normal", "lognormal", "poisson", "student_t"])
def test_log_densities_include_their_constants(name):
    law, reference = law_and_reference(name)
    values = np.array([1.0, 2.0, 7.0, 300.0])
    expected = reference.logpmf(values) if name == "poisson" else reference.logpdf(values)
    assert evaluate(law.log_density(U), {U: values}) == pytest.approx(expected, rel=1e-13)


@pytest.mark.parametrize("name", ["normal", "uniform", "lognormal"])
def test_draws_and_distribution_functions(name):
    law, reference = law_and_reference(name)
    z = np.linspace(-3, 3, 13)
    assert evaluate(law.from_normal(U), {U: z}) == pytest.approx(reference.ppf(stats.norm.cdf(z)))
    assert evaluate(law.cdf(U), {U: 2 * z}) == pytest.approx(reference.cdf(2 * z), abs=1e-14)


def test_a_poisson_rate_of_zero_allows_only_zero_and_a_negative_one_is_undefined():
    density = Law("poisson", (V,)).log_density(U)
    found = evaluate(density, {U: np.array([0.0, 1.0, 0.0]), V: np.array([0.0, 0.0, -0.5])})
    np.testing.assert_array_equal(found, [0, -np.inf, np.nan])


def test_a_mixture_picks_each_part_by_its_weight():
    weights = [sp.Rational(k, 10) for k in (2, 5, 3)]
    parts = tuple((w, Law("point", (sp.Integer(k),))) for k, w in enumerate(weights))
    chooser = stats.norm.ppf((np.arange(1000) + 0.5) / 1000)
    draws = evaluate(Mixture(parts).from_normals(U, V), {V: chooser})
    assert np.bincount(draws.astype(int)).tolist() == [200, 500, 300]
