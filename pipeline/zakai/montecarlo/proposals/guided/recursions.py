"""The two passes over a linearised chain that can't be taken in arrays, compiled.

The matrices are small, so products are plain loops, whose bits depend on no library's threads.
"""

import numpy as np
from numba.extending import register_jitable

from zakai.estimate import Array
from zakai.montecarlo.backend.vector.jit import allocating


@allocating
def backward(
    slopes: Array,
    noises: Array,
    defects: Array,
    seen: Array,
    unseen: Array,
    cuts: Array,
    ahead: Array,
    steering: Array,
    precisions: Array,
) -> None:
    """A backward information filter along one line, which fills the last three arrays.

    A quadratic is one matrix [curvature | gradient]. So is the steering, [gain | aim].
    """
    n = slopes.shape[1]
    future = np.zeros((n, n + 1))
    for node in range(len(slopes) - 1, -1, -1):
        _add(future, unseen[node], 1.0)
        _add(ahead[node], future, 1.0)
        _add(future, future, -1.0 if cuts[node] else 0.0)
        _add(future, seen[node], 1.0)
        felt = _product(noises[node].T, future)
        precision = _product(felt[:, :n], noises[node])
        for j in range(len(precision)):
            precision[j, j] += 1.0
        _add(precisions[node], precision, 1.0)
        _add(steering[node], felt, 1.0)
        _solve_in_place(precision, steering[node])
        _add(future, _product(felt[:, :n].T, steering[node]), -1.0)
        # From the landing back to the state before: δx′ = slope·δx + defect.
        carried = np.zeros((n + 1, n + 1))
        _add(carried[:n, :n], slopes[node], 1.0)
        _add(carried[:n, n:], defects[node], -1.0)
        carried[n, n] = 1.0
        future = _product(slopes[node].T, _product(future, carried))
        for i in range(n):
            for j in range(i):
                future[i, j] = future[j, i] = (future[i, j] + future[j, i]) / 2


@allocating
def forward(carried: Array, changes: Array) -> None:
    """Turns the offsets of δx′ = carried·δx + offset into the δx themselves."""
    for node in range(1, len(changes)):
        _add(changes[node], _product(carried[node], changes[node - 1]), 1.0)


@register_jitable
def _product(left: Array, right: Array) -> Array:
    product = np.zeros((left.shape[0], right.shape[1]))
    for i in range(left.shape[0]):
        for k in range(left.shape[1]):
            factor = left[i, k]
            for j in range(right.shape[1] if factor != 0.0 else 0):
                product[i, j] += factor * right[k, j]
    return product


@register_jitable
def _add(target: Array, values: Array, factor: float) -> None:
    for i in range(target.shape[0]):
        for j in range(target.shape[1]):
            target[i, j] += factor * values[i, j]


@register_jitable
def _solve_in_place(matrix: Array, sides: Array) -> None:
    """By Gauss and Jordan's elimination. A positive definite matrix needs no pivoting."""
    for k in range(len(matrix)):
        for i in range(len(matrix)):
            factor = matrix[i, k] / matrix[k, k]
            if i != k:
                _add(matrix[i : i + 1], matrix[k : k + 1], -factor)
                _add(sides[i : i + 1], sides[k : k + 1], -factor)
    for k in range(len(matrix)):
        for j in range(sides.shape[1]):
            sides[k, j] /= matrix[k, k]
