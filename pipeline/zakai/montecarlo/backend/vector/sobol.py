"""Sobol points, scrambled independently for each (seed, replicate, batch).

A random triangular matrix and a digital shift (Matoušek, 1998) make every point uniform, so a batch
of any size is unbiased. Alone they give errors with heavy tails, which a few batches would
underestimate, so a nested hash follows (Laine and Karras, 2011). Both let a digit depend only on
those before it. The digits are kept reversed until the end, since products carry upwards.
"""

import contextlib
import functools
import io
import zipfile
from typing import Any

import numpy as np
from numba import types
from numpy import float32, int32, uint32, uint64

from zakai.estimate import Array
from zakai.montecarlo.backend.vector.cache_folder import cache_folder, write_atomically
from zakai.montecarlo.backend.vector.jit import (
    Bits,
    cached,
    float32_bits,
    inlined,
    intrinsic,
    polynomial,
)
from zakai.montecarlo.backend.vector.streams import log_float32, split_mix, stream_key

_DIGITS = 32
# Φ⁻¹(p)/(2p − 1) in powers of w − 2.5 where w = −log 4p(1 − p) is below 5, and of √w − 3.5 beyond:
# the form of Giles, "Approximating the erfinv function", fitted by mpmath.chebyfit to p = 2⁻³³.
_CENTRE = (
    2.12331347, 0.348802717, -0.0059076601, -0.00177308282, 0.000308741177, -6.1947458e-06,
    -4.88579598e-06, 4.83978833e-07, 3.19696744e-08,
)  # fmt: skip
_TAIL = (
    4.71708917, 1.42463519, 0.00463278883, -0.00292558159, 0.00155548918, -0.000929643791,
    0.000587803961, -0.000372826831, 0.000133713491, 3.49063347e-05, -3.12922659e-05,
)  # fmt: skip


def sobol_normals(
    seed: int, replicate: int, batch: int, dimensions: int, paths: int, era: int = 0
) -> Array:
    """float32 (dimensions, paths): the normal quantiles of `sobol_uniforms`, to about 1e-6.

    Another `era` is another scrambling.
    """
    points = _points(seed, replicate, batch, dimensions, paths, era)
    _to_normals(points.reshape(-1))
    return points.view(np.float32)


def sobol_uniforms(seed: int, replicate: int, batch: int, dimensions: int, paths: int) -> Array:
    """float64 (dimensions, paths), strictly between 0 and 1.

    A smaller request is the corner of a larger one. So uniforms and normals of one key are the
    same points: give each use its own dimensions.
    """
    return (_points(seed, replicate, batch, dimensions, paths) + 0.5) * 2.0**-_DIGITS


def _points(
    seed: int, replicate: int, batch: int, dimensions: int, paths: int, era: int = 0
) -> Array:
    points = np.empty((dimensions, paths), np.uint32)
    if points.size:
        basis = _basis(dimensions, max(1, (int(paths) - 1).bit_length()))
        _scramble(stream_key(seed, replicate, batch, f"sobol {era}"), basis, points)
    return points


@functools.cache
def _basis(dimensions: int, doublings: int) -> Array:
    """Points 1, 2, 4, ... as (dimensions, doublings). Point n is their XOR over the bits of n."""
    path = cache_folder() / f"sobol_{dimensions}_{doublings}.npz"
    with contextlib.suppress(OSError, EOFError, ValueError, KeyError, zipfile.BadZipFile):
        return np.load(io.BytesIO(path.read_bytes()))["basis"]  # a zip file checks its contents

    from scipy.stats import qmc  # slow to import

    engine = qmc.Sobol(dimensions, scramble=False)
    engine.random(1)
    basis = np.empty((dimensions, doublings), np.uint32)
    for doubling in range(doublings):
        engine.fast_forward(2**doubling - engine.num_generated)
        basis[:, doubling] = engine.random(1)[0] * 2.0**_DIGITS
    content = io.BytesIO()
    np.savez(content, basis=basis)
    write_atomically(path, content.getvalue())
    return basis


@cached
def _scramble(key: Array, basis: Array, points: Array) -> None:
    paths = points.shape[1]
    for dimension in range(len(points)):
        row, seed = points[dimension], split_mix(key[0], dimension) ^ key[1]
        row[0] = split_mix(seed, _DIGITS)  # the shift
        for doubling in range(basis.shape[1]):
            step = _times_random_matrix(_reverse(basis[dimension, doubling]), seed)
            known = 1 << doubling
            following = row[known:]
            for path in range(min(known, paths - known)):
                following[path] = row[path] ^ step
        first, second = split_mix(seed, _DIGITS + 1), split_mix(seed, _DIGITS + 2)
        for path in range(paths):
            row[path] = _reverse(_nested_hash(_nested_hash(row[path], first), second))


@inlined
def _times_random_matrix(digits: Bits, seed: Bits) -> Bits:
    product = uint64(0)
    for digit in range(_DIGITS):
        column = (split_mix(seed, digit) | uint64(1)) << uint64(digit)
        product ^= column * (uint64(digits) >> uint64(digit) & uint64(1))
    return uint32(product)


@inlined
def _nested_hash(digits: Bits, random: Bits) -> Bits:
    """A permutation in which each bit is flipped, or not, by the bits below it."""
    digits = uint32(digits + uint32(random))
    return uint32(digits ^ digits * uint32(random >> uint64(32) << uint64(1)))


@cached
def _to_normals(points: Array) -> None:
    """In place: each uint32 becomes the bits of a float32."""
    for index in range(len(points)):
        points[index] = float32_bits(_normal_quantile(points[index]))


@inlined
def _normal_quantile(point: Bits) -> float:
    """From the nearer end, so that float32 resolves both tails."""
    upper = int32(point) < 0
    distance = int32(~point) if upper else int32(point)
    p = (float32(distance) + float32(0.5)) * float32(2.0**-_DIGITS)
    w = -log_float32(float32(4) * p * (float32(1) - p))
    centre = polynomial(w - float32(2.5), _CENTRE)
    tail = polynomial(np.sqrt(w) - float32(3.5), _TAIL)
    size = (float32(1) - float32(2) * p) * (centre if w < float32(5) else tail)
    return size if upper else -size


@intrinsic
def _reverse(_context: Any, _digits: Any) -> Any:
    return types.uint32(types.uint32), lambda _c, builder, _s, words: builder.bitreverse(words[0])
