"""Guided paths: right where blind ones collapse, and never at the cost of a second mode."""

import numpy as np
import pandas as pd
import pytest

from tests.commands import group, inline
from tests.problems import CASES, case_answer
from tests.runs.test_cases import miss
from tests.small_runs import run_line
from zakai.errors import InputError
from zakai.montecarlo import guide_trial
from zakai.plans.runs import proposal


def agree(result, solver="exact", errors=4.5):
    """Monte Carlo's figures and another solver's, at every time."""
    paths, other = result.sel(solver="monte_carlo"), result.sel(solver=solver)
    names = [name for name in ("log_mass", "posterior_mean", "posterior_cov") if name in result]
    allowed = {
        name: errors * paths[f"{name}_error"] + other[f"{name}_error"] + 1e-9 for name in names
    }
    return all((np.abs(paths[name] - other[name]) <= allowed[name]).all() for name in names)


def proposal_of(store):
    return group(store, "runs").chosen_proposal.item()


LINEAR = {
    "a precise position, whose noise is in its velocity": (
        {
            "noises": ["V"],
            "signal": {"dx": "v*dt", "dv": "-v*dt + dV"},
            "initial": {"x": "normal(0, 1)", "v": "normal(0, 1)"},
        },
        "normal(x, 0.002)",
    ),
    "a diffuse start, with doses and resets": (
        {
            "noises": ["V"],
            "inputs": {"dose": "jumps"},
            "signal": {"dx": "-0.1*x*dt + dV + ddose"},
            "resets": {"x": "0.8*x"},
            "initial": {"x": "normal(0, 1e8)"},
        },
        "normal(x, 0.3)",
    ),
    "a map in eight states": (
        {
            "indices": {"i": 8},
            "signal": {"x[i](t + 0.5)": "0.7*x[i + 1] + normal(0, 1)"},
            "initial": {"x[i]": "normal(0, 1)"},
        },
        "normal(x[0] + x[3], 1e-3)",
    ),
}


@pytest.mark.parametrize("name", LINEAR)
def test_by_default_against_the_kalman_filter(name, store):
    model, sample = LINEAR[name]
    z = np.cumsum(0.2 * np.random.default_rng(1).standard_normal(13))
    record = pd.DataFrame({"t": np.arange(13) / 2, "z": z, "dose": np.arange(13) % 3 / 3})
    experiment = {"model": model | {"samples": {"z": sample}}, "solvers": ["monte_carlo", "exact"]}
    result = inline(
        experiment,
        store,
        "paths=16384",
        "time.snapshots=[2.25,6]" if "map" not in name else "time.snapshots=2",
        "smooth=true",
        record=record,
    )
    assert proposal_of(store) == "guided"
    assert result.reliable.all(), result.warnings
    assert result.log_mass_error.max() < 0.1
    # Among the hundreds of figures at the rows, errors from 16 islands have a wider tail.
    assert (
        agree(result)
        and agree(group(store, "filtered"), errors=6)
        and agree(group(store, "smoothed"), errors=6)
    )
    blind = inline(
        experiment,
        "blind.zarr",
        "paths=16384",
        "proposal=signal",
        "time.snapshots=2",
        record=record,
    )
    assert not blind.reliable.sel(solver="monte_carlo")


@pytest.mark.parametrize("experiment", ["double_well", "correlated", "population", "ricker"])
def test_when_asked_for_against_the_pde(experiment, store):
    words = [
        "proposal=guided",
        "resample=adaptive",
        "study=none",
        "paths=32768",
        "time.snapshots=3",
    ]
    words += ["model.params.gain=30"] * (experiment == "double_well") + [
        "observations.intervals=20"
    ]
    result = inline(experiment, store, *words)
    assert proposal_of(store) == "guided"
    assert result.reliable.all(), result.warnings
    assert agree(result, "pde")


def test_both_modes_are_kept_and_the_run_reproduces(store, capsys):
    result = inline(
        CASES / "hard/two_modes/experiment.yaml", store, "paths=32768", "time.snapshots=2"
    )
    assert proposal_of(store) == "guided"
    assert result.reliable.all()
    assert miss(result.isel(time=-1), "monte_carlo", case_answer("hard/two_modes")) < 1
    assert abs(result.posterior_mean[0, -1].item()) < 0.2  # either mode alone is at 0.58
    run_line(f"zakai reproduce {store} cluster=inline")
    assert "bit for bit" in capsys.readouterr().out


def test_a_guide_that_would_hide_a_mode_is_not_trusted(store):
    words = [
        "model.observation.dy=gain*x^2*dt + 0.5*dW",
        "model.params.gain=10",
        "model.initial.x=normal(0, 1)",
    ]
    words += [
        "study=none",
        "resample=adaptive",
        "solvers=monte_carlo",
        "paths=4096",
        "time.snapshots=2",
    ]
    forced = inline("double_well", store, *words, "proposal=guided")
    assert not forced.reliable.item()
    assert "second mode" in forced.warnings


def test_what_cannot_be_guided_is_refused(store):
    with pytest.raises(InputError, match=r"proposal=guided .* not normal"):
        inline("epidemic", store, "proposal=guided")


def test_islands_grow_with_the_record(store):
    words = ["solvers=[monte_carlo,pde]", "proposal=signal", "paths=8192", "time.snapshots=2"]
    result = inline("volatility", store, *words, "observations.intervals=2000")
    assert group(store, "runs").chosen_batch_size == 1024  # twice the usual
    assert agree(result, "pde")


@pytest.mark.parametrize(("noise", "is_sought"), [(0.5, False), (1e-5, True)])
def test_on_a_very_long_record_a_line_is_sought_only_if_blind_paths_are_lost(
    store, monkeypatch, noise, is_sought
):
    sought = []
    monkeypatch.setattr(proposal, "MOST_STEPS_FOR_A_LINE", 100)
    monkeypatch.setattr(proposal, "ROUGH", 1)
    monkeypatch.setattr(guide_trial, "_along_a_line", lambda *_: sought.append(True) or ())
    words = (f"model.samples.change=normal(x, {noise})", "observations.intervals=200")
    inline("volatility", store, *words, "solvers=monte_carlo", "paths=4096")
    assert bool(sought) == is_sought
