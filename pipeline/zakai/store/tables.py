"""One run's outcome as labelled arrays."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from zakai.estimate import Array, Estimate
from zakai.observations.columns import record_columns
from zakai.plans.runs.outcome import Outcome
from zakai.plans.studies.findings import METRICS, Findings
from zakai.problem.inputs import at_rows
from zakai.problem.knots import nearest
from zakai.problem.problem import Problem
from zakai.record import jump_column
from zakai.store.variables import FILTERED, GRID, OBSERVATIONS, ROOT, RUNS, STUDY, VARIABLES
from zakai.tasks.requests import Unfinished
from zakai.tasks.solvers import PARTICLE_FILTER

LARGEST_LOG = 650  # leaves room in a float64 for the density's own scale
_FIGURES = {
    "density": "density",
    "log_mass": "log_mass",
    "posterior_mean": "mean",
    "posterior_cov": "cov",
    "posterior_estimate": "estimates",
}


@dataclass
class LabelledArrays:
    """A Dataset in plain NumPy: xarray is slow to import, and to build a thousand times."""

    arrays: dict[str, tuple[tuple[str, ...], Array]] = field(default_factory=dict)
    labels: dict[str, Array] = field(default_factory=dict)


def declared(
    group: str, values: dict[str, Any], labels: dict[str, Any], grid: tuple[str, ...] = ()
) -> LabelledArrays:
    """Gives each array its declared dimensions, and keeps the labels of those in use."""
    table = LabelledArrays()
    for name, value in values.items():
        spelt = VARIABLES[group][name].dimensions
        dimensions = tuple(each for one in spelt for each in (grid if one == GRID else [one]))
        table.arrays[name] = dimensions, as_array(value)
        table.labels |= {key: as_array(labels[key]) for key in dimensions if key in labels}
    return table


def as_array(value: Any) -> Array:
    array = np.asarray(value)
    return array.astype(object) if array.dtype.kind == "U" else array


def results_table(outcome: Outcome) -> LabelledArrays | None:
    problem, estimates = outcome.run.problem, outcome.estimates
    if not estimates:
        return None
    values = _figures(list(estimates.values()))
    if not problem.model.estimates:
        del values["posterior_estimate"], values["posterior_estimate_error"]
    values["reliable"] = np.array([estimate.reliable for estimate in estimates.values()])
    largest = np.fmax.reduce(values["log_mass"], axis=0)
    extras = {
        name: array for estimate in estimates.values() for name, array in estimate.extras.items()
    }
    if (point_scale := extras.pop("point_log_scale", None)) is not None:
        largest = np.where(np.isnan(largest), point_scale, largest)
    values["log_scale"] = scale = np.where(np.abs(largest) > LARGEST_LOG, np.round(largest), 0.0)
    mass = np.exp(values["log_mass"] - scale)
    values["unnormalized_density"] = (values["density"].T * mass.T).T
    values |= {"ess": np.full(len(scale), np.nan), **extras}
    if point_scale is not None:
        for name in ("point_density", "point_density_error"):
            values[name] = extras[name] * np.exp(point_scale - scale)[:, None]
        values["point_position"] = np.array(problem.points)
    if bias := outcome.step_bias:
        for suffix, figures in (("", bias.value), ("_error", bias.error)):
            values[f"log_mass_bias{suffix}"] = figures[0]
            values[f"posterior_mean_bias{suffix}"] = figures[1:]
    labels = {
        "solver": list(estimates),
        "estimate": list(problem.model.estimates),
        **dict.fromkeys(("time", "earlier_time"), problem.snapshots),
        **dict.fromkeys(("state", "state2"), problem.model.states),
        **{axis.state: axis.centres for axis in problem.grid},
    }
    return declared(ROOT, values, labels, tuple(axis.state for axis in problem.grid))


def rows_table(outcome: Outcome, group: str) -> LabelledArrays | None:
    """The filtered or the smoothed figures. A solver that has none is NaN."""
    problem, estimates = outcome.run.problem, outcome.estimates
    found = {name: rows for name, e in estimates.items() if (rows := getattr(e, group))}
    if not found:
        return None
    count, n = len(problem.rows), len(problem.model.x)
    values = {
        name: np.full((len(estimates), count, n, n)[: len(variable.dimensions)], np.nan)
        for name, variable in VARIABLES[group].items()
        if name != "ess"
    }
    # At a snapshot the filter is known from all the paths, and the smoother at the last row is it.
    beside = nearest(problem.snapshots, problem.rows)
    shared = np.abs(problem.snapshots[beside] - problem.rows) <= problem.timeline.slack
    shared &= (group == FILTERED) | (beside == len(problem.snapshots) - 1)
    for place, (solver, estimate) in enumerate(estimates.items()):
        for name, table in values.items() if solver in found else ():
            side, figure = (
                "error" if name.endswith("_error") else "value",
                _FIGURES[name.removesuffix("_error")],
            )
            table[place] = getattr(getattr(found[solver], side), figure)[:count]
            whole = getattr(getattr(estimate, side), figure)[beside[shared]]
            gaps = whole - table[place, shared]
            if name == "log_mass" and (known := np.isfinite(gaps)).any():  # or it would step there
                table[place] += np.interp(problem.rows, problem.rows[shared][known], gaps[known])
            table[place, shared] = whole
    if group == FILTERED:
        paths = found.get(PARTICLE_FILTER)
        values["ess"] = (
            paths.extras["share"] * outcome.paths_done if paths else np.full(count, np.nan)
        )
    labels = {"solver": list(estimates), "time": problem.rows}
    return declared(
        group, values, labels | dict.fromkeys(("state", "state2"), problem.model.states)
    )


def _figures(estimates: list[Estimate]) -> dict[str, Array]:
    return {
        name + suffix: np.array([getattr(getattr(e, side), figure) for e in estimates], dtype=float)
        for name, figure in _FIGURES.items()
        for suffix, side in (("", "value"), ("_error", "error"))
    }


def record_table(problem: Problem, observed: str = "series") -> LabelledArrays:
    """`observed` names the dimension over the channels and the samples."""
    record, model = problem.record, problem.model
    layout = record_columns(record, model.columns)
    rows = np.searchsorted(record.times, layout.times)
    values: dict[str, Any] = {}
    if record.truth:
        unknown = np.full(len(record.times), np.nan)
        values["true_signal"] = np.array([record.truth.get(s, unknown) for s in model.states]).T[
            rows
        ]
    if record.dates is not None:
        values["date"] = record.dates[rows]
    innovations = problem.pilot.innovations if problem.pilot else {}
    if innovations:
        values["innovation"] = placed = np.full((len(rows), len(innovations)), np.nan)
        measured = {taken.name: taken.rows for taken in problem.timeline.measurements}
        measured |= {
            jump_column(name): ticks.rows for name, ticks in problem.timeline.ticks.items()
        }
        for column, (name, series) in enumerate(innovations.items()):
            placed[layout.places(measured.get(name, np.arange(1, len(record.times)))), column] = (
                series
            )
    labels = {"record_time": layout.times, "state": model.states, "series": list(innovations)}
    table = declared(OBSERVATIONS, values, labels)
    table.labels["record_time"] = layout.times
    if innovations:
        table.labels[observed] = table.labels.pop("series")
        table.arrays["innovation"] = ("record_time", observed), placed
    for each in model.inputs:
        layout.put(
            each.name,
            at_rows(record.inputs[each.name], each.kind, record.times, problem.timeline.slack),
        )
    table.arrays |= {name: (("record_time",), column) for name, column in layout.columns.items()}
    return table


def study_table(findings: Findings) -> LabelledArrays:
    values: dict[str, Any] = {
        name: [getattr(findings.metrics[metric], name) for metric in METRICS]
        for name in (
            "error",
            "bias",
            "spread",
            "fitted",
            "order",
            "order_error",
            "constant",
            "note",
        )
    }
    values |= {
        "replicate_error": [findings.metrics[metric].by_replicate for metric in METRICS],
        "seconds": findings.seconds,
        "level_size": findings.levels.astype(float),
        "expected_order": float(findings.expected_order),
        "kind": findings.name,
        "refined": findings.refined,
        "reference": findings.reference,
    }
    return declared(STUDY, values, {"metric": METRICS})


def status_table(outcome: Outcome | str) -> LabelledArrays:
    """A text is the reason why the run was refused."""
    if isinstance(outcome, str):
        return declared(RUNS, {"status": "failed", "failure": outcome, "warnings": ""}, {})
    run, unfinished = outcome.run, isinstance(outcome.error, Unfinished)
    values = {
        "status": "unfinished" if unfinished else "failed" if outcome.error else "complete",
        "failure": "" if unfinished else str(outcome.error or ""),
        "warnings": "\n".join(dict.fromkeys(outcome.warnings)),
    }
    sampled = {
        "chosen_scheme": run.sampling.scheme,
        "chosen_sampler": run.sampling.sampler,
        "chosen_proposal": "guided" if run.problem.guide else "signal",
        "chosen_step": run.longest_step,
        "chosen_batch_size": run.batch_size,
        "chosen_paths": run.paths,
        "paths_done": outcome.paths_done,
        "path_steps": run.step_counts.sum(),
        "path_seconds": outcome.path_seconds,
    }
    return declared(RUNS, values | (sampled if PARTICLE_FILTER in run.solvers else {}), {})
