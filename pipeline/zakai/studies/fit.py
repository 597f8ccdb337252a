"""Errors from differences, and orders from errors."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from zakai.estimate import Array
from zakai.studies.findings import FEWEST_LEVELS, Convergence
from zakai.work.trials import Trials

CLEAR = 3.0  # how many times larger than another a thing must be to stand clear of it
RESAMPLES = 200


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
        "log_mass": Gaps(trials.log_mass[..., None], 2),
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
    measure: Callable[[Gaps], Array] = lambda gaps: gaps.rms,
) -> Convergence:
    """Fits log error against log `fineness` (a step, or 1/paths) over the leading levels whose
    errors stand clear of `floor`. The order's error is the larger of its spread over replicates
    drawn with replacement, and what the scatter about the line implies."""
    error = measure(gaps)
    fitted = np.logical_and.accumulate(error > CLEAR * floor)
    order = order_error = constant = math.nan
    note = ""
    if fitted.sum() < FEWEST_LEVELS:
        note = f"No order: under {FEWEST_LEVELS} levels stand clear of {floor_is}."
    else:
        x = np.log(fineness[fitted])
        (slope, intercept), cov = np.polyfit(x, np.log(error[fitted]), 1, cov=True)
        slope_error = max(math.sqrt(cov[0, 0]), _bootstrap(gaps, fitted, x, measure))
        if slope > CLEAR * slope_error:
            order, order_error, constant = slope, slope_error, math.exp(intercept)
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


def _bootstrap(gaps: Gaps, fitted: Array, x: Array, measure: Callable[[Gaps], Array]) -> float:
    values = gaps.values[:, fitted]
    if len(values) == 1:
        return 0.0
    rng = np.random.default_rng(0)
    slopes = []
    for _ in range(RESAMPLES):
        errors = measure(Gaps(values[rng.integers(len(values), size=len(values))], gaps.power))
        slopes.append(np.polyfit(x, np.log(np.maximum(errors, 1e-300)), 1)[0])
    return float(np.std(slopes))
