"""Newton's method on fitted surfaces, from near a maximum to its place and its curvature.

Each round evaluates a design about the current point, in coordinates z in which the last round's
standard errors were 1. The design narrows until a quadratic fits. Noisy evaluations are pooled over
the rounds, until the estimate's Monte Carlo error is a small share of its standard error.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from zakai.estimate import Array
from zakai.inference.surface import Surface, design, fewest_pairs, outer_radius
from zakai.plans.fits.objective import Objective
from zakai.plans.fits.scales import widths
from zakai.tasks.requests import Plan

ESTIMATE_GOAL, STANDARD_ERROR_GOAL = 0.07, 0.05  # their Monte Carlo errors, in standard errors
ROUGH_VARIANCE, PRECISE_VARIANCE = 0.35, 0.2  # of one evaluation
# What a quadratic leaves unexplained, as a share of what it explains.
MOST_BEND, MOST_PRECISE_BEND = 0.25, 0.35
NOISE_RULES = 1.5  # an excess past which the terms of higher degree are mostly noise
MOST_ROUNDS, MOST_PRECISE_ROUNDS = 25, 14
MORE_PAIRS, MOST_PAIRS = 30, 20_000  # in a first precise design with noise, and in all of them
REPEATED_PAIRS = 12  # of a design, which measure the noise
# The growth of the noise's variance that calls for guides, within so many log units of the top.
FRAGILE, PLAUSIBLE, TRIAL_FILTERS = 5, 6, 24
LEAST_CURVATURE = 1e-3  # over the widest design; less is flat even with no noise


@dataclass(frozen=True)
class Peak:
    """A maximum, in the coordinates of its objective."""

    point: Array
    height: float
    shape: Array  # shape·shapeᵀ is `cov`, but no wider than a quadratic can hold
    radius: float  # of the next design, in those widths
    cov: Array  # the inverse curvature, of the directions that have any
    noise_cov: Array  # the Monte Carlo covariance of `point`
    flat: Array  # (coordinate, direction): those that have none
    excess: float  # the Monte Carlo errors, over their goals
    settled: bool  # whether the last design was centred on it, and suited to it


class _Pool:
    """Evaluations in opposite pairs, all by filters of one size."""

    def __init__(self, objective: Objective, variance: float) -> None:
        self._objective, self.paths = objective, objective.paths_for(variance)
        self._points, self._values = np.zeros((0, 2, len(objective.space))), np.zeros((0, 2))
        self._differences = np.zeros(0)  # between two filters at one point

    @property
    def noise(self) -> float:
        """The variance of an evaluation."""
        return float(np.mean(self._differences**2) / 2) if self._differences.size else 0.0

    def add(self, peak: Peak, pairs: int) -> Plan[float]:
        """A design about the peak. Returns the share of it that has a likelihood."""
        objective, dimensions = self._objective, len(peak.point)
        z = peak.radius * design(objective.account.rng, dimensions, pairs)
        twice = np.arange(pairs * objective.noisy)[:: max(pairs // REPEATED_PAIRS, 2)]
        points = peak.point + np.concatenate([z, z[twice]]) @ peak.shape.T
        values = (yield from objective.at(points.reshape(-1, dimensions), self.paths)).reshape(
            -1, 2
        )
        with np.errstate(invalid="ignore"):
            differences = np.ravel(values[pairs:] - values[twice])
        self._differences = np.append(self._differences, differences[np.isfinite(differences)])
        possible = np.isfinite(values).all(axis=1)
        earlier = slice(None if objective.noisy else 0)
        self._points = np.concatenate([self._points[earlier], points[possible]])
        self._values = np.concatenate([self._values[earlier], values[possible]])
        return float(possible.mean())

    def about(self, peak: Peak) -> tuple[Array, Array]:
        """The pairs within reach of its design, as z and values. The log of a filter is low by half
        its variance, which is given back."""
        z = (self._points - peak.point) @ np.linalg.inv(peak.shape).T
        reach = 1.3 * peak.radius * outer_radius(len(peak.point))
        near = np.linalg.norm(z, axis=2).max(axis=1) < reach
        return z[near], self._values[near] + self.noise / 2


def located(objective: Objective, point: Array) -> Plan[Peak]:
    """The maximum near a point, to a few tenths of a standard error."""
    yield from objective.measure_noise(point)
    shape = np.diag((yield from widths(objective, point)))
    radius = 1.0 if objective.noisy else max(0.03, min(10 * objective.likelihood.error**0.5, 1))
    none = np.zeros((len(point), 0))
    peak = Peak(
        point, -math.inf, shape, radius, shape * np.nan, shape * np.nan, none, math.inf, False
    )
    pool, pairs = _Pool(objective, ROUGH_VARIANCE), fewest_pairs(len(point), precise=False)
    for _ in range(MOST_ROUNDS):
        peak = yield from _round(objective, peak, pool, pairs, precise=False)
        if peak.settled:
            break
    return peak


def steadied(objective: Objective, peak: Peak) -> Plan[tuple[Objective, Peak]]:
    """With guides, if the filters are far noisier about the peak than at it. So they are where a
    sensor may be precise, and the bias of their logs would hold the fit back from there."""
    guides = (problem.guide for problem, _ in objective.likelihood.series)
    if not objective.noisy or all(guide and not guide.is_local for guide in guides):
        return objective, peak
    cov = peak.shape @ peak.shape.T
    ridges = 2.5 * cov / np.sqrt(np.diag(cov))[:, None]  # about where each profile's interval ends
    further = ridges + np.diag(objective.space.widest)  # on a plateau, the others stop following
    points = peak.point + np.concatenate([ridges, -ridges, further, -further])
    heights, variances = yield from objective.within(
        [peak.point, *points], 1 / TRIAL_FILTERS, TRIAL_FILTERS
    )
    known = objective.account.roughness / objective.paths_for(1) / TRIAL_FILTERS
    usual = (variances[0] + known) / 2
    growths = np.where(heights > heights[0] - PLAUSIBLE, np.nan_to_num(variances), 0)[1:]
    is_fragile = growths.max() > FRAGILE * usual
    if is_fragile and (guided := (yield from objective.guided_for(points[growths.argmax()]))):
        return guided, (yield from located(guided, peak.point))
    return objective, peak


def sharpened(objective: Objective, peak: Peak) -> Plan[Peak]:
    """The same maximum, within the goals."""
    fewest = pairs = fewest_pairs(len(peak.point), precise=True) + MORE_PAIRS * objective.noisy
    pool, pool_radius = None, math.inf
    for _ in range(MOST_PRECISE_ROUNDS):
        if pool is None or peak.radius < 0.6 * pool_radius:  # a narrow design needs less noise
            variance = min(PRECISE_VARIANCE * peak.radius**2, objective.thrifty_variance())
            pool, pool_radius, pairs = _Pool(objective, variance), peak.radius, fewest
        peak = yield from _round(objective, peak, pool, pairs, precise=True)
        held = len(pool.about(peak)[1])
        if (peak.settled and peak.excess <= 1) or held > MOST_PAIRS:
            break
        # In short strides: much of a large excess is the design's, and goes as that improves.
        growth = min(1.05 * peak.excess, 1.6) ** 2 - 1
        pairs = max(round(growth * held * objective.noisy), fewest)
    return peak


def _round(objective: Objective, peak: Peak, pool: _Pool, pairs: int, precise: bool) -> Plan[Peak]:
    """The next peak. With `precise`, it fits the terms that take a skew out of the curvature."""
    possible = yield from pool.add(peak, pairs)
    (z, values), noise = pool.about(peak), pool.noise
    if possible < 0.85 or len(values) < 0.85 * pairs:  # the second, if rounding has spoilt them
        return replace(peak, radius=peak.radius / 2, settled=False)
    if noise:
        objective.account.roughness = min(pool.paths * noise, 4 * objective.account.roughness)
    most_bend = MOST_PRECISE_BEND if precise else MOST_BEND
    plain = Surface.through(z, values, precise=False)
    rough = _newton_step(objective, peak, plain, noise, most_bend)
    if not precise:
        return rough
    surface = Surface.through(z, values, precise=True)
    surface = surface.shrunk_toward(plain) if objective.noisy else surface
    found = _newton_step(objective, peak, surface, noise, most_bend)
    if not objective.noisy:
        return replace(found, radius=found.radius * (0.7 if found.excess > 1 else 1))
    # The terms that take out the bias add much noise, so the next design does without them.
    found = replace(found, shape=rough.shape, radius=rough.radius)
    if found.excess > NOISE_RULES:
        found = replace(found, point=rough.point, settled=rough.settled)
    return found


def _newton_step(
    objective: Objective, peak: Peak, surface: Surface, noise: float, most_bend: float
) -> Peak:
    dimensions, widest, noisy = len(peak.point), objective.space.widest, objective.noisy
    step = _Curvature(surface, surface.curvature, peak.shape, widest).solve(surface.gradient)
    length = float(np.linalg.norm(step)) / math.sqrt(dimensions)
    reach = max(peak.radius, 0.3) * (1 + 1 / math.sqrt(dimensions))
    near = length < 0.4 * (peak.radius if noisy else min(1, 3 * peak.radius))
    step *= min(1, reach / max(length, 1e-300))
    # The curvature is wanted at the maximum, and not at the design's centre.
    change = surface.third @ step * near
    curvature = _Curvature(surface, surface.curvature - change, peak.shape, widest)
    step += curvature.solve(change @ step / 2)

    misfit = math.sqrt(max(surface.unexplained - 1.5 * noise, 1e-300))
    bend = misfit / max(math.sqrt(surface.explained), 0.3 * peak.radius)
    widest_radius = 1.0 if noisy else peak.radius
    least = 0.4 if surface.explained > noise else 1  # a design that shows only noise can't narrow
    radius = min(peak.radius * float(np.clip(0.8 * most_bend / bend, least, 1.4)), widest_radius)
    cov, inverse = curvature.cov(), peak.shape @ curvature.solve(np.eye(dimensions))
    noise_cov = inverse @ surface.gradient_cov @ inverse.T
    stretches = np.linalg.svd(curvature.root, compute_uv=False)
    return Peak(
        peak.point + peak.shape @ step,
        surface.height + surface.gradient @ step - step @ surface.curvature @ step / 2,
        peak.shape @ curvature.root,
        radius,
        peak.shape @ cov @ peak.shape.T,
        noise_cov,
        peak.shape @ curvature.directions[:, curvature.is_flat],
        _excess(surface, curvature, peak.shape, noise_cov),
        settled=near and bend < 1.3 * most_bend and 0.5 < stretches.min() <= stretches.max() < 2,
    )


def _excess(surface: Surface, curvature: "_Curvature", shape: Array, noise_cov: Array) -> float:
    responses = shape @ curvature.solve(np.eye(len(shape)))
    variances = np.sum(responses * shape, axis=1)
    of_errors = np.array([surface.curvature_error(row) for row in responses]) / (2 * variances)
    of_estimates = np.sqrt(np.diag(noise_cov) / variances)
    return float(max(of_estimates.max() / ESTIMATE_GOAL, of_errors.max() / STANDARD_ERROR_GOAL))


class _Curvature:
    """A surface's curvature, by its principal directions on the scale of the widest design."""

    def __init__(self, surface: Surface, matrix: Array, shape: Array, widest: Array) -> None:
        from_widest = np.linalg.solve(shape, np.diag(widest))
        self._sizes, axes = np.linalg.eigh(from_widest.T @ matrix @ from_widest)
        self.directions = from_widest @ axes
        errors = np.array([surface.curvature_error(each) for each in self.directions.T])
        self.is_flat = self._sizes < np.maximum(3 * errors, LEAST_CURVATURE)
        # Where none is seen, the curvature may be as large as its error.
        guess = np.maximum(np.maximum(np.abs(self._sizes), 2 * errors), 1)
        self._usable = np.where(self.is_flat, guess, self._sizes)
        # But a narrower design would see even less, and so narrow without end.
        present = np.sum(self.directions**2, axis=0)
        sizes = np.where(np.abs(self._sizes) < 3 * errors, np.minimum(guess, present), self._usable)
        left, stretches, _ = np.linalg.svd(self.directions / np.sqrt(np.maximum(sizes, 1)))
        self.root = left * np.minimum(stretches, 4)  # of the next design

    def solve(self, gradient: Array) -> Array:
        return (self.directions / self._usable) @ self.directions.T @ gradient

    def cov(self) -> Array:
        curved = self.directions[:, ~self.is_flat]
        return (curved / self._sizes[~self.is_flat]) @ curved.T
