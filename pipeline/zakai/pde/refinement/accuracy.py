"""Richardson's extrapolation of passes on finer and finer meshes, and its error."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from zakai.estimate import Array, Figures
from zakai.pde.stepping.march import Pass
from zakai.pde.support import ORDER

ROUNDING = 1e-13
SLOWEST_ORDER = 0.25  # assumed when refinement shows no convergence at all


def combine(function: Callable[..., Array], *figures: Figures) -> Figures:
    """Applies a function to the same figure of each set, for every figure."""
    names = [field.name for field in dataclasses.fields(Figures)]
    return Figures(*(function(*(getattr(each, name) for each in figures)) for name in names))


def gap(first: Figures, second: Figures) -> Figures:
    return combine(lambda a, b: np.abs(a - b), first, second)


def units(done: Pass) -> Figures:
    """What each error is measured against: the posterior's spread, or a cell if that is more."""
    figures = done.figures
    cells = [
        np.interp(mean, line.nodes, line.widths)
        for mean, line in zip(figures.mean.T, done.mesh.lines, strict=True)
    ]
    variance = np.diagonal(figures.cov, axis1=1, axis2=2)
    sd = np.sqrt(np.maximum(variance, np.transpose(cells) ** 2 / 4))
    # A probability near 0 or 1 has hardly any spread, and is wanted to a fixed number of places.
    estimates = np.fmax(done.estimate_spread, np.fmax.reduce(done.estimate_spread, axis=0))
    estimates = np.fmax(estimates, 0.1 * np.abs(figures.estimates))
    return Figures(
        np.ones_like(figures.log_mass),
        sd,
        2 * sd[:, :, None] * sd[:, None, :],
        np.abs(figures.density),
        np.where(estimates > 1e-3 * done.estimate_doubt + 1e-300, estimates, 1.0),
    )


def size(error: Figures, unit: Figures) -> float:
    """The largest relative error of the log mass, the means and the covariances."""
    parts = error.log_mass, error.mean / unit.mean, error.cov / unit.cov
    return float(np.max([part.max() for part in parts]))


@dataclass(frozen=True)
class Assessment:
    """The extrapolated figures, their errors, and the order at which they converged."""

    value: Figures
    error: Figures
    unit: Figures
    order: float  # as observed; NaN from two passes

    @property
    def size(self) -> float:
        return size(self.error, self.unit)

    @property
    def estimate_sizes(self) -> Array:
        return np.fmax.reduce(self.error.estimates / self.unit.estimates, axis=0, initial=0)


def judge(passes: Sequence[Pass]) -> Assessment:
    """From the last three passes there are two extrapolations. The later one is the value. Its
    error is taken as the distance between them, which is the error of the earlier one, and more
    where the passes converge more slowly than they should."""
    finest, unit = passes[-1], units(passes[-1])
    value, last_change = _extrapolate(*passes[-2:]), gap(passes[-2].figures, finest.figures)
    ratio = finest.mesh.division / passes[-2].mesh.division
    if len(passes) == 2:
        error, order = combine(lambda change: change / (ratio - 1), last_change), math.nan
    else:
        earlier_change = gap(passes[-3].figures, passes[-2].figures)
        divisions = [done.mesh.division for done in passes[-3:]]
        order = _order(size(earlier_change, unit), size(last_change, unit), divisions)

        def bound(between: Array, earlier: Array, last: Array) -> Array:
            own = _order(np.nansum(earlier), np.nansum(last), divisions)
            slow = 1 / (ratio ** min(own, ORDER) - 1)
            return between + last * (slow if own > ORDER - 1 else 2 * slow)

        between = gap(value, _extrapolate(*passes[-3:-1]))
        error = combine(bound, between, earlier_change, last_change)
    error = combine(_without_flukes, error, value)
    error = dataclasses.replace(error, estimates=error.estimates + finest.estimate_doubt)
    return Assessment(value, error, unit, order)


def _extrapolate(coarse: Pass, fine: Pass) -> Figures:
    gain = (fine.mesh.division / coarse.mesh.division) ** ORDER - 1
    return combine(lambda a, b: b + (b - a) / gain, coarse.figures, fine.figures)


def _order(earlier: float, last: float, divisions: Sequence[float]) -> float:
    """The order at which three passes would differ by these two amounts."""
    orders = np.linspace(SLOWEST_ORDER, 2 * ORDER, 32)
    first, second, third = (division**-orders for division in divisions)
    return float(np.interp(earlier / (last + 1e-300), (first - second) / (second - third), orders))


def _without_flukes(error: Array, value: Array) -> Array:
    """An error passes through 0 now and then. That of the snapshot before shows its usual size."""
    error = error.copy()
    error[1:] = np.fmax(error[1:], np.where(np.isnan(error[1:]), np.nan, error[:-1] / 4))
    return error + ROUNDING * np.abs(value)
