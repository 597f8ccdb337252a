import numpy as np
import pytest

from tests.montecarlo import clouds
from zakai.estimate import Axis

NAMES = [f"x{k}" for k in range(25)]
GRID = (Axis("x3", -1, 2, 5), Axis("x0", -2, 2, 4), Axis("x24", 0, 1, 3))


def summary_of(states, log_weights, values, grid=GRID):
    return clouds.summary_of(NAMES[: len(states)], states, log_weights, values, grid)


@pytest.mark.parametrize("axes", range(1, 4))
@pytest.mark.parametrize("paths", [2, 256, 1000])
def test_a_row_agrees_with_numpy(paths, axes):
    rng, grid = np.random.default_rng(paths), GRID[:axes]
    padded, log_w = rng.normal(size=(25, 1024)), rng.normal(size=paths)
    padded[3, :2] = -1, 2  # both edges belong to the grid
    x, w = padded[:, :paths], np.exp(log_w)
    value = summary_of(x, log_w, x[:2] ** 2, grid).estimate(grid).value
    gridded = x[[3, 0, 24][:axes]].T
    counts, _ = np.histogramdd(gridded, [axis.edges for axis in grid], weights=w / w.sum())
    np.testing.assert_allclose(value.density[0] * np.prod([axis.width for axis in grid]), counts)
    np.testing.assert_allclose(value.log_mass[0], np.log(w.mean()))
    np.testing.assert_allclose(value.mean[0], np.average(x, axis=1, weights=w))
    np.testing.assert_allclose(value.cov[0], np.cov(x, aweights=w, ddof=0), atol=1e-14)
    np.testing.assert_allclose(value.estimates[0], np.average(x[:2] ** 2, axis=1, weights=w))


def test_paths_that_blew_up_have_no_weight_but_still_count():
    x = np.array([[1, 3, np.nan, np.inf, 5, 5, 1e300]])
    log_w = np.array([0, 0, 9, 9, np.nan, np.inf, -np.inf])
    summary = summary_of(x, log_w, x, ())
    value = summary.estimate(()).value
    assert summary.blown_up == 4
    assert (value.mean, value.cov, value.estimates) == (2, 1, 2)
    assert value.log_mass == pytest.approx([np.log(2 / 7)])


def test_an_undefined_estimate_spoils_only_itself():
    summary = summary_of(np.ones((1, 2)), np.zeros(2), np.array([[1, np.nan], [2, 4]]), ())
    value = (summary + summary).estimate(()).value
    np.testing.assert_array_equal(value.estimates, [[np.nan, 3]])
    assert (value.mean, value.cov) == (1, 0)


def test_the_bits_do_not_depend_on_alignment():
    numbers = np.random.default_rng(0).normal(size=26 * 777)
    results = []
    for offset in range(4):
        rows = np.concatenate([np.zeros(offset), numbers])[offset:].reshape(26, 777)
        results.append(summary_of(rows[:25], rows[25], rows[:1]).to_arrays())
        np.testing.assert_equal(results[-1], results[0])
