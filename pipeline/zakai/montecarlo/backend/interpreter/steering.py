"""Guides a block of paths: steers the normals of a step, and renews the look-ahead after it."""

from typing import Any

from numpy import float32, int64

from zakai.estimate import Array
from zakai.montecarlo.backend.interpreter.arrays import ParticleArrays
from zakai.montecarlo.backend.vector.jit import internal, scratch
from zakai.montecarlo.backend.vector.routines import Routine


@Routine
def steer(
    arrays: ParticleArrays, order: Any, block: int, count: int, normals: Array, numbers: Array
) -> None:
    """Replaces the first `noises` rows of `normals`, and puts the ratio of the two laws in the
    weight. The rows from `foreseen` on hold where the usual normals would take each path."""
    foreseen, noises = int64(order.source), int64(order.target)
    lanes, n, steered = arrays.lanes[block], arrays.rows.weight, arrays.steered
    aims, gains, spreads = (
        numbers[1 + n :],
        numbers[1 + n + noises :],
        numbers[1 + n + noises * (1 + n) :],
    )
    z, gained = scratch(), scratch()
    for path in range(count):
        gained[path] = numbers[0]
    for j in range(noises):
        for path in range(count):
            z[path] = aims[j]
        for i in range(n):
            _add(z, -gains[j * n + i], lanes[foreseen + i], numbers[1 + i], count)
        for k in range(noises):
            _add(z, spreads[j * noises + k], normals[k], 0.0, count)
        row, given = steered[j], normals[j]
        for path in range(count):
            row[path] = float32(z[path])
        for path in range(count):
            before, after = 1.0 * given[path], 1.0 * row[path]
            gained[path] += 0.5 * (before * before - after * after)
    for j in range(noises):
        row, given = steered[j], normals[j]
        for path in range(count):
            given[path] = row[path]
    _add(lanes[arrays.rows.weight], 1.0, gained, 0.0, count)


@Routine
def look(
    arrays: ParticleArrays, order: Any, block: int, count: int, normals: Array, numbers: Array
) -> None:
    """The weight's row holds the weight times the look-ahead, so that resampling is on both."""
    lanes, n = arrays.lanes[block], arrays.rows.weight
    total, slope = scratch(), scratch()
    for path in range(count):
        total[path] = 0.0
    for i in range(n):
        for path in range(count):
            slope[path] = numbers[n + i]
        for j in range(i + 1):
            _add(
                slope,
                -numbers[(2 + i) * n + j] * (0.5 if i == j else 1.0),
                lanes[j],
                numbers[j],
                count,
            )
        states, centre = lanes[i], numbers[i]
        for path in range(count):
            total[path] += slope[path] * (states[path] - centre)
    weights, ahead = lanes[arrays.rows.weight], lanes[arrays.rows.ahead]
    for path in range(count):
        slope[path], ahead[path] = total[path] - ahead[path], total[path]
    _add(weights, 1.0, slope, 0.0, count)


@internal
def _add(target: Array, factor: float, values: Array, origin: float, count: int) -> None:
    for path in range(count if factor != 0.0 else 0):
        target[path] += factor * (values[path] - origin)
