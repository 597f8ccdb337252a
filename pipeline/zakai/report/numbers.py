"""The figures that the terminal and the page both state."""

import itertools
import math
from collections.abc import Iterator

import numpy as np
import xarray as xr

from zakai.tasks.solvers import CLOSED_FORM, MESH, PARTICLE_FILTER, SOLVERS


def plus_minus(value: float, error: float) -> str:
    """0.5640 ± 0.0007: the value to the digit that its error reaches."""
    value, error = float(value), float(error)
    if not math.isfinite(value):
        return "–"
    if not (math.isfinite(error) and error > 0):
        return f"{value:.6g}" + (" ± 0" if error == 0 else "")
    last = math.floor(math.log10(error / 2))  # two digits where the first would be a 1
    size = math.floor(math.log10(max(abs(value), error)))
    if -8 <= last <= 0:
        return f"{value:.{-last}f} ± {error:.{-last}f}"
    if 0 < last <= 4 and size < 9:
        return f"{round(value, -last):.0f} ± {round(error, -last):.0f}"
    return f"{value:.{min(max(size - last + 1, 1), max(size + 3, 8), 16)}g} ± {error:.0e}"


def solvers(results: xr.Dataset) -> list[str]:
    return [str(name) for name in results.solver.values] if "solver" in results.coords else []


def unreliable(results: xr.Dataset) -> list[str]:
    """The solvers whose errors may not cover the truth. Release 1.0 stored no such verdict."""
    verdict = reliable(results)
    return [] if verdict is None else [str(s) for s in results.solver.values[~verdict.values]]


def reliable(results: xr.Dataset) -> xr.DataArray | None:
    names = (name for name in results.data_vars if str(name).rstrip("_") == "reliable")
    return next((results[name] for name in names), None)


def verdicts(results: xr.Dataset) -> list[str]:
    """For each solver, as the terminal and the page say it."""
    if reliable(results) is None:
        return ["–"] * len(solvers(results))
    return ["NO" if name in unreliable(results) else "yes" for name in solvers(results)]


def label(results: xr.Dataset, solver: str) -> str:
    """A solver's name in a figure."""
    return f"{solver} (not reliable)" if solver in unreliable(results) else solver


def gridded(results: xr.Dataset) -> list[str]:
    return [str(name) for name in results.density.dims[2:]] if "density" in results else []


def cell_width(results: xr.Dataset, state: str) -> float:
    centres = results[state].values
    return float(centres[-1] - centres[0]) / (len(centres) - 1)


def marginal(results: xr.Dataset, state: str) -> tuple[xr.DataArray, xr.DataArray]:
    """One state's density (solver, time, cell), and its error if cells were independent."""
    others = [name for name in gridded(results) if name != state]
    volume = math.prod(cell_width(results, name) for name in others)
    error = np.sqrt((results.density_error**2).sum(others, skipna=False))
    return results.density.sum(others, skipna=False) * volume, error * volume


def deviation(results: xr.Dataset, state: str) -> tuple[xr.DataArray, xr.DataArray]:
    """One state's posterior standard deviation, and its error."""
    at = {"state": state, "state2": state}
    sd = np.sqrt(results.posterior_cov.sel(at).clip(min=0))
    return sd, (results.posterior_cov_error.sel(at) / (2 * sd.where(sd > 0))).where(sd > 0, 0)


def best_solver(results: xr.Dataset) -> str:
    """The one to draw where there is room for one, and to measure the others from."""
    names = [name for name in solvers(results) if name not in unreliable(results)]
    names = names or solvers(results)
    return next((name for name in (CLOSED_FORM, MESH, PARTICLE_FILTER) if name in names), names[0])


def final_rows(results: xr.Dataset) -> Iterator[tuple[str, list[str]]]:
    """Each final figure's name, and its value for each solver."""
    final = results.isel(time=[-1])

    def row(value: xr.DataArray, error: xr.DataArray) -> list[str]:
        return list(map(plus_minus, value.values.ravel(), error.values.ravel()))

    for state in final.state.values:
        mean = final.sel(state=state)
        yield f"mean of {state}", row(mean.posterior_mean, mean.posterior_mean_error)
        yield f"sd of {state}", row(*deviation(final, state))
    for name in final.estimate.values if "estimate" in final.coords else ():
        one = final.sel(estimate=name)
        yield str(name), row(one.posterior_estimate, one.posterior_estimate_error)
    yield "log likelihood", row(final.log_mass, final.log_mass_error)


def over_all_series(final: xr.Dataset) -> Iterator[tuple[str, str]]:
    """The sum of the log likelihoods, for each solver that has them all."""
    for solver in solvers(final):
        values, errors = (
            final[name].sel(solver=solver).values for name in ("log_mass", "log_mass_error")
        )
        if np.isfinite(values).all():
            yield solver, plus_minus(values.sum(), float(SOLVERS[solver].error_of_a_sum(errors)))


def distances(results: xr.Dataset) -> Iterator[tuple[str, str, float]]:
    """The L1 distance between each solver's final density and the best solver's."""
    if not gridded(results):
        return
    volume = math.prod(cell_width(results, state) for state in gridded(results))
    final, best = results.density.isel(time=-1), best_solver(results)
    for name in itertools.filterfalse(best.__eq__, solvers(results)):
        gap = np.abs(final.sel(solver=name).values - final.sel(solver=best).values)
        if np.isfinite(gap).all():
            yield name, best, float(gap.sum() * volume)


def order_rows(study: xr.Dataset, prefix: str = "") -> Iterator[tuple[str, str, str]]:
    """Each metric, its order, and its note. The prefix pooled_ gives those over a sweep's seeds."""
    for metric in study.metric.values:
        one = study.sel(metric=metric)
        order = plus_minus(one[f"{prefix}order"].item(), one[f"{prefix}order_error"].item())
        yield str(metric), order, "" if prefix else one.note.item()


def described(swept: dict[str, object]) -> str:
    return ", ".join(f"{name}={value}" for name, value in swept.items())
