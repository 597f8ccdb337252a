"""Every parameter's profile likelihood, and the ends of its interval.

A point of a profile is the best that was found, so it can only be too low, and an interval only too
narrow. So each end is tested: no other profile may have passed beyond it, and where the likelihood
is far from quadratic, a whole search at the end must find nothing higher.
"""

import math
from collections.abc import Sequence

from zakai.plans.fits.objective import Objective
from zakai.plans.fits.profile_points import VARIANCE, Point
from zakai.plans.fits.profile_walk import Top, Walk
from zakai.tasks.requests import Plan, together

NORMAL_CUTOFF = 1.959964  # for 95%
MOST_SKEW = 1.7  # an end's distance over what the curvature foretells, or its inverse
MOST_TESTS = 3  # of one end


def cutoff(monte_carlo_share: float) -> float:
    """The root at an interval's end, widened for the Monte Carlo error of the estimate and of the
    profile, as in Ionides et al. (2017). The share is the first, in standard errors."""
    noise = VARIANCE / NORMAL_CUTOFF**2 * (monte_carlo_share > 1e-3)
    return NORMAL_CUTOFF * math.sqrt(1 + monte_carlo_share**2 + noise)


def walked(objective: Objective, top: Top, cutoffs: Sequence[float]) -> Plan[list[Walk]]:
    """Each parameter's lower side and then its upper."""
    sides = [
        Walk(objective, top, index, sign, root)
        for index, root in enumerate(cutoffs)
        for sign in (-1, 1)
    ]
    walks = [walk for walk in sides if top.bounds.get(walk.index) != walk.sign]
    yield from together(*(walk.to_its_end() for walk in walks))
    # An open interval leads to a simpler model, whose ridge any other profile may have missed.
    is_open = any(walk.end() is None for walk in sides)
    doubted = {walk for walk in walks if is_open or _is_skewed(walk)}
    if len(cutoffs) > 1:
        yield from _test_the_ends(walks, doubted)
    return sides


def _is_skewed(walk: Walk) -> bool:
    return not 1 / MOST_SKEW < (walk.end() or 0) / (walk.cutoff * walk.width) < MOST_SKEW


def _test_the_ends(walks: list[Walk], doubted: set[Walk]) -> Plan[None]:
    """An end that fails is walked on from the point that refutes it, and at last left open."""
    for tests in range(MOST_TESTS + 1):
        ended = [walk for walk in walks if walk.end() is not None]
        found = yield from together(*(_refutation(w, walks, w in doubted) for w in ended))
        refuted = {walk: point for walk, point in zip(ended, found, strict=True) if point}
        if tests == MOST_TESTS or not refuted:
            break
        yield from together(*(walk.go_on_from(point) for walk, point in refuted.items()))
        doubted = set(refuted)
    for walk in refuted:
        walk.maximiser.is_lost = True


def _refutation(walk: Walk, walks: list[Walk], searches: bool) -> Plan[Point | None]:
    """A point at or beyond the interval's end that is surely higher than the cutoff."""

    def is_plausible(point: Point) -> bool:
        return point.height - walk.maximiser.doubt(point) > walk.cutoff_height

    end = walk.end()
    assert end is not None
    plausible = [[*filter(is_plausible, other.points[1:])] for other in walks if other is not walk]
    beyond = [point for own in plausible for point in own if walk.distance(point.place) > end]
    if beyond:
        return max(beyond, key=lambda point: walk.distance(point.place))
    if not searches:
        return None
    walk.maximiser.objective.account.tell("testing the ends of the intervals")
    corners = [walk.moved(walk.off_plateaus(own[-1].place), end) for own in plausible if own]
    starts = filter(None, [walk.guesses(end), corners])
    found = yield from together(*map(walk.maximiser.searched, starts))
    return max(filter(is_plausible, found), key=lambda point: point.height, default=None)
