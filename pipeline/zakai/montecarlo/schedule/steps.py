"""The steps of a run. Tick k is the time after k of them."""

from functools import cached_property

import numpy as np

from zakai.estimate import Array
from zakai.problem.problem import Problem


class Steps:
    def __init__(self, problem: Problem, step: float, halving: int = 0) -> None:
        """Each step no longer than `step` is split in 2**halving."""
        counts = problem.step_counts(step) << halving
        self.knots, self.halving = problem.knots, halving
        self.knot_ticks = np.concatenate([[0], np.cumsum(counts)])
        self.count = int(self.knot_ticks[-1])
        self._lengths = np.diff(problem.knots) / counts

    def intervals(self, steps: Array) -> Array:
        return np.searchsorted(self.knot_ticks, steps, side="right") - 1

    def lengths(self, steps: Array) -> Array:
        return self._lengths[self.intervals(steps)]

    def times(self, steps: Array, fraction: float) -> Array:
        """That far through each step."""
        intervals = self.intervals(steps)
        done = steps - self.knot_ticks[intervals] + fraction
        times = self.knots[intervals] + done * self._lengths[intervals]
        whole = steps + fraction == self.knot_ticks[intervals + 1]
        return np.where(whole, self.knots[intervals + 1], times)

    def ticks_at(self, times: Array) -> Array:
        """With their fractions; 0 before the start."""
        return np.interp(times, self.knots, self._float_ticks)

    @cached_property
    def _float_ticks(self) -> Array:
        return self.knot_ticks.astype(float)
