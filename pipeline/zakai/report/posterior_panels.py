"""Panels that show one run's posterior."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from zakai.estimate import Array
from zakai.report import numbers, row_panels, style
from zakai.store.read import Results, RunResults
from zakai.tasks.solvers import CLOSED_FORM, PARTICLE_FILTER, PRINTED_FILTER

MOST_POINTS = 5000  # in a line
MOST_PANELS = 12


def density_over_time(axes: Axes, run: RunResults, state: str) -> None:
    results, solver = run.results, numbers.best_solver(run.results)
    density = numbers.marginal(results, state)[0].sel(solver=solver).values
    times, levels, picture, mean = row_panels.between_snapshots(run, state, density)
    axes.imshow(
        picture.T,
        cmap="Blues",
        vmin=0,
        vmax=1.1,
        origin="lower",
        aspect="auto",
        extent=(times[0] - (times[0] == times[-1]), times[-1], levels[0], levels[-1]),
    )
    axes.plot(times, mean, color="black", linewidth=0.8, label="posterior mean")
    truth(axes, run, state)
    axes.set(xlabel="t", ylabel=style.text(state))
    axes.set_title(f"Density by {numbers.label(results, solver)}")
    axes.legend(loc="best")


def posterior_band(axes: Axes, run: RunResults, state: str) -> None:
    results = run.results
    times, mean, sd = row_panels.at_rows_and_snapshots(run, numbers.best_solver(results), state)
    band: dict = {"color": style.SKY, "alpha": 0.3, "lw": 0, "rasterized": True}
    axes.fill_between(times, mean - 2 * sd, mean + 2 * sd, label="± 2 sd", **band)
    for solver in numbers.solvers(results):
        times, mean, _ = row_panels.at_rows_and_snapshots(run, solver, state)
        look = style.SOLVERS.get(solver, {})
        axes.plot(times, mean, label=numbers.label(results, solver), **look)
    truth(axes, run, state)
    axes.set(xlabel="t", ylabel=style.text(state), title=f"Posterior of {style.text(state)}")


def heat_map(axes: Axes, values: xr.DataArray, title: str) -> None:
    """Of values over a time and many labels, such as the states of an array."""
    time, rows = values.dims
    names = values[rows].values
    mesh = axes.pcolormesh(
        values[time], np.arange(len(names)), values.T, shading="nearest", rasterized=True
    )
    axes.figure.colorbar(mesh, ax=axes, pad=0.02, aspect=30).outline.set_visible(False)
    ticks = np.arange(0, len(names), 1 + len(names) // 9)
    axes.set_yticks(ticks, [style.text(name) for name in names[ticks]])
    axes.set(xlabel="t", title=title)


def all_states(means: Axes, spreads: Axes, results: xr.Dataset) -> None:
    """Every state's mean and standard deviation, for a model with too many for panels."""
    solver = numbers.best_solver(results)
    best, by = results.sel(solver=solver), numbers.label(results, solver)
    heat_map(means, best.posterior_mean, f"Posterior mean by {by}")
    variances = np.diagonal(best.posterior_cov.values, axis1=1, axis2=2)
    heat_map(spreads, best.posterior_mean.copy(data=np.sqrt(np.abs(variances))), "Posterior sd")


def each_series(results: Results) -> Figure:
    """A small panel for each of the first series, on shared scales: its first state's posterior."""
    name = str(results.series)
    count = results.root.sizes[name]
    runs = [results.run(index) for index in range(min(count, MOST_PANELS))]
    runs = [run for run in runs if numbers.solvers(run.results)]
    figure, axes = style.panels(len(runs), columns=4 if len(runs) != 6 else 3, size=(2.9, 2.3))
    for panel, run in zip(axes, runs, strict=True):
        posterior_band(panel, run, run.results.state.values[0])
        verdict = " (not reliable)" * bool(numbers.unreliable(run.results))
        panel.set_title(style.text(numbers.described({name: run.swept[name]})) + verdict)
        if panel is not axes[0]:
            panel.sharex(axes[0])
            panel.sharey(axes[0])
    axes[0].autoscale()
    legend_below(axes[0])
    if count > MOST_PANELS:
        figure.suptitle(f"The first {MOST_PANELS} of {count:,} series", x=0.01, ha="left")
    return figure


def legend_below(axes: Axes) -> None:
    """Under the whole figure, where it hides nothing."""
    axes.figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=6)


def final_densities(axes: Axes, results: xr.Dataset, state: str) -> None:
    final = numbers.marginal(results, state)[0].isel(time=-1)
    centres = results[state].values
    if counts := np.array_equal(centres, round(centres[0]) + np.arange(len(centres))):
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True))
    for solver in numbers.solvers(results):
        density, look = final.sel(solver=solver), style.SOLVERS.get(solver, {})
        if solver == PARTICLE_FILTER:
            axes.fill_between(
                centres,
                density,
                step="mid",
                color=style.BLUE,
                alpha=0.35,
                lw=0,
                label=numbers.label(results, solver),
            )
        else:
            shape = "steps-mid" if counts else "default"
            axes.plot(
                centres, density, label=numbers.label(results, solver), drawstyle=shape, **look
            )
    axes.set(
        xlabel=style.text(state),
        ylabel="probability" if counts else "density",
        xlim=_occupied(centres, final.values),
    )
    axes.set(title=f"At t = {results.time.values[-1]:.10g}", ylim=(0, None))
    axes.legend(loc="best")


def final_differences(axes: Axes, results: xr.Dataset, state: str) -> None:
    final, errors = (part.isel(time=-1) for part in numbers.marginal(results, state))
    centres, best = results[state].values, numbers.best_solver(results)
    for solver in numbers.solvers(results):
        if solver != best:
            look = style.SOLVERS.get(solver, {})
            bar = 2 * np.hypot(errors.sel(solver=solver), errors.sel(solver=best))
            axes.fill_between(centres, -bar, bar, color=look.get("color"), alpha=0.2, lw=0)
            axes.plot(
                centres,
                final.sel(solver=solver) - final.sel(solver=best),
                label=numbers.label(results, solver),
                lw=0.9,
                **look,
            )
    axes.set(xlabel=style.text(state), ylabel="difference", xlim=_occupied(centres, final.values))
    axes.set_title(f"Less {best}, within ± 2 errors")
    axes.legend(loc="best")


def joint_density(axes: Axes, results: xr.Dataset, solver: str) -> None:
    first, second, *others = numbers.gridded(results)
    final = results.density.isel(time=-1).sum(others)
    across, up = results[first].values, results[second].values
    density = final.sel(solver=solver).values
    axes.pcolormesh(
        across, up, density.T, cmap="Blues", vmin=0, vmax=float(final.max()), rasterized=True
    )
    axes.set(xlim=_occupied(across, density.sum(axis=1)), ylim=_occupied(up, density.sum(axis=0)))
    axes.set(
        xlabel=style.text(first), ylabel=style.text(second), title=numbers.label(results, solver)
    )


def estimate_over_time(axes: Axes, results: xr.Dataset, name: str) -> None:
    for solver in numbers.solvers(results):
        values = results.posterior_estimate.sel(solver=solver, estimate=name)
        axes.plot(
            results.time,
            values,
            label=numbers.label(results, solver),
            **style.SOLVERS.get(solver, {}),
        )
    axes.set(xlabel="t", title=style.text(name))
    axes.legend(loc="best")


def basin_distance(axes: Axes, results: xr.Dataset) -> None:
    for state in results.state.values[:6]:
        mean, (sd, _) = results.posterior_mean.sel(state=state), numbers.deviation(results, state)
        scale = sd.sel(solver=CLOSED_FORM).where(lambda spread: spread > 0)
        for figure, line, what in ((mean, "-", "mean"), (sd, "--", "sd")):
            gap = (figure.sel(solver=PRINTED_FILTER) - figure.sel(solver=CLOSED_FORM)) / scale
            axes.plot(results.time, gap, line, label=f"{what} of {style.text(state)}")
    axes.set(xlabel="t", ylabel="in exact's standard deviations", title="basin less exact")
    axes.legend(loc="best")


def effective_sample_size(axes: Axes, run: RunResults) -> None:
    paths = int(run.status.paths_done)
    ess = (
        run.results.ess
        if run.filtered is None or run.filtered.ess.isnull().all()
        else run.filtered.ess
    )
    axes.semilogy(ess.time, ess, "o-", markersize=2, linewidth=0.7, rasterized=True)
    axes.axhline(paths, color=style.GREY, linestyle=":", label=f"all {paths:,} paths")
    axes.set(xlabel="t", ylabel="paths", title="Effective sample size")
    axes.set_ylim(min(float(ess.min()) / 2, paths / 10), paths * 1.5)
    axes.legend(loc="lower left")


def record_series(axes: Axes, observations: xr.Dataset, name: str, continuous: bool) -> None:
    times, values = sparse(observations.record_time.values, observations[name].values)
    axes.plot(times, values, "-" if continuous else ".", color=style.GREY, linewidth=0.9)
    known = values[np.isfinite(values)]
    if (
        not continuous
        and np.all(known == np.abs(np.round(known)))
        and known.min() < known.max() / 4
    ):
        axes.vlines(times, 0, values, color=style.GREY, linewidth=0.6)  # counts stand on 0
        axes.yaxis.set_major_locator(MaxNLocator("auto", integer=True))
    axes.set(xlabel="t", ylabel=style.text(name), title=f"Observed {style.text(name)}")


def sparse(times: Array, values: Array) -> tuple[Array, Array]:
    every = max(1, np.isfinite(values).sum() // MOST_POINTS)
    return times[::every], values[::every]


def truth(axes: Axes, run: RunResults, state: str) -> None:
    """Adds the true signal, where the record has it."""
    if "true_signal" in run.observations:
        signal = run.observations.true_signal.sel(state=state).values
        line = sparse(run.observations.record_time.values, signal)
        if np.isfinite(signal).any():
            axes.plot(*line, color=style.RED, linewidth=0.9, label="true signal")


def _occupied(centres: Array, density: Array) -> tuple[float, float]:
    """The stretch of a state that holds all but a sliver of each of the densities."""
    rows = np.nan_to_num(density).reshape(-1, len(centres))
    seen = np.flatnonzero((rows > 1e-3 * rows.max(axis=1, keepdims=True)).any(axis=0))
    low, high = centres[seen[[0, -1]]] if seen.size else centres[[0, -1]]
    margin = max(0.08 * (high - low), 2 * (centres[1] - centres[0]))
    return max(low - margin, centres[0]), min(high + margin, centres[-1])
