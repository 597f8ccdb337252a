"""Each workflow runs as it stands, at a small size. The SLURM one is in tests/scheduling."""

import os
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tests.commands import PROJECT, group
from tests.small_runs import run_line
from zakai.exact.memory import volterra

WORKFLOWS = PROJECT / "workflows"
pytestmark = pytest.mark.filterwarnings("ignore::zakai.ZakaiWarning")


@pytest.fixture
def script(small, monkeypatch, capsys):
    def run(name, *words):
        monkeypatch.setattr(sys, "argv", [name, *words])
        runpy.run_path(str(WORKFLOWS / name), run_name="__main__")
        return capsys.readouterr().out

    return run


@pytest.mark.long
def test_sweep(script):
    assert "reported error" in script("sweep.py", "paths=64", "time.snapshots=1")


def test_likelihood_profile(script):
    assert "most likely q: 1300" in script("likelihood_profile.py")
    assert Path("outputs/likelihood_profile.png").exists()


def test_weight_collapse(script):
    script("weight_collapse.py", "paths=8192")
    ess = group("outputs/weight_collapse.zarr").ess.isel(time=-1)
    assert ess.sel(resample="never") < 100 < ess.sel(resample="adaptive")


@pytest.mark.long
def test_basin_table(script, monkeypatch):
    monkeypatch.setattr(volterra, "AGREED", 1e-3)  # stops after two halvings
    script("basin_table.py", "6", "observations.intervals=32")
    table = pd.read_csv("outputs/basin_table/table.csv")
    np.testing.assert_allclose(
        table[["optimal variance", "P of (7)"]].T,
        [[0.3090, 0.2661, 0.3881, 0.2847, 0.3090], [0.3090, 0.2661, 0.3857, 0.3065, 0.3090]],
        atol=5e-5,
    )
    # A mean of 6 squares of normals has a relative standard error of √(2/6).
    excess = table["true squared error"] - table["optimal variance"]
    known = np.array([0, 0, 0.4274 - 0.3881, 0.3136 - 0.2847, 0.4273 - 0.3090])
    assert np.all((known / 20 - 1e-9 < excess) & (excess < known * (1 + 4 * (2 / 6) ** 0.5) + 1e-9))


@pytest.mark.long
def test_calibration(store, monkeypatch):
    """One model of each kind, with few paths."""
    monkeypatch.syspath_prepend(WORKFLOWS / "calibration")
    study = runpy.run_path(str(WORKFLOWS / "calibration" / "calibrate.py"))
    words, suites = ["paths=32768", "solvers=monte_carlo"], study["SUITES"]
    drawn = [(number, words, suite) for suite in suites for number in range(len(suites[suite]))]
    rows, models = (
        pd.DataFrame([row for each in drawn for row in study["run_one"](*each)]),
        len(drawn),
    )
    found = study["summary"](rows).loc["monte_carlo"]
    assert found["silently wrong"] == 0
    assert found["marked unreliable"] <= 1 / models
    # A model's three figures are correlated, and count as one.
    low, high = (stats.chi2.ppf([1e-3, 1 - 1e-3], models) / models) ** 0.5
    assert low < found["true over stated"] < high
    rows["mean"] += 10
    assert study["summary"](rows).loc["monte_carlo", "silently wrong"] > 0.9


def test_intervals(store):
    study = runpy.run_path(str(WORKFLOWS / "calibration" / "intervals.py"))
    rows = study["fit_one"](0, ["paths=16384"])
    assert rows.reliable.all()
    assert np.all(abs(rows.estimate - rows.truth) < 4.5 * rows.standard_error)
    assert study["summary"](rows.assign(truth=rows.estimate)).covered.all()
    assert not study["summary"](rows.assign(truth=3 * rows.truth)).covered.any()


@pytest.mark.long
@pytest.mark.parametrize(("number", "fewest_ends"), [(2, 6), (4, 2)])
def test_noisy_fits(store, number, fewest_ends):
    """The second record has two ridges, and a profile that is too stiff for filters to follow."""
    rows = runpy.run_path(str(WORKFLOWS / "calibration" / "noisy_fits.py"))["compared"](number)
    exact, noisy = (rows[rows.solver == solver] for solver in ("exact", "monte_carlo"))
    assert len(noisy) == 4
    assert np.all(abs(noisy.estimate) < 0.45)  # the fit's goal is a tenth of a standard error
    # The root of a noisy point has an sd of 0.07.
    for found, within in (exact, 0.05), (noisy, 0.3):
        ends = found[["lower", "upper"]].to_numpy()
        assert np.isfinite(ends).sum() >= fewest_ends
        assert np.nanmax(abs(ends)) < within


@pytest.mark.long
@pytest.mark.parametrize("number", [1, 9])
def test_intervals_from_a_maximum_on_a_bound(store, number):
    """Each record is nearly as likely with the other of its two noises at 0."""
    study = runpy.run_path(str(WORKFLOWS / "calibration" / "noisy_fits.py"))
    ends = study["compared"](number, ["exact"])[["lower", "upper"]].to_numpy()
    assert np.isfinite(ends).sum() >= 2
    assert np.nanmax(abs(ends)) < 0.05


@pytest.mark.long
def test_campaign(small):
    """The script's own commands, collected by a stand-in for zakai and then run in this process."""
    echo = Path("bin/zakai")
    echo.parent.mkdir()
    echo.write_text('#!/bin/sh\necho zakai "$@"\n')
    echo.chmod(0o755)
    environment = os.environ | {"PATH": f"bin:{os.environ['PATH']}", "MODELS": "linear"}
    words = (WORKFLOWS / "campaign.sh", "observations.intervals=16", "time.snapshots=2")
    for line in subprocess.check_output(words, env=environment, text=True).splitlines():
        run_line(line)
    study = group("outputs/campaign/linear.zarr", "study")
    assert list(study.kind.values) == ["paths", "step", "grid", "record"]
    assert len(list(Path("outputs/campaign/linear-report").glob("study_*.png"))) == 4


@pytest.mark.long
def test_reproduce(store):
    path = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
    words = (WORKFLOWS / "reproduce.sh", "paths=8192", "solvers=monte_carlo", "cluster=inline")
    assert "bit for bit" in subprocess.check_output(
        words, env=os.environ | {"PATH": path}, text=True
    )
