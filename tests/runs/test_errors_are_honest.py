"""Standard errors, the step's bias and tolerances, against the errors that really occur."""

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
def test_the_spread_over_100_seeds_is_the_standard_error(store, name, resample):
    final = case(name, store, "seed=range(100)", "paths=16384", f"resample={resample}")
    for figure in ("posterior_mean", "posterior_cov", "log_mass"):
        assert spread_matches(final[figure], final[f"{figure}_error"]), figure
        assert not spread_matches(final[figure], 2 * final[f"{figure}_error"])


def test_the_bias_of_a_coarse_step_is_stored_and_warned_of(store):
    coarse = case("irregular_samples", store, "scheme=euler", "time.step=0.06", "paths=5e6")
    true_bias = coarse.posterior_mean.item() - case_answer("irregular_samples")["mean"][0]
    noise = np.hypot(coarse.posterior_mean_error.item(), coarse.posterior_mean_bias_error.item())
    # Richardson's estimate is itself off by a share of the order of rate × step.
    assert coarse.posterior_mean_bias.item() == pytest.approx(
        true_bias, abs=4 * noise + 0.06 * abs(true_bias)
    )
    assert abs(coarse.posterior_mean_bias.item()) > 8 * noise
    assert "Lower time.step" in coarse.warnings
    assert not case("irregular_samples", "fine.zarr", "time.step=0.01", "paths=2e5").warnings


def test_a_bias_under_the_standard_error_is_still_measured(store):
    """The trapezoid rule's, in the log mass. Its true size comes from a run of far more paths."""
    small = case("linear", store, "time.step=0.02", "paths=1e4")
    large = case("linear", "large.zarr", "time.step=0.02", "paths=2e6", "sampler=sobol")
    true_bias = large.log_mass.item() - case_answer("linear")["log_mass"]
    noise = np.hypot(large.log_mass_error.item(), small.log_mass_bias_error.item())
    assert abs(small.log_mass_bias.item() - true_bias) < 4 * noise < abs(true_bias) / 2
    assert abs(true_bias) < small.log_mass_error.item()
    assert not small.warnings


@pytest.mark.parametrize(
    ("name", "tolerance"), [("double_well", 1e-3), ("correlated", 1e-3), ("telegraph", 4e-3)]
)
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
