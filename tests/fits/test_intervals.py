"""Profile intervals where the likelihood is far from quadratic, against a plain Kalman filter."""

import numpy as np
import pytest
from scipy import optimize

from tests.commands import group
from tests.fits.fitting import (
    BOTH,
    POSITIVE,
    READINGS,
    RECORD,
    TIMES,
    experiment,
    fit,
    log_likelihood,
    maximum,
)

# A noisy point of a profile has a variance of 0.015, and so its root an sd of 0.07.
WITHIN = {"exact": 0.03, "monte_carlo": 0.3}


def read_to(noise, seed):
    rng, x = np.random.default_rng(seed), [0.0]
    for _ in TIMES[1:]:
        x.append(np.exp(-0.1) * x[-1] + 0.5 * rng.normal())
    return rng.normal(x, noise)


def best(function):
    return -optimize.minimize_scalar(lambda p: -function(p), bounds=(1e-6, 2)).fun


@pytest.mark.parametrize("solver", ["exact", "monte_carlo"])
@pytest.mark.parametrize("deepest", [1.7, 3.0])
def test_a_profile_that_levels_off(store, solver, deepest):
    """The readings' mean is a·c/(1 + a), so as `a` grows the log likelihood falls by only
    `deepest`. The interval ends if that is past the cutoff, and is open if it is just short."""
    (mean,), _, cov = maximum(lambda m: log_likelihood(0.5, 0.7, readings=READINGS - m), (0.1,))
    error = cov.item() ** 0.5
    most = 20 + np.sqrt(2 * deepest) * error
    sample = f"normal(x + a*{most}/(1 + a), 0.7)"
    what = experiment({"a": POSITIVE}, sample=sample, a=1, sigma=0.5)
    record = RECORD.assign(y=READINGS - mean + 20)
    found = fit(what, store, f"solvers={solver}", "paths=4096", record=record)
    if deepest < 1.92:
        assert found.upper == np.inf
        assert "reaches a bound" in group(store).warnings
    else:
        root = (most / (1 + 1 / found.upper.item()) - 20) / error
        assert root == pytest.approx(1.96, abs=0.01 if solver == "exact" else WITHIN[solver])


@pytest.mark.parametrize("solver", ["exact", pytest.param("monte_carlo", marks=pytest.mark.long)])
def test_a_parameter_leaves_its_bound_along_another_s_profile(store, solver):
    """The sensor's noise is likeliest at 0, where blind paths fail. With less of the signal's own
    noise, it is not."""
    readings = read_to(0.1, seed=0)
    found = fit(BOTH, store, f"solvers={solver}", "paths=16384", record=RECORD.assign(y=readings))
    assert "h at its bound, 0." in group(store).warnings
    top, end = (
        best(lambda sigma: log_likelihood(sigma, 0, readings=readings)),
        found.lower[0].item(),
    )
    root = np.sqrt(2 * (top - best(lambda h: log_likelihood(end, h, readings=readings))))
    assert root == pytest.approx(1.96, abs=WITHIN[solver])
    still_at_its_bound = np.sqrt(2 * (top - log_likelihood(end, 0, readings=readings)))
    assert still_at_its_bound > 1.96 + 2 * WITHIN["monte_carlo"]


@pytest.mark.long
@pytest.mark.parametrize("proposal", ["auto", "signal"])
def test_the_noise_of_filters_is_not_taken_for_a_fall_of_the_profile(store, proposal):
    """The record allows a sensor with no noise. Guided paths can show that, and blind ones say that
    they can't tell."""
    readings = read_to(0.25, seed=0)
    estimate, top, _ = maximum(lambda *p: log_likelihood(*p, readings=readings), (0.5, 0.25))
    assert 0.5 < top - best(lambda sigma: log_likelihood(sigma, 0, readings=readings)) < 1.5
    words = ("solvers=monte_carlo", "paths=16384", f"proposal={proposal}")
    found = fit(BOTH, store, *words, record=RECORD.assign(y=readings))
    assert np.all(abs(found.estimate - estimate) < 0.45 * found.standard_error)
    assert found.lower[1] == 0
    assert ("to find an end" in group(store).warnings) == (proposal == "signal")
