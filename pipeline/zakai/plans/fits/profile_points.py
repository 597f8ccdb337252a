"""One point of a profile: the likelihood, maximised over the other parameters.

The log of a noisy filter is too low, as where a sensor grows precise, and would pass for a fall of
the profile. So each point's noise is measured, and one that matters gets guides or more paths.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from zakai.estimate import Array
from zakai.plans.fits.objective import FEWEST_PATHS, Objective
from zakai.plans.fits.scales import widths
from zakai.plans.fits.search import evolved
from zakai.tasks.requests import Plan, together

VARIANCE = 0.015  # of a noisy point
FILTERS = 6  # that share a point's paths, and so measure its variance
NOISY, TOO_NOISY = 3 * VARIANCE, 10 * VARIANCE  # one that gets more paths; one that says nothing
MOST_EFFORT = 16  # times the paths
DEEP = 5  # a drop from the top that needs no precision
STRIDE, LEAST_STRIDE = 1.5, 0.4  # of noisy differences, in standard errors
LEAST_GAIN = 0.05  # of a step, past which another is taken
SLOPE, MOST_CLIMBS = 0.03, 4  # with no noise: where a climb stops, and the climbs of a search


class Point(NamedTuple):
    """Its coordinates, the log likelihood there, and that one's variance."""

    place: Array
    height: float
    variance: float = 0.0


class Maximiser:
    """Finds the points of one side, and keeps the guides and the paths that they came to need."""

    def __init__(
        self, objective: Objective, index: int, basis: Array, top: float, radius: float
    ) -> None:
        """It holds the coordinate `index`. The columns of `basis` are the other parameters'
        standard errors, and the likelihood is near quadratic within `radius` of those."""
        self.objective, self._index, self._basis, self._top = objective, index, basis, top
        self._stride = max(STRIDE * radius, LEAST_STRIDE)
        self._effort, self._sought_guides = 1.0, False
        self.is_lost = False  # whether a point that matters is too noisy, or too stiff, to go on
        self.searches = False  # whether each point takes a whole search, as climbs have failed

    def doubt(self, point: Point) -> float:
        """By how much its height may be too high."""
        if self.objective.noisy:
            return 2 * math.sqrt(max(point.variance, VARIANCE))
        return 0.03 + 5 * self.objective.likelihood.error

    def searched(self, starts: Sequence[Array]) -> Plan[Point]:
        """From the best of the starts, with no trust in the curvature at the top."""
        objective, index, space = self.objective, self._index, self.objective.space
        heights, _ = yield from objective.within([*starts], 0.25)
        start, held = starts[int(heights.argmax())], space.free[index]
        others = objective.over(space.holding({held.name: held.value(start[index])}))
        point, height = np.delete(start, index), heights.max()
        if objective.noisy:
            found = yield from evolved(others, point, (yield from widths(others, point)), share=1)
            point = others.space.point(found.values)
            basis = np.insert(np.diag((yield from widths(others, point))), index, 0, axis=0)
            place = np.insert(point, index, start[index])
            both = yield from together(self._measured(place), self._by_differences(place, basis))
            return max(both, key=lambda point: point.height)
        for _ in range(MOST_CLIMBS):
            scales = yield from widths(others, point)
            point, trace = yield from others.climbed(point, np.diag(scales), SLOPE / 3)
            height, gain = trace[-1], trace[-1] - height
            if not gain > LEAST_GAIN:
                break
        return Point(np.insert(point, index, start[index]), float(height))

    def near(self, guess: Array, safe: Array) -> Plan[Point]:
        """From a guess that is extrapolated, unless the safe one is plainly better."""
        if not self.searches:
            (bold, plain), _ = yield from self.objective.within([guess, safe], 0.25)
            guess = safe if plain > bold + 1.5 * self.objective.noisy else guess
        if not self.objective.noisy:
            if self.searches:
                return (yield from self.searched([guess, safe]))
            place, trace = yield from self.objective.climbed(guess, self._basis, SLOPE)
            return Point(place, float(trace[-1]))
        while True:
            if self.searches:
                point = yield from self.searched([guess, safe])
            else:
                point = yield from self._by_differences(guess, self._basis)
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
                self._sought_guides = True
                if guided := (yield from self.objective.guided_for(point.place)):
                    self.objective, self._effort = guided, 1
                    continue
            self._effort *= 4

    @property
    def _fewest_paths(self) -> int:
        """So that effort counts even where the filters at the top had next to no noise."""
        return round(FEWEST_PATHS * self._effort)

    def _by_differences(self, place: Array, basis: Array) -> Plan[Point]:
        objective, others, stride = self.objective, basis.shape[1], self._stride
        variance = max(0.15 / max(others, 1), 0.04) * stride**2
        paths = max(objective.paths_for(variance / self._effort), self._fewest_paths)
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
        return (yield from self._measured(place))

    def _measured(self, place: Array) -> Plan[Point]:
        """Afresh, since the best of several noisy values is too high."""
        variance = VARIANCE / self._effort
        (height,), (found,) = yield from self.objective.within(
            [place], variance, FILTERS, self._fewest_paths
        )
        return Point(place, float(height), float(found) if math.isfinite(found) else math.inf)
