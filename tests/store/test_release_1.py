"""What release 1.0 wrote, and what was written for it, keeps its meaning. That release itself made
hashes_1.json and the unfinished stores, in which it was killed after some of its batches."""

import dataclasses
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import sympy as sp

import zakai
from tests.commands import group, inline
from tests.oracles import kalman
from tests.problems import CASES
from tests.small_runs import run_line
from zakai import config
from zakai.digests import digest, hashed_keys, later
from zakai.experiment import Sampling
from zakai.model import parser
from zakai.plans.runs.records import FreshRecords
from zakai.scheduling.preparation import prepare
from zakai.store.pieces import TYPES
from zakai.tasks.entries import IDS

HERE = Path(__file__).parent
HASHES = json.loads((HERE / "hashes_1.json").read_text())
SHORT = ("time.snapshots=2", "observations.intervals=20")
LINEAR = ("paths=2e6", "solvers=[monte_carlo,exact]", *SHORT)
TOLERANCE = ("study=none", "paths=null", "tolerance=3e-4", "sampler=random", "solvers=monte_carlo")
UNFINISHED = {  # the command, and the final mean that release 1.0 shows
    "plain": (("linear", *LINEAR), -0.4208),
    "cycle": (("linear", "model.signal.dx=(cos(40*t) - x)*dt + dV", *LINEAR), -0.5340),
    "tolerance": (("double_well", *TOLERANCE, *SHORT), -0.9140),
}


@pytest.mark.parametrize("name", HASHES)
def test_an_experiment_keeps_its_hash(name):
    sweep = config.load(CASES / name / "experiment.yaml" if "/" in name else name).sweep
    assert prepare(sweep, FreshRecords()).manifest.hash == HASHES[name]


def test_an_experiment_keeps_its_default_store(store):
    result = zakai.run("nile", ["cluster=inline"])
    assert result.encoding["source"] == str(store.parent / "outputs/nile-67e9f512.zarr")


def test_a_later_field_is_in_no_hash_at_its_default():
    @dataclasses.dataclass
    class Inner:
        old: int = 0
        new: dict = later(factory=dict)

    @dataclasses.dataclass
    class Outer:
        inner: Inner | None
        new: bool = later(False)

    assert digest(Outer(Inner())) == digest({"inner": {"old": 0}})
    assert hashed_keys(Outer, {"inner": {"old": 0, "new": {}}}) == {"inner": {"old": 0}}
    assert len({digest(Outer(Inner(new=a), b)) for a in ({}, {"k": 1}) for b in (False, True)}) == 4
    fields = {
        "step": 0.1,
        "scheme": "euler",
        "sampler": "random",
        "resample": "adaptive",
        "seed": 0,
    }
    assert digest(Sampling(0.1)) == digest(fields)


@pytest.mark.parametrize("name", UNFINISHED)
def test_an_unfinished_store_opens_and_resumes(name, store, capsys):
    (experiment, *words), mean = UNFINISHED[name]
    shutil.unpack_archive(HERE / f"unfinished_1_{name}.zip", store)
    with pytest.warns(zakai.ZakaiWarning, match="unfinished"):
        so_far = zakai.open(store).sel(solver="monte_carlo").isel(time=-1)
    assert so_far.posterior_mean.item() == pytest.approx(mean, abs=5e-5)
    run_line(f"zakai show {store}")
    assert "524,288 of" in capsys.readouterr().out
    if name == "plain":
        run_line(f"zakai report {store}")
    finished = inline(experiment, store, *words).sel(solver="monte_carlo").isel(time=-1)
    assert finished.status == "complete"
    assert abs(finished.posterior_mean - mean) < 4.5 * so_far.posterior_mean_error


def test_the_names_that_pieces_are_stored_under():
    of_release_1 = """
        montecarlo.job:prepare montecarlo.feynman_kac.job:prepare montecarlo.survey:survey
        exact.solve:survey exact.solve:solve exact.memory.basin:solve pde.solve:solve
        pde.picard:solve pde.robust:solve pde.kushner:solve work.trials:run_trials
        studies.grid:solve_level studies.record:run_replicate
    """
    assert {f"zakai.{name}" for name in of_release_1.split()} <= set(IDS.values())
    assert len(set(IDS.values())) == len(IDS)
    types = "Estimate Figures Survey Record Channel Samples Trials Summary PointSummary"
    assert set(types.split()) <= TYPES.keys()


def walk(params, rate, noise, sd, state="x"):
    model = {
        "params": params,
        "noises": ["V"],
        "signal": {f"d{state}": f"-{rate}*{state}*dt + {noise}*dV"},
        "samples": {"z": f"normal({state}, {sd})"},
        "initial": {state: "normal(0, 1)"},
    }
    return {"model": model, "solvers": ["exact"]}, pd.DataFrame({"t": [0, 1, 2], "z": [1, 0, 2]})


def test_a_declared_name_hides_a_later_word(store, monkeypatch):
    monkeypatch.setitem(parser.FUNCTIONS, "novel", sp.exp)
    params = {"gamma": 0.3, "beta": 0.7, "where": 0.25, "novel": 2}
    experiment, record = walk(params, "gamma", "beta", "where*novel")
    found = inline(experiment, store, record=record).isel(time=-1)
    expected = kalman(record.t.values, record.z.values, 0.3, 0.7, 0.5, 0, 1)
    figures = (found[name].item() for name in ("log_mass", "posterior_mean", "posterior_cov"))
    np.testing.assert_allclose(list(figures), expected, rtol=1e-10)
    with pytest.raises(zakai.ZakaiError, match="'novel' is no function"):
        inline(walk(params, "gamma", "beta", "novel(2)")[0], "other.zarr", record=record)


def test_a_later_variable_gives_way_to_a_state_or_a_swept_key(store, capsys):
    experiment, record = walk({}, 1, 1, 1, state="reliable")
    result = inline(experiment, store, record=record)
    assert result.density.dims == ("solver", "time", "reliable")
    assert result.reliable_.item() is True
    run_line(f"zakai show {store}")
    assert "yes" in capsys.readouterr().out
    experiment, record = walk({"reliable": 1}, "reliable", 1, 1)
    inline(experiment, "swept.zarr", "model.params.reliable=1,2", record=record)
    assert group("swept.zarr").reliable_.dims == ("reliable", "solver")
