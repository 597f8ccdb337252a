"""Jumps, path by path, on random numbers that are the same whatever the step."""

import math
from typing import Any

from numpy import int64, uint64

from zakai.estimate import Array
from zakai.montecarlo.backend.interpreter.arrays import ParticleArrays
from zakai.montecarlo.backend.vector.jit import call, internal
from zakai.montecarlo.backend.vector.routines import Routine
from zakai.montecarlo.backend.vector.sizes import BLOCK
from zakai.montecarlo.backend.vector.streams import split_mix

MOST_JUMPS = 10_000  # of one path in half a step; past this it counts as blown up


@Routine
def jump(
    arrays: ParticleArrays, order: Any, block: int, count: int, normals: Array, numbers: Array
) -> None:
    """Few paths jump in a step, so this goes path by path."""
    lanes, marks = arrays.lanes[block], arrays.marks
    hazards, due = lanes[arrays.rows.hazard], 0
    for path in range(count):
        due += hazards[path] < 0
    for path in range(count if due else 0):
        made = 0
        while hazards[path] < 0:
            marks[0, 0] = -math.log(next_uniform(arrays, block, path))
            marks[1, 0] = min(next_uniform(arrays, block, path), 1 - 2.0**-24)
            for row in range(2, len(marks)):
                radius = math.sqrt(-2 * math.log(next_uniform(arrays, block, path)))
                marks[row, 0] = radius * math.cos(2 * math.pi * next_uniform(arrays, block, path))
            here = int64(lanes.ctypes.data) + 8 * path
            call(
                arrays.kernel, order.program, 1, here, here, marks.ctypes.data, numbers.ctypes.data
            )
            made += 1
            if made > MOST_JUMPS:
                lanes[0, path] = lanes[arrays.rows.weight, path] = math.nan
                hazards[path] = 1.0


@internal
def next_uniform(arrays: ParticleArrays, block: int, path: int) -> float:
    """The next of a path's own uniforms for jumps, whatever the step."""
    made = arrays.lanes[block, arrays.rows.jump_draws, path]
    arrays.lanes[block, arrays.rows.jump_draws, path] = made + 1
    bits = split_mix(split_mix(arrays.jump_key, block * BLOCK + path), int(made))
    return (int64(bits >> uint64(12)) + 0.5) * 2.0**-52
