"""Profile likelihoods, and the intervals that they give.

The root of twice a profile's drop is nearly linear in the parameter. So each side is walked by
secants toward a few values of that root, among them the interval's cutoff. A profile that levels
off may never reach the cutoff, however near it comes, so it is followed until it is well past.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from zakai.estimate import Array
from zakai.inference.space import REACH
from zakai.plans.fits.objective import Objective
from zakai.plans.fits.profile_points import TOO_NOISY, VARIANCE, Maximiser, Point
from zakai.tasks.requests import Plan

NORMAL_CUTOFF = 1.959964  # for 95%
MOST_POINTS = 16  # on one side
MOST_FOR_WHOLE_CURVES = 8  # parameters; with more, only the ends of the intervals are sought
LONGEST_LEAP = 3  # times the distance so far
CLIFF = 3  # a rise in the root between two neighbours
STRAIGHT = 0.85  # the least root, as a share of what the curvature foretells, that isn't levelling
INSIDE_WIDTH = 0.5  # of a coordinate that has left its bound, in its widest
PAST = 0.4  # how far beyond the cutoff a profile that levels off is followed


@dataclass(frozen=True)
class Top:
    """The maximum that profiles start from."""

    point: Array
    height: float
    cov: Array
    radius: float  # in standard errors, within which the likelihood is near quadratic
    bounds: dict[int, int]  # the coordinates that are at a bound: −1 for the lower, 1 for the upper
    # There the likelihood is flat in the logarithm, and a climb would never leave. So this has a
    # value some way inside for each, from which climbs start.
    inside: dict[int, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Side:
    """One side of one parameter's profile."""

    points: Array  # (point, coordinate), outward
    heights: Array
    errors: Array  # of the heights
    end: float | None  # the interval's, as a coordinate; None if the profile never falls so far
    is_lost: bool  # whether it has no end only because the filters could not follow it
    objective: Objective  # with any guides that the walk came to need


def cutoff(monte_carlo_share: float) -> float:
    """The root at an interval's end, widened for the Monte Carlo error of the estimate and of the
    profile, as in Ionides et al. (2017). The share is the first, in standard errors."""
    noise = VARIANCE / NORMAL_CUTOFF**2 * (monte_carlo_share > 1e-3)
    return NORMAL_CUTOFF * math.sqrt(1 + monte_carlo_share**2 + noise)


def side(objective: Objective, top: Top, index: int, sign: int, root: float) -> Plan[Side]:
    """Walks from the top along one coordinate, until the root passes `root`."""
    if top.bounds.get(index) == sign:
        return Side(np.zeros((0, len(top.point))), np.zeros(0), np.zeros(0), None, False, objective)
    walk = _Walk(objective, top, index, sign)
    if len(top.point) > MOST_FOR_WHOLE_CURVES:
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
    deciding = [nearest] if is_straight else [nearest, *np.flatnonzero(roots > root)[:1]]
    points = [walk.visited[distance] for distance in distances]
    is_lost = bool(ends) and any(points[place].variance > TOO_NOISY for place in deciding)
    is_lost |= walk.maximiser.is_lost
    return Side(
        np.array([point.place for point in points[1:]]).reshape(-1, len(top.point)),
        np.array([point.height for point in points[1:]]),
        np.sqrt([point.variance for point in points[1:]]),
        top.point[index] + sign * _secant(distances, roots, root) if ends and not is_lost else None,
        is_lost,
        walk.maximiser.objective,
    )


def way_in(objective: Objective, top: Top, index: int) -> Plan[float]:
    """For a coordinate that is at a bound, a value at which its profile has begun to fall."""
    sign = -top.bounds[index]
    walk = _Walk(objective, top, index, sign)
    yield from walk.to(0.8, within=0.3)
    distances, roots = walk.roots()
    return float(top.point[index] + sign * distances[np.abs(roots - 0.8).argmin()])


class _Walk:
    """The points of one side so far, by their distance from the top."""

    def __init__(self, objective: Objective, top: Top, index: int, sign: int) -> None:
        self._top, self._index, cov = top, index, top.cov
        self._parameter, self.width = objective.space.free[index], math.sqrt(cov[index, index])
        others = np.linalg.inv(np.delete(np.delete(np.linalg.inv(cov), index, 0), index, 1))
        basis = np.insert(np.linalg.cholesky((others + others.T) / 2), index, 0, axis=0)
        basis[[*top.inside]] *= INSIDE_WIDTH
        self.maximiser = Maximiser(objective, basis, top.height, top.radius)
        self._tangent = sign * cov[index] / cov[index, index]
        # From inside its bounds it stops short, or those that move with it would meet their reach.
        widest = self._parameter.widest
        self._furthest = REACH * widest * (0.5 if self.width < 0.9 * widest else 2)
        self._last_value = self._parameter.value(top.point[index] + sign * self._furthest)
        self.visited = {0.0: Point(top.point, top.height)}

    def roots(self) -> tuple[Array, Array]:
        """The distances, and the roots there. A point may be too low for want of maximising, so
        one that lies before a higher one takes that one's root."""
        distances = np.array(sorted(self.visited))
        drops = self._top.height - np.array([self.visited[each].height for each in distances])
        roots = np.sqrt(2 * np.clip(drops, 0, 1e4))
        return distances, np.minimum.accumulate(roots[::-1])[::-1]

    def to(self, aim: float, within: float) -> Plan[None]:
        """Adds points until one has a root this near the aim, or the parameter's range ends."""
        while len(self.visited) <= MOST_POINTS and not self.maximiser.is_lost:
            distances, roots = self.roots()
            outermost = self._parameter.value(self.visited[distances[-1]].place[self._index])
            is_over = outermost == self._last_value and roots[-1] < aim
            if is_over or np.abs(roots - aim).min() < within:
                return
            distance = _next(distances, roots, aim) if len(distances) > 1 else aim * self.width
            distance = min(distance, self._furthest)
            if distance in self.visited:
                return
            before = self.maximiser.objective.likelihood.key
            self.visited[distance] = yield from self.maximiser.near(self._guess(distance))
            if self.maximiser.objective.likelihood.key != before:  # guides may now do better
                self.visited = {
                    own: point
                    for own, point in self.visited.items()
                    if own == distance or point.variance < TOO_NOISY
                }

    def _guess(self, distance: float) -> Array:
        """On the line through the two nearest points, or at first along the curvature's tangent."""
        known = {
            own: self._off_the_bounds(point.place)
            for own, point in self.visited.items()
            if math.isfinite(point.height)
        }
        nearest, *rest = sorted(known, key=lambda own: abs(own - distance))
        rest = [own for own in rest if abs(own - nearest) > abs(distance - nearest) / 4]
        tangent = (known[nearest] - known[rest[0]]) / (nearest - rest[0]) if rest else self._tangent
        return self._off_the_bounds(known[nearest] + (distance - nearest) * tangent)

    def _off_the_bounds(self, place: Array) -> Array:
        place = place.copy()
        for index, inside in self._top.inside.items():
            if index != self._index:
                further = max if self._top.bounds[index] < 0 else min
                place[index] = further(place[index], inside)
        return place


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
