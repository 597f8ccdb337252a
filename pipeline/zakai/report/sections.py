"""What the page holds: its sections, each a caption with a figure or a table."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from zakai.report import numbers, posterior_panels, row_panels, study_panels, style
from zakai.report.posterior_panels import MOST_PANELS
from zakai.report.whiteness import draw_innovations, whiteness
from zakai.store.read import Results, RunResults
from zakai.store.variables import OBSERVATIONS, STUDY, VARIABLES
from zakai.tasks.solvers import CLOSED_FORM, PARTICLE_FILTER, PRINTED_FILTER


@dataclass(frozen=True)
class Section:
    """One part of the page: a title and a caption, over a figure or a table."""

    name: str  # of its files
    title: str
    caption: str
    figure: Figure | None = None
    rows: list[list[str]] = field(default_factory=list)  # the first is the header
    data: pd.DataFrame | None = None  # at full precision, for the CSV file


def sections(results: Results) -> Iterator[Section]:
    run = results.first_with_estimates()
    if run is None:
        return
    yield _final(results, run)
    if results.series:
        count = results.root.sizes[results.series]
        caption = "The first state's conditional mean, with two standard deviations."
        caption += f" The first {MOST_PANELS} of {count} are drawn." * (count > MOST_PANELS)
        yield Section("series", "Each series", caption, posterior_panels.each_series(results))
    yield from _over_the_sweep(results)
    yield from _record(run)
    yield from _densities(run)
    yield from _diagnostics(run)
    yield from _studies(results, run)


def frame(dataset: xr.Dataset, *names: str) -> pd.DataFrame:
    """Those of the variables that the dataset has, as a table for a CSV file."""
    return dataset[[name for name in names if name in dataset]].to_dataframe().reset_index()


def _final(results: Results, run: RunResults) -> Section:
    rows = [[name, *cells] for name, cells in numbers.final_rows(run.results)]
    gaps = {name: f"{distance:.2g}" for name, _, distance in numbers.distances(run.results)}
    names = numbers.solvers(run.results)
    rows.append(["reliable", *numbers.verdicts(run.results)])
    final = results.final()
    if (verdict := numbers.reliable(results.root)) is not None:
        final[verdict.name] = verdict
    if gaps:
        label = f"L1 distance from {numbers.best_solver(run.results)}"
        rows.append([label, *(gaps.get(name, "–") for name in names)])
    return Section(
        "final",
        f"At t = {run.results.time.values[-1]:.10g}",
        "Each ± is the standard error with the step's bias for Monte Carlo, and an estimate by "
        "refinement for the others. Where a solver is not reliable, it may not cover the truth.",
        rows=[["", *names], *rows],
        data=final.to_dataframe().reset_index(),
    )


def _over_the_sweep(results: Results) -> Iterator[Section]:
    final = results.final()
    for number, key in enumerate(results.dimensions, 1):
        figure, (left, right) = style.panels(2, size=(4.6, 3.2))
        first = final.isel(state=0)
        title = f"Final mean of {style.text(first.state.item())}"
        study_panels.against_key(left, first.posterior_mean, first.posterior_mean_error, key, title)
        study_panels.likelihood_against_key(right, final, key, results.series)
        yield Section(f"sweep_{number}", f"Against {key}", "All the runs of the sweep.", figure)


def _record(run: RunResults) -> Iterator[Section]:
    results, observations = run.results, run.observations
    series = [str(n) for n in observations.data_vars if n not in VARIABLES[OBSERVATIONS]]
    series = [name for name in series if observations[name].notnull().any()]
    states = results.state.values
    if len(states) > MOST_PANELS:
        figure, axes = style.panels(2 + (len(series) > MOST_PANELS // 2), size=(4.2, 3.6))
        posterior_panels.all_states(axes[0], axes[1], results)
        for panel in axes[2:]:
            posterior_panels.heat_map(
                panel, observations[series].to_array().T.drop_duplicates("record_time"), "Observed"
            )
        yield Section("states", "All the states", "One row for each.", figure)
        series, states = series[:3], states[:3]
    series = series[: MOST_PANELS // 2]
    channels = [
        re.sub(r"^d|\[.*", "", key)
        for key in json.loads(results.attrs["experiment"])["model"]["observation"]
    ]
    count = len(series) + len(states)
    figure, axes = style.panels(count)
    for panel, name in zip(axes, series, strict=False):
        posterior_panels.record_series(
            panel,
            observations,
            name,
            continuous=bool({name, name.rstrip("0123456789_")} & set(channels)),
        )
    for panel, state in zip(axes[len(series) :], states, strict=True):
        posterior_panels.posterior_band(panel, run, state)
    posterior_panels.legend_below(axes[len(series)])
    caption = "What was observed, and each state's conditional mean with two standard deviations."
    if len(states) < results.sizes["state"]:
        caption += f" The first {len(states)} states are drawn; the table has all."
    data = frame(
        results, "posterior_mean", "posterior_mean_error", "log_mass", "log_mass_error", "ess"
    )
    yield Section("posterior", "The record and the posterior", caption, figure, data=data)
    yield from _rows(run, series[:1])
    yield from _estimates(results)


def _rows(run: RunResults, series: list[str]) -> Iterator[Section]:
    if run.filtered is None:
        return
    states = run.results.state.values[: MOST_PANELS // 3]
    figure, axes = style.panels(len(series) + len(states) + 1, columns=1, size=(9, 2.1))
    for panel, name in zip(axes, series, strict=False):
        posterior_panels.record_series(panel, run.observations, name, continuous=False)
    for panel, state in zip(axes[len(series) :], states, strict=False):
        row_panels.bands(panel, run, state)
        posterior_panels.truth(panel, run, state)
    axes[len(series)].legend(loc="best", ncols=3)
    row_panels.row_likelihoods(axes[-1], run)
    for panel in axes[1:]:
        panel.sharex(axes[0])
    caption = "The model fails at a row whose log likelihood is far below those of the others."
    data = frame(run.filtered, "posterior_mean", "posterior_mean_error", "log_mass", "ess")
    yield Section("rows", "At every row", caption, figure, data=data)


def _estimates(results: xr.Dataset) -> Iterator[Section]:
    if "estimate" in results.coords:
        names = results.estimate.values[:MOST_PANELS]
        figure, axes = style.panels(len(names))
        for panel, name in zip(axes, names, strict=True):
            posterior_panels.estimate_over_time(panel, results, name)
        data = frame(results, "posterior_estimate", "posterior_estimate_error")
        yield Section("estimates", "Estimates", "The conditional mean of each.", figure, data=data)


def _densities(run: RunResults) -> Iterator[Section]:
    results = run.results
    states, names = numbers.gridded(results), numbers.solvers(results)
    if not states:
        return
    figure, axes = style.panels(len(states), size=(5, 3.2))
    for panel, state in zip(axes, states, strict=True):
        posterior_panels.density_over_time(panel, run, state)
    yield Section(
        "density",
        "The density over time",
        "Scaled to its peak at each time. Its shape is interpolated between the snapshots.",
        figure,
    )
    each = 1 + (len(names) > 1)
    figure, axes = style.panels(each * len(states), columns=2, size=(4.6, 3))
    for index, state in enumerate(states):
        posterior_panels.final_densities(axes[each * index], results, state)
        if each == 2:
            posterior_panels.final_differences(axes[each * index + 1], results, state)
    caption = "Where two solvers agree, their difference stays mostly inside its shaded band."
    data = frame(results.isel(time=-1), "density", "density_error")
    yield Section("solvers", "The solvers at the end", caption, figure, data=data)
    if len(states) > 1:
        figure, axes = style.panels(len(names))
        for panel, name in zip(axes, names, strict=True):
            posterior_panels.joint_density(panel, results, name)
        yield Section("joint", "The joint density at the end", "On one scale of colour.", figure)


def _diagnostics(run: RunResults) -> Iterator[Section]:
    names, observations = numbers.solvers(run.results), run.observations
    if {PRINTED_FILTER, CLOSED_FORM} <= set(names):
        figure, (panel,) = style.panels(1, size=(5, 3))
        posterior_panels.basin_distance(panel, run.results)
        caption = (
            "Basin's filter is optimal only where the observation's kernels don't depend on t."
        )
        yield Section("basin", "Basin's filter against the optimum", caption, figure)
    if PARTICLE_FILTER in names:
        figure, (panel,) = style.panels(1, size=(5, 3))
        posterior_panels.effective_sample_size(panel, run)
        caption = "How many equally weighted paths the weighted ones are worth."
        yield Section("ess", "Effective sample size", caption, figure)
    if "innovation" in observations:
        series = observations.innovation.dropna("series", how="all").transpose("series", ...)
        rows = [["", "count", "mean", "sd", "verdict"]]
        for one in series:
            found = whiteness(one.values)
            rows.append(
                [
                    one.series.item(),
                    f"{found.count:,}",
                    f"{found.mean:.2f}",
                    f"{found.sd:.2f}",
                    found.verdict,
                ]
            )
        if len(series):
            figure, axes = style.panels(2 * len(series[:4]), columns=2, size=(4.6, 2.6))
            for one, left, right in zip(series, axes[::2], axes[1::2], strict=False):
                draw_innovations(left, right, one.record_time.values, one.values, one.series.item())
            caption = "Observed minus predicted: white noise of size 1, if the model fits."
            data = pd.DataFrame(rows[1:], columns=["series", *rows[0][1:]])
            yield Section("innovations", "Does the model fit?", caption, figure, rows, data)


def _studies(results: Results, shown: RunResults) -> Iterator[Section]:
    if STUDY not in results.groups:
        return
    group = results.groups[STUDY].load()
    kinds = list(group.kind.values.flat)
    for kind in filter(None, dict.fromkeys(kinds)):
        run = results.run(kinds.index(kind))
        assert run.study is not None
        study, pooled = run.study, "pooled_order" in run.study
        figure, axes = style.panels(2 + pooled, size=(4.2, 3.4))
        study_panels.convergence(axes[0], study)
        study_panels.error_against_cost(axes[1], study)
        rows = [["metric", "order", ""], *map(list, numbers.order_rows(study))]
        if pooled:
            study_panels.convergence(axes[2], study, "pooled_")
            rows += [
                [f"{m}, over seeds", order, ""]
                for m, order, _ in numbers.order_rows(study, "pooled_")
            ]
        caption = "Lines are the fits. Open markers are left out: too coarse, or at the floor."
        if run.swept != shown.swept:
            caption += f" For {numbers.described(run.swept)}."
        columns = (
            "level_size",
            "error",
            "bias",
            "spread",
            "fitted",
            "seconds",
            "order",
            "order_error",
            "pooled_error",
            "pooled_order",
            "pooled_order_error",
        )
        data = frame(group, "kind", *columns)
        data = data[data.kind == kind]
        name = "".join(letter for letter in kind if letter.isalpha())
        yield Section(f"study_{name}", f"The {kind} study", caption, figure, rows, data)
    prefix = "pooled_" * ("pooled_order" in group)
    for number, key in enumerate(
        (k for k in results.dimensions if k in group[f"{prefix}order"].dims), 1
    ):
        figure, (left, right) = style.panels(2, size=(4.6, 3.2))
        study_panels.against_key(
            left, group[f"{prefix}order"], group[f"{prefix}order_error"], key, "Order"
        )
        study_panels.against_key(right, group[f"{prefix}constant"], None, key, "Error constant")
        caption = "The error is about the constant times the level's size to the order."
        yield Section(f"orders_{number}", f"Convergence against {key}", caption, figure)
