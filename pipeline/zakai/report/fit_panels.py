"""Figures of a fit: profiles, traces, pairs, and the record against the fitted model's own."""

import itertools

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from zakai.estimate import Array
from zakai.plans.fits.profiles import NORMAL_CUTOFF
from zakai.record import Record
from zakai.report import style

MOST_PAIRED, MOST_DRAWS, MOST_SERIES = 6, 2000, 6
DEEPEST = -4.5  # of a profile, in log units


def profiles(fit: xr.Dataset, profile: xr.Dataset) -> Figure:
    figure, axes = style.panels(profile.sizes["param"])
    for panel, name in zip(axes, profile.param.values, strict=True):
        one, found = profile.sel(param=name).dropna("point"), fit.sel(param=name)
        values, drops = one.value.values, (one.log_likelihood - one.log_likelihood.max()).values
        panel.plot(values, drops, "o-")
        panel.axhline(-(NORMAL_CUTOFF**2) / 2, color=style.GREY, linestyle=":")
        ends = np.array([found.lower, found.upper])
        scale, limits = _span(values[drops > DEEPEST], ends, float(found.estimate))
        panel.axvspan(*np.clip(ends, *limits), color=style.BLUE, alpha=0.1, linewidth=0)
        panel.axvline(float(found.estimate), color=style.RED, linewidth=0.9)
        panel.set(xscale=scale, xlim=limits, ylim=(DEEPEST, 0.4))
        if scale == "linear":
            panel.locator_params(axis="x", nbins=5)
        panel.set(
            xlabel=style.text(name),
            ylabel="log likelihood, from the top",
            title=f"Profile of {style.text(name)}",
        )
    return figure


def _span(values: Array, ends: Array, estimate: float) -> tuple[str, tuple[float, float]]:
    """The scale and the limits of a profile's axis. One that never falls is cut short."""
    shown = np.append(values, ends[np.isfinite(ends)])
    if values.min() > 0 and np.isinf(ends[1]) and values.max() > 30 * estimate:
        return "log", (max(values.min(), estimate / 1e3) / 1.2, min(values.max(), 1e3 * estimate))
    margin = 0.06 * np.ptp(shown) or 1.0
    return "linear", (shown.min() - margin, shown.max() + margin)


def searches(fit: xr.Dataset) -> Figure:
    figure, (panel,) = style.panels(1, size=(5, 3))
    traces = fit.start_trace.where(np.isfinite(fit.start_trace))
    panel.plot((traces.max() - traces).T)
    panel.set_yscale("symlog", linthresh=1)
    panel.set(
        ylim=panel.get_ylim()[::-1],
        xlabel="step of the search",
        ylabel="log units under the best",
        title="The search from each start",
    )
    return figure


def chains(posterior: xr.Dataset) -> Figure:
    figure, axes = style.panels(2 * len(posterior), columns=2, size=(4.6, 2))
    for left, right, (name, draws) in zip(axes[::2], axes[1::2], posterior.items(), strict=True):
        shown = draws.isel(draw=slice(None, None, 1 + draws.sizes["draw"] // MOST_DRAWS))
        left.plot(shown.draw, shown.T, linewidth=0.4, alpha=0.8, rasterized=True)
        left.set(xlabel="draw", ylabel=style.text(name))
        right.hist(draws.values.ravel(), 50, density=True)
        right.set(xlabel=style.text(name), yticks=[])
    return figure


def pairs(fit: xr.Dataset, posterior: xr.Dataset | None) -> Figure:
    """Draws from the posterior, or else the curvature's 95% ellipses and where the starts ended."""
    names = fit.param.values[:MOST_PAIRED]
    count = len(names) - 1
    figure = style.StyledFigure(figsize=(1 + 2 * count, 1 + 1.8 * count), layout="constrained")
    for (column, across), (row, up) in itertools.combinations(enumerate(names), 2):
        panel, both = (
            figure.add_subplot(count, count, (row - 1) * count + column + 1),
            fit.sel(param=[across, up]),
        )
        if posterior is not None:
            x, y = (posterior[name].values.ravel() for name in (across, up))
            every = 1 + len(x) // MOST_DRAWS
            panel.plot(x[::every], y[::every], ".", markersize=2, alpha=0.3, rasterized=True)
        else:
            angles, lag = (
                np.linspace(0, 2 * np.pi, 100),
                np.arccos(np.clip(both.correlation.sel(param=across, param2=up).item(), -1, 1)),
            )
            circle = np.sqrt(-2 * np.log(0.05)) * np.cos([angles, angles + lag])
            panel.plot(
                *(both.estimate.values[:, None] + both.standard_error.values[:, None] * circle)
            )
            if "start_estimate" in fit:
                panel.plot(*both.start_estimate.values.T, "x", color=style.GREY)
        panel.plot(*both.estimate.values, "o", color=style.RED)
        panel.set(xlabel=style.text(across) * (row == count), ylabel=style.text(up) * (column == 0))
    return figure


def against_simulations(record: Record, simulated: list[Record]) -> Figure:
    observed, others = _readings(record), [_readings(each) for each in simulated]
    names = list(observed)[:MOST_SERIES]
    figure, axes = style.panels(len(names), columns=1, size=(9, 2.6))
    for panel, name in zip(axes, names, strict=True):
        for number, other in enumerate(others):
            label = None if number else "simulated"
            panel.plot(
                *other[name],
                color=style.SKY,
                linewidth=0.6,
                alpha=0.6,
                label=label,
                rasterized=True,
            )
        panel.plot(
            *observed[name], ".-", color="black", linewidth=0.7, markersize=3, label="observed"
        )
        panel.set(xlabel="t", ylabel=style.text(name))
    axes[0].legend(loc="best", ncols=2)
    return figure


def _readings(record: Record) -> dict[str, tuple[Array, Array]]:
    """A channel is drawn from 0, since only its changes are modelled."""
    paths = {
        name: (record.times[1:], np.nancumsum(c.increments)) for name, c in record.channels.items()
    }
    return paths | {name: (record.times[s.rows], s.values) for name, s in record.samples.items()}
