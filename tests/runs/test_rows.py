"""The groups `filtered` and `smoothed`."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

from tests.commands import group, inline
from tests.problems import CASES, case_answer, case_columns
from tests.runs.test_cases import miss
from tests.runs.test_guided import agree
from tests.small_runs import run_line
from zakai import limits
from zakai.errors import InputError
from zakai.montecarlo import support


def test_the_nile_against_plain_gaussian_conditioning(store):
    inline("nile", store, "smooth=true", "paths=65536", "time.snapshots=2")
    filtered, smoothed = (
        group(store, name).isel(state=0, state2=0) for name in ("filtered", "smoothed")
    )
    z, ages = case_columns("nile")["volume"], np.arange(100)
    prior = 100 + 1300.7770281326016 * np.minimum.outer(ages, ages)
    total = prior + 15247.7728343637 * np.eye(100)
    gain = np.linalg.solve(total, prior).T
    exact = smoothed.sel(solver="exact")
    np.testing.assert_allclose(exact.posterior_mean, 1120 + gain @ (z - 1120), rtol=1e-10)
    np.testing.assert_allclose(exact.posterior_cov, np.diag(prior - gain @ prior), rtol=1e-9)
    so_far = [stats.multivariate_normal.logpdf(z[:k] - 1120, cov=total[:k, :k]) for k in ages + 1]
    np.testing.assert_allclose(filtered.log_mass.sel(solver="exact"), so_far, rtol=1e-10)
    for rows in (filtered, smoothed):
        assert agree(rows, errors=6) and agree(rows, "pde", errors=6)
        np.testing.assert_allclose(rows.posterior_mean[1], rows.posterior_mean[2], rtol=1e-6)
    mixed = xr.concat(
        [filtered.isel(solver=[0]), smoothed.isel(solver=[2])], "solver", data_vars="all"
    )
    assert not agree(mixed[list(smoothed)], errors=6)
    assert filtered.ess.idxmin() in (1899, 1913)  # the dam, and the great drought
    run_line(f"zakai report {store}")
    assert (store.parent / "run-report" / "rows.png").exists()


@pytest.mark.parametrize(
    ("experiment", "first", "second"),
    [
        ("telegraph", "pde", "exact"),
        ("oscillator", "monte_carlo", "pde"),
        ("ricker", "monte_carlo", "pde"),
    ],
)
def test_two_smoothers_agree(experiment, first, second, store):
    words = ["smooth=true", "paths=32768", "observations.intervals=12", "time.snapshots=2"]
    inline(experiment, store, f"solvers=[{first},{second}]", *words)
    rows = group(store, "smoothed")
    gap, error = rows.posterior_mean.diff("solver"), rows.posterior_mean_error.sum("solver")
    assert (np.abs(gap) <= 6 * error + 1e-12).all()
    assert (np.abs(rows.posterior_mean - group(store, "filtered").posterior_mean) > 6 * error).any()


def test_smoothing_with_a_lag_holds_where_the_signal_forgets_and_warns_where_not(
    store, monkeypatch
):
    words = [
        "smooth=true",
        "paths=32768",
        "time.snapshots=2",
        "solvers=[monte_carlo,exact]",
        "proposal=signal",
    ]
    monkeypatch.setattr(support, "RESAMPLINGS_A_BLOCK", 2)
    assert inline("nile", store, *words).reliable.all()
    assert agree(group(store, "smoothed"), errors=6)
    monkeypatch.setattr(support, "RESAMPLINGS_A_BLOCK", 0.3)
    slow = inline("nile", "slow.zarr", *words, "model.params.q=150")
    assert "still change with rows that come long after" in slow.warnings


def test_thinned_rows_are_told_of(store, monkeypatch):
    monkeypatch.setattr(limits, "KEPT_ROWS", 30)
    assert "hold 25 of the 100 rows" in inline("nile", store, "solvers=exact").warnings
    assert list(group(store, "filtered").time[[0, -1]]) == [1874, 1970]


def test_samples_with_no_noise(store):
    name = "hard/noiseless_samples"
    result = inline(CASES / name / "experiment.yaml", store, "smooth=true")
    assert list(result.solver.values) == ["exact"] and result.reliable.all()
    assert miss(result.isel(time=-1), "exact", case_answer(name)) < 1
    sums = group(store, "smoothed").posterior_mean.sum("state")[0]
    np.testing.assert_allclose(sums, case_columns(name)["level"], atol=1e-9)


def test_a_sample_with_no_noise_of_a_state_that_is_known_has_no_density(store):
    model = {"signal": {"dx": "dt"}, "samples": {"z": "normal(x, 0)"}, "initial": {"x": 0}}
    record = pd.DataFrame({"t": [0, 1], "z": [0, 1]})
    assert not inline({"model": model}, store, record=record).reliable.item()


def test_a_very_diffuse_start_loses_no_digits(store):
    wide, wider = (
        inline("nile", f"{sd}.zarr", f"model.initial.x=normal(0, {sd})", "solvers=exact").isel(
            time=-1
        )
        for sd in ("1e8", "1e14")
    )
    assert wide.log_mass - wider.log_mass == pytest.approx(np.log(1e6), abs=1e-8)


@pytest.mark.parametrize(
    ("experiment", "words", "message"),
    [
        ("linear", ["solvers=picard"], "picard can't smooth"),
        (
            "nile",
            ["solvers=monte_carlo", "batch_size=1e7", "paths=1e8"],
            "smooth: a batch needs .* GB",
        ),
    ],
)
def test_what_cannot_be_smoothed_is_refused(experiment, words, message, store):
    with pytest.raises(InputError, match=message):
        inline(experiment, store, "smooth=true", *words)
