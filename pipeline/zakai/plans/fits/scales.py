"""Finds how far each parameter must move to change the likelihood, whatever its units."""

import dataclasses
import math
from collections.abc import Mapping

import numpy as np

from zakai.estimate import Array
from zakai.inference.space import Parameter, Space
from zakai.plans.fits.objective import FEWEST_PATHS, Objective
from zakai.tasks.requests import Plan, together

FELT = 3.0  # log units


def centred(objective: Objective, values: Mapping[str, float]) -> Plan[Objective]:
    """The objective in coordinates whose origin is at these values, and whose units suit them."""
    free = yield from together(*(_centred(objective, p, values) for p in objective.space.free))
    return objective.over(Space(tuple(free), objective.space.held))


def widths(objective: Objective, point: Array) -> Plan[Array]:
    """For each coordinate alone, roughly a standard error."""
    pairs = zip(np.eye(len(point)), objective.space.widest, strict=True)
    return np.array((yield from together(*(_width(objective, point, *pair) for pair in pairs))))


def _width(objective: Objective, point: Array, axis: Array, widest: float) -> Plan[float]:
    step = 0.1
    for _ in range(12):
        points = [point, point + step * axis, point - step * axis]
        (middle, *sides), _ = yield from objective.within(points, 0.25)
        drop = middle - sum(sides) / 2 if np.isfinite(middle) else math.inf
        if 1.5 < drop < 20:
            return min(step / math.sqrt(2 * drop), widest)
        if drop <= 1.5 and step >= widest:
            break
        step *= 3 if drop <= 1.5 else max(math.sqrt(5 / drop), 0.05)
    return min(step, widest)


def _centred(
    objective: Objective, parameter: Parameter, values: Mapping[str, float]
) -> Plan[Parameter]:
    value = values[parameter.name]
    if value == parameter.origin and value in (parameter.low, parameter.high):
        inward = 1 if value == parameter.low else -1
        step = yield from _felt_step(objective, parameter, values)
        inside = value + inward * min(step, (parameter.high - parameter.low) / 100)
        return dataclasses.replace(parameter, origin=inside)
    parameter = dataclasses.replace(parameter.centred(value), unit=1.0)
    if not parameter.has_no_scale:
        return parameter
    size = max(abs(value), (yield from _felt_step(objective, parameter, values)))
    unit = size / parameter.slope(parameter.origin)
    unbounded = math.isinf(parameter.low) and math.isinf(parameter.high)
    return dataclasses.replace(parameter, unit=unit if unbounded else min(unit, 1.0))


def _felt_step(
    objective: Objective, parameter: Parameter, values: Mapping[str, float]
) -> Plan[float]:
    """The least power of ten, times the value, by which a move changes the likelihood."""
    name, value = parameter.name, values[parameter.name]
    steps = (abs(value) or 1.0) * 10.0 ** np.arange(-12 if value == 0 else 0, 13)
    others = {key: own for key, own in values.items() if key != name}
    line = objective.over(Space((Parameter(name, -math.inf, math.inf, 0.0),), others))

    def at(tried: Array) -> Plan[Array]:
        found = yield from line.at(tried.reshape(-1, 1), 2 * FEWEST_PATHS * line.noisy)
        return np.maximum(found, -1e100).reshape(tried.shape)

    here = yield from at(np.full(4 if line.noisy else 1, value))
    for some in np.split(steps, [1, 3] if value else []):  # the first few are mostly enough
        found = yield from at(
            np.clip(value + np.array([some, -some]), parameter.low, parameter.high)
        )
        felt = some[np.abs(found - np.median(here)).max(axis=0) > FELT + 2 * np.ptp(here)]
        if felt.size:
            return float(felt[0])
    return abs(value) or 1.0
