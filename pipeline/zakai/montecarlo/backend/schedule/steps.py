"""The steps of a run. Tick k is the time after k of them."""

import math
from functools import cached_property

import numpy as np

from zakai.estimate import Array
from zakai.experiment import Sampling
from zakai.problem.problem import Problem

# Equal halves of a step that spans two periods of a cycle are blind to it in the same way. A cut at
# the golden section is in step with no cycle.
GOLDEN_CUT = (3 - math.sqrt(5)) / 2


class Steps:
    """The times and lengths of the steps at one level. Each knot ends a step."""

    def __init__(
        self, problem: Problem, sampling: Sampling, halving: int = 0, cut: float = 0.5
    ) -> None:
        """Each of the sampling's steps is split in 2**halving. With one halving, `cut` may give
        the first part another share than a half."""
        counts = problem.timeline.step_counts(sampling.step, sampling.divisions) << halving
        self.knots, self.halving = problem.knots, halving
        self.cut = cut if halving == 1 else 0.5
        self.knot_ticks = np.concatenate([[0], np.cumsum(counts)])
        self.count = int(self.knot_ticks[-1])
        self._lengths = np.diff(problem.knots) / counts

    def intervals(self, steps: Array) -> Array:
        return np.searchsorted(self.knot_ticks, steps, side="right") - 1

    def lengths(self, steps: Array) -> Array:
        return self._lengths[self.intervals(steps)] * self._stretch(steps)

    def times(self, steps: Array, fraction: float) -> Array:
        """That far through each step."""
        intervals = self.intervals(steps)
        done = steps - self.knot_ticks[intervals] + fraction * self._stretch(steps)
        done += steps % 2 * (2 * self.cut - 1)
        times = self.knots[intervals] + done * self._lengths[intervals]
        whole = steps + fraction == self.knot_ticks[intervals + 1]
        return np.where(whole, self.knots[intervals + 1], times)

    def ticks_at(self, times: Array) -> Array:
        """With their fractions; 0 before the start."""
        ticks = np.interp(times, self.knots, self._float_ticks)
        if self.cut == 0.5:
            return ticks
        pairs, rest = np.divmod(ticks, 2)
        return 2 * pairs + np.interp(rest, [0, 2 * self.cut, 2], [0, 1, 2])

    def _stretch(self, steps: Array) -> Array:
        return 2 * np.where(steps % 2, 1 - self.cut, self.cut)

    @cached_property
    def _float_ticks(self) -> Array:
        return self.knot_ticks.astype(float)
