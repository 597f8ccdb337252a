"""What is kept of any number of batches: a fixed size, and enough for the standard errors.

The batches' unnormalized sums are unbiased, so they are added first and normalized last.
"""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from zakai.estimate import Array, Axis, Estimate, Figures
from zakai.montecarlo.summaries.diagnostics import WeightSums, diagnose, require_mass
from zakai.montecarlo.summaries.moments import MassVariance, PooledMoments, SelfNormalised, Side
from zakai.montecarlo.summaries.rows import with_rows

_GROUPS: dict[str, Any] = {
    "balance": MassVariance,
    "moments": PooledMoments,
    "averages": SelfNormalised,
}


@dataclass(frozen=True, eq=False)
class Summary(WeightSums):
    """One or more batches, which add with `+`. Stores hold the fields by name, so those stay."""

    moments: PooledMoments
    averages: SelfNormalised  # the histogram's cells, then the user's estimates
    # At the record's rows, from the islands that look there: filtered, smoothed and sooner.
    rows: dict[str, "Summary"] = dataclasses.field(default_factory=dict)

    @classmethod
    def of_batch(
        cls,
        *,
        paths: int,
        log_sum: Array,
        log_square_sum: Array,
        mean: Array,
        cov: Array,
        histogram: Array,
        estimates: Array,
        blown_up: Array,
        least_ess: Array,
        seconds: float = 0.0,
    ) -> Self:
        """Weights start at 1 a path. `histogram` is each cell's share of the batch's whole mass."""
        snapshots = len(log_sum)
        return cls(
            paths=paths,
            batches=1,
            seconds=seconds,
            log_sum=log_sum,
            log_square_sum=log_square_sum,
            blown_up=blown_up.astype(np.int64),
            least_ess=np.minimum(least_ess, paths),
            balance=MassVariance.of_batch(snapshots),
            moments=PooledMoments.of_batch(mean, cov),
            averages=SelfNormalised.of_batch(np.hstack([histogram, estimates])),
        )

    @np.errstate(invalid="ignore", over="ignore")
    def __add__(self, other: Self) -> Self:
        # From the difference, the shares add up to 1 however large the logarithms are.
        lead = np.where(self.log_sum == other.log_sum, 0.0, self.log_sum - other.log_sum)
        left = Side(1 / (1 + np.exp(-lead)), self.balance.pp)
        right = Side(1 / (1 + np.exp(lead)), other.balance.pp)
        paths = self.paths + other.paths
        return type(self)(
            paths=paths,
            batches=self.batches + other.batches,
            seconds=self.seconds + other.seconds,
            log_sum=np.logaddexp(self.log_sum, other.log_sum),
            log_square_sum=np.logaddexp(self.log_square_sum, other.log_square_sum),
            blown_up=self.blown_up + other.blown_up,
            least_ess=self.least_ess + other.least_ess,
            balance=self.balance.merge(other.balance, left, right, self.paths / paths),
            moments=self.moments.merge(other.moments, left, right),
            averages=self.averages.merge(other.averages, left, right),
            rows={name: own + other.rows[name] for name, own in self.rows.items()}
            if self.rows and other.rows
            else self.rows or other.rows,
        )

    @property
    def paths_lost(self) -> int:
        return int(self.blown_up.max())

    def to_arrays(self) -> dict[str, Any]:
        arrays: dict[str, Any] = {"rows": self.rows} if self.rows else {}
        for field in dataclasses.fields(self)[:-1]:
            value = getattr(self, field.name)
            if field.name in _GROUPS:
                arrays |= {f"{field.name}_{key}": part for key, part in value._asdict().items()}
            else:
                arrays[field.name] = np.asarray(value)
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Any]) -> Self:
        def read(name: str) -> Any:
            if group := _GROUPS.get(name):
                return group(*(read(f"{name}_{key}") for key in group._fields))
            array = np.asarray(arrays[name])
            return array if array.ndim else array.item()

        fields = {field.name: read(field.name) for field in dataclasses.fields(cls)[:-1]}
        return cls(**fields, rows=arrays.get("rows", {}))

    def estimate(self, grid: tuple[Axis, ...]) -> Estimate:
        """The figures and their standard errors, on the grid that the batches were binned on."""
        require_mass(self)
        moments, averages = self.moments, self.averages
        log_mass = self.log_sum - math.log(self.paths)
        value = Figures(log_mass, moments.mean, moments.cov, *_split(averages.value, grid))
        error = Figures(
            self._error(self.balance.second),
            self._error(moments.dd.diagonal(0, 1, 2)),
            self._error(moments.gg),
            *_split(self._error(averages.second), grid),
        )
        found = Estimate(value, error, {"ess": self.ess}, {}, *diagnose(self, error.log_mass[-1]))
        return (
            with_rows(found, **{name: own._at_rows() for name, own in self.rows.items()})
            if self.rows
            else found
        )

    @np.errstate(all="ignore")
    def _at_rows(self) -> Estimate:
        moments = self.moments
        value = Figures.of_moments(self.log_sum - math.log(self.paths), moments.mean, moments.cov)
        squares = self.balance.second, moments.dd.diagonal(0, 1, 2), moments.gg
        extras = {"ess": self.ess, "share": self.ess / self.paths}
        return Estimate(value, Figures.of_moments(*map(self._error, squares)), extras)

    def _error(self, squares: Array) -> Array:
        correction = self.batches / (self.batches - 1) if self.batches > 1 else math.nan
        return np.sqrt(np.maximum(squares, 0) * correction)


def _split(averages: Array, grid: tuple[Axis, ...]) -> tuple[Array, Array]:
    """The density and the user's estimates."""
    shape = [axis.cells for axis in grid]
    histogram, estimates = np.hsplit(averages, [math.prod(shape)])
    return histogram.reshape(-1, *shape) / math.prod(axis.width for axis in grid), estimates
