"""The hot loop: takes each block of paths through a leg's instructions. It serves every model."""

import math
from typing import NamedTuple

from numpy import int64, uint64

from zakai.estimate import Array
from zakai.montecarlo.engine.noise import Guide, Noise, follow, split
from zakai.montecarlo.engine.resampling import weigh
from zakai.montecarlo.schedule.instructions import (
    FIRST,
    JUMP,
    KIND,
    MIX,
    NUMBERS,
    RUN,
    SECOND,
    THIRD,
    Leg,
)
from zakai.montecarlo.summaries.weights import block_dot, exponentiate
from zakai.montecarlo.vector.jit import cached, call, internal, scratch
from zakai.montecarlo.vector.sizes import BLOCK, ROW
from zakai.montecarlo.vector.streams import draw_normals, split_mix

LONGEST_UNWATCHED = 16  # steps between two looks at the weights
MOST_JUMPS = 10_000  # of one path in half a step; past this it counts as blown up
HAZARD, JUMPS_MADE, MISFIT, VARIANCE = 1, 2, 3, 4  # rows after the weight's, as in `Rows`


class Swarm(NamedTuple):
    """A batch's paths."""

    kernel: int  # its address
    paths: int
    states: int
    lanes: Array  # (block, row, path)
    weights: Array  # (block × path,): scratch
    watch: Array  # steps to the next look at the weights; their last effective size; moves made
    jump_key: int
    marks: Array  # (row, path): the random numbers of one jump
    predictions: Array  # (entry, 5): a log scale, then Σw times 1, misfit, misfit² and variance


@cached
def begin(swarm: Swarm, program: int, normals: Array, numbers: Array) -> None:
    """Draws the initial states from `normals` (block, row, path), and the first hazards."""
    for block in range(len(swarm.lanes)):
        lanes, count = swarm.lanes[block], min(BLOCK, swarm.paths - block * BLOCK)
        here, noise = lanes.ctypes.data, normals[block].ctypes.data
        call(swarm.kernel, program, count, here, here, noise, numbers.ctypes.data)
        for path in range(count if len(swarm.marks) else 0):
            lanes[swarm.states + HAZARD, path] = -math.log(_uniform(swarm, block, path))


@cached
def advance(
    swarm: Swarm, noise: Noise, guide: Guide, leg: Leg, first: int, end: int, fewest: float
) -> tuple[int, bool]:
    """Makes the moves from `first` to just before `end`, but stops once the effective sample size
    is under `fewest`. Returns the next move, and whether it stopped for that."""
    watch = swarm.watch
    while first < end:
        stop = end
        if fewest > 0:
            stop = min(end, first + int(watch[0]), leg.next_weighing[first - leg.first] + 1)
        for block in range(len(swarm.lanes)):
            _advance_block(swarm, noise, guide, leg, block, first, stop)
        watch[2] += stop - first
        first = stop
        if fewest > 0:
            size = weigh(swarm.lanes, swarm.states, swarm.paths, swarm.weights)[1]
            pace = 2.0 if size > 0.9 * watch[1] else 0.5 if size < 0.7 * watch[1] else 1.0
            watch[0], watch[1] = min(max(watch[0] * pace, 1), LONGEST_UNWATCHED), size
            if size < fewest:
                watch[1] = swarm.paths
                return first, True
    return end, False


@internal
def _advance_block(
    swarm: Swarm, noise: Noise, guide: Guide, leg: Leg, block: int, first: int, end: int
) -> None:
    lanes, count = swarm.lanes[block], min(BLOCK, swarm.paths - block * BLOCK)
    here, numbers = int64(lanes.ctypes.data), int64(leg.numbers.ctypes.data)
    stream, drawn, orders = noise.streams[0, block], noise.drawn[block], leg.instructions
    for move in range(first, end):
        spare = noise.rows * ((int(swarm.watch[2]) + move - first) & (noise.steps - 1))
        if not spare:
            draw_normals(stream, drawn, count)
        normals = int64(drawn.ctypes.data) + 4 * BLOCK * spare
        if guide.sums.size:
            follow(guide, move, drawn[spare:], block * BLOCK, count)
        if len(noise.streams) > 1:
            split(noise, block, drawn[spare:], count)
            normals = int64(noise.substeps.ctypes.data)
        for at in range(leg.starts[move - leg.first], leg.starts[move - leg.first + 1]):
            kind, offset, subject = orders[at, KIND], orders[at, NUMBERS], orders[at, FIRST]
            if kind == RUN:
                past = here + 8 * ROW * orders[at, SECOND]
                own = normals + 4 * BLOCK * noise.rows * orders[at, THIRD]
                call(swarm.kernel, subject, count, here, past, own, numbers + 8 * offset)
            elif kind == MIX:
                one, other = lanes[orders[at, SECOND]], lanes[orders[at, THIRD]]
                _mix(lanes[subject], one, other, leg.numbers[offset:], count)
            elif kind == JUMP:
                _jump(swarm, block, count, subject, numbers + 8 * offset)
            else:
                _average(swarm, block, count, swarm.predictions[subject])


@internal
def _mix(target: Array, one: Array, other: Array, shares: Array, count: int) -> None:
    first, second = shares[0], shares[1]
    for path in range(count):
        target[path] = first * one[path] + second * other[path]


@internal
def _jump(swarm: Swarm, block: int, count: int, program: int, numbers: int) -> None:
    """Few paths jump in a step, so this goes path by path."""
    lanes, marks = swarm.lanes[block], swarm.marks
    hazards, due = lanes[swarm.states + HAZARD], 0
    for path in range(count):
        due += hazards[path] < 0
    for path in range(count if due else 0):
        made = 0
        while hazards[path] < 0:
            marks[0, 0] = -math.log(_uniform(swarm, block, path))
            marks[1, 0] = min(_uniform(swarm, block, path), 1 - 2.0**-24)
            for row in range(2, len(marks)):
                radius = math.sqrt(-2 * math.log(_uniform(swarm, block, path)))
                marks[row, 0] = radius * math.cos(2 * math.pi * _uniform(swarm, block, path))
            here = int64(lanes.ctypes.data) + 8 * path
            call(swarm.kernel, program, 1, here, here, marks.ctypes.data, numbers)
            made += 1
            if made > MOST_JUMPS:
                lanes[0, path] = lanes[swarm.states, path] = math.nan
                hazards[path] = 1.0


@internal
def _uniform(swarm: Swarm, block: int, path: int) -> float:
    """The next of a path's own uniforms for jumps, whatever the step."""
    made = swarm.lanes[block, swarm.states + JUMPS_MADE, path]
    swarm.lanes[block, swarm.states + JUMPS_MADE, path] = made + 1
    bits = split_mix(split_mix(swarm.jump_key, block * BLOCK + path), int(made))
    return (int64(bits >> uint64(12)) + 0.5) * 2.0**-52


@internal
def _average(swarm: Swarm, block: int, count: int, entry: Array) -> None:
    lanes, weights, misfits, variances = swarm.lanes[block], scratch(), scratch(), scratch()
    logs = lanes[swarm.states]
    for path in range(count, BLOCK):
        weights[path] = misfits[path] = variances[path] = 0.0
    peak = entry[0]
    for path in range(count):
        peak = logs[path] if peak < logs[path] < math.inf else peak
    for path in range(count):
        weights[path] = logs[path] if logs[path] < math.inf else -math.inf
    exponentiate(weights[:count], peak)
    total = 0.0
    for path in range(count):
        misfit = lanes[swarm.states + MISFIT, path]
        sound = weights[path] + 0.0 * misfit < math.inf and weights[path] > 0
        weights[path], misfits[path] = (weights[path], misfit) if sound else (0.0, 0.0)
        variances[path] = lanes[swarm.states + VARIANCE, path] if sound else 0.0
        total += weights[path]
    kept = math.exp(entry[0] - peak)
    entry[0], entry[1] = peak, kept * entry[1] + total
    entry[2] = kept * entry[2] + block_dot(weights, misfits)
    entry[4] = kept * entry[4] + block_dot(weights, variances)
    for path in range(count):
        weights[path] *= misfits[path]
    entry[3] = kept * entry[3] + block_dot(weights, misfits)
