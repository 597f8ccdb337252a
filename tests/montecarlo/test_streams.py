import itertools

import numpy as np
import pytest
from scipy import stats

from zakai.montecarlo.backend.vector.streams import BLOCK, draw_normals, new_streams

LEVEL = 1e-3


def normals(stream, rows):
    out = np.empty((rows, BLOCK), np.float32)
    draw_normals(stream, out, BLOCK)
    return out


def xoshiro(s):
    """Blackman and Vigna's generator, one number at a time."""

    def rotate(x, k):
        return (x << k | x >> 64 - k) % 2**64

    while True:
        yield (rotate((s[0] + s[3]) % 2**64, 23) + s[0]) % 2**64
        t = (s[1] << 17) % 2**64
        s[2] ^= s[0]
        s[3] ^= s[1]
        s[1] ^= s[2]
        s[0] ^= s[3]
        s[2] ^= t
        s[3] = rotate(s[3], 45)


def test_a_path_draws_from_its_own_xoshiro():
    (stream,), path = new_streams(1, 2, 3, BLOCK), 77
    bits = xoshiro(stream[path::BLOCK].tolist())
    for pair in normals(stream, 400)[:, path].reshape(-1, 2):
        word = next(bits)
        radius = (-1) ** word * np.sqrt(-2 * np.log(np.float32(((word >> 24) + 0.5) / 2**40)))
        angle = np.pi * (word % 2**24 / 2**24 - 0.5)
        np.testing.assert_allclose(pair, radius * np.array([np.cos(angle), np.sin(angle)]), 0, 2e-6)


def test_normals_are_normal_and_uncorrelated():
    z = normals(new_streams(0, 0, 0, BLOCK)[0], 2000).astype(float)
    assert stats.kstest(z.ravel(), "norm").pvalue > LEVEL
    assert stats.kstest(1.02 * z.ravel(), "norm").pvalue < LEVEL
    for f in z, (z**2 - 1) / np.sqrt(2):
        for product in f[1:] * f[:-1], f[:, 1:] * f[:, :-1]:
            assert abs(product.mean()) < 4 / np.sqrt(product.size)


def test_first_draws_of_neighbouring_batches_are_independent():
    z = np.array([normals(new_streams(0, 0, batch, 1)[0], 2)[0] for batch in range(400)])
    for axis in 0, 1:
        means = z.mean(axis) * np.sqrt(z.shape[axis])
        assert stats.kstest(means, "norm").pvalue > LEVEL


def test_keys_do_not_collide():
    keys = itertools.product([0, 1, 17, 2**64, 10**40], [0, 1, 17, 2**63], [0, 1, 17, 2**63])
    streams = [new_streams(*key, 300) for key in keys] + [new_streams(0, 0, 0, 300, "resampling")]
    assert np.unique(streams).size == np.size(streams)


def test_draws_depend_on_neither_the_batch_size_nor_the_split_into_calls():
    whole = normals(new_streams(5, 0, 0, 2 * BLOCK)[1], 6)
    stream = new_streams(5, 0, 0, 9 * BLOCK)[1]
    np.testing.assert_array_equal(np.vstack([normals(stream, 2), normals(stream, 4)]), whole)


def test_an_odd_number_of_rows_is_refused():
    with pytest.raises(ValueError, match="pairs"):
        normals(new_streams(0, 0, 0, 1)[0], 3)
