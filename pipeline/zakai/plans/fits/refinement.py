"""Newton's method on fitted surfaces, from near a maximum to its place and its curvature.

Each round evaluates a design about the current point, in coordinates z in which the last round's
standard errors were 1. The design narrows until a quadratic fits, and its paths grow until the
estimate's Monte Carlo error is a small share of its standard error.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from zakai.estimate import Array
from zakai.inference.surface import Surface, design
from zakai.plans.fits.objective import Objective
from zakai.plans.fits.scales import widths
from zakai.tasks.requests import Plan

ESTIMATE_GOAL, STANDARD_ERROR_GOAL = 0.07, 0.045  # their Monte Carlo errors, in standard errors
ROUGH_VARIANCE, PRECISE_VARIANCE = 0.2, 0.1  # of one evaluation, to begin with
# What a quadratic leaves unexplained, as a share of what it explains.
MOST_BEND, MOST_PRECISE_BEND = 0.25, 0.35
NOISE_RULES = 1.5  # an excess past which the terms of higher degree are mostly noise
MOST_ROUNDS, MOST_PRECISE_ROUNDS = 25, 10
NEAR_ENOUGH = 1.25  # an excess that is not worth another round
MOST_REPEATS = 16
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


@dataclass(frozen=True)
class Effort:
    """What a round spends."""

    variance: float  # of one evaluation
    precise: bool = True  # whether it fits the terms that take a skew out of the curvature
    repeats: float = 1.0  # times the usual number of points

    def raised(self, factor: float, noise: float, residual: float) -> "Effort":
        """More points average out both noise and misfit, but more paths cost less."""
        points = factor if residual > 2 * noise else math.sqrt(factor)
        repeats = min(self.repeats * points, MOST_REPEATS)
        return Effort(noise * min(repeats / self.repeats / factor, 1), repeats=repeats)


def located(objective: Objective, point: Array) -> Plan[Peak]:
    """The maximum near a point, to a few tenths of a standard error."""
    yield from objective.measure_noise(point)
    shape = np.diag((yield from widths(objective, point)))
    radius = 1.0 if objective.noisy else max(0.03, min(10 * objective.likelihood.error**0.5, 1))
    none = np.zeros((len(point), 0))
    peak = Peak(
        point, -math.inf, shape, radius, shape * np.nan, shape * np.nan, none, math.inf, False
    )
    for _ in range(MOST_ROUNDS):
        peak, _ = yield from _round(objective, peak, Effort(ROUGH_VARIANCE, precise=False))
        if peak.settled:
            break
    return peak


def sharpened(objective: Objective, peak: Peak) -> Plan[Peak]:
    """The same maximum, within the goals."""
    effort = Effort(PRECISE_VARIANCE)
    for _ in range(MOST_PRECISE_ROUNDS):
        peak, effort = yield from _round(objective, peak, effort)
        if peak.settled and peak.excess <= NEAR_ENOUGH:
            break
    return peak


def _round(objective: Objective, peak: Peak, effort: Effort) -> Plan[tuple[Peak, Effort]]:
    """The next peak, and the effort for the next round."""
    z = peak.radius * design(objective.account.rng, len(peak.point), effort.precise, effort.repeats)
    paths = objective.paths_for(2 * effort.variance)
    values, variances = yield from objective.within(peak.point + z @ peak.shape.T, effort.variance)
    possible = np.isfinite(values)
    if possible.mean() < 0.9:
        return replace(peak, radius=peak.radius / 2, settled=False), effort
    z, values, measured = z[possible], values[possible], variances[np.isfinite(variances)]
    noise = float(measured.mean()) if measured.size else 1.0
    if objective.noisy:
        objective.account.roughness = 2 * paths * min(noise, 4 * effort.variance)
    most_bend = MOST_PRECISE_BEND if effort.precise else MOST_BEND
    rough = _newton_step(objective, peak, Surface.through(z, values, False), noise, most_bend)
    if not effort.precise:
        return rough, effort
    surface = Surface.through(z, values, precise=True)
    found = _newton_step(objective, peak, surface, noise, most_bend)
    if not objective.noisy:
        return replace(found, radius=found.radius * (0.7 if found.excess > 1 else 1)), effort
    # The terms that take out the bias add much noise, so the next design does without them.
    found = replace(found, shape=rough.shape, radius=rough.radius)
    if found.excess > NOISE_RULES:
        found = replace(found, point=rough.point, settled=rough.settled)
    if found.excess > (1 if found.settled else NOISE_RULES**2):
        # In short strides: much of a large excess is the design's, and goes as that improves.
        factor = min(1.1 * found.excess, 2.2) ** 2
        effort = effort.raised(factor, max(noise, 1e-6), surface.residual)
    return found, effort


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
    radius = min(peak.radius * float(np.clip(0.8 * most_bend / bend, 0.4, 1.4)), widest_radius)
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
        left, stretches, _ = np.linalg.svd(self.directions / np.sqrt(np.maximum(self._usable, 1)))
        self.root = left * np.minimum(stretches, 4)  # of the next design

    def solve(self, gradient: Array) -> Array:
        return (self.directions / self._usable) @ self.directions.T @ gradient

    def cov(self) -> Array:
        curved = self.directions[:, ~self.is_flat]
        return (curved / self._sizes[~self.is_flat]) @ curved.T
