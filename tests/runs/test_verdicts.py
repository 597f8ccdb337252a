"""A run is right within its stated errors, or says that it may not be; and it cries no wolf."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import zakai
from tests.commands import group, inline
from tests.oracles import kalman
from tests.problems import CASES
from tests.small_runs import run_line

RARE_JUMP = CASES / "defaults/rare_jump/experiment.yaml"
FEW = ("paths=32768", "time.snapshots=2")


def run(store, model, t, z, *words):
    experiment = {"model": {"noises": ["V"], "samples": {"z": "normal(x, 0.5)"}} | model}
    return inline(experiment, store, *FEW, *words, record=pd.DataFrame({"t": t, "z": z}))


def assert_right(result, expected):
    final = result.isel(time=-1, state=0, state2=0)
    for name, truth in zip(("log_mass", "posterior_mean", "posterior_cov"), expected, strict=True):
        assert np.all(abs(final[name] - truth) <= 4.5 * final[f"{name}_error"] + 1e-12), name
    assert result.reliable.all(), result.warnings


def test_a_cycle_kept_in_a_state_is_no_alias_of_the_step(store):
    """The default step is two of its periods, so equal halves of it would be blind too."""
    t, z = np.arange(0, 201.0, 10), np.random.default_rng(0).normal(0, 0.7, 21)
    signal = {"dx": "(0.3*cos(phase) - 0.05*x)*dt + 0.2*dV", "dphase": "2*pi*dt"}
    model = {"signal": signal, "initial": {"x": "normal(0, 0.5)", "phase": 0}}
    result = run(store, model, t, z, "solvers=monte_carlo")
    forced = 0.3 * 0.05 / (0.05**2 + 4 * np.pi**2) * (1 - np.exp(-0.05 * t))
    log_mass, mean, variance = kalman(t, z - forced, 0.05, 0.2, 0.5, 0, 0.25)
    assert_right(result, (log_mass, mean + forced[-1], variance))
    assert result.posterior_mean_error[0, -1, 0] < 0.01
    fixed = run("fixed.zarr", model, t, z, "solvers=monte_carlo", "time.step=2")
    assert not fixed.reliable


def test_a_stiff_start_slows_only_itself(store):
    model = {"signal": {"dx": "-(0.1 + 1e3*(t < 0.05))*x*dt + dV"}, "initial": {"x": 5}}
    result = run(store, model, [0, 50], [np.nan, 1], "solvers=[monte_carlo,exact]")
    assert_right(result, kalman([0.05, 50], [np.nan, 1], 0.1, 1, 0.5, 0, 1 / 2000.2))
    assert group(store, "runs").path_steps < 2000


def test_a_state_that_meets_stiffness_later_gets_a_finer_step(store):
    model = {"signal": {"dx": "(100 - x^3)*dt + dV"}, "initial": {"x": 0}}
    result = run(store, model, [0, 10], [np.nan, 4.5], "solvers=monte_carlo")
    x = np.linspace(3, 6, 3001)
    prior = np.exp(2 * (100 * x - x**4 / 4) - 696)
    weights = prior / prior.sum() * stats.norm.pdf(4.5, x, 0.5)
    mean = np.average(x, weights=weights)
    assert_right(
        result, (np.log(weights.sum()), mean, np.average((x - mean) ** 2, weights=weights))
    )


def test_a_spread_of_zero_rules_a_state_out(store):
    model = {
        "jumps": {"N": "0.1*(3 - 10*x)/0.3"},
        "signal": {"dx": "0.1*dN"},
        "samples": {"z": "normal(0, x)"},
        "initial": {"x": 0},
    }
    result = run(store, model, [0, 2], [np.nan, 0.2])
    x = np.array([0.1, 0.2, 0.3])
    weights = stats.binom.pmf([1, 2, 3], 3, 1 - np.exp(-2 / 3)) * stats.norm.pdf(0.2, 0, x)
    mean = np.average(x, weights=weights)
    assert_right(
        result, (np.log(weights.sum()), mean, np.average((x - mean) ** 2, weights=weights))
    )
    assert list(result.solver.values) == ["monte_carlo", "pde", "exact"]
    assert not result.warnings


def test_every_solver_sees_a_brief_burst_of_jumps(store):
    model = {"jumps": {"N": "100*exp(-((t - 9.4)/0.004)^2)"}, "signal": {"dx": "-2*x*dN"}}
    result = run(store, model | {"initial": {"x": 1}}, [0, 10], [np.nan, 0])
    mean = np.exp(-2 * 0.4 * np.pi**0.5)
    assert result.sizes["solver"] == 3
    assert_right(result, (stats.norm.logpdf(1, 0, 0.5), mean, 1 - mean**2))


def test_a_diffuse_start_spoils_only_blind_paths(store):
    model = {"signal": {"dx": "dV"}, "initial": {"x": "normal(0, 1e8)"}}
    result = run(
        store, model, [0, 1, 2], [1, 0, 2], "solvers=[monte_carlo,exact]", "proposal=signal"
    )
    assert result.reliable.values.tolist() == [False, True]
    assert "wide initial law" in result.warnings
    assert result.density.sel(solver="exact")[-1].integrate("x") == pytest.approx(1, abs=1e-3)


def test_a_rare_jump_is_no_alarm_where_the_record_has_none(store):
    record = pd.DataFrame({"t": range(1, 21), "level": np.random.default_rng(0).normal(0, 0.7, 20)})
    result = inline(RARE_JUMP, store, *FEW, "model.params.hazard=1e-12", record=record)
    assert result.reliable.item()
    assert not result.warnings


@pytest.mark.long
def test_the_verdict_is_beside_the_numbers_for_each_solver_and_run(store, capsys):
    result = inline(
        RARE_JUMP, store, *FEW, "model.params.hazard=1e-8,0.05", "solvers=[monte_carlo,pde]"
    )
    assert result.reliable.dims == ("hazard", "solver")
    assert result.reliable.values.tolist() == [[False, True], [True, True]]
    run_line(f"zakai show {store}")
    assert re.findall(r"\b(NO|yes) *$", capsys.readouterr().out, re.M) == [
        "NO",
        "yes",
        "yes",
        "yes",
    ]
    run_line(f"zakai report {store}")
    assert ">NO<" in store.with_name("run-report").joinpath("index.html").read_text()


def test_a_rare_start_that_the_record_calls_for(store):
    start = "mixture(0.99999999, normal(0, 0.01), 1e-8, normal(1, 0.01))"
    model = {"signal": {"dx": "0*dt"}, "initial": {"x": start}}
    result = run(store, model, range(12), np.ones(12), "solvers=monte_carlo")
    assert result.posterior_mean[0, -1, 0] < 0.1  # the truth is near 1
    assert not result.reliable.item()
    assert "initial law of x" in result.warnings


def test_a_record_in_a_well_that_no_path_reaches(store):
    model = {"signal": {"dx": "4*(x - x^3)*dt + 0.2*dV"}, "initial": {"x": -1}}
    words = ("solvers=monte_carlo", "model.samples.z=normal(x, 1)")
    result = run(store, model, range(40), np.random.default_rng(0).normal(1, 1, 40), *words)
    assert not result.reliable.item()
    assert "can't explain the record" in result.warnings


def test_paths_that_fail_stop_no_other_solver(store):
    model = {"jumps": {"N": 1e-12}, "signal": {"dx": "(1 - x)*dN"}, "initial": {"x": 0}}
    model |= {"samples": {"z": "poisson(x)"}}
    result = run(store, model, [0, 1], [0, 1])
    assert "monte_carlo was left out" in result.warnings
    assert result.log_mass.sel(solver="exact")[-1] == pytest.approx(np.log(1e-12) - 1)
    with pytest.raises(zakai.ZakaiError, match="monte_carlo: No path"):
        run("named.zarr", model, [0, 1], [0, 1], "solvers=[monte_carlo,exact]")
    assert group("named.zarr").solver.values.tolist() == ["exact"]


@pytest.mark.long
def test_stiff_paths_keep_no_other_solver_waiting(store):
    result = inline(CASES / "defaults/stiff_later/experiment.yaml", store, "solvers=null")
    assert "monte_carlo was left out" in result.warnings
    assert result.solver.values.tolist() == ["pde", "exact"]
    assert result.reliable.all()


@pytest.mark.parametrize("grid", ["[-1,1,8]", "[-1,3,8]", "[-1.4,1,24]"])
def test_atoms_on_an_edge_count_alike_in_every_solver(store, grid):
    result = inline("telegraph", store, *FEW, f"grid.x={grid}", "observations.intervals=10")
    masses = result.density * float(result.x[1] - result.x[0])
    np.testing.assert_allclose(masses.sum("x"), 1, atol=1e-9)
    assert abs(masses - masses.sel(solver="exact")).max() < 0.02
