"""Standard errors, the step's bias and tolerances, against the errors that really occur."""

import re

import numpy as np
import pytest
from scipy import stats

import zakai
from tests.commands import group, inline
from tests.problems import CASES, case_answer

CHANCE = 1e-4


def case(name, store, *overrides):
    words = ("solvers=monte_carlo", "time.snapshots=1", "time.step=null", "paths=null", *overrides)
    return inline(CASES / name / "experiment.yaml", store, *words).isel(time=-1, solver=0)


def spread_matches(values, errors, batches=16):
    """An F test of the variance over seeds against the mean of the reported ones."""
    ratio = values.var(ddof=1).item() / (errors**2).mean().item()
    low, high = stats.f.ppf([CHANCE, 1 - CHANCE], values.size - 1, values.size * (batches - 1))
    return low < ratio < high


@pytest.mark.parametrize(("name", "resample"), [("linear", "never"), ("nile", "adaptive")])
@pytest.mark.long
def test_the_spread_over_100_seeds_is_the_standard_error(store, name, resample):
    final = case(name, store, "seed=range(100)", "paths=16384", f"resample={resample}")
    for figure in ("posterior_mean", "posterior_cov", "log_mass"):
        assert spread_matches(final[figure], final[f"{figure}_error"]), figure
        assert not spread_matches(final[figure], 2 * final[f"{figure}_error"])


def test_the_bias_of_a_coarse_step_is_stored_stated_and_told_of(store):
    coarse = case("irregular_samples", store, "scheme=euler", "time.step=0.06", "paths=5e6")
    answer = case_answer("irregular_samples")
    true_bias = coarse.posterior_mean.item() - answer["mean"][0]
    standard_error = (answer["variance"][0] / coarse.ess.item()) ** 0.5
    noise = np.hypot(standard_error, coarse.posterior_mean_bias_error.item())
    # Richardson's estimate is itself off by a share of the order of rate × step.
    near = pytest.approx(abs(true_bias), abs=4 * noise + 0.06 * abs(true_bias))
    assert np.sign(true_bias) * coarse.posterior_mean_bias.item() == near
    assert coarse.posterior_mean_error.item() == near
    assert abs(true_bias) > 8 * noise
    assert coarse.reliable
    step = re.search(r"Lower time.step to ([\d.e-]+\d)", coarse.warnings)[1]
    finer = case("irregular_samples", "fine.zarr", f"time.step={step}", "paths=2e5")
    assert not finer.warnings


def test_a_bias_under_the_standard_error_is_still_measured(store):
    """The trapezoid rule's, in the log mass. Its true size comes from a run of far more paths."""
    small = case("linear", store, "time.step=0.02", "paths=1e4")
    large = case("linear", "large.zarr", "time.step=0.02", "paths=2e6", "sampler=sobol")
    true_bias = large.log_mass.item() - case_answer("linear")["log_mass"]
    noise = np.hypot(small.log_mass_bias_error.item(), large.log_mass_bias_error.item())
    assert abs(small.log_mass_bias.item() - true_bias) < 4 * noise < abs(true_bias) / 2
    assert abs(true_bias) < small.log_mass_error.item()
    assert not small.warnings
    assert large.log_mass_error.item() == pytest.approx(abs(true_bias), rel=0.2)


def test_the_errors_of_feynman_kac_include_the_bias(store):
    words = ("scheme=euler", "time.step=0.04", "time.snapshots=1", "paths=262144", "points=[[0.3]]")
    result = inline(
        CASES / "irregular_samples" / "experiment.yaml",
        store,
        "solvers=[feynman_kac,exact]",
        *words,
    ).isel(time=-1)
    paths, exact = (result.sel(solver=name) for name in ("feynman_kac", "exact"))
    true_error = abs(paths.log_mass - exact.log_mass).item()
    assert true_error > 0.01
    assert 0.6 < true_error / paths.log_mass_error.item() < 1.6
    assert abs(paths.posterior_cov - exact.posterior_cov) < 4.5 * paths.posterior_cov_error
    law = stats.norm(exact.posterior_mean.item(), exact.posterior_cov.item() ** 0.5)
    true_error = abs(result.point_density.item() - np.exp(exact.log_mass.item()) * law.pdf(0.3))
    assert 0.6 < true_error / result.point_density_error.item() < 1.6


@pytest.mark.parametrize(
    ("name", "tolerance"), [("double_well", 1e-3), ("correlated", 1e-3), ("telegraph", 4e-3)]
)
@pytest.mark.long
def test_a_tolerance_is_met_over_40_seeds(store, name, tolerance):
    final = case(name, store, "seed=range(40)", f"tolerance={tolerance}", "batch_size=1024")
    misses = final.posterior_mean.values[:, 0] - case_answer(name)["mean"][0]
    assert tolerance / 30 < np.sqrt(np.mean(misses**2)) < tolerance
    assert (group(store, "runs").chosen_batch_size == 1024).all()


def test_a_tolerance_keeps_what_the_user_fixed(store, capsys):
    case("double_well", store, "tolerance=5e-4", "scheme=euler", "sampler=random")
    runs = group(store, "runs")
    assert (runs.chosen_scheme, runs.chosen_sampler) == ("euler", "random")
    assert runs.chosen_step < 0.01
    assert "projected cost" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["tolerance=1e-10"], "years on one core"),
        (["tolerance=1e-4", "scheme=euler", "time.step=0.02"], "time.step=0.02 alone biases"),
        (["tolerance=1e-4", "paths=1000"], "with paths=1000"),
    ],
)
def test_a_tolerance_out_of_reach_is_refused(store, words, message):
    with pytest.raises(zakai.ZakaiError, match=f"out of reach.*{message}"):
        case("double_well", store, *words)
    assert not store.exists()
