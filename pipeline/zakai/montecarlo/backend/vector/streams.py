"""Random numbers for blocks of paths.

Every path owns a xoshiro256++ generator (Blackman and Vigna, "Scrambled linear pseudorandom number
generators", 2021), so a block of them advances in vector registers, and what a path draws depends
on (seed, replicate, batch, path) alone.
"""

import hashlib
import math

import numpy as np
from numpy import float32, int32, uint32, uint64

from zakai.estimate import Array
from zakai.montecarlo.backend.vector.jit import (
    Bits,
    cached,
    flat,
    float32_bits,
    float32_from_bits,
    float64_from_bits,
    inlined,
    polynomial,
)
from zakai.montecarlo.backend.vector.sizes import BLOCK

GOLDEN_GAMMA = 0x9E3779B97F4A7C15  # what the counter of SplitMix64 moves by
_ONE = 0x3FF0000000000000  # the bits of 1.0
_ONE_32 = 0x3F800000
_ROOT_HALF_32 = 0x3F3504F3
_MANTISSA_32 = 0x7FFFFF
# Chebyshev fits in powers of x², to float32's precision: 2 atanh(x)/x, cos x and sin(x)/x.
_TWICE_ATANH = (2.00000024, 0.666522575, 0.412953295)
_COS = (0.999999953, -0.499999048, 0.0416635732, -0.00138536295, 2.31524167e-05)
_SIN = (0.999999996, -0.166666579, 0.00833305017, -0.000198090174, 2.60510763e-06)


def stream_key(seed: int, replicate: int, batch: int, purpose: str) -> Array:
    """Four uint64 words that are unrelated for any two different sets of arguments."""
    text = f"{seed:x} {replicate:x} {batch:x} {purpose}"
    return np.frombuffer(hashlib.sha256(text.encode()).digest(), "<u8").astype(np.uint64)


def new_streams(seed: int, replicate: int, batch: int, paths: int, purpose: str = "paths") -> Array:
    """Generators for `paths` paths, rounded up to whole blocks: one row for each block.

    Another `purpose` gives independent generators for the same paths.
    """
    streams = np.empty((-(-paths // BLOCK), 4 * BLOCK), np.uint64)
    _seed(stream_key(seed, replicate, batch, purpose), streams)
    return streams


@cached
def draw_normals(stream: Array, out: Array, count: int) -> None:
    """Fill float32 `out` (an even number of rows, BLOCK) for a block's first `count` paths.

    Box and Muller's method, with 40 bits for the radius, whose tail ends at 7.5, and 24 for the
    angle. A path's numbers are the same however the rows are split between calls.
    """
    if len(out) % 2 or out.shape[1] != BLOCK:
        raise ValueError("normals are drawn in pairs of rows, each one block long")
    numbers, count = flat(out), min(count, BLOCK)
    for row in range(0, len(out), 2):
        pair = numbers[row * BLOCK :]
        # Storing a generator costs more than advancing it, so it makes two pairs where it can.
        if row % 4 == 0 and row + 2 < len(out):
            for path in range(count):
                first, second = _next_bits(stream, path), _next_bits(stream, path)
                pair[path], pair[BLOCK + path] = _unit_and_angle(first)
                pair[2 * BLOCK + path], pair[3 * BLOCK + path] = _unit_and_angle(second)
        elif row % 4 == 0:
            for path in range(count):
                pair[path], pair[BLOCK + path] = _unit_and_angle(_next_bits(stream, path))
        # Separate loops fit more paths in a register, and keep their constants in the others.
        for path in range(count):
            pair[path] = float32(-2) * log_float32(pair[path])
        for path in range(count):
            pair[path], pair[BLOCK + path] = _box_muller(pair[path], pair[BLOCK + path])


@inlined
def split_mix(key: Bits, counter: int) -> Bits:
    """Output number `counter` of SplitMix64 started at `key`: one-to-one in either argument."""
    bits = uint64(key) + uint64(counter) * uint64(GOLDEN_GAMMA)
    bits = (bits ^ bits >> uint64(30)) * uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ bits >> uint64(27)) * uint64(0x94D049BB133111EB)
    return bits ^ bits >> uint64(31)


@inlined
def log_float32(x: float) -> float:
    """log x for a positive normal float32, as e·log 2 + 2 atanh((m − 1)/(m + 1)), m near 1."""
    bits = uint32(float32_bits(x) + uint32(_ONE_32 - _ROOT_HALF_32))
    exponent = float32(int32(int32(bits >> uint32(23)) - int32(127)))
    mantissa = float32_from_bits(uint32((bits & uint32(_MANTISSA_32)) + uint32(_ROOT_HALF_32)))
    s = (mantissa - float32(1)) / (mantissa + float32(1))
    return exponent * float32(math.log(2.0)) + s * polynomial(s * s, _TWICE_ATANH)


@cached
def _seed(key: Array, streams: Array) -> None:
    for block in range(len(streams)):
        for word in range(4):
            start = key[word]
            for path in range(BLOCK):
                streams[block, word * BLOCK + path] = split_mix(start, block * BLOCK + path)


@inlined
def _next_bits(stream: Array, path: int) -> Bits:
    a, b = stream[path], stream[BLOCK + path]
    c, d = stream[2 * BLOCK + path], stream[3 * BLOCK + path]
    stream[path] = a ^ b ^ d
    stream[BLOCK + path] = a ^ b ^ c
    stream[2 * BLOCK + path] = a ^ c ^ b << uint64(17)
    stream[3 * BLOCK + path] = _rotate(b ^ d, 45)
    return _rotate(a + d, 23) + a


@inlined
def _rotate(bits: Bits, places: int) -> Bits:
    return bits << uint64(places) | bits >> uint64(64 - places)


@inlined
def _unit_and_angle(bits: Bits) -> tuple[float, Bits]:
    return open_unit(bits, 40), int32(bits & uint64(0xFFFFFF))


@inlined
def open_unit(bits: Bits, width: int) -> float:
    """(k + ½) / 2^width, for k the top `width` bits. AVX2 can't convert 64-bit integers."""
    odd = bits >> uint64(63 - width) | uint64(1)
    return float64_from_bits(odd << uint64(51 - width) | uint64(_ONE)) - 1.0


@inlined
def _box_muller(square_radius: float, angle_count: float) -> tuple[float, float]:
    """The count's last bit picks a half of the circle, and the rest an angle within it."""
    sign = uint32(uint32(int32(angle_count)) << uint32(31))
    radius = np.sqrt(square_radius)
    radius = float32_from_bits(uint32(float32_bits(radius) ^ sign))
    angle = angle_count * float32(math.pi / 2**24) - float32(math.pi / 2)
    square = angle * angle
    return radius * polynomial(square, _COS), radius * angle * polynomial(square, _SIN)
