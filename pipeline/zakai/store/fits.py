"""Fits as the store's groups `fit`, `profile` and `posterior`."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from zakai.errors import InputError
from zakai.estimate import Array
from zakai.fitted import Fitted
from zakai.inference.space import Space
from zakai.model.model import Model
from zakai.store.stack import stack
from zakai.store.tables import LabelledArrays, declared
from zakai.store.variables import FIT, OF_A_FIT, POSTERIOR, PROFILE, VARIABLES

CHAINS = ("chain", "draw")  # as ArviZ names them
_BY_PARAMETER = ("estimate", "standard_error", "lower", "upper", "monte_carlo_error")


def check_fitted_names(model: Model, space: Space) -> None:
    """Refuses a fit whose names would clash with those that its store uses."""
    sampled = [parameter.name for parameter in space.free if parameter.prior]
    for name in (*set(model.states) & set(OF_A_FIT), *set(sampled) & set(CHAINS)):
        raise InputError(f"model: the store of a fit uses the name '{name}' itself. Rename it.")


def names_of(fits: Sequence[Fitted | None]) -> set[str]:
    """Those that the dimensions of a sweep of fits must keep clear of."""
    if not any(fits):
        return set()
    variables = VARIABLES[FIT] | VARIABLES[PROFILE]
    dimensions = {name for variable in variables.values() for name in variable.dimensions}
    drawn = {name for fitted in fits if fitted for name in fitted.draws}
    return {*OF_A_FIT, *CHAINS, *variables, *dimensions, *drawn}


def fit_groups(fits: Sequence[Fitted | None], axes: dict[str, Array]) -> dict[str, LabelledArrays]:
    """`fits` runs over every combination of `axes`."""
    groups = {}
    for group, table in ((FIT, _fit_table), (PROFILE, _profile_table), (POSTERIOR, _draws_table)):
        if any(tables := [table(fitted) if fitted else None for fitted in fits]):
            groups[group] = stack(tables, axes)
    return groups


def _fit_table(fitted: Fitted) -> LabelledArrays:
    names, starts = list(fitted.estimate), fitted.starts
    by_parameter = {name: getattr(fitted, name) for name in _BY_PARAMETER} | fitted.diagnostics
    values: dict[str, Any] = {
        figure: [float(found.get(name, np.nan)) for name in names]
        for figure, found in by_parameter.items()
    }
    values |= {
        "correlation": [[fitted.correlation.get((a, b), np.nan) for b in names] for a in names],
        "log_likelihood": fitted.log_likelihood,
        "log_likelihood_error": fitted.log_likelihood_error,
        "aic": np.nan if fitted.draws else 2 * (len(names) - fitted.log_likelihood),
        "reliable": fitted.reliable,
        "likelihood_solver": fitted.solver,
        "evaluations": fitted.evaluations,
        "budget_spent": fitted.seconds,
    }
    if starts:
        values |= {
            "start_estimate": [[start.values[name] for name in names] for start in starts],
            "start_height": [start.height for start in starts],
            "start_agrees": [start.agrees for start in starts],
            "start_trace": _padded([start.trace for start in starts]),
        }
    return declared(FIT, values, {"param": names, "param2": names})


def _profile_table(fitted: Fitted) -> LabelledArrays | None:
    if not fitted.profiles:
        return None
    values, heights = (_padded([own[:, k] for own in fitted.profiles.values()]) for k in (0, 1))
    return declared(
        PROFILE, {"value": values, "log_likelihood": heights}, {"param": [*fitted.profiles]}
    )


def _draws_table(fitted: Fitted) -> LabelledArrays | None:
    if not fitted.draws:
        return None
    shape = next(iter(fitted.draws.values())).shape
    return LabelledArrays(
        {name: (CHAINS, draws) for name, draws in fitted.draws.items()},
        {name: np.arange(length) for name, length in zip(CHAINS, shape, strict=True)},
    )


def _padded(rows: list[Array]) -> Array:
    length = max(1, *map(len, rows))
    return np.array([np.pad(row, (0, length - len(row)), constant_values=np.nan) for row in rows])
