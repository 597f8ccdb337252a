"""One point of a profile: the likelihood, maximised over the other parameters.

The log of a noisy filter is too low, as where a sensor grows precise, and would pass for a fall of
the profile. So each point's noise is measured, and one that matters gets guides or more paths.
"""

import math
from typing import NamedTuple

import numpy as np

from zakai.estimate import Array
from zakai.plans.fits.objective import Objective
from zakai.tasks.requests import Plan

VARIANCE = 0.015  # of a noisy point
FILTERS = 6  # that share a point's paths, and so measure its variance
NOISY, TOO_NOISY = 3 * VARIANCE, 10 * VARIANCE  # one that gets more paths; one that says nothing
MOST_EFFORT = 16  # times the paths
DEEP = 5  # a drop from the top that needs no precision
STRIDE, LEAST_STRIDE = 1.5, 0.4  # of noisy differences, in standard errors
LEAST_GAIN = 0.05  # of a step, past which another is taken


class Point(NamedTuple):
    """Its coordinates, the log likelihood there, and that one's variance."""

    place: Array
    height: float
    variance: float = 0.0


class Maximiser:
    """Finds the points of one side, and keeps the guides and the paths that they came to need."""

    def __init__(self, objective: Objective, basis: Array, top: float, radius: float) -> None:
        """The columns of `basis` are the other parameters' standard errors. The likelihood is near
        quadratic within `radius` of those."""
        self.objective, self._basis, self._top = objective, basis, top
        self._stride = max(STRIDE * radius, LEAST_STRIDE)
        self._effort, self._sought_guides = 1.0, False
        self.is_lost = False  # whether a point that matters is too noisy, or too stiff, to go on

    def near(self, guess: Array) -> Plan[Point]:
        if not self.objective.noisy:
            place, trace = yield from self.objective.climbed(guess, self._basis, slope=0.03)
            return Point(place, float(trace[-1]))
        while True:
            point = yield from self._by_differences(guess)
            if point.variance < VARIANCE / 30:
                self._effort = max(self._effort / 4, 1 / MOST_EFFORT)
            is_deep = point.height < self._top - DEEP
            values = self.objective.space.values(point.place)
            self.is_lost = not is_deep and self.objective.likelihood.is_near_its_limit(values)
            if point.variance < NOISY or is_deep or self.is_lost:
                return point
            if self._effort >= MOST_EFFORT:
                self.is_lost = True
                return point
            if not self._sought_guides and point.variance * self._effort > TOO_NOISY:
                self._sought_guides, blind = True, self.objective.likelihood.key
                self.objective = yield from self.objective.guided_for(point.place)
                if self.objective.likelihood.key != blind:
                    self._effort = 1
                    continue
            self._effort *= 4

    def _by_differences(self, place: Array) -> Plan[Point]:
        objective, basis, others = self.objective, self._basis, self._basis.shape[1]
        stride = self._stride
        variance = max(0.15 / max(others, 1), 0.04) * stride**2
        paths = objective.paths_for(variance / self._effort)
        variance = min(variance, objective.account.roughness / paths * self._effort)
        least_curvature = np.clip(5 * math.sqrt(variance) / stride**2, 0.2, 0.8)
        for _ in range(8 * bool(others)):
            stencil = [place, *(place + stride * basis.T), *(place - stride * basis.T)]
            values = yield from objective.at(stencil, paths)
            if not np.isfinite(values).any():
                return Point(place, -math.inf)
            values = np.maximum(values, values.max() - 1e3)
            ahead, behind = values[1:].reshape(2, -1)
            slopes = (ahead - behind) / (2 * stride)
            curvatures = np.maximum((2 * values[0] - ahead - behind) / stride**2, least_curvature)
            # Shrunk, so that noise alone moves nothing.
            noise = others * variance / (2 * stride**2)
            trust = max(1 - noise / max(slopes @ slopes, 1e-300), 0)
            step = np.clip(trust * slopes / curvatures, -2, 2)
            place = place + basis @ step
            if slopes @ step / 2 < LEAST_GAIN:
                break
        # Afresh, since the best of several noisy values is too high.
        (height,), (found,) = yield from objective.within([place], VARIANCE / self._effort, FILTERS)
        return Point(place, float(height), float(found) if math.isfinite(found) else math.inf)
