import dataclasses
import functools
import operator
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.montecarlo import clouds
from zakai.errors import RunError
from zakai.estimate import Axis
from zakai.montecarlo.summaries.summary import Summary

GRID = (Axis("y", -1, 2, 3), Axis("x", -1, 1, 2))


def summary_of(states, log_weights, grid=GRID, **notes):
    names = "xyz"[: len(states)]
    return clouds.summary_of(names, states, log_weights, np.cos(states[:1]), grid, **notes)


def total(summaries):
    return functools.reduce(operator.add, summaries)


def in_random_order(summaries, rng):
    if len(summaries) == 1:
        return summaries[0]
    cut = rng.integers(1, len(summaries))
    return in_random_order(summaries[cut:], rng) + in_random_order(summaries[:cut], rng)


def direct(batches):
    """Each figure and its error, from every path's influence on it."""
    x, log_w = (np.concatenate(part, axis=-1) for part in zip(*batches, strict=True))
    sizes = np.array([len(batch[1]) for batch in batches])
    w = np.exp(log_w - log_w.max())
    log_mass, w = log_w.max() + np.log(w.mean()), w / w.sum()

    def error(influence):
        sums = np.add.reduceat(influence, np.cumsum(sizes) - sizes, axis=-1)
        return np.sqrt((sums**2).sum(-1) * len(sizes) / (len(sizes) - 1))

    def ratio(f):
        return f @ w, error((f - (f @ w)[..., None]) * w)

    d = x - (x @ w)[:, None]
    cells = [[(np.floor(x[1]) == j) & (np.floor(x[0]) == i) for i in (-1, 0)] for j in (-1, 0, 1)]
    return {
        "log_mass": (log_mass, error(w - 1 / len(w))),
        "mean": ratio(x),
        "cov": ratio(d[:, None] * d),
        "density": ratio(np.array(cells, float)),
        "estimates": ratio(np.cos(x[:1])),
    }, 1 / (w @ w)


@settings(derandomize=True, database=None, deadline=None, max_examples=60)
@given(
    sizes=st.lists(st.integers(1, 600), min_size=2, max_size=7),
    level=st.sampled_from([0, -1e5, 1e3]),
    unevenness=st.sampled_from([0, 1, 1000]),
    empty=st.integers(0, 3),
    seed=st.integers(0, 1000),
)
def test_merging_in_any_order_is_the_direct_computation(sizes, level, unevenness, empty, seed):
    rng = np.random.default_rng(seed)
    batches = [
        (
            rng.normal(rng.normal(size=(3, 1)), size=(3, size)),
            rng.normal(level + unevenness * rng.normal(), size=size),
        )
        for size in sizes
    ]
    for _, log_weights in batches[1 : 1 + empty]:
        log_weights[:] = -np.inf
    merged = in_random_order([summary_of(*batch) for batch in batches], rng)
    estimate = merged.estimate(GRID)
    figures, ess = direct(batches)
    for name, (value, error) in figures.items():
        np.testing.assert_allclose(getattr(estimate.value, name)[0], value, 1e-9, 1e-10)
        np.testing.assert_allclose(getattr(estimate.error, name)[0], error, 1e-8, 1e-10)
    assert estimate.extras["ess"] == pytest.approx([ess])
    assert (merged.paths, merged.batches, merged.seconds) == (sum(sizes), len(sizes), len(sizes))


def test_errors_match_the_spread_over_repeats():
    rng, repeats = np.random.default_rng(0), 800

    def batch(size):
        x = rng.normal(size=(2, size))
        return summary_of(x, -0.25 * (x[0] + x[1] - 0.5) ** 2)

    estimates = [total(map(batch, [300, 500, 400])).estimate(GRID) for _ in range(repeats)]
    # A variance from n normal values has the relative variance 2/n; each error has n = 2.
    tolerance = 4 * np.sqrt(2 / repeats + 1 / repeats)
    for name in "log_mass", "mean", "cov", "density", "estimates":
        spread = np.var([getattr(each.value, name) for each in estimates], axis=0, ddof=1)
        claimed = np.mean([getattr(each.error, name) ** 2 for each in estimates], axis=0)
        assert abs(np.log(claimed / spread)).max() < tolerance
        assert abs(np.log(claimed * 2 / 3 / spread)).max() > tolerance  # without B/(B − 1)


@pytest.mark.parametrize(("offset", "scale"), [(1e9, 1.0), (0.0, 1e-9), (1.0, 1e-9)])
def test_a_narrow_law_far_from_zero_keeps_its_digits(offset, scale):
    rng = np.random.default_rng(1)
    batches = [(rng.normal(size=(2, 500)), rng.normal(size=500)) for _ in range(8)]
    figures, _ = direct(batches)
    estimate = total(summary_of(offset + scale * x, w) for x, w in batches).estimate(GRID)
    rounding = 10 * np.spacing(offset + scale) / scale
    np.testing.assert_allclose(estimate.value.cov[0] / scale**2, figures["cov"][0], atol=rounding)
    np.testing.assert_allclose(estimate.error.cov[0] / scale**2, figures["cov"][1], atol=rounding)
    np.testing.assert_allclose(estimate.error.mean[0] / scale, figures["mean"][1], atol=rounding)


def even_batches(count=16, size=500, **notes):
    rng = np.random.default_rng(2)
    return [
        summary_of(rng.normal(size=(2, size)), rng.normal(size=size), **notes) for _ in range(count)
    ]


def test_a_weightless_batch_of_huge_states_changes_no_figure():
    sound = total(even_batches())
    wild = summary_of(np.array([[1e200, -1e300], [0, 1e250]]), np.full(2, -1e4))
    for merged in sound + wild, wild + sound:
        np.testing.assert_array_equal(merged.moments.cov, sound.moments.cov)
        assert np.isfinite(merged.estimate(GRID).error.cov).all()


def test_arrays_hold_everything():
    summary = total(even_batches())
    restored = Summary.from_arrays(summary.to_arrays())
    np.testing.assert_equal(dataclasses.asdict(restored), dataclasses.asdict(summary))
    assert type(restored.paths) is int


def test_merging_needs_no_compiler():
    script = "import sys, zakai.montecarlo.summaries.summary; sys.exit('numba' in sys.modules)"
    subprocess.run([sys.executable, "-c", script], check=True)


def warnings_of(summaries):
    return " ".join(total(summaries).estimate(GRID).warnings)


def test_a_healthy_run_does_not_warn():
    assert not warnings_of(even_batches())
    assert not warnings_of(even_batches(least_ess=40))


def test_one_batch_has_no_errors():
    estimate = even_batches(1)[0].estimate(GRID)
    assert all(np.isnan(error).all() for error in dataclasses.astuple(estimate.error))
    assert "batch_size" in estimate.warnings[0]


def test_collapsed_weights_warn():
    rng = np.random.default_rng(3)
    batches = [summary_of(rng.normal(size=(2, 500)), rng.normal(0, 9, 500)) for _ in range(16)]
    assert "resample=adaptive" in warnings_of(batches)


@pytest.mark.parametrize("count", [16, 200])
def test_a_collapse_that_resampling_hid_warns(count):
    assert "outlier" in warnings_of(even_batches(count, least_ess=1.5))


def test_a_dominant_batch_warns():
    heavy = summary_of(np.zeros((2, 500)), np.full(500, 6.0))
    warnings = warnings_of([*even_batches(), heavy])
    assert "batch_size" in warnings
    assert "collapsed" not in warnings


def test_blown_up_paths_warn():
    broken = summary_of(np.array([[0, 0, 0], [0, np.nan, np.inf]]), np.zeros(3), replaced=5)
    (note,) = total([*even_batches(), broken]).estimate(GRID).notes  # too few to move a figure
    assert "blew up 7 times in a run of 8,003" in note
    many = summary_of(np.array([[0, 0, 0], [0, np.nan, np.inf]]), np.zeros(3), replaced=9000)
    assert "blew up 9,002 times in a run of 8,003" in warnings_of([*even_batches(), many])


@pytest.mark.parametrize(("log_weight", "cure"), [(-np.inf, "raise paths"), (np.nan, "time.step")])
def test_no_mass_is_an_error(log_weight, cure):
    empty = summary_of(np.zeros((2, 4)), np.full(4, log_weight))
    with pytest.raises(RunError, match=cure):
        (empty + empty).estimate(GRID)
