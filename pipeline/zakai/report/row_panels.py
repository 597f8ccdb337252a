"""Panels of the figures at every row: the filter and the smoother, and where the model fails."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from zakai.estimate import Array
from zakai.report import numbers, style
from zakai.store.read import RunResults

MOST_COLUMNS, LEVELS = 600, 400  # of the picture of a density over time


def best_rows(run: RunResults, rows: xr.Dataset) -> xr.Dataset:
    """Those of the best solver that has any."""
    have = [name for name in numbers.solvers(run.results) if name in rows.solver]
    return rows.sel(solver=numbers.best_solver(run.results.sel(solver=have)))


def mean_and_sd(rows: xr.Dataset, state: str) -> tuple[Array, Array]:
    variance = rows.posterior_cov.sel(state=state, state2=state).values
    return rows.posterior_mean.sel(state=state).values, np.sqrt(np.maximum(variance, 0))


def at_rows_and_snapshots(run: RunResults, solver: str, state: str) -> tuple[Array, Array, Array]:
    """Every time at which a solver has the filter, with the mean and the standard deviation."""
    parts = [run.results.sel(solver=solver)]
    if run.filtered is not None and solver in run.filtered.solver:
        parts.append(run.filtered.sel(solver=solver).dropna("time", subset=["posterior_mean"]))
    times, first = np.unique(np.concatenate([part.time for part in parts]), return_index=True)
    mean, sd = np.concatenate([mean_and_sd(part, state) for part in parts], axis=1)[:, first]
    return times, mean, sd


def bands(axes: Axes, run: RunResults, state: str) -> None:
    """The filtered and the smoothed mean, each with two standard deviations."""
    for name, rows, colour in (
        ("filtered", run.filtered, style.BLUE),
        ("smoothed", run.smoothed, style.GREEN),
    ):
        if rows is not None:
            best = best_rows(run, rows)
            mean, sd = mean_and_sd(best, state)
            label = f"{name} by {numbers.label(run.results, best.solver.item())}"
            axes.fill_between(
                best.time,
                mean - 2 * sd,
                mean + 2 * sd,
                color=colour,
                alpha=0.2,
                lw=0,
                rasterized=True,
            )
            axes.plot(best.time, mean, color=colour, linewidth=1, label=label)
    axes.set(xlabel="t", ylabel=style.text(state), title=f"{style.text(state)}, ± 2 sd")


def row_likelihoods(axes: Axes, run: RunResults) -> None:
    assert run.filtered is not None
    best = best_rows(run, run.filtered)
    axes.plot(best.time, np.diff(best.log_mass, prepend=0), ".", color=style.GREY, rasterized=True)
    axes.set(xlabel="t", ylabel="log likelihood", title="Each row, given those before it")


def between_snapshots(
    run: RunResults, state: str, density: Array
) -> tuple[Array, Array, Array, Array]:
    """Times, levels of the state, a density over the two, and its mean.

    Its shape passes from each snapshot's to the next, while its mean and spread are those of the
    rows. That is for the eye: only the snapshots' densities are computed.
    """
    results = run.results.sel(solver=numbers.best_solver(run.results))
    times, centres = results.time.values, results[state].values
    mean, sd = mean_and_sd(results, state)
    known, known_mean, known_sd = at_rows_and_snapshots(run, results.solver.item(), state)
    columns = np.linspace(known[0], known[-1], MOST_COLUMNS)
    now_mean, now_sd = (np.interp(columns, known, each) for each in (known_mean, known_sd))
    cell = centres[1] - centres[0]
    low, high = np.clip(
        [np.min(now_mean - 4 * now_sd) - cell, np.max(now_mean + 4 * now_sd) + cell],
        *centres[[0, -1]],
    )
    levels = np.linspace(low, max(high, low + cell), LEVELS)
    scores = (levels - now_mean[:, None]) / np.maximum(now_sd, (levels[1] - levels[0]) / 2)[:, None]
    picture = np.zeros(scores.shape)
    for snapshot, own in enumerate(np.nan_to_num(density)):
        shares = np.interp(columns, times, np.arange(len(times)) == snapshot)
        near, width = shares > 0, max(sd[snapshot], cell / 4)
        shape = np.interp(mean[snapshot] + width * scores[near], centres, own, 0, 0)
        picture[near] += shares[near, None] * width * shape
    return (
        columns,
        levels,
        picture / np.maximum(picture.max(axis=1, keepdims=True), 1e-300),
        now_mean,
    )
