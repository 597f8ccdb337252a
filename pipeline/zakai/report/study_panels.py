"""Panels that show a convergence study, or results over a sweep."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import NullFormatter

from zakai.report import numbers, style
from zakai.tasks.solvers import SOLVERS

MOST_LINES = 7


def convergence(axes: Axes, study: xr.Dataset, prefix: str = "") -> None:
    """Open markers are the levels left out. The prefix pooled_ draws a sweep's seeds."""
    sizes = study.level_size.values
    sign = -1 if study.kind.item() == "paths" else 1
    for metric, (label, colour, marker) in style.METRICS.items():
        one = study.sel(metric=metric)
        error, fitted = one[f"{prefix}error"].values, one[f"{prefix}fitted"].values.astype(bool)
        error = np.where(error > 0, error, np.nan)
        order, spread = one[f"{prefix}order"].item(), one[f"{prefix}order_error"].item()
        found = f"order {numbers.plus_minus(order, spread)}" if fitted.any() else "no order"
        axes.plot(sizes[fitted], error[fitted], marker, color=colour, label=f"{label}: {found}")
        axes.plot(sizes[~fitted], error[~fitted], marker, color=colour, markerfacecolor="none")
        line = one[f"{prefix}constant"].item() * sizes[fitted] ** (sign * order)
        axes.plot(sizes[fitted], line, color=colour, linewidth=0.9)
    expected, errors = study.expected_order.item(), study[f"{prefix}error"].values
    if np.any(errors[:, 0] > 0):
        guide = 2 * np.nanmax(errors[:, 0]) * (sizes / sizes[0]) ** (sign * expected)
        axes.plot(
            sizes, guide, "--", color=style.GREY, linewidth=0.9, label=f"theory: {expected:g}"
        )
    _log_axes(axes, errors)
    axes.set(xlabel=style.text(study.refined.item()), ylabel="error")
    axes.set_title(
        f"Against {style.text(study.reference.item())}" + (", over seeds" if prefix else "")
    )
    low, high = axes.get_ylim()
    axes.set_ylim(low * (low / high) ** 0.12, high)  # room for the legend
    axes.legend(loc="lower left" if sign < 0 else "lower right")


def error_against_cost(axes: Axes, study: xr.Dataset) -> None:
    for metric, (label, colour, marker) in style.METRICS.items():
        error = study.error.sel(metric=metric)
        axes.plot(study.seconds, error.where(error > 0), marker + "-", color=colour, label=label)
    _log_axes(axes, study.error.values)
    axes.set(xlabel="seconds on one core", ylabel="error", title="Error against cost")
    axes.legend(loc="lower left")


def against_key(
    axes: Axes, value: xr.DataArray, error: xr.DataArray | None, key: str, title: str
) -> None:
    """One line for each combination of the other dimensions, or where there are many, for each
    solver or metric: the mean over the rest, with bars for their standard deviation."""
    others = [name for name in value.dims if name != key]
    if value.size > MOST_LINES * value.sizes[key]:
        averaged = [name for name in others if name not in ("solver", "metric")]
        value, error = value.mean(averaged), value.std(averaged)
        others = [name for name in others if name not in averaged]
        title += f"\nmean and sd over {style.text(', '.join(map(str, averaged)))}"
    labels = value[key].values
    numeric = labels.dtype.kind in "iuf"
    across = labels if numeric else np.arange(len(labels))
    order = np.argsort(across)
    for place in np.ndindex(*(value.sizes[name] for name in others)):
        at = dict(zip(others, place, strict=True))
        line = value.isel(at)
        names = (
            line[n].item() if n in ("solver", "metric") else f"{n}={line[n].item()}" for n in others
        )
        axes.errorbar(
            across[order],
            line.values[order],
            None if error is None else error.isel(at).fillna(0).values[order],
            fmt="o-" if numeric and "seed" not in key else "o",
            markersize=3,
            linewidth=1,
            label=style.text(", ".join(names)),
        )
    if not numeric:
        axes.set_xticks(across, [style.text(label) for label in labels], rotation=20, ha="right")
    elif across.min() > 0 and across.max() >= 30 * across.min() and "seed" not in key:
        axes.set_xscale("log")
    axes.set(xlabel=style.text(key), title=title)
    axes.legend(loc="best")


def likelihood_against_key(axes: Axes, final: xr.Dataset, key: str, series: str | None) -> None:
    """Many series share their parameters, so against any other key it is that of them all."""
    value, error, title = final.log_mass, final.log_mass_error, "Log likelihood"
    if series and series != key:
        value = value.sum(series, skipna=False)
        sums = (
            xr.apply_ufunc(
                SOLVERS[own.solver.item()].error_of_a_sum, own, input_core_dims=[[series]]
            )
            for own in error.transpose("solver", ...)
        )
        error = xr.concat(sums, "solver").transpose(*value.dims)
        title += " of all the series"
    against_key(axes, value, error, key, title)


def _log_axes(axes: Axes, errors: np.ndarray) -> None:
    if np.any(errors > 0):
        axes.set(xscale="log", yscale="log")
        low, high = axes.get_xlim()
        if high > 6 * low:  # else the minor labels are all there is
            axes.xaxis.set_minor_formatter(NullFormatter())
        axes.set_ylim(bottom=np.min(errors[errors > 0]) / 6)  # room for the legend
