"""The weights of an island, and systematic resampling (Kitagawa, 1996) within it."""

import math

from numpy import int64, uint32

from zakai.estimate import Array
from zakai.montecarlo.backend.interpreter.arrays import ParticleArrays
from zakai.montecarlo.backend.vector.jit import cached, internal
from zakai.montecarlo.backend.vector.reductions import block_max, running_max
from zakai.montecarlo.backend.vector.routines import Routine
from zakai.montecarlo.backend.vector.sizes import BLOCK
from zakai.montecarlo.backend.vector.streams import open_unit, split_mix
from zakai.montecarlo.backend.vector.weights import (
    drop_unsound,
    exponentiate,
    heaviest,
    rough_sums,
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


@internal
def rough_ess(lanes: Array, row: int, paths: int) -> float:
    """The effective sample size to about 1%, at a fraction of the cost of the weights. It only says
    when to resample, and any such rule leaves the mass unbiased."""
    peak, total, square_total = -math.inf, 0.0, 0.0
    for block in range(len(lanes)):
        logs = lanes[block, row]
        for path in range(paths - block * BLOCK, BLOCK):
            logs[path] = -math.inf
        own = block_max(logs)
        if abs(own) < math.inf:
            added, added_squares = rough_sums(logs, own)
            shrink = math.exp(-abs(own - peak))
            kept, taken = (shrink, 1.0) if own > peak else (1.0, shrink)
            total = kept * total + taken * added
            square_total = kept * kept * square_total + taken * taken * added_squares
            peak = max(peak, own)
    return total * total / square_total


@Routine
def resample_island(arrays: ParticleArrays, step: int) -> None:
    """Replaces each particle by an ancestor drawn by weight, and gives it the mean weight."""
    lanes, weights, paths, row = arrays.lanes, arrays.weights, arrays.paths, arrays.rows.weight
    total, square_total, peak, _, blown_up = exponentiate_weights(
        lanes, row, paths, weights, int64(0)
    )
    note = arrays.resamplings[arrays.watch[0].resamplings_noted]
    arrays.watch[0].resamplings_noted += 1
    note.step, note.ess, note.blown_up = step, 0.0, 0
    if peak > -math.inf:
        note.ess, note.blown_up = total * total / square_total, blown_up
        uniform = resampling_uniform(arrays.resampling_key, step)
        choose_ancestors(weights[:paths], total, uniform, arrays.ancestors)
        inherit(lanes, arrays.inherited, arrays.ancestors[:paths], weights)
        log_mean = peak + math.log(total) - math.log(paths)
        for block in range(len(lanes)):
            logs = lanes[block, row]
            for path in range(BLOCK):
                logs[path] = log_mean


@cached
def resampling_uniform(key: int, step: int) -> float:
    """By the step, so that it is the same wherever the filter has paused."""
    return open_unit(split_mix(key, step), 51)


@cached
def choose_ancestors(weights: Array, total: float, uniform: float, ancestors: Array) -> None:
    """Each path marks the first place that it fills, and a running maximum fills the rest.

    `ancestors` has two places to spare.
    """
    paths = len(weights)
    for place in range(paths):
        ancestors[place] = 0
    passed, scale = 0.0, paths / total
    # Clear of 0 and 1, so that rounding gives no place to a last path of no weight.
    offset = min(max(uniform, 1e-7), 1 - 1e-7)
    for path in range(paths):
        ancestors[uint32(passed * scale + offset)] = path
        passed += weights[path]
    running_max(ancestors[:paths])
    for place in range(max(paths - paths % 8, 1), paths):
        ancestors[place] = max(ancestors[place], ancestors[place - 1])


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
