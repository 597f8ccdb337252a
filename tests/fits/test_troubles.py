"""What can go wrong with a fit is named, and clears `reliable`; bad input is refused."""

import numpy as np
import pytest
from scipy import optimize

import zakai
from tests.commands import group
from tests.fits.fitting import (
    BOTH,
    FREE,
    POSITIVE,
    RECORD,
    experiment,
    fit,
    log_likelihood,
    maximum,
)


def troubled(what, store, warning, *words, **options):
    found = fit(what, store, *words, **options)
    assert warning in group(store).warnings
    assert not found.reliable
    assert not group(store).reliable.any()
    return found


def test_a_ridge(store):
    what = experiment(dict.fromkeys(("sigma", "a", "h"), POSITIVE), noise="a*sigma", a=1)
    found = troubled(what, store, "flat along a change in sigma and a,")
    estimate, _, cov = maximum()
    assert found.estimate[:2].prod() == pytest.approx(estimate[0], rel=1e-3)
    np.testing.assert_allclose(found.standard_error, [np.nan, np.nan, cov[1, 1] ** 0.5], rtol=0.01)


@pytest.mark.parametrize("solver", ["exact", "monte_carlo"])
def test_a_parameter_that_does_nothing(store, solver):
    what = experiment({"a": POSITIVE}, a=2, h=1, sigma=1)
    found = troubled(what, store, "does not depend on a.", f"solvers={solver}", "paths=4096")
    assert found.estimate.item() == 2


def test_a_maximum_on_a_bound_still_has_its_interval(store):
    found = troubled(experiment({"sigma": [1, 4]}, h=0.7), store, "sigma at its bound, 1.")
    end = optimize.brentq(lambda s: log_likelihood(1, 0.7) - log_likelihood(s, 0.7) - 1.9207, 1, 4)
    assert [found.estimate.item(), found.lower.item()] == [1, 1]
    assert found.upper.item() == pytest.approx(end, rel=1e-3)
    assert found.standard_error.isnull()


def test_two_maxima(store):
    what = experiment({"a": FREE}, sample="normal(x + a^2, 0.7)", a=0.01, sigma=0.5)
    troubled(what, store, "several maxima", "fit.starts=6", record=RECORD.assign(y=RECORD.y + 9))


@pytest.mark.parametrize("solver", ["exact", "monte_carlo"])
def test_a_spent_budget_keeps_the_best_so_far(store, solver):
    found = troubled(BOTH, store, "fit.budget", "fit.budget=0.8", f"solvers={solver}", "paths=4096")
    assert log_likelihood(*found.estimate.values) > log_likelihood(3, 0.2) + 10


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["fit.params.sigm=[0,1]"], "no such parameter.*sigma"),
        (["fit.params.sigma=[0,1]"], "its start, 3, is outside its bounds"),
        (["fit.params.sigma=[5,1]"], "is empty"),
        (["fit.params.h=gamma(2, 1)"], "h has a prior and sigma has bounds"),
        (["fit.start.theta=1"], "it is not in fit.params"),
        (["model.samples.y=log_density(log(where(y > x + 1e3*h, 1, 0)))"], "zero at the start"),
    ],
)
def test_refusals(store, words, message):
    with pytest.raises(zakai.ZakaiError, match=message):
        fit(BOTH, store, *words)
    assert not store.exists()


def test_a_channel_s_noise_is_refused(store):
    words = ["model.observation.dy=x*dt + gain*dW", "fit.params.gain=[0,null]", "study=none"]
    with pytest.raises(zakai.ZakaiError, match="sets the noise of the channel y"):
        fit("double_well", store, *words, record=None)
