"""The weights of an island, and systematic resampling (Kitagawa, 1996) within it."""

from numpy import uint32

from zakai.estimate import Array
from zakai.montecarlo.backend.vector.jit import cached
from zakai.montecarlo.backend.vector.sizes import BLOCK
from zakai.montecarlo.backend.vector.weights import (
    drop_unsound,
    exponentiate,
    heaviest,
    taint,
    weight_sums,
)


@cached
def exponentiate_weights(
    lanes: Array, states: int, paths: int, weights: Array, less: int
) -> tuple[float, float, float, int, int]:
    """Fills `weights`, whose largest is 1, from the log weights in the row after the states,
    less the row `less` if that is not 0.
    Returns the fields of `Weights` that follow its values."""
    blown_up = 0
    for block in range(len(lanes)):
        logs = weights[block * BLOCK : (block + 1) * BLOCK]
        row, count = lanes[block, states], min(BLOCK, paths - block * BLOCK)
        for path in range(count):
            logs[path] = row[path]
        row = lanes[block, less]
        for path in range(count if less else 0):
            logs[path] -= row[path]
        for state in range(states):
            taint(logs, lanes[block, state], count)
        blown_up += drop_unsound(logs, count)
    best = heaviest(weights)
    peak = weights[best]
    exponentiate(weights, peak)
    total, square_total = weight_sums(weights)
    return total, square_total, peak, best, blown_up


@cached
def choose_ancestors(weights: Array, uniform: float, ancestors: Array) -> None:
    """Each path marks the first place that it fills, and a running maximum fills the rest.

    `ancestors` holds zeros, and has two places to spare.
    """
    paths, total = len(weights), 0.0
    for path in range(paths):
        total += weights[path]
    passed, scale = 0.0, paths / total
    # Clear of 0 and 1, so that rounding gives no place to a last path of no weight.
    offset = min(max(uniform, 1e-7), 1 - 1e-7)
    for path in range(paths):
        ancestors[uint32(passed * scale + offset)] = path
        passed += weights[path]
    latest = uint32(0)
    for place in range(paths):
        latest = max(latest, ancestors[place])
        ancestors[place] = latest


@cached
def inherit(lanes: Array, rows: Array, ancestors: Array, parents: Array) -> None:
    """`parents` is scratch, for one row of all the blocks."""
    for row in rows:
        for block in range(len(lanes)):
            source, target = lanes[block, row], parents[block * BLOCK :]
            for path in range(BLOCK):
                target[path] = source[path]
        for block in range(len(lanes)):
            chosen, target = ancestors[block * BLOCK : (block + 1) * BLOCK], lanes[block, row]
            for path in range(len(chosen)):
                target[path] = parents[chosen[path]]
