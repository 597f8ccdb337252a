"""Finds the parameters that have no maximum inside their bounds, so that the fit can hold them."""

import math
from collections.abc import Mapping

import numpy as np

from zakai.estimate import Array
from zakai.inference.space import REACH, Parameter, Space
from zakai.plans.fits.objective import Objective
from zakai.tasks.requests import Plan, together

NEAR_A_BOUND, TOWARD_INFINITY = 10, 3  # how far to look, in logarithms
PLAINLY_LOWER, FALLEN = 1, 0.6  # log units
VARIANCE = 0.002  # of a value that decides


def idle(objective: Objective, point: Array) -> Plan[list[str]]:
    """Those that change nothing: with the same random numbers, the likelihood is the same."""
    unmoved = np.arange(len(point))
    for size in (2, 20):
        moves = size * np.eye(len(point))[unmoved]
        here, *moved = yield from objective.at(
            [point, *(point + moves), *(point - moves)], objective.paths_for(1), same_noise=True
        )
        same = np.isclose(moved, here, rtol=1e-13, atol=0).reshape(2, -1).all(axis=0)
        if not (unmoved := unmoved[same & np.isfinite(here)]).size:
            break
    return [objective.space.free[index].name for index in unmoved]


def on_a_bound(objective: Objective, point: Array) -> Plan[dict[str, tuple[float, float]]]:
    """For each parameter that does no worse at a bound, that bound and the value to hold it at."""
    values, free = objective.space.values(point), objective.space.free
    found = yield from together(*(_edge(objective, parameter, values) for parameter in free))
    return {p.name: edge for p, edge in zip(free, found, strict=True) if edge}


def _edge(
    objective: Objective, parameter: Parameter, values: Mapping[str, float]
) -> Plan[tuple[float, float] | None]:
    if math.isinf(parameter.low) and math.isinf(parameter.high):
        return None
    name, bounds = parameter.name, (parameter.low, parameter.high)
    here = parameter.coordinate(values[name])
    toward = [
        parameter.value(
            here
            + sign * (NEAR_A_BOUND if math.isfinite(bound) else TOWARD_INFINITY) / parameter.unit
        )
        for sign, bound in zip((-1, 1), bounds, strict=True)
    ]
    others = {key: value for key, value in values.items() if key != name}
    line = objective.over(Space((Parameter(name, -math.inf, math.inf, 0.0),), others))
    if line.likelihood.meshes:  # values near a bound may need a vast mesh, so look nearer first
        nearby = [[parameter.value(here + move / parameter.unit)] for move in (0, -2, 2)]
        middle, *sides = yield from line.at(np.array(nearby), 0)
        if max(sides) < middle - PLAINLY_LOWER:
            return None
    tried = np.array([values[name], *toward])[:, None]
    for variance, margin in (
        ((0.2, 2.5), (VARIANCE, 0.1)) if line.noisy else ((0, 1e-4 + 3 * line.likelihood.error),)
    ):
        (middle, *sides), _ = yield from line.within(tried, variance)
        if not max(sides) > middle - margin:
            return None
    # Where both sides are level, it is at the end that it has been moving to.
    side = int(here > 0) if min(sides) > middle - margin else int(np.argmax(sides))
    if math.isfinite(bounds[side]):
        (exactly,), _ = yield from line.within(np.array([[bounds[side]]]), 0.2)
        if abs(exactly - sides[side]) < 2.5:
            return bounds[side], bounds[side]
    return bounds[side], toward[side]


def way_in(objective: Objective, point: Array, index: int, sign: int) -> Plan[float]:
    """For a coordinate at its lower (−1) or upper (1) bound, the last value inward at which the
    likelihood has hardly fallen. The others stay: were they to follow, it might never fall."""
    inward = -sign * objective.space.widest[index] * np.eye(len(point))[index]
    near, far = 0.0, 2.0 * REACH
    (height,), _ = yield from objective.within([point], FALLEN**2 / 16)
    while far - near > 0.3:
        middle = (near + far) / 2
        (there,), _ = yield from objective.within([point + middle * inward], FALLEN**2 / 16)
        near, far = (middle, far) if there > height - FALLEN else (near, middle)
    return float((point + near * inward)[index])
