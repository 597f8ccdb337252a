"""Whether the weights behind a summary are healthy enough for its errors to be believed."""

from dataclasses import dataclass

import numpy as np

from zakai.errors import RunError
from zakai.estimate import Array
from zakai.montecarlo.summaries.moments import MassVariance

# Weights have collapsed when under this share of the paths counts, and they are also few.
COLLAPSED_SHARE = 0.04
FEW_PATHS = 100
FEW_PATHS_A_BATCH = 5
# Likewise for the batches, from whose spread the error bar comes.
UNEVEN_SHARE = 0.5
FEW_BATCHES = 10
FEWEST_BATCHES = 8
LOSS_LEVER = 10  # lost paths move a figure by up to about this many times their share

NO_WEIGHT_CURE = (
    "The record is impossible under every path: check the model against it, or raise paths."
)
BLOW_UP_CURE = (
    "The signal may explode, or reach a square root or logarithm of a negative number, a negative "
    "rate, a spread of 0, a probability outside 0 to 1 or a binomial's n that is not a count: keep "
    "it in range, as with sqrt(max(x, 0)), min(p, 1) or round(n). Or else lower time.step."
)


@dataclass(frozen=True, eq=False)
class WeightSums:
    """What is kept of the weights of one or more batches. Every array's first axis is time."""

    paths: int
    batches: int
    seconds: float  # of work; no figure depends on it
    log_sum: Array  # log Σ w
    log_square_sum: Array  # log Σ w²
    blown_up: Array  # paths that stopped being finite
    least_ess: Array  # before any resampling since the last snapshot, summed over the batches
    balance: MassVariance

    @property
    def ess(self) -> Array:
        return np.exp(2 * self.log_sum - self.log_square_sum)


def diagnose(sums: WeightSums, log_mass_error: float) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The warnings and the notes that the weights call for."""
    warnings = [_collapse_warning(sums, sums.ess), _batch_warning(sums)]
    notes: list[str | None] = []
    harmless = LOSS_LEVER * sums.blown_up[-1] / sums.paths < min(log_mass_error, 0.01)
    (notes if harmless else warnings).append(_blow_up_warning(sums))
    return tuple(filter(None, warnings)), tuple(filter(None, notes))


def require_mass(sums: WeightSums) -> None:
    """Raises a RunError if at some time no path has any weight."""
    empty = ~np.isfinite(sums.log_sum)
    if empty.any():
        cause = _blow_up_warning(sums) or NO_WEIGHT_CURE
        raise RunError(f"No path has any weight left at {_name(sums, empty.argmax())}. {cause}")


def _collapse_warning(sums: WeightSums, ess: Array) -> str | None:
    most = COLLAPSED_SHARE * sums.paths
    # A batch resamples alone, so more batches don't make up for a collapse within each.
    hidden = sums.least_ess < min(most, max(FEW_PATHS, FEW_PATHS_A_BATCH * sums.batches))
    if hidden.any():
        snapshot = hidden.argmax()
        return (
            f"The weights collapsed on the way to {_name(sums, snapshot)}: the effective sample "
            f"size fell to {sums.least_ess[snapshot]:.3g} of {sums.paths:,} paths before they "
            "were resampled, so the figures and their errors are unreliable from there on. "
            "An outlier, a very precise measurement or a very wide initial law does this. "
            "Check those, raise paths and batch_size, or use pde or exact."
        )
    if ess.min() < min(most, FEW_PATHS):
        return (
            f"The weights collapsed at {_name(sums, ess.argmin())}: the effective sample size "
            f"is {ess.min():.3g} of {sums.paths:,} paths, so the figures and their errors are "
            "unreliable. Look for an outlier or poor parameters, raise paths, and if resample is "
            "never, use resample=adaptive."
        )
    return None


def _batch_warning(sums: WeightSums) -> str | None:
    if sums.batches == 1:
        return "One batch gives no standard errors. Lower batch_size or raise paths."
    if sums.batches < FEWEST_BATCHES:
        return (
            f"The standard errors of {sums.batches} batches are too rough to rely on. Lower "
            f"batch_size or raise paths, for {FEWEST_BATCHES} batches or more."
        )
    effective = 1 / sums.balance.pp
    if effective.min() < min(FEW_BATCHES, UNEVEN_SHARE / sums.balance.qq[0]):
        return (
            f"A few batches hold all the mass at {_name(sums, effective.argmin())} (in effect "
            f"{effective.min():.1f} of {sums.batches:,}), so the error bars are unreliable. "
            "Raise batch_size, and paths with it."
        )
    return None


def _blow_up_warning(sums: WeightSums) -> str | None:
    """Resampling replaces a lost path, and its replacement may be lost too."""
    if not sums.blown_up.any():
        return None
    return (
        f"The paths blew up {sums.blown_up.max():,} times in a run of {sums.paths:,}, first by "
        f"{_name(sums, (sums.blown_up > 0).argmax())}, and those were given no weight. "
        f"{BLOW_UP_CURE}"
    )


def _name(sums: WeightSums, snapshot: np.intp) -> str:
    return f"snapshot {snapshot + 1} of {len(sums.log_sum)}"
