"""A sweep's outcomes as the store's groups."""

import json
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np

from zakai import limits
from zakai.errors import InputError
from zakai.estimate import Array
from zakai.model.model import Model
from zakai.plans.runs.outcome import Outcome
from zakai.plans.runs.records import SERIES_AXIS
from zakai.plans.studies.findings import METRICS, Findings
from zakai.plans.studies.pooling import pooled
from zakai.store.fits import fit_groups, names_of
from zakai.store.pieces import INPUTS, SUMMARIES
from zakai.store.stack import stack, stack_distinct
from zakai.store.tables import (
    LabelledArrays,
    as_array,
    declared,
    record_table,
    results_table,
    rows_table,
    status_table,
    study_table,
)
from zakai.store.variables import (
    FILTERED,
    GRID,
    GRIDS,
    OBSERVATIONS,
    RECORDS,
    ROOT,
    RUNS,
    SMOOTHED,
    STUDY,
    VARIABLES,
    names_in,
)

RESULT_GROUPS = (OBSERVATIONS, STUDY, RUNS, GRIDS, RECORDS)
_AT_THE_ROOT = {*names_in(ROOT), *RESULT_GROUPS, SUMMARIES, INPUTS, "run"}
_DENSITIES = [name for name, variable in VARIABLES[ROOT].items() if GRID in variable.dimensions]
_SEEDS = ("seed", "observations.seed")


def check_names(model: Model) -> None:
    """Refuses a model whose names would clash with those that the store uses."""
    columns = model.columns
    for name in _AT_THE_ROOT.intersection(model.states):
        raise InputError(f"model: the store uses the name '{name}' itself. Rename that state.")
    for name in names_in(OBSERVATIONS) & {
        *columns.channels,
        *columns.samples,
        *columns.delays.values(),
        *columns.inputs,
    }:
        raise InputError(
            f"model: the store uses the name '{name}' itself. Rename it, and point "
            "observations.columns at its column."
        )


def dimension_names(keys: Sequence[str], model_names: set[str]) -> list[str]:
    """A swept key's last part, or where that is taken, the whole key with underscores."""
    # xarray's .sel(method=…) would ignore a dimension of that name.
    taken = _AT_THE_ROOT.union(model_names, ["method"], *map(names_in, VARIABLES))
    lasts = Counter(key.rpartition(".")[2] for key in keys)
    names = []
    for key in keys:
        last, whole = key.rpartition(".")[2], key.replace(".", "_")
        if key.startswith(SERIES_AXIS):  # it keeps its name, unless the root or the model has that
            names.append(
                f"{last}_" if last in taken and (last != "series" or last in model_names) else last
            )
            continue
        name = last if lasts[last] == 1 and last not in taken else whole
        names.append(f"swept_{name}" if name in taken else name.replace("/", "_"))
    return names


def result_groups(
    swept: dict[str, list[Any]], outcomes: Sequence[Outcome | str]
) -> tuple[dict[str, LabelledArrays], list[str]]:
    """The groups by their paths, and the sweep's dimensions. A text stands for a refused run."""
    ran = [outcome if isinstance(outcome, Outcome) else None for outcome in outcomes]
    columns = [outcome.run.problem.model.columns for outcome in ran if outcome]
    model_names = {
        name for c in columns for name in (*c.states, *c.channels, *c.samples, *c.inputs)
    }
    fits = [outcome.fitted if outcome else None for outcome in ran]
    dimensions = dimension_names(list(swept), model_names | names_of(fits))
    axes = {name: _labels(values) for name, values in zip(dimensions, swept.values(), strict=True)}
    statuses = [status_table(outcome) for outcome in outcomes]
    groups: dict[str, LabelledArrays] = {}

    results = [results_table(outcome) if outcome else None for outcome in ran]
    grids = _kinds(ran, lambda outcome: outcome.run.problem.grid if outcome.estimates else None)
    if len(grids) > 1:
        densities = [_split_off_densities(table) if table else None for table in results]
        groups |= _apart(GRIDS, grids, densities, statuses, "density_group")
    groups[ROOT] = stack(results, axes)

    for group in (FILTERED, SMOOTHED):
        if stacked := _at_rows([rows_table(o, group) if o else None for o in ran], axes, statuses):
            groups[group + "_" * (group in groups[ROOT].labels)] = stacked

    records = _record_tables(ran, "series_" if "series" in axes else "series")
    times = _kinds(records, lambda table: table.labels["record_time"].tobytes())
    if len(times) > 1:
        groups |= _apart(RECORDS, times, records, statuses, "record_group")
    else:
        groups[OBSERVATIONS] = stack_distinct(records, axes)

    findings = [outcome.findings if outcome else None for outcome in ran]
    if any(findings):
        groups[STUDY] = _study(findings, axes, [key in _SEEDS for key in swept])
    by_fit = {
        name: axes[name]
        for name, key in zip(axes, swept, strict=True)
        if not key.startswith(SERIES_AXIS)
    }
    groups |= fit_groups(fits[:: len(fits) // math.prod(map(len, by_fit.values()))], by_fit)
    groups[RUNS] = stack(list(statuses), axes)
    for group in (ROOT, RUNS):
        _give_way(groups[group], {*groups[group].labels})
    return groups, dimensions


def _at_rows(
    tables: list[LabelledArrays | None], axes: dict[str, Array], statuses: list[LabelledArrays]
) -> LabelledArrays | None:
    """Every run at the rows of them all, unless that is too much."""
    present = [table for table in tables if table]
    if not present:
        return None
    times = np.unique(np.concatenate([table.labels["time"] for table in present]))
    each = max(table.arrays["posterior_cov"][1][:, 0].size for table in present)
    if len(tables) * len(times) * each <= limits.SWEEP_VALUES // 4:
        return stack(tables, axes)
    warning = "The figures at every row are too many for one sweep, and are left out. Split it."
    for status in statuses:
        status.arrays["warnings"] = (
            (),
            as_array(f"{status.arrays['warnings'][1]}\n{warning}".strip()),
        )
    return None


def _give_way(root: LabelledArrays, taken: set[str]) -> None:
    """Renames the variables that came after release 1.0, where a dimension has their name."""
    for name in taken & root.arrays.keys():
        free = name
        while free in taken:
            free += "_"
        root.arrays[free] = root.arrays.pop(name)


def _labels(values: list[Any]) -> Array:
    if all(isinstance(value, int | float) and abs(value) < 2**63 for value in values):
        return np.array(values)
    return as_array([value if isinstance(value, str) else json.dumps(value) for value in values])


def _kinds(items: Sequence[Any], kind: Callable[[Any], Hashable]) -> list[list[int]]:
    """The indices of the items of each kind."""
    members = defaultdict(list)
    for index, item in enumerate(items):
        if item and (key := kind(item)):
            members[key].append(index)
    return list(members.values())


def _split_off_densities(table: LabelledArrays) -> LabelledArrays:
    densities = LabelledArrays({name: table.arrays.pop(name) for name in _DENSITIES})
    solver, time, *gridded = densities.arrays["density"][0]
    densities.labels = {name: table.labels.pop(name) for name in gridded}
    densities.labels |= {name: table.labels[name] for name in (solver, time)}
    return densities


def _apart(
    parent: str,
    kinds: list[list[int]],
    tables: list[LabelledArrays | None],
    statuses: list[LabelledArrays],
    pointer: str,
) -> dict[str, LabelledArrays]:
    """One group for each kind, over `run`: the position in the sweep, last key fastest."""
    groups = {parent: LabelledArrays()}
    for number, runs in enumerate(kinds):
        groups[f"{parent}/{number}"] = stack([tables[run] for run in runs], {"run": np.array(runs)})
        for run in runs:
            statuses[run].arrays[pointer] = (), as_array(f"{parent}/{number}")
    return groups


def _record_tables(ran: list[Outcome | None], observed: str) -> list[LabelledArrays | None]:
    made: dict[str, LabelledArrays] = {}
    for problem in (outcome.run.problem for outcome in ran if outcome):
        if problem.key not in made:
            made[problem.key] = record_table(problem, observed)
    return [made[outcome.run.problem.key] if outcome else None for outcome in ran]


def _study(
    findings: list[Findings | None], axes: dict[str, Array], is_seed: list[bool]
) -> LabelledArrays:
    table = stack([study_table(found) if found else None for found in findings], axes)
    first, *others = (found.levels for found in findings if found)
    shared = all(np.array_equal(first, levels) for levels in others)
    table.labels["level"] = first if shared else np.arange(max(map(len, (first, *others))))
    if any(is_seed):
        runs = np.arange(len(findings)).reshape([len(labels) for labels in axes.values()])
        seeds = np.flatnonzero(is_seed).tolist()
        rest = {name: axes[name] for name, seed in zip(axes, is_seed, strict=True) if not seed}
        pools = np.moveaxis(runs, seeds, range(-len(seeds), 0))
        pools = pools.reshape(-1, int(np.prod([runs.shape[axis] for axis in seeds])))
        tables = [
            _pooled_table([found for run in pool if (found := findings[run])]) for pool in pools
        ]
        table.arrays |= stack(tables, rest).arrays
    return table


def _pooled_table(findings: list[Findings]) -> LabelledArrays | None:
    if not findings:
        return None
    fits = pooled(findings)
    names = ("error", "fitted", "order", "order_error", "constant")
    values = {f"pooled_{name}": [getattr(fits[m], name) for m in METRICS] for name in names}
    return declared(STUDY, values, {"metric": METRICS})
