"""Every pair of settings reproduces, bit for bit."""

import itertools
import random

import pytest

from tests.small_runs import run_line
from zakai.plans.studies.catalogue import STUDIES

SETTINGS = [
    ["linear", "telegraph", "benes"],
    ["study=none", *(f"study={name} study.levels=3" for name in STUDIES)],
    ["paths=1024", "paths=3000 batch_size=256", "paths=null", "paths=null tolerance=0.05"],
    ["", "time.step=0.1"],
    ["", "scheme=euler"],
    ["", "sampler=sobol"],
    ["", "resample=never"],
    ["", "solvers=monte_carlo", "-m seed=1,2"],
]


def pairwise_cover(settings):
    """A few combinations, among which any two values of any two settings meet."""

    def pairs(combination):
        return set(itertools.combinations(enumerate(combination), 2))

    everything = list(itertools.product(*settings))
    missing, rng = set().union(*map(pairs, everything)), random.Random(0)
    while missing:
        best = max(rng.sample(everything, 300), key=lambda each: len(pairs(each) & missing))
        missing -= pairs(best)
        yield " ".join(filter(None, best))


@pytest.mark.parametrize("words", list(pairwise_cover(SETTINGS)))
@pytest.mark.long
def test_it_reproduces(words, small, store, capsys, monkeypatch):
    monkeypatch.setattr("zakai.plans.studies.grid.TOLERANCES", {1: 1e-3})
    monkeypatch.setattr("zakai.plans.studies.reference.PDE_TOLERANCES", {1: 1e-3})
    run_line(f"zakai run {words} observations.intervals=8 time.snapshots=2 store={store}")
    run_line(f"zakai reproduce {store}")
    assert "bit for bit" in capsys.readouterr().out
