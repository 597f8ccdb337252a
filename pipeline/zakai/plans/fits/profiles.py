"""Profile likelihoods, and the intervals that they give.

The root of twice a profile's drop is nearly linear in the parameter. So each side is walked by
secants toward a few values of that root, the last but one being the interval's cutoff.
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
CLIFF = 3  # a rise in the root between two neighbours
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
    parameter, width = objective.space.free[index], math.sqrt(cov[index, index])
    others = np.linalg.inv(np.delete(np.delete(np.linalg.inv(cov), index, 0), index, 1))
    basis = np.insert(np.linalg.cholesky((others + others.T) / 2), index, 0, axis=0)
    furthest = 2 * REACH * parameter.widest
    walked = {0.0: (top, height)}  # by distance
    # Each is a root, and how near to it a point must come.
    aims = (
        [(1.2, 0.5), (root, 0.25)]
        if objective.noisy
        else [(0.7, 0.4), (1.3, 0.3), (root, 0.01), (2.5, 0.4)]
    )
    if len(top) > MOST_FOR_WHOLE_CURVES:
        aims = [(root, 0.25 if objective.noisy else 0.05)]
    for aim, tolerance in aims:
        while len(walked) <= MOST_POINTS:
            distances, roots = _roots(walked, height)
            at_the_end = parameter.value(walked[distances[-1]][0][index]) == parameter.value(
                top[index] + sign * furthest
            )
            if np.abs(roots - aim).min() < tolerance or (at_the_end and roots[-1] < aim):
                break
            distance = min(
                _next(distances, roots, aim) if len(walked) > 1 else aim * width, furthest
            )
            if distance in walked:
                break
            guess = _guess(walked, distance, sign * cov[index] / cov[index, index])
            walked[distance] = yield from _maximised(objective, guess, basis)
    distances, roots = _roots(walked, height)
    end = (
        top[index] + sign * _secant(distances, roots, root)
        if roots[-1] > root - 0.25 * objective.noisy - 0.05
        else None
    )
    points, heights = zip(*(walked[distance] for distance in distances), strict=True)
    return Side(np.array(points[1:]).reshape(-1, len(top)), np.array(heights[1:]), end)


def _roots(walked: dict[float, tuple[Array, float]], height: float) -> tuple[Array, Array]:
    distances = np.array(sorted(walked))
    drops = height - np.array([walked[distance][1] for distance in distances])
    return distances, np.maximum.accumulate(np.sqrt(2 * np.clip(drops, 0, 1e4)))


def _secant(distances: Array, roots: Array, aim: float) -> float:
    if aim > roots[-1]:
        return float(distances[-1] * min(aim / max(roots[-1], 1e-9), 3))
    after = int(np.searchsorted(roots, aim))
    return float(np.interp(aim, roots[after - 1 : after + 1], distances[after - 1 : after + 1]))


def _next(distances: Array, roots: Array, aim: float) -> float:
    """The distance to try. A secant would creep down a cliff, so there it is nearer a bisection."""
    distance, after = _secant(distances, roots, aim), int(np.searchsorted(roots, aim))
    if after == len(roots) or roots[after] - roots[after - 1] < CLIFF:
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
