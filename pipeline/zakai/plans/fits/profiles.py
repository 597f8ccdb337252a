"""Profile likelihoods, and the intervals that they give.

The root of twice a profile's drop is nearly linear in the parameter. So each side is walked by
secants toward a few values of that root, among them the interval's cutoff. A profile that levels
off may never reach the cutoff, however near it comes, so it is followed until it is well past.
"""

import math
from dataclasses import dataclass

import numpy as np

from zakai.estimate import Array
from zakai.inference.space import REACH
from zakai.plans.fits.objective import Objective
from zakai.tasks.requests import Plan

NORMAL_CUTOFF = 1.959964  # for 95%
VARIANCE = 0.015  # of a noisy point of a profile
MOST_POINTS = 16  # on one side
MOST_FOR_WHOLE_CURVES = 8  # parameters; with more, only the ends of the intervals are sought
LONGEST_LEAP = 3  # times the distance so far
CLIFF = 3  # a rise in the root between two neighbours
STRAIGHT = 0.85  # the least root, as a share of what the curvature foretells, that isn't levelling
PAST = 0.4  # how far beyond the cutoff a profile that levels off is followed
STRIDE = 1.5  # of noisy differences, in standard errors


@dataclass(frozen=True)
class Side:
    """One side of one parameter's profile."""

    points: Array  # (point, coordinate), outward
    heights: Array
    end: float | None  # the interval's, as a coordinate; None if the profile never falls so far


def cutoff(monte_carlo_share: float) -> float:
    """The root at an interval's end, widened for the Monte Carlo error of the estimate and of the
    profile, as in Ionides et al. (2017). The share is the first, in standard errors."""
    noise = VARIANCE / NORMAL_CUTOFF**2 * (monte_carlo_share > 1e-3)
    return NORMAL_CUTOFF * math.sqrt(1 + monte_carlo_share**2 + noise)


def side(
    objective: Objective, top: Array, height: float, cov: Array, index: int, sign: int, root: float
) -> Plan[Side]:
    """Walks from the maximum `top` along one coordinate, until the root passes `root`."""
    walk = _Walk(objective, top, height, cov, index, sign)
    if len(top) > MOST_FOR_WHOLE_CURVES:
        yield from walk.to(root, within=0.25 if objective.noisy else 0.05)
    elif objective.noisy:
        yield from walk.to(1.2, within=0.5)
        yield from walk.to(root, within=0.25)
    else:
        for aim, within in (0.7, 0.4), (1.3, 0.3), (root, 0.01), (2.5, 0.4):
            yield from walk.to(aim, within)
    distances, roots = walk.roots()
    nearest = np.abs(roots - root).argmin()
    is_straight = roots[nearest] > max(STRAIGHT * distances[nearest] / walk.width, root - 0.25)
    if not is_straight and not np.any((roots > root + PAST / 2) & (roots < root + 1)):
        yield from walk.to(root + PAST, within=PAST / 2)
        distances, roots = walk.roots()
    # Noise may carry a level profile across the cutoff, so that alone does not end the interval.
    ends = is_straight or roots[-1] > root + PAST / 2 * objective.noisy
    points, heights = zip(*(walk.visited[distance] for distance in distances), strict=True)
    return Side(
        np.array(points[1:]).reshape(-1, len(top)),
        np.array(heights[1:]),
        top[index] + sign * _secant(distances, roots, root) if ends else None,
    )


class _Walk:
    """The points of one side so far, each with its height, by their distance from the top."""

    def __init__(
        self, objective: Objective, top: Array, height: float, cov: Array, index: int, sign: int
    ) -> None:
        self._objective, self._height, self._index = objective, height, index
        self._parameter, self.width = objective.space.free[index], math.sqrt(cov[index, index])
        others = np.linalg.inv(np.delete(np.delete(np.linalg.inv(cov), index, 0), index, 1))
        self._basis = np.insert(np.linalg.cholesky((others + others.T) / 2), index, 0, axis=0)
        self._tangent = sign * cov[index] / cov[index, index]
        # From inside its bounds it stops short, or those that move with it would meet their reach.
        widest = self._parameter.widest
        self._furthest = REACH * widest * (0.5 if self.width < 0.9 * widest else 2)
        self._last_value = self._parameter.value(top[index] + sign * self._furthest)
        self.visited = {0.0: (top, height)}

    def roots(self) -> tuple[Array, Array]:
        """The distances, and the roots there. A point may be too low for want of maximising, so
        one that lies before a higher one takes that one's root."""
        distances = np.array(sorted(self.visited))
        drops = self._height - np.array([self.visited[distance][1] for distance in distances])
        roots = np.sqrt(2 * np.clip(drops, 0, 1e4))
        return distances, np.minimum.accumulate(roots[::-1])[::-1]

    def to(self, aim: float, within: float) -> Plan[None]:
        """Adds points until one has a root this near the aim, or the parameter's range ends."""
        while len(self.visited) <= MOST_POINTS:
            distances, roots = self.roots()
            outermost = self._parameter.value(self.visited[distances[-1]][0][self._index])
            is_over = outermost == self._last_value and roots[-1] < aim
            if is_over or np.abs(roots - aim).min() < within:
                return
            distance = _next(distances, roots, aim) if len(distances) > 1 else aim * self.width
            distance = min(distance, self._furthest)
            if distance in self.visited:
                return
            guess = _guess(self.visited, distance, self._tangent)
            self.visited[distance] = yield from _maximised(self._objective, guess, self._basis)


def _secant(distances: Array, roots: Array, aim: float) -> float:
    if aim > roots[-1]:
        return float(distances[-1] * min(aim / max(roots[-1], 1e-9), LONGEST_LEAP))
    after = int(np.searchsorted(roots, aim))
    return float(np.interp(aim, roots[after - 1 : after + 1], distances[after - 1 : after + 1]))


def _next(distances: Array, roots: Array, aim: float) -> float:
    """The distance to try. A secant from the top would creep along a plateau, so there it goes by
    the last slope. It would also creep down a cliff, so there it is nearer a bisection."""
    distance, after = _secant(distances, roots, aim), int(np.searchsorted(roots, aim))
    if after == len(roots):
        slope = max(roots[-1] - roots[-2], 1e-9) / (distances[-1] - distances[-2])
        leap = distances[-1] + (aim - roots[-1]) / slope
        return float(np.clip(leap, distance, LONGEST_LEAP * distances[-1]))
    if roots[after] - roots[after - 1] < CLIFF:
        return distance
    near, far = distances[after - 1 : after + 1]
    return float(np.clip(distance, near + 0.3 * (far - near), near + 0.7 * (far - near)))


def _guess(walked: dict[float, tuple[Array, float]], distance: float, tangent: Array) -> Array:
    """On the line through the two nearest points, or at first along the curvature's tangent."""
    known = [own for own, (_, height) in walked.items() if math.isfinite(height)]
    nearest, *rest = sorted(known, key=lambda own: abs(own - distance))
    rest = [own for own in rest if abs(own - nearest) > abs(distance - nearest) / 4]
    if rest:
        tangent = (walked[nearest][0] - walked[rest[0]][0]) / (nearest - rest[0])
    return walked[nearest][0] + (distance - nearest) * tangent


def _maximised(objective: Objective, point: Array, basis: Array) -> Plan[tuple[Array, float]]:
    """Over the other parameters, whose standard errors are the columns of `basis`."""
    if not objective.noisy:
        point, trace = yield from objective.climbed(point, basis, slope=0.03)
        return point, float(trace[-1])
    others = basis.shape[1]
    variance = max(0.2 / max(others, 1), 0.04) * STRIDE**2
    for _ in range(6 * bool(others)):
        stencil = [point, *(point + STRIDE * basis.T), *(point - STRIDE * basis.T)]
        values = yield from objective.at(stencil, objective.paths_for(variance))
        if not np.isfinite(values).any():
            return point, -math.inf
        values = np.maximum(values, values.max() - 1e3)
        ahead, behind = values[1:].reshape(2, -1)
        slopes = (ahead - behind) / (2 * STRIDE)
        curvatures = np.maximum((2 * values[0] - ahead - behind) / STRIDE**2, 0.8)
        # Shrunk, so that noise alone moves nothing.
        trust = max(1 - others * variance / (2 * STRIDE**2) / max(slopes @ slopes, 1e-300), 0)
        step = np.clip(trust * slopes / curvatures, -2, 2)
        point = point + basis @ step
        if slopes @ step / 2 < 0.3:
            break
    # Afresh, since the best of several noisy values is too high.
    (value,) = yield from objective.at([point], objective.paths_for(VARIANCE))
    return point, float(value)
