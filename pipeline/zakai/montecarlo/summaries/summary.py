"""What is kept of any number of batches: a fixed size, and enough for the standard errors.

The batches' unnormalized sums are unbiased, so they are added first and normalized last.
"""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from zakai.errors import RunError
from zakai.estimate import Array, Axis, Estimate, Figures
from zakai.montecarlo.summaries.moments import Balance, Moments, Ratio, Side

# Weights have collapsed when under this share of the paths counts, and they are also few.
COLLAPSED_SHARE = 0.04
FEW_PATHS = 100
FEW_PATHS_A_BATCH = 5
# Likewise for the batches, from whose spread the error bar comes.
UNEVEN_SHARE = 0.5
FEW_BATCHES = 10
FEWEST_BATCHES = 8
LOSS_LEVER = 10  # lost paths move a figure by up to about this many times their share

_GROUPS: dict[str, Any] = {"balance": Balance, "moments": Moments, "averages": Ratio}
NO_WEIGHT_CURE = (
    "The record is impossible under every path: check the model against it, or raise paths."
)
BLOW_UP_CURE = (
    "The signal may explode, or reach a square root or logarithm of a negative number, a negative "
    "rate or a spread of 0: keep it in range, as with sqrt(max(x, 0)). Or else lower time.step."
)


@dataclass(frozen=True, eq=False)
class Summary:
    """One or more batches. Every array's first axis is time."""

    paths: int
    batches: int
    seconds: float  # of work; no figure depends on it
    log_sum: Array  # log Σ w
    log_square_sum: Array  # log Σ w²
    blown_up: Array  # paths that stopped being finite
    least_ess: Array  # before any resampling since the last snapshot, summed over the batches
    balance: Balance
    moments: Moments
    averages: Ratio  # the histogram's cells, then the user's estimates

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
            balance=Balance.of_batch(snapshots),
            moments=Moments.of_batch(mean, cov),
            averages=Ratio.of_batch(np.hstack([histogram.reshape(snapshots, -1), estimates])),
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
        )

    @property
    def paths_lost(self) -> int:
        return int(self.blown_up.max())

    def to_arrays(self) -> dict[str, Array]:
        arrays: dict[str, Array] = {}
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            if field.name in _GROUPS:
                arrays |= {f"{field.name}_{key}": part for key, part in value._asdict().items()}
            else:
                arrays[field.name] = np.asarray(value)
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> Self:
        def read(name: str) -> Any:
            if group := _GROUPS.get(name):
                return group(*(read(f"{name}_{key}") for key in group._fields))
            array = np.asarray(arrays[name])
            return array if array.ndim else array.item()

        return cls(*(read(field.name) for field in dataclasses.fields(cls)))

    def estimate(self, grid: tuple[Axis, ...]) -> Estimate:
        """The figures and their standard errors, on the grid that the batches were binned on."""
        self._require_mass()
        moments, averages = self.moments, self.averages
        log_mass = self.log_sum - math.log(self.paths)
        value = Figures(log_mass, moments.mean, moments.cov, *_split(averages.value, grid))
        error = Figures(
            self._error(self.balance.second),
            self._error(moments.dd.diagonal(0, 1, 2)),
            self._error(moments.gg),
            *_split(self._error(averages.second), grid),
        )
        ess = np.exp(2 * self.log_sum - self.log_square_sum)
        warnings = [self._collapse_warning(ess), self._batch_warning()]
        notes: list[str | None] = []
        harmless = LOSS_LEVER * self.blown_up[-1] / self.paths < min(error.log_mass[-1], 0.01)
        (notes if harmless else warnings).append(self._blow_up_warning())
        return Estimate(
            value,
            error,
            {"ess": ess},
            warnings=tuple(filter(None, warnings)),
            notes=tuple(filter(None, notes)),
        )

    def _error(self, squares: Array) -> Array:
        correction = self.batches / (self.batches - 1) if self.batches > 1 else math.nan
        return np.sqrt(np.maximum(squares, 0) * correction)

    def _require_mass(self) -> None:
        empty = ~np.isfinite(self.log_sum)
        if empty.any():
            cause = self._blow_up_warning() or NO_WEIGHT_CURE
            raise RunError(f"No path has any weight left at {self._name(empty.argmax())}. {cause}")

    def _collapse_warning(self, ess: Array) -> str | None:
        most = COLLAPSED_SHARE * self.paths
        # A batch resamples alone, so more batches don't make up for a collapse within each.
        hidden = self.least_ess < min(most, max(FEW_PATHS, FEW_PATHS_A_BATCH * self.batches))
        if hidden.any():
            snapshot = hidden.argmax()
            return (
                f"The weights collapsed on the way to {self._name(snapshot)}: the effective sample "
                f"size fell to {self.least_ess[snapshot]:.3g} of {self.paths:,} paths before they "
                "were resampled, so the figures and their errors are unreliable from there on. "
                "An outlier, a very precise measurement or a very wide initial law does this. "
                "Check those, raise paths and batch_size, or use pde or exact."
            )
        if ess.min() < min(most, FEW_PATHS):
            return (
                f"The weights collapsed at {self._name(ess.argmin())}: the effective sample size "
                f"is {ess.min():.3g} of {self.paths:,} paths, so the figures and their errors are "
                "unreliable. Use resample=adaptive, raise paths, or look for an outlier."
            )
        return None

    def _batch_warning(self) -> str | None:
        if self.batches == 1:
            return "One batch gives no standard errors. Lower batch_size or raise paths."
        if self.batches < FEWEST_BATCHES:
            return (
                f"The standard errors of {self.batches} batches are too rough to rely on. Lower "
                f"batch_size or raise paths, for {FEWEST_BATCHES} batches or more."
            )
        effective = 1 / self.balance.pp
        if effective.min() < min(FEW_BATCHES, UNEVEN_SHARE / self.balance.qq[0]):
            return (
                f"A few batches hold all the mass at {self._name(effective.argmin())} (in effect "
                f"{effective.min():.1f} of {self.batches:,}), so the error bars are unreliable. "
                "Raise batch_size, and paths with it."
            )
        return None

    def _blow_up_warning(self) -> str | None:
        """Resampling replaces a lost path, and its replacement may be lost too."""
        if not self.blown_up.any():
            return None
        return (
            f"The paths blew up {self.blown_up.max():,} times in a run of {self.paths:,}, first by "
            f"{self._name((self.blown_up > 0).argmax())}, and those were given no weight. "
            f"{BLOW_UP_CURE}"
        )

    def _name(self, snapshot: np.intp) -> str:
        return f"snapshot {snapshot + 1} of {len(self.log_sum)}"


def _split(averages: Array, grid: tuple[Axis, ...]) -> tuple[Array, Array]:
    """The density and the user's estimates."""
    shape = [axis.cells for axis in grid]
    histogram, estimates = np.hsplit(averages, [math.prod(shape)])
    return histogram.reshape(-1, *shape) / math.prod(axis.width for axis in grid), estimates
