"""Each study finds its order, at a size that a test can afford."""

import numpy as np
import pytest

from tests.commands import group, inline
from tests.problems import CASES
from zakai.plans.studies import paths, step
from zakai.plans.studies.fit import Gaps, converge
from zakai.tasks import trials


@pytest.fixture(autouse=True)
def smaller(monkeypatch):
    monkeypatch.setattr(step, "CORE_SECONDS", 4)
    monkeypatch.setattr(paths, "CORE_SECONDS", 4)
    monkeypatch.setattr(paths, "REPLICATES", 64)


def study(name, store, *overrides):
    words = ("paths=4096", "time.step=0.02", "time.snapshots=1", "solvers=monte_carlo", *overrides)
    inline(CASES / name / "experiment.yaml", store, *words)
    return group(store, "study")


@pytest.mark.parametrize(
    ("name", "words", "order", "band", "reference"),
    [
        ("linear", ["study=paths"], 0.5, 0.05, "exact"),
        ("benes", ["study=grid"], None, 0.2, "exact"),
        ("double_well", ["study=grid"], None, 0.2, "pde"),
        ("linear", ["study=record"], 1, 0.2, "finest level, by exact"),
    ],
)
def test_orders(store, name, words, order, band, reference):
    found = study(name, store, *words)
    assert found.reference == reference
    assert found.order.values == pytest.approx(order or found.expected_order.item(), abs=band)
    assert ((found.order_error > 0) & (found.order_error < band)).all()
    assert (found.seconds > 0).all()
    assert found.error.dims == ("metric", "level")


def test_first_order_in_eulers_mean(store):
    found = study("linear", store, "study=step", "scheme=euler", "study.levels=4")
    assert found.order.sel(metric="mean").item() == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("name", ["double_well", "benes"])
def test_second_order_in_the_log_mass(store, name):
    found = study(name, store, "study=step", "scheme=second_order").sel(metric="log_mass")
    assert found.order.item() == pytest.approx(2, abs=0.2)
    assert found.fitted.all()


@pytest.fixture
def biased_kernel(monkeypatch):
    """Paths that feel a pull a third too strong."""
    import dataclasses

    from zakai.model.build import build_model

    def job_for(problem, *arguments, honest=trials.job_for):
        text = problem.model.text
        text = dataclasses.replace(
            text, params=text.params | {"theta": 4 / 3 * text.params["theta"]}
        )
        return honest(dataclasses.replace(problem, model=build_model(text)), *arguments)

    monkeypatch.setattr(trials, "job_for", job_for)


@pytest.mark.parametrize(
    "words", [["study=paths"], ["study=step", "study.levels=4", "scheme=euler"]], ids=str
)
def test_a_biased_kernel_shows_its_bias(store, biased_kernel, words):
    found = study("linear", store, *words).sel(metric="mean")
    both = inline(
        CASES / "linear/experiment.yaml",
        "exact.zarr",
        "solvers=exact",
        f"model.params.theta=1,{4 / 3}",
    )
    bias = abs(both.posterior_mean.isel(time=-1).diff("theta").item())
    assert found.bias[-1].item() == pytest.approx(bias, rel=0.25)
    assert not found.fitted[-1]
    assert "bias" in found.note.item()
    assert "mean" in group(store).warnings


def test_pooling_over_records_keeps_the_other_keys(store):
    words = ("study=paths", "study.levels=5", "study.replicates=16", "paths=4096", "solvers=exact")
    inline("linear", store, *words, "observations.seed=range(4)", "model.params.gain=1,2")
    found = group(store, "study")
    assert found.pooled_order.dims == ("gain", "metric")
    np.testing.assert_allclose(found.pooled_error, np.sqrt((found.error**2).mean("seed")))
    assert (abs(found.pooled_order - 0.5) < 4 * np.maximum(found.pooled_order_error, 0.04)).all()


def test_noise_gets_no_order():
    noise = np.random.default_rng(0).normal(size=(32, 6, 1))
    found = converge(Gaps(noise, 2), 0.5 ** np.arange(6), 0.0, "the floor")
    assert np.isnan(found.order)
    assert "does not fall" in found.note


def test_coarse_levels_that_another_term_bends_are_left_out():
    sizes = 0.5 ** np.arange(10)
    found = converge(Gaps((sizes + 10 * sizes**2)[None, :, None], 2), sizes, 0.0, "the floor")
    assert found.order == pytest.approx(1, abs=0.1)
    assert not found.fitted[0]


def test_levels_at_the_floor_are_left_out():
    sizes = 0.5 ** np.arange(8)
    found = converge(Gaps((sizes**2 + 1e-4)[None, :, None], 2), sizes, 1e-3, "the floor")
    assert found.fitted.tolist() == [True] * 5 + [False] * 3
    assert found.order == pytest.approx(2, abs=0.01)


def test_a_level_barely_clear_of_the_noise_leaves_the_order_standing():
    sizes, noise = 0.5 ** np.arange(4), np.random.default_rng(0).normal(size=(32, 4, 1))
    noise = (noise - noise.mean(axis=0)) / noise.std(axis=0, ddof=1) * 32**0.5
    gaps = Gaps(sizes[:, None] ** 2 + noise * sizes[-1] ** 2 / 3.2, 2)
    found = converge(gaps, sizes, gaps.noise, "the noise", lambda gaps: gaps.bias)
    assert found.fitted.all()
    assert found.order == pytest.approx(2, abs=0.1)
