"""From a batch's paths to its `Summary`, one snapshot at a time.

Every sum is taken in an order that the code fixes, so the same paths always give the same bits.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy import int32, uint32

from zakai.estimate import NUDGE, Array, Axis
from zakai.montecarlo.summaries.summary import Summary
from zakai.montecarlo.summaries.weights import (
    block_dot,
    drop_unsound,
    exponentiate,
    heaviest,
    taint,
    weight_sums,
)
from zakai.montecarlo.vector.jit import cached, internal, scratch
from zakai.montecarlo.vector.sizes import BLOCK, aligned_zeros


class Tally:
    """Collects the snapshots of one batch."""

    def __init__(
        self, snapshots: int, states: Sequence[str], grid: Sequence[Axis], estimates: int = 0
    ) -> None:
        self._gridded = np.array([states.index(axis.state) for axis in grid], np.int64)
        self._axes = np.array([(a.low, a.high, a.cells) for a in grid], float).reshape(-1, 3)
        self._centred = aligned_zeros((len(states), BLOCK))
        self._weights = np.empty(0)
        self._totals = np.full((snapshots, 3), np.nan)
        self._least_ess = np.full(snapshots, np.inf)
        self._mean = np.zeros((snapshots, len(states)))
        self._cov = np.zeros((snapshots, len(states), len(states)))
        self._estimates = np.zeros((snapshots, estimates))
        self._histogram = np.zeros((snapshots, math.prod(axis.cells for axis in grid)))

    def record(
        self,
        snapshot: int,
        states: Array,
        log_weights: Array,
        estimates: Array | None = None,
        *,
        least_ess: float = math.inf,
        replaced: int = 0,
    ) -> None:
        """Reduce `states` (state, path) and `estimates` (estimate, path) to one row.

        There are len(log_weights) paths; further columns are padding. `least_ess` is the least
        effective sample size at a resampling since the last snapshot, and `replaced` counts the
        blown-up paths that resampling has removed so far.
        """
        values = states[:0] if estimates is None else estimates
        for given, wanted in (states, self._mean), (values, self._estimates):
            if len(given) != wanted.shape[1] or given.shape[1] < len(log_weights):
                raise ValueError(f"{given.shape} is not ({wanted.shape[1]}, {len(log_weights)})")
        if len(self._weights) != (padded := -(-len(log_weights) // BLOCK) * BLOCK):
            self._weights = aligned_zeros((padded,))
        log_sum, log_square_sum, blown_up = summarise(
            np.ascontiguousarray(states),
            np.ascontiguousarray(log_weights),
            np.ascontiguousarray(values),
            self._gridded,
            self._axes,
            self._weights,
            self._centred,
            self._mean[snapshot],
            self._cov[snapshot],
            self._estimates[snapshot],
            self._histogram[snapshot],
        )
        self._totals[snapshot] = log_sum, log_square_sum, blown_up + replaced
        self._least_ess[snapshot] = least_ess

    def summary(self, paths: int, seconds: float = 0.0) -> Summary:
        if np.isnan(self._totals).any():
            raise ValueError("a snapshot was not recorded")
        log_sum, log_square_sum, blown_up = self._totals.T.copy()
        return Summary.of_batch(
            paths=paths,
            log_sum=log_sum,
            log_square_sum=log_square_sum,
            mean=self._mean,
            cov=self._cov,
            histogram=self._histogram,
            estimates=self._estimates,
            blown_up=blown_up,
            least_ess=self._least_ess,
            seconds=seconds,
        )


@cached
def summarise(
    states: Array,
    log_weights: Array,
    values: Array,
    gridded: Array,
    axes: Array,
    weights: Array,
    centred: Array,
    mean: Array,
    cov: Array,
    estimates: Array,
    histogram: Array,
) -> tuple[float, float, int]:
    """Fill the last four arrays, which hold zeros. Return log Σw, log Σw² and the paths blown up.

    `weights` and `centred` are scratch. Row k of `axes` is
    (low, high, cells) for the state numbered `gridded[k]`.
    """
    paths = len(log_weights)
    for path in range(paths):
        weights[path] = log_weights[path]
    for state in range(len(states)):
        taint(weights, states[state], paths)
    blown_up = drop_unsound(weights, paths)
    best = heaviest(weights)
    peak = weights[best]
    if peak == -math.inf:
        return peak, peak, blown_up
    exponentiate(weights, peak)
    total, square_total = weight_sums(weights)
    for path in range(len(weights)):
        weights[path] *= 1 / total
    for state in range(len(states)):
        mean[state] = _average(states[state, :paths], weights, states[state, best])
    for row in range(len(values)):
        estimates[row] = _average(values[row, :paths], weights, 0.0)
    _add_covariance(states, weights, paths, centred, mean, cov)
    _add_histogram(states, weights, paths, gridded, axes, histogram)
    return peak + math.log(total), 2 * peak + math.log(square_total), blown_up


@internal
def _average(values: Array, weights: Array, origin: float) -> float:
    """An origin among the values keeps the sum small, and gives a constant back exactly."""
    offsets, total = scratch(), 0.0
    for start in range(0, len(values), BLOCK):
        _centre(values[start : start + BLOCK], weights[start:], origin, offsets)
        total += block_dot(offsets, weights[start:])
    return origin + total


@internal
def _add_covariance(
    states: Array, weights: Array, paths: int, centred: Array, mean: Array, cov: Array
) -> None:
    weighted = scratch()
    for start in range(0, paths, BLOCK):
        block, stop = weights[start:], min(start + BLOCK, paths)
        for i in range(len(states)):
            row = centred[i]
            _centre(states[i, start:stop], block, mean[i], row)
            for path in range(BLOCK):
                weighted[path] = block[path] * row[path]
            for j in range(i + 1):
                cov[i, j] = cov[j, i] = cov[i, j] + block_dot(weighted, centred[j])


@internal
def _add_histogram(
    states: Array, weights: Array, paths: int, gridded: Array, axes: Array, histogram: Array
) -> None:
    """Cells hold their lower edge, and the last its upper edge too, as in np.histogram."""
    cells, shares = scratch(), scratch()  # flat indices, as floats: NaN means off the grid
    for start in range(0, paths, BLOCK):
        block, count = weights[start:], min(BLOCK, paths - start)
        for path in range(BLOCK):
            cells[path] = 0.0
        for axis in range(len(gridded)):
            low, high, size = axes[axis, 0], axes[axis, 1], axes[axis, 2]
            row, scale = states[gridded[axis], start:], size / (high - low)
            for path in range(count):
                place = (row[path] - low) * scale + NUDGE
                cell = np.floor(place)
                flat = cells[path] * size + (cell if cell < size - 1 else size - 1)
                cells[path] = flat if (place >= 0) & (place <= size + 2 * NUDGE) else math.nan
        for path in range(count):
            # A path off the grid adds nothing to the first cell, which spares a branch.
            shares[path] = block[path] if cells[path] >= 0 else 0.0
            cells[path] = cells[path] if cells[path] >= 0 else 0.0
        for path in range(count):
            histogram[uint32(int32(cells[path]))] += shares[path]


@internal
def _centre(values: Array, weights: Array, origin: float, out: Array) -> None:
    """One block of values less the origin; 0 for a path of no weight, which may hold anything."""
    for path in range(len(values)):
        offset = values[path] - origin
        out[path] = offset if weights[path] > 0.0 else 0.0
    for path in range(len(values), BLOCK):
        out[path] = 0.0
