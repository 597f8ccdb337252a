"""Weighted means and covariances of blocks of paths."""

from zakai.estimate import Array
from zakai.montecarlo.backend.vector.jit import cached, internal, scratch
from zakai.montecarlo.backend.vector.reductions import block_dot
from zakai.montecarlo.backend.vector.sizes import BLOCK


@cached
def weighted_mean(values: Array, weights: Array) -> float:
    """The weights add up to 1, and are padded to whole blocks."""
    sound, total = scratch(), 0.0
    for start in range(0, len(values), BLOCK):
        _centre(values[start : start + BLOCK], weights[start:], 0.0, sound)
        total += block_dot(sound, weights[start:])
    return total


@cached
def take_moments(
    values: Array,
    layout: tuple[int, int, int],
    weights: Array,
    total: float,
    heaviest: int,
    centred: Array,
    mean: Array,
    cov: Array,
) -> None:
    """Fills `mean` and `cov`, which hold zeros, in one pass. `centred` is scratch.

    `layout` is the number of paths, and how far apart blocks and states lie in the flat `values`.
    The sums are taken about the heaviest path, whose own weight bounds what they can cancel.
    """
    (paths, a_block, a_state), weighted, states = layout, scratch(), len(mean)
    origins = values[heaviest // BLOCK * a_block + heaviest % BLOCK :]
    for start in range(0, paths, BLOCK):
        block, count = weights[start:], min(BLOCK, paths - start)
        for i in range(states):
            first, row = start // BLOCK * a_block + i * a_state, centred[i]
            _centre(values[first : first + count], block, origins[i * a_state], row)
            mean[i] += block_dot(block, row)
            for path in range(BLOCK):
                weighted[path] = block[path] * row[path]
            for j in range(i + 1):
                cov[i, j] += block_dot(weighted, centred[j])
    for i in range(states):
        mean[i] /= total
        for j in range(i + 1):
            cov[i, j] = cov[j, i] = cov[i, j] / total - mean[i] * mean[j]
    for i in range(states):
        mean[i] += origins[i * a_state]


@internal
def _centre(values: Array, weights: Array, origin: float, out: Array) -> None:
    """One block of values less the origin; 0 for a path of no weight, which may hold anything."""
    for path in range(len(values)):
        offset = values[path] - origin
        out[path] = offset if weights[path] > 0.0 else 0.0
    for path in range(len(values), BLOCK):
        out[path] = 0.0
