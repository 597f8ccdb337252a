"""What can be checked about a fit before any work starts."""

import math
import re

import sympy as sp

from zakai import limits
from zakai.errors import InputError, suggest
from zakai.experiment import Experiment, Fit
from zakai.inference.priors import prior_law, support
from zakai.inference.space import Parameter, Space
from zakai.model.build import with_parameters
from zakai.model.model import Model


def space_of(experiment: Experiment, model: Model) -> Space:
    """The parameters that an experiment fits, with their origins at the start."""
    fit = experiment.fit
    assert fit is not None
    if experiment.study:
        raise InputError("study: a fit makes no study. Run one at the estimate, with `zakai run`.")
    asked = _by_element(fit, model)
    if not asked or len(asked) > limits.FITTED:
        raise InputError(
            f"fit.params must name from 1 to {limits.FITTED} parameters, each with its bounds "
            f"or its "
            "prior, as in 'sigma: [0, null]'."
        )
    with_prior = [name for name, given in asked.items() if isinstance(given, str)]
    for name in (name for name in asked if with_prior and name not in with_prior):
        raise InputError(
            f"fit.params: {with_prior[0]} has a prior and {name} has bounds. Give bounds to "
            f"all, for "
            f"maximum likelihood, or priors to all, such as '{name}: uniform(low, high)'."
        )
    for name in fit.start.keys() - asked.keys():
        raise InputError(f"fit.start.{name}: it is not in fit.params. {suggest(name, asked)}")
    check_comparable(model, list(asked), "fit.params")
    starts = model.text.params | fit.start
    free = tuple(
        _parameter(name, given, starts[name], name in fit.start) for name, given in asked.items()
    )
    with_parameters(model, fit.start)
    return Space(free)


def _by_element(fit: Fit, model: Model) -> dict[str, str | tuple[float | None, float | None]]:
    """The name of a list stands for each of its elements."""
    known = model.text.params
    asked: dict[str, str | tuple[float | None, float | None]] = {}
    for name, given in fit.params.items():
        elements = [each for each in known if re.fullmatch(rf"{re.escape(name)}\d+(_\d+)*", each)]
        is_list = any(each.removeprefix(name).strip("0_") == "" for each in elements)
        if name not in known and not is_list:
            raise InputError(
                f"fit.params.{name}: there is no such parameter in model.params. "
                f"{suggest(name, known)}"
            )
        asked |= {
            each: fit.params.get(each, given) for each in ([name] if name in known else elements)
        }
    return asked


def _parameter(
    name: str, given: str | tuple[float | None, float | None], start: float, own_start: bool
) -> Parameter:
    prior = given if isinstance(given, str) else None
    if isinstance(given, str):
        low, high = support(prior_law(name, given))
    else:
        low, high = (
            -math.inf if given[0] is None else given[0],
            math.inf if given[1] is None else given[1],
        )
    if not low < high:
        raise InputError(f"fit.params.{name}: [{low:g}, {high:g}] is empty. Write [low, high].")
    if not low <= start <= high:
        raise InputError(
            f"fit.params.{name}: its start, {start:g}, is outside its "
            f"{'prior' if prior else 'bounds'}, from {low:g} to "
            f"{high:g}. Change {'fit.start' if own_start else 'model.params'}.{name}, or those."
        )
    return Parameter(name, low, high, start, prior)


def check_comparable(model: Model, names: list[str], key: str) -> None:
    """Refuses parameters between whose values the likelihood can't be compared."""
    symbols = dict(zip(model.text.params, model.parameters, strict=False))
    for name in names:
        if model.map and symbols[name] in model.map.step.free_symbols:
            raise InputError(
                f"{key}.{name}: it is the map's step, on which the record's times depend. "
                f"Keep it fixed."
            )
        for channel in model.observation:
            if symbols[name] in sp.Tuple(*channel.noise, channel.clock or 0).free_symbols:
                raise InputError(
                    f"{key}.{name}: it sets the noise of the channel {channel.name}, whose "
                    f"likelihood is a "
                    "ratio against that same noise, and so can't compare two sizes of it. Keep it "
                    "fixed, or write the channel as samples."
                )
