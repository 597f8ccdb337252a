"""A large symmetric matrix that grows by outer products, kept at its numerical rank."""

import numpy as np

from zakai.estimate import Array

TOLERANCE = 1e-13  # of the largest eigenvalue
SPARE = 6  # directions that a sketch must find empty
WAITING = 160  # columns added between two narrowings


class LowRank:
    """Σ left_k right_kᵀ over rows (time, state), of which the leading times can be dropped."""

    def __init__(self, factor: Array) -> None:
        self._shape = factor.shape[:2]
        self._rank = self._used = 0
        self._left = self._right = np.empty((0, factor.shape[0] * factor.shape[1]))
        self._first = 0  # row
        self._generator = np.random.default_rng(0)
        self.add(factor, factor)

    def add(self, left: Array, right: Array) -> None:
        """Both are (time, state, column). The caller keeps the sum symmetric."""
        count = left.shape[2]
        if self._used + count > len(self._left):
            self._narrow(count)
        place = slice(self._used, self._used + count), slice(self._first, None)
        self._left[place], self._right[place] = (
            part.reshape(-1, count).T for part in (left, right)
        )
        self._used += count

    def columns(self, times: Array | int, states: Array) -> Array:
        """(time, state, column), for the variables at those times and states."""
        rows = self._first + times * self._shape[1] + states
        left, right = self._left[: self._used, self._first :], self._right[: self._used, rows]
        return (left.T @ right).reshape(-1, self._shape[1], len(states))

    def drop(self, times: int) -> None:
        self._first += times * self._shape[1]

    def _narrow(self, room: int) -> None:
        """By a random sketch of the range (Halko, Martinsson and Tropp, 2011), free of units."""
        left, right = (part[: self._used, self._first :] for part in (self._left, self._right))
        n, rows = self._shape[1], left.shape[1]
        variances = np.abs(np.einsum("kr,kr->r", left, right)).reshape(-1, n).max(axis=0)
        scales = np.tile(np.sqrt(np.where(variances > 0, variances, 1)), rows // n)[:, None]
        width = self._rank + 2 * SPARE
        while True:
            probes = self._generator.random((rows, min(width, rows))) - 0.5
            basis = np.linalg.qr(left.T @ (right @ (probes / scales)) / scales)[0]
            core = (left @ (basis / scales)).T @ (right @ (basis / scales))
            levels, axes = np.linalg.eigh((core + core.T) / 2)
            kept = np.abs(levels) > TOLERANCE * np.abs(levels).max()
            if kept.sum() <= width - SPARE or width >= rows:
                break
            width *= 2
        self._rank = self._used = int(kept.sum())
        self._left, self._right = np.empty((2, self._rank + room + WAITING, rows))
        self._left[: self._rank] = (basis @ axes[:, kept] * scales).T
        self._right[: self._rank] = self._left[: self._rank] * levels[kept, None]
        self._first = 0
