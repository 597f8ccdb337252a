import numpy as np
import pytest
from scipy import special, stats

from zakai.montecarlo.backend.vector import sobol
from zakai.montecarlo.backend.vector.sobol import sobol_normals, sobol_uniforms

LEVEL = 1e-3


def test_scrambling_keeps_the_strata_of_scipys_points():
    def occupancy(points, i, j, split):
        cells = np.floor(points[i] * 2**split) * 1024 + np.floor(points[j] * 2 ** (10 - split))
        return sorted(np.unique(cells, return_counts=True)[1])

    ours = sobol_uniforms(1, 2, 3, 40, 1024)
    plain = stats.qmc.Sobol(40, scramble=False).random(1024).T
    for i in range(39):
        for split in range(11):
            assert occupancy(ours, i, i + 1, split) == occupancy(plain, i, i + 1, split)


@pytest.mark.parametrize("paths", [1, 3, 100])
def test_any_batch_size_is_unbiased(paths):
    batches = np.array([sobol_uniforms(0, 0, batch, 3, paths) for batch in range(2000)])
    assert stats.kstest(batches[:, :, -1].ravel(), "uniform").pvalue > LEVEL
    means = batches.prod(axis=1).mean(axis=1)
    assert stats.ttest_1samp(means, 1 / 8).pvalue > LEVEL
    assert stats.ttest_1samp(means, 1 / 6).pvalue < LEVEL


def test_errors_are_those_of_owens_scrambling():
    """In one dimension that is stratified sampling: a normal error of variance 1/(12 n³)."""
    paths = 256
    means = np.array([sobol_uniforms(0, 0, batch, 3, paths).mean(1) for batch in range(1000)])
    scores = (means.ravel() - 0.5) * np.sqrt(12 * paths**3)
    assert stats.kstest(scores, "norm").pvalue > LEVEL


def test_every_part_of_the_key_counts_and_the_size_does_not():
    points = sobol_uniforms(0, 0, 0, 40, 1024)
    np.testing.assert_array_equal(sobol_uniforms(0, 0, 0, 3, 100), points[:3, :100])
    for key in np.eye(3, dtype=int):
        assert (sobol_uniforms(*key, 40, 1024) != points).all()


def test_normals_are_the_quantiles_of_the_uniforms():
    z = sobol_normals(4, 0, 0, 40, 1024)
    assert z.dtype == np.float32
    np.testing.assert_allclose(z, special.ndtri(sobol_uniforms(4, 0, 0, 40, 1024)), 1e-6, 2e-7)


def test_the_quantile_holds_to_the_ends_of_both_tails():
    low = np.geomspace(1, 2**31, 5000).astype(np.uint32) - 1
    points = np.concatenate([low, ~low])
    expected = special.ndtri((points + 0.5) / 2**32)
    sobol._to_normals(points)
    np.testing.assert_allclose(points.view(np.float32), expected, 1e-6, 2e-7)


def test_damaged_direction_numbers_are_rebuilt(tmp_path, monkeypatch):
    monkeypatch.setenv("ZAKAI_CACHE", str(tmp_path))
    read = sobol._basis.__wrapped__
    basis = read(5, 6)
    (path,) = tmp_path.rglob("*.npz")
    sound = path.read_bytes()
    for content in sound, b"", sound[:100], sound.replace(basis.tobytes(), bytes(basis.nbytes)):
        path.write_bytes(content)
        np.testing.assert_array_equal(read(5, 6), basis)
