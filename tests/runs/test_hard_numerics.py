"""A hard problem gives the right result, or a warning or an error that names the cause."""

import numpy as np
import pandas as pd
import pytest

import zakai
from tests.commands import group, inline
from tests.runs.test_cases import kalman, miss

SOLVERS = ("monte_carlo", "pde", "exact")
VALUES = np.random.default_rng(1).normal(0, 1, 20)


def level(store, values, *, scale=1.0, centre=0.0, start=0.0, noise=1.0, more=()):
    """A random walk measured at unit times: the run, and Kalman's answer."""
    experiment = {
        "model": {
            "params": {"sigma": 0.5 * scale, "r": noise * scale, "m": centre, "p": scale},
            "noises": ["V"],
            "signal": {"dx": "sigma*dV"},
            "samples": {"z": "normal(x, r)"},
            "initial": {"x": "normal(m, p)"},
        },
        "paths": 131072,
    }
    values = centre + scale * np.asarray(values)
    table = pd.DataFrame({"t": start + np.arange(len(values)), "z": values})
    final = inline(experiment, store, *more, record=table).isel(time=-1)
    return final, kalman(values, 1, (0.5 * scale) ** 2, (noise * scale) ** 2, centre, scale**2)


@pytest.mark.parametrize(
    "size", [{"scale": 1e9}, {"scale": 1e-9}, {"centre": 1e9}, {"start": 1e9}], ids=str
)
def test_extreme_sizes_are_right(store, size):
    final, answer = level(store, VALUES, **size)
    assert [miss(final, solver, answer) < 1 for solver in SOLVERS] == [True] * 3
    assert not final.warnings


@pytest.mark.parametrize(
    "hard",
    [
        {"values": np.where(np.arange(20) == 17, 50 * 1.3, VALUES)},
        {"values": np.cumsum(VALUES) / 2, "noise": 1e-5},
        {"values": 4 * np.arange(20)},
    ],
    ids=["outlier", "sharp", "far from the prior"],
)
@pytest.mark.long
def test_a_solver_is_right_or_says_that_it_is_not(store, hard):
    guided, answer = level("guided.zarr", **hard, more=["solvers=monte_carlo"])
    assert not guided.reliable.item() or miss(guided, "monte_carlo", answer) < 1
    final, answer = level(store, **hard, more=["proposal=signal"])
    assert miss(final, "exact", answer) < 1
    assert "monte_carlo: The weights collapsed" in final.warnings
    assert final.warnings == group(store, "runs").warnings.item()
    assert not final.reliable.sel(solver="monte_carlo")
    assert final.reliable.sel(solver="exact")
    if "pde" not in final.solver:
        assert "pde was left out" in final.warnings
    elif final.reliable.sel(solver="pde"):
        assert miss(final, "pde", answer) < 1


def test_a_steady_drift_far_from_the_prior_is_followed(store):
    final, answer = level(store, 0.25 * np.arange(400))
    assert [miss(final, solver, answer) < 1 for solver in SOLVERS] == [True] * 3


def test_mass_off_the_grid_is_warned_of_and_still_counts(store):
    final, answer = level(store, VALUES, more=["grid.x=[0,1,10]"])
    assert "lies off the grid" in final.warnings
    assert [miss(final, solver, answer) < 1 for solver in SOLVERS] == [True] * 3


def signal(store, dx, start):
    model = {
        "noises": ["V"],
        "signal": {"dx": dx},
        "samples": {"z": "normal(0, 1)"},
        "initial": {"x": start},
    }
    table = pd.DataFrame({"t": [0, 1], "z": [0, 0]})
    return inline({"model": model, "paths": 16384, "solvers": ["monte_carlo"]}, store, record=table)


@pytest.mark.long
def test_a_signal_that_explodes(store):
    assert "paths blew up" in signal(store, "x^2*dt + dV", 0).warnings
    with pytest.raises(zakai.ZakaiError, match="blew up"):
        signal("all.zarr", "x^2*dt + dV", 20)
    assert group("all.zarr", "runs").status == "failed"


def test_a_square_root_that_goes_negative(store):
    result = signal(store, "-dt + sqrt(x)*dV", 1)
    assert "square root" in result.warnings
    assert not result.reliable.item()


def test_python_users_get_the_warnings(store):
    with pytest.warns(zakai.ZakaiWarning, match="lies off the grid"):
        zakai.run("linear", ["solvers=exact", "grid.x=[0,1,4]", "cluster=inline"])
