"""Errors from differences, and orders from errors."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from operator import attrgetter

import numpy as np

from zakai.estimate import Array
from zakai.plans.studies.findings import FEWEST_LEVELS, Convergence
from zakai.tasks.trials import Trials

CLEAR = 3.0  # how many times larger than another a thing must be to stand clear of it
RESAMPLES = 100
LEAST_SCATTER = 0.02  # of a log error, so that no precise level outweighs all the others
STRAIGHT = 0.08  # a change of slope that counts as none


@dataclass(frozen=True)
class Gaps:
    """Differences from a reference, (replicate, level, component), under one norm."""

    values: Array
    power: int  # of the norm

    def norm(self, values: Array) -> Array:
        return np.linalg.norm(values, self.power, axis=-1)

    @property
    def spread(self) -> Array:
        count = len(self.values)
        squares = self.norm(self.values - self.values.mean(axis=0)) ** 2
        return np.sqrt(squares.sum(axis=0) / max(count - 1, 1))

    @property
    def noise(self) -> Array:
        """The standard error of the bias."""
        return self.spread / math.sqrt(len(self.values))

    @property
    def bias(self) -> Array:
        """The size of the mean difference, less what noise alone would give."""
        return np.sqrt(np.maximum(self.norm(self.values.mean(axis=0)) ** 2 - self.noise**2, 0))

    @property
    def rms(self) -> Array:
        return np.sqrt(np.mean(self.norm(self.values) ** 2, axis=0))


def by_metric(trials: Trials) -> dict[str, Gaps]:
    return {
        "density_l1": Gaps(trials.density, 1),
        "mean": Gaps(trials.mean, 2),
        "log_mass": Gaps(trials.log_mass, 2),
    }


def gaps_between(trials: Trials, reference: Trials) -> dict[str, Gaps]:
    theirs = by_metric(reference)
    return {
        metric: Gaps(ours.values - theirs[metric].values, ours.power)
        for metric, ours in by_metric(trials).items()
    }


def round_off(trials: Trials) -> dict[str, float]:
    """Errors under these are arithmetic, not method."""
    return {m: 1e-13 * float(g.norm(g.values).max()) + 1e-300 for m, g in by_metric(trials).items()}


def converge(
    gaps: Gaps,
    fineness: Array,
    floor: Array | float,
    floor_is: str,
    measure: Callable[[Gaps], Array] | None = None,
) -> Convergence:
    """Fits log error against log `fineness` (a step, or 1/paths) over the levels whose errors
    stand clear of `floor`, less any coarse ones that are clearly off the line of the others.

    The order's error is the larger of its spread over replicates drawn with replacement, and what
    the scatter about the line implies.
    """
    measured = gaps
    if measure is None:  # the root mean square needs the norms alone, which are quicker to redraw
        measure, measured = attrgetter("rms"), Gaps(gaps.norm(gaps.values)[..., None], gaps.power)
    error = measure(measured)
    fitted = np.logical_and.accumulate(error > CLEAR * floor)
    order = order_error = constant = math.nan
    note = ""
    if fitted.sum() < FEWEST_LEVELS:
        note = f"No order: under {FEWEST_LEVELS} levels stand clear of {floor_is}."
    else:
        x, logs = np.log(fineness[fitted]), np.log(error[fitted])
        weights = 1 / np.hypot((floor / error.clip(1e-300))[fitted], LEAST_SCATTER)
        # An error drawn under the floor may be 0, whose logarithm would swamp all the others.
        lowest = np.broadcast_to(floor, error.shape)[fitted].clip(1e-300)
        redrawn = _bootstrap(Gaps(measured.values[:, fitted], gaps.power), measure, lowest)
        first = _first_on_the_line(x, logs, redrawn, weights)
        fitted[:first] = False
        x, logs, redrawn, weights = (each[first:] for each in (x, logs, redrawn, weights))
        (slope, intercept), cov = np.polyfit(x, logs, 1, w=weights, cov=True)
        slope_error = max(math.sqrt(cov[0, 0]), np.polyfit(x, redrawn, 1, w=weights)[0].std())
        if slope > CLEAR * slope_error:
            order, order_error, constant = slope, slope_error, math.exp(intercept)
            note = "Coarse levels that other terms bend are left out." if first else ""
        else:
            note = (
                "No order: the error does not fall clearly over these levels. "
                "Try more study.replicates or other study.levels."
            )
    by_replicate = gaps.norm(gaps.values).T
    fitted &= not math.isnan(order)
    return Convergence(
        by_replicate, error, gaps.bias, gaps.spread, fitted, order, order_error, constant, note
    )


def _bootstrap(gaps: Gaps, measure: Callable[[Gaps], Array], lowest: Array) -> Array:
    """(level, resample): the log errors of replicates drawn with replacement."""
    rng, count = np.random.default_rng(0), len(gaps.values)
    draws = rng.integers(count, size=(RESAMPLES if count > 1 else 1, count))
    errors = [measure(Gaps(gaps.values[drawn], gaps.power)) for drawn in draws]
    return np.log(np.maximum(errors, lowest)).T


def _first_on_the_line(x: Array, logs: Array, redrawn: Array, weights: Array) -> int:
    """An order is a limit. The level from which the slope has stopped changing, as far as the
    finer levels can tell. The order that theory expects plays no part in this."""
    for first in range(len(x) - FEWEST_LEVELS):
        both, rest = np.column_stack([logs, redrawn]), slice(first + 1, None)
        own = (both[first] - both[first + 1]) / (x[first] - x[first + 1])
        bend = own - np.polyfit(x[rest], both[rest], 1, w=weights[rest])[0]
        if abs(bend[0]) < max(STRAIGHT, 2 * bend[1:].std()):
            return first
    return len(x) - FEWEST_LEVELS
