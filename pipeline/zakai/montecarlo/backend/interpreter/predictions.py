"""Weighted sums of what the paths predict for a reading, taken just before it."""

import math
from typing import Any

from zakai.estimate import Array
from zakai.montecarlo.backend.interpreter.arrays import ParticleArrays
from zakai.montecarlo.backend.vector.jit import scratch
from zakai.montecarlo.backend.vector.reductions import block_dot
from zakai.montecarlo.backend.vector.routines import Routine
from zakai.montecarlo.backend.vector.sizes import BLOCK
from zakai.montecarlo.backend.vector.weights import exponentiate


@Routine
def add_predictions(
    arrays: ParticleArrays, order: Any, block: int, count: int, normals: Array, numbers: Array
) -> None:
    """Adds one block's paths to a reading's sums."""
    entry = arrays.predictions[order.target]
    lanes, weights, misfits, variances = arrays.lanes[block], scratch(), scratch(), scratch()
    logs = lanes[arrays.rows.weight]
    for path in range(count, BLOCK):
        weights[path] = misfits[path] = variances[path] = 0.0
    peak = entry.log_scale
    for path in range(count):
        peak = logs[path] if peak < logs[path] < math.inf else peak
    for path in range(count):
        weights[path] = logs[path] if logs[path] < math.inf else -math.inf
    exponentiate(weights[:count], peak)
    total = 0.0
    for path in range(count):
        misfit = lanes[arrays.rows.misfit, path]
        sound = weights[path] + 0.0 * misfit < math.inf and weights[path] > 0
        weights[path], misfits[path] = (weights[path], misfit) if sound else (0.0, 0.0)
        variances[path] = lanes[arrays.rows.variance, path] if sound else 0.0
        total += weights[path]
    kept = math.exp(entry.log_scale - peak)
    entry.log_scale, entry.weight = peak, kept * entry.weight + total
    entry.misfit = kept * entry.misfit + block_dot(weights, misfits)
    entry.variance = kept * entry.variance + block_dot(weights, variances)
    for path in range(count):
        weights[path] *= misfits[path]
    entry.square_misfit = kept * entry.square_misfit + block_dot(weights, misfits)
