"""Every case with a known answer, from its files to its store."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.commands import group, inline
from tests.problems import CASES, case_answer, case_names

ALLOWED = {"exact": 1e-6, "basin": 1e-6, "pde": 1e-3, "monte_carlo": 0}
STANDARD_ERRORS = 4.5


def miss(final, solver, answer):
    """The final figures' largest distance from the answer, over what is allowed."""
    final, variance, misses = final.sel(solver=solver), np.array(answer["variance"]), []
    for name, read, scale in [
        ("mean", lambda suffix: final[f"posterior_mean{suffix}"].values, variance**0.5),
        ("variance", lambda suffix: np.diag(final[f"posterior_cov{suffix}"]), variance),
        ("log_mass", lambda suffix: final[f"log_mass{suffix}"].values, 1),
    ]:
        if answer[name] is not None:
            allowed = (ALLOWED[solver] + answer.get("slack", 0)) * scale
            allowed += STANDARD_ERRORS * read("_error") * (solver == "monte_carlo")
            misses += [*np.ravel(np.abs(read("") - answer[name]) / allowed)]
    assert np.isfinite(misses).all(), "a figure or its error is not a number"
    return np.max(misses)


def final_of(name, store, *overrides):
    step = [] if name == "nile" else ["time.step=0.005"]
    return inline(
        CASES / name / "experiment.yaml",
        store,
        "paths=262144",
        "time.snapshots=2",
        *step,
        *overrides,
    ).isel(time=-1)


@pytest.mark.parametrize("name", case_names())
def test_case(name, store):
    final, answer = final_of(name, store), case_answer(name)
    for solver in answer["solvers"]:
        assert miss(final, solver, answer) < 1, solver
        phi = final.unnormalized_density.sel(solver=solver)
        cell = np.prod([float(phi[state][1] - phi[state][0]) for state in phi.dims])
        log_integral = np.log(phi.sum() * cell) + final.log_scale
        assert log_integral == pytest.approx(final.log_mass.sel(solver=solver).item(), abs=1e-3)
        assert final.reliable.sel(solver=solver)
    assert not final.warnings


@pytest.mark.parametrize("name", case_names("defaults") + case_names("language"))
@pytest.mark.long
def test_a_case_with_nothing_tuned_but_the_paths(name, store):
    result = inline(CASES / name / "experiment.yaml", store, "paths=65536")
    answer = case_answer(name)
    final = result.sel(answer.get("select", {})).isel(time=-1)
    if answer.get("may_be_unreliable"):
        assert not final.reliable.item()
        assert "too rare for the paths" in final.warnings
        return
    assert set(answer["solvers"]) <= set(final.solver.values)
    for solver in final.solver.values:
        assert miss(final, solver, answer) < 1, solver
    assert final.reliable.all(), final.warnings


@pytest.mark.parametrize("spoilt", ["log_mass", "posterior_mean_error", "posterior_cov_error"])
def test_a_nan_fails_the_comparison(spoilt):
    figures = {"log_mass": 0.0, "posterior_mean": [0.0], "posterior_cov": [[1.0]]}
    final = xr.Dataset(
        {
            name + suffix: (("solver", "state", "state2")[: 1 + np.ndim(value)], [value])
            for name, value in figures.items()
            for suffix in ("", "_error")
        },
        {"solver": ["monte_carlo"]},
    )
    answer = {"log_mass": 0, "mean": [0], "variance": [1], "slack": 0.01}
    assert miss(final, "monte_carlo", answer) == 0
    with pytest.raises(AssertionError, match="not a number"):
        miss(final.assign({spoilt: final[spoilt] * np.nan}), "monte_carlo", answer)


def test_a_wrong_model_misses(store):
    final, answer = final_of("linear", store, "model.params.sigma=0.85"), case_answer("linear")
    assert all(miss(final, solver, answer) > 1 for solver in answer["solvers"])


def kalman(values, decay, process, noise, mean, variance):
    log_mass = 0
    for index, value in enumerate(values):
        if index:
            mean, variance = decay * mean, decay**2 * variance + process
        total = variance + noise
        log_mass -= (np.log(2 * np.pi * total) + (value - mean) ** 2 / total) / 2
        mean, variance = mean + variance / total * (value - mean), variance * noise / total
    return {"mean": [mean], "variance": [variance], "log_mass": log_mass}


def test_a_thousand_dated_samples_whose_likelihood_underflows(store):
    rng = np.random.default_rng(0)
    volumes = 1120 + np.cumsum(rng.normal(0, 6, 1000)) + rng.normal(0, 120, 1000)
    table = pd.DataFrame({"Volume": volumes}, index=pd.date_range("2020-01-01", periods=1000))
    final = inline(
        "nile", store, "paths=131072", "model.params.q=36", "model.params.h=14400", record=table
    ).isel(time=-1)
    answer = kalman(volumes, 1, 36, 14400, 1120, 100)
    assert answer["log_mass"] < -6000
    for solver in ("monte_carlo", "pde", "exact"):
        assert miss(final, solver, answer) < 1, solver
    integral = final.unnormalized_density.integrate("x")
    xr.testing.assert_allclose(
        np.log(integral) + final.log_scale, final.log_mass, atol=1e-3, rtol=0
    )
    assert (group(store, "observations").date.values == table.index.values).all()
