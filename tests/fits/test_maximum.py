"""Maximum likelihood, against SciPy on a plain Kalman filter."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from tests.commands import group
from tests.fits.fitting import (
    BOTH,
    FREE,
    POSITIVE,
    READINGS,
    RECORD,
    TIMES,
    experiment,
    fit,
    log_likelihood,
    maximum,
    simulated,
)
from zakai.inference.space import Parameter, Space
from zakai.inference.surface import Surface, design
from zakai.plans.fits.refinement import Peak, _newton_step

ESTIMATE, HEIGHT, COV = maximum()
ERROR = np.sqrt(np.diag(COV))


def test_the_nile_has_the_textbook_s_figures(store):
    """Durbin and Koopman (2012)."""
    found = fit("nile", store, record=None)
    np.testing.assert_allclose(found.estimate, [1469.1, 15099], rtol=1e-3)
    np.testing.assert_allclose(found.standard_error, [1280, 3146], rtol=1e-3)
    assert found.reliable
    assert found.start_agrees.all()


def test_by_the_exact_likelihood(store):
    found = fit(BOTH, store)
    np.testing.assert_allclose(found.estimate, ESTIMATE, rtol=1e-4)
    np.testing.assert_allclose(found.standard_error, ERROR, rtol=1e-3)
    assert found.correlation[0, 1] == pytest.approx(COV[0, 1] / ERROR.prod(), abs=1e-3)
    assert found.aic == pytest.approx(4 - 2 * HEIGHT)
    for end in (found.lower[0].item(), found.upper[0].item()):
        best = optimize.minimize_scalar(lambda h, end=end: -log_likelihood(end, h), bounds=(0, 3))
        assert 2 * (HEIGHT + best.fun) == pytest.approx(stats.chi2.ppf(0.95, 1), abs=0.01)
    assert group(store).log_mass[0, -1] == found.log_likelihood
    assert group(store, "profile").log_likelihood.max() == pytest.approx(HEIGHT)


def test_by_particles(store):
    found = fit(BOTH, store, "solvers=monte_carlo", "paths=65536")
    assert found.reliable
    assert np.all((found.monte_carlo_error > 0) & (found.monte_carlo_error < 0.1 * ERROR))
    assert np.all(abs(found.estimate - ESTIMATE) < 4.5 * found.monte_carlo_error)
    np.testing.assert_allclose(found.standard_error, ERROR, rtol=0.15)  # thrice the fit's goal
    there = log_likelihood(*found.estimate.values)
    assert abs(found.log_likelihood - there) < 4.5 * found.log_likelihood_error
    wrong_model, _, _ = maximum(lambda sigma, h: log_likelihood(sigma, h, theta=0.4))
    assert np.any(abs(found.estimate - wrong_model) > 4.5 * found.monte_carlo_error)


@pytest.mark.parametrize("unit", [1e-7, 1e7])
@pytest.mark.long
def test_in_any_units_from_a_start_at_zero(store, unit):
    estimate, _, cov = maximum(lambda h, m: log_likelihood(0.5, h, readings=READINGS - m), (1, 0))
    what = experiment({"h": POSITIVE, "m": FREE}, sample="normal(x + m, h)", sigma=unit / 2, m=0)
    record = RECORD.assign(y=unit * (READINGS + 30))
    found = fit(what, store, f"model.initial.x=normal(0, {unit})", record=record)
    np.testing.assert_allclose(found.estimate / unit, estimate + np.array([0, 30]), rtol=1e-4)
    np.testing.assert_allclose(found.standard_error / unit, np.sqrt(np.diag(cov)), rtol=1e-3)
    assert found.reliable


def test_a_search_leaves_the_plateau_near_a_bound(store):
    found = fit(experiment(BOTH["fit"]["params"], h=1e-7), store)
    assert found.start_agrees.all()
    np.testing.assert_allclose(found.estimate, ESTIMATE, rtol=1e-4)


def test_series_share_the_parameters(store):
    other = simulated(4)
    record = pd.DataFrame(
        {"t": [*TIMES, *TIMES], "y": [*READINGS, *other], "id": [*"a" * 80, *"b" * 80]}
    )
    estimate, height, _ = maximum(
        lambda *p: log_likelihood(*p) + log_likelihood(*p, readings=other)
    )
    found = fit(BOTH, store, "observations.series=id", record=record)
    np.testing.assert_allclose(found.estimate, estimate, rtol=1e-4)
    assert found.log_likelihood == pytest.approx(height)


def test_a_sweep_of_fits_of_a_parameter_in_the_start(store):
    what = experiment({"first": FREE}, first=0, sigma=0.5)
    found = fit(what, store, "model.initial.x=first", "model.params.h=0.5,1")
    assert found.estimate.dims == ("h", "param")
    # The readings are normal about first·exp(−θt), so this is generalised least squares.
    decay = np.exp(-0.1 * TIMES)
    signal = 0.25 / 0.2 * (np.exp(-0.1 * abs(TIMES[:, None] - TIMES)) - np.outer(decay, decay))
    for h in (0.5, 1):
        weights = np.linalg.solve(signal + h**2 * np.eye(len(TIMES)), decay)
        expected = weights @ READINGS / (weights @ decay)
        assert found.estimate.sel(h=h).item() == pytest.approx(expected, abs=1e-3)


@pytest.mark.long
def test_by_the_mesh(store):
    found = fit(experiment({"h": POSITIVE}, sigma=0.5), store, "solvers=pde")
    estimate, height, cov = maximum(lambda h: log_likelihood(0.5, h), (0.7,))
    assert found.likelihood_solver == "pde"
    assert found.reliable
    assert found.start_agrees.all()
    np.testing.assert_allclose(found.estimate, estimate, rtol=1e-3)
    np.testing.assert_allclose(found.standard_error, cov[0] ** 0.5, rtol=0.01)
    assert found.log_likelihood == pytest.approx(height, abs=1e-3)


@pytest.mark.long
@pytest.mark.parametrize(("solver", "count"), [("exact", 20), ("monte_carlo", 9)])
def test_many_parameters(store, solver, count):
    """The mean has a level for each stretch of the record, so this is generalised least squares."""
    stretches = np.arange(len(TIMES)) * count // len(TIMES)
    levels_at = np.eye(count)[stretches]
    decay = np.exp(-0.1 * TIMES)
    signal = 1.25 * np.exp(-0.1 * abs(TIMES[:, None] - TIMES)) - 0.25 * np.outer(decay, decay)
    weights = np.linalg.solve(signal + 0.49 * np.eye(len(TIMES)), levels_at)
    cov = np.linalg.inv(levels_at.T @ weights)
    estimate, error = cov @ weights.T @ READINGS, np.sqrt(np.diag(cov))

    firsts = TIMES[np.searchsorted(stretches, range(count))].tolist()
    spans = zip(firsts, [*firsts[1:], 99], strict=True)
    mean = " + ".join(
        f"m{k}*step(t - {a - 0.5})*step({b - 0.5} - t)" for k, (a, b) in enumerate(spans)
    )
    levels = {f"m{k}": 3 for k in range(count)}
    what = experiment(
        dict.fromkeys(levels, FREE), sample=f"normal(x + {mean}, 0.7)", sigma=0.5, **levels
    )
    found = fit(what, store, f"solvers={solver}", "paths=16384")
    assert found.reliable
    noisy = solver == "monte_carlo"
    assert np.all(abs(found.estimate - estimate) < 4.5 * found.monte_carlo_error + 1e-3 * error)
    np.testing.assert_allclose(found.standard_error, error, rtol=0.15 if noisy else 1e-3)
    # A noisy point of a profile has a variance of 0.015, and so its root an sd of 0.07.
    for end, sign in ((found.lower, -1), (found.upper, 1)):
        np.testing.assert_allclose(
            (end - estimate) / error, sign * 1.96, atol=0.3 if noisy else 0.01
        )


def test_a_design_that_sees_only_noise_does_not_narrow():
    """Or it would see even less in the next round, and so narrow without end."""
    rng = np.random.default_rng(0)
    objective = SimpleNamespace(noisy=True, space=Space((Parameter("a", 0, np.inf, 1),)))
    peak = Peak(np.zeros(1), 0, np.array([[0.1]]), 0.4, None, None, None, np.inf, False)
    for _ in range(20):
        z = peak.radius * design(rng, 1, 12)
        surface = Surface.through(z, rng.normal(0, 0.5, (12, 2)), precise=False)
        peak = _newton_step(objective, peak, surface, noise=0.1, most_bend=0.25)
    assert peak.radius * abs(peak.shape.item()) > 0.01
