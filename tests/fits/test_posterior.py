"""Posterior draws, against quadrature of a plain Kalman filter."""

import numpy as np
import pytest
from scipy import stats

from tests.commands import group
from tests.fits.fitting import experiment, fit, log_likelihood

WHAT = experiment({"sigma": "lognormal(0, 0.5)"}, h=0.7)
GRID = np.linspace(0.1, 2, 200)


def moments(prior):
    logs = np.array([log_likelihood(sigma, 0.7) for sigma in GRID]) + prior.logpdf(GRID)
    weights = np.exp(logs - logs.max())
    mean = np.average(GRID, weights=weights)
    return mean, np.average((GRID - mean) ** 2, weights=weights) ** 0.5


@pytest.mark.filterwarnings("ignore::FutureWarning:arviz")
@pytest.mark.parametrize("solver", ["exact", "monte_carlo"])
@pytest.mark.long
def test_the_draws_have_the_posterior_s_moments(store, solver):
    found = fit(WHAT, store, f"solvers={solver}", "paths=16384")
    mean, sd = moments(stats.lognorm(0.5))
    assert found.reliable
    assert abs(found.estimate - mean) < 4.5 * found.monte_carlo_error
    assert abs(found.standard_error / sd - 1) < 4.5 / np.sqrt(found.ess_bulk)
    other_mean, _ = moments(stats.lognorm(0.5, scale=0.5))
    assert abs(found.estimate - other_mean) > 4.5 * found.monte_carlo_error
    if solver == "exact":
        import arviz

        draws = group(store, "posterior")
        assert arviz.rhat(draws).sigma == pytest.approx(found.r_hat.item())
        assert arviz.summary(draws).index.tolist() == ["sigma"]
