"""The walk along one side of one parameter's profile, from the maximum to the interval's end.

The root of twice a profile's drop is nearly linear in the parameter. So a side is walked by secants
toward a few values of that root, among them the interval's cutoff. A profile that levels off may
never reach the cutoff, however near it comes, so it is followed until it is well past.
"""

import math
from dataclasses import dataclass

import numpy as np

from zakai.estimate import Array
from zakai.inference.space import REACH
from zakai.plans.fits.objective import Objective
from zakai.plans.fits.profile_points import TOO_NOISY, Maximiser, Point
from zakai.tasks.requests import Plan

MOST_TRIES = 12  # points toward one value of the root
BISECTIONS = 3, 5, 7, 9  # those of the tries that don't trust a secant, which may be creeping
MOST_FOR_WHOLE_CURVES = 8  # parameters; with more, only the ends of the intervals are sought
LONGEST_LEAP = 3  # times the distance so far
CLIFF = 3  # a rise in the root between two neighbours
STRAIGHT = 0.85  # the least root, as a share of what the curvature foretells, that isn't levelling
INSIDE_WIDTH = 0.5  # of a coordinate that has left its bound, in its widest
PLATEAU = 2.5  # in logarithms, the distance at which one may begin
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
    inside: dict[int, float]


class Walk:
    """The points of one side so far, by their distance from the top along its coordinate."""

    def __init__(
        self, objective: Objective, top: Top, index: int, sign: int, cutoff: float
    ) -> None:
        """`cutoff` is the root at which the interval ends."""
        self.top, self.index, self.sign, self.cutoff, cov = top, index, sign, cutoff, top.cov
        self._parameter, self.width = objective.space.free[index], math.sqrt(cov[index, index])
        others = np.linalg.inv(np.delete(np.delete(np.linalg.inv(cov), index, 0), index, 1))
        basis = np.insert(np.linalg.cholesky((others + others.T) / 2), index, 0, axis=0)
        basis[[*top.bounds]] *= INSIDE_WIDTH
        self.maximiser = Maximiser(objective, index, basis, top.height, top.radius)
        self._tangent = sign * cov[index] / cov[index, index]
        # It stops short, or those that move with it would meet their reach. From a bound it can't.
        widest = self._parameter.widest
        self._furthest = REACH * widest * (0.3 if self.width < 0.9 * widest else 2)
        self._last_value = self._parameter.value(self.coordinate(self._furthest))
        self._visited = {0.0: Point(top.point, top.height)}
        # From a bound, leaps and secants count their distances from the plateau's edge.
        inside = top.inside.get(index, top.point[index])
        self._plateau = max(abs(inside - top.point[index]) - widest, 0)

    @property
    def points(self) -> list[Point]:
        """Outward, with the top first."""
        return [self._visited[distance] for distance in sorted(self._visited)]

    @property
    def cutoff_height(self) -> float:
        """The log likelihood at the interval's end."""
        return self.top.height - self.cutoff**2 / 2

    def coordinate(self, distance: float) -> float:
        """The parameter's, so far from the top."""
        return float(self.top.point[self.index] + self.sign * distance)

    def distance(self, place: Array) -> float:
        """From the top, along this side. It is negative on the other."""
        return float(self.sign * (place[self.index] - self.top.point[self.index]))

    def to_its_end(self) -> Plan[None]:
        """Walks until it has passed the cutoff, or can go no further."""
        noisy = self.maximiser.objective.noisy
        is_whole = len(self.top.point) <= MOST_FOR_WHOLE_CURVES
        within = 0.25 if noisy else 0.01 if is_whole else 0.05
        before = [(1.2, 0.5)] if noisy else [(0.7, 0.4), (1.3, 0.3)]
        for aim in before if is_whole else ():
            yield from self._to(*aim)
        yield from self._to(self.cutoff, within)
        if is_whole and not noisy:
            yield from self._to(2.5, within=0.4)
        beyond = self._roots()[1] - self.cutoff
        if not self._is_straight() and not np.any((beyond > PAST / 2) & (beyond < 1)):
            yield from self._to(self.cutoff + PAST, within=PAST / 2)
        yield from self._to(self.cutoff, within)  # as a later point may have come out higher

    def _to(self, aim: float, within: float) -> Plan[None]:
        """Adds points until one has a root this near the aim, or the parameter's range ends."""
        for tries in range(MOST_TRIES):
            distances, roots = self._roots()
            outermost = self._parameter.value(self.coordinate(distances[-1]))
            is_over = outermost == self._last_value or distances[-1] >= self._furthest
            is_there = np.abs(roots - aim).min() < within
            if is_there or (is_over and roots[-1] < aim) or self.maximiser.is_lost:
                return
            if len(distances) == 1:
                distance = aim * self.width
            else:
                distance = _next(self._past_the_plateau(distances), roots, aim, tries in BISECTIONS)
            distance = min(self._plateau + distance, self._furthest)
            if distance in self._visited:
                return
            before = self.maximiser.objective
            point = yield from self.maximiser.near(*self.guesses(distance))
            if self.maximiser.objective is not before:  # guides may now do better
                self._visited = {d: p for d, p in self._visited.items() if p.variance < TOO_NOISY}
            self._visited[distance] = point

    def go_on_from(self, point: Point) -> Plan[None]:
        """From a point that shows the walk to have lost the highest ridge."""
        self._visited = {d: p for d, p in self._visited.items() if p.height > point.height or not d}
        self._visited[self.distance(point.place)] = point
        self.maximiser.searches = True
        yield from self.to_its_end()

    def end(self) -> float | None:
        """The distance at which the interval ends, if it does, and if the filters can tell."""
        distances, roots = self._roots()
        if self.is_lost or not self._ends():
            return None
        return self._plateau + _secant(self._past_the_plateau(distances), roots, self.cutoff)

    @property
    def is_lost(self) -> bool:
        """Whether it has no end only because the filters could not follow it."""
        _, roots = self._roots()
        deciding = [np.abs(roots - self.cutoff).argmin()]
        if not self._is_straight():
            deciding += [*np.flatnonzero(roots > self.cutoff)[:1]]
        is_vague = any(self.points[place].variance > TOO_NOISY for place in deciding)
        return self.maximiser.is_lost or (self._ends() and is_vague)

    def guesses(self, distance: float) -> tuple[Array, Array]:
        """On the line through the two nearest points, or at first along the curvature's tangent.
        And with the others as they were at the last point before it."""
        known = {
            own: self._off_the_bounds(point.place)
            for own, point in self._visited.items()
            if math.isfinite(point.height)
        }
        nearest, *rest = sorted(known, key=lambda own: abs(own - distance))
        rest = [own for own in rest if abs(own - nearest) > abs(distance - nearest) / 4]
        tangent = (known[nearest] - known[rest[0]]) / (nearest - rest[0]) if rest else self._tangent
        along = self._off_the_bounds(known[nearest] + (distance - nearest) * tangent)
        last = known[max(own for own in known if own < distance)]
        return self.moved(along, distance), self.moved(last, distance)

    def moved(self, place: Array, distance: float) -> Array:
        """The place, but with this parameter so far from the top."""
        place = place.copy()
        place[self.index] = self.coordinate(distance)
        return place

    def off_plateaus(self, place: Array) -> Array:
        """The place, but no further from the top than a climb can come back from."""
        centre = self.top.point.copy()
        centre[[*self.top.inside]] = [*self.top.inside.values()]
        reach = PLATEAU * self.maximiser.objective.space.widest
        return np.clip(place, centre - reach, centre + reach)

    def _roots(self) -> tuple[Array, Array]:
        """The distances, and the roots there. A point may be too low for want of maximising, so
        one that lies before a higher one takes that one's root."""
        drops = self.top.height - np.array([point.height for point in self.points])
        roots = np.sqrt(2 * np.clip(drops, 0, 1e4))
        return np.array(sorted(self._visited)), np.minimum.accumulate(roots[::-1])[::-1]

    def _past_the_plateau(self, distances: Array) -> Array:
        return np.append(0, distances[1:] - self._plateau)

    def _is_straight(self) -> bool:
        distances, roots = self._roots()
        nearest = np.abs(roots - self.cutoff).argmin()
        foretold = distances[nearest] / self.width
        return bool(roots[nearest] > max(STRAIGHT * foretold, self.cutoff - 0.25))

    def _ends(self) -> bool:
        """Noise may carry a level profile across the cutoff, so that alone does not end it."""
        past = PAST / 2 if self.maximiser.objective.noisy else 0
        return self._is_straight() or bool(self._roots()[1][-1] > self.cutoff + past)

    def _off_the_bounds(self, place: Array) -> Array:
        place = place.copy()
        for index, inside in self.top.inside.items():
            if index != self.index:
                further = max if self.top.bounds[index] < 0 else min
                place[index] = further(place[index], inside)
        return place


def _secant(distances: Array, roots: Array, aim: float) -> float:
    if aim > roots[-1]:
        return float(distances[-1] * min(aim / max(roots[-1], 1e-9), LONGEST_LEAP))
    after = int(np.searchsorted(roots, aim))
    return float(np.interp(aim, roots[after - 1 : after + 1], distances[after - 1 : after + 1]))


def _next(distances: Array, roots: Array, aim: float, bisects: bool) -> float:
    """The distance to try. A secant from the top would creep along a plateau, so there it goes by
    the last slope. It would also creep down a cliff, so there it is nearer a bisection."""
    distance, after = _secant(distances, roots, aim), int(np.searchsorted(roots, aim))
    if after == len(roots):
        slope = max(roots[-1] - roots[-2], 1e-9) / (distances[-1] - distances[-2])
        leap = distances[-1] + (aim - roots[-1]) / slope
        return float(np.clip(leap, distance, LONGEST_LEAP * distances[-1]))
    if roots[after] - roots[after - 1] < CLIFF and not bisects:
        return distance
    near, far = distances[after - 1 : after + 1]
    return float(np.clip(distance, near + 0.3 * (far - near), near + 0.7 * (far - near)))
