"""Which of Monte Carlo's figures at the record's rows can be believed."""

import dataclasses

import numpy as np

from zakai.estimate import Array, Estimate, Figures
from zakai.montecarlo.summaries.diagnostics import COLLAPSED_SHARE, FEW_PATHS

FEWEST_LINEAGES = 6


@np.errstate(all="ignore")
def with_rows(
    estimate: Estimate,
    filtered: Estimate,
    smoothed: Estimate | None = None,
    sooner: Estimate | None = None,
) -> Estimate:
    """Rows at which too few paths count are NaN, with a note."""
    warnings, notes = estimate.warnings, estimate.notes
    ess, share = filtered.extras["ess"], filtered.extras["share"]
    collapsed = ~((ess > FEW_PATHS) | (share > COLLAPSED_SHARE))
    if collapsed.any() and estimate.reliable:
        notes += (
            f"At {collapsed.sum():,} of {len(ess):,} rows too few paths count for the filter, so "
            "`filtered` is NaN there. The figures at the snapshots hold. Raise paths and "
            "batch_size.",
        )
    filtered = _blanked(filtered, collapsed & estimate.reliable)
    if smoothed and sooner:
        # The two differ by noise too, but by less than either's own.
        gap, error = np.abs(smoothed.value.mean - sooner.value.mean), smoothed.error.mean
        if (
            np.max(
                np.mean(
                    np.nan_to_num(gap / (error + 1e-12 * np.abs(smoothed.value.mean))) ** 2, axis=0
                )
            )
            > 3
        ):
            warnings += (
                "The smoothed means still change with rows that come long after them, so those in "
                "`smoothed` are not to be relied on. A state that hardly moves does this. Use pde "
                "or exact, or smooth a shorter stretch with time.end.",
            )
        if (fewest := np.nanmin(smoothed.extras["ess"])) < FEWEST_LINEAGES:
            warnings += (
                f"The smoothed figures of some rows rest on {fewest:.2g} lineages, too few for "
                "their errors. Raise paths, and batch_size with it.",
            )
    return dataclasses.replace(
        estimate, warnings=warnings, notes=notes, filtered=filtered, smoothed=smoothed
    )


def _blanked(rows: Estimate, where: Array) -> Estimate:
    value, error = (
        Figures(*(np.where(where, np.nan, each.T).T for each in vars(figures).values()))
        for figures in (rows.value, rows.error)
    )
    return dataclasses.replace(rows, value=value, error=error)
