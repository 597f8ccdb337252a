"""The search from one start to near a maximum.

A noisy likelihood is climbed by the CMA evolution strategy (Hansen, 2016). That uses only the ranks
of its trials, so it needs no gradient and takes a likelihood of zero in its stride.
"""

import contextlib
import math
from typing import NamedTuple

import numpy as np

from zakai.estimate import Array
from zakai.inference.space import REACH
from zakai.plans.fits.objective import FEWEST_PATHS, BudgetSpent, Objective
from zakai.plans.fits.scales import centred, widths
from zakai.tasks.requests import Plan

FIRST_SPREAD = 0.4
MOST_PATHS = 2**13  # past these, guided paths are the better remedy
BUDGET_SHARE = 0.5
MOST_STAGES = 8


class Searched(NamedTuple):
    """Where a search ended, and the log likelihoods on its way."""

    values: dict[str, float]
    trace: Array


def search(objective: Objective, start: Array, spread: float = FIRST_SPREAD) -> Plan[Searched]:
    """In stages, since the scales that suit the start may not suit the place that it leads to."""
    found = yield from _stage(objective, start, np.full(len(start), spread))
    rescales = not objective.noisy or any(p.has_no_scale for p in objective.space.free)
    with contextlib.suppress(BudgetSpent):
        for _ in range(MOST_STAGES if np.isfinite(found.trace[-1:]).any() else 0):
            there = yield from centred(objective, found.values)
            point = there.space.point(found.values)
            scales = yield from widths(there, point)
            higher = yield from _off_a_plateau(there, point, scales >= there.space.widest)
            if higher is None and not rescales:
                break
            scales *= 1 + objective.noisy
            last = yield from _stage(there, point if higher is None else higher, scales)
            gain = recent_height(last.trace) - recent_height(found.trace)
            found = Searched(last.values, np.append(found.trace, last.trace))
            rescales &= gain > (2 + len(start) / 2 if objective.noisy else 0.5)
    return found


def _off_a_plateau(objective: Objective, point: Array, is_flat: Array) -> Plan[Array | None]:
    """Near a bound every likelihood is flat in the logarithm, so a search that strays there stays.
    Returns a higher point along one of the flat coordinates, if there is one."""
    axes = np.diag(objective.space.widest)[is_flat]
    if not len(axes):
        return None
    places = np.arange(-REACH, REACH, 1.5)
    points = np.concatenate([point * (axis == 0) + np.outer(places, axis) for axis in axes])
    best = points[np.argmax((yield from objective.at(points, objective.paths_for(1))))]
    (here, there), _ = yield from objective.within([point, best], 0.1)
    return best if there > here + (1 if objective.noisy else 1e-3) else None


def recent_height(trace: Array) -> float:
    """Where a search stands, with some of the noise taken out."""
    return float(np.median(trace[-3:])) if trace.size else -math.inf


def _stage(objective: Objective, start: Array, scales: Array) -> Plan[Searched]:
    if objective.noisy:
        return (yield from evolved(objective, start, scales, BUDGET_SHARE))
    point, values = yield from objective.climbed(start, np.diag(scales))
    return Searched(objective.space.values(point), values)


def evolved(objective: Objective, start: Array, scales: Array, share: float) -> Plan[Searched]:
    """Ends once the trials are within a few log units of each other, and no longer gain, or
    once the fit has spent that share of its budget."""
    from cmaes import CMA

    account, dimensions = objective.account, len(start)
    size = max(8, 4 + int(3 * math.log(dimensions)))
    seed = int(account.rng.integers(2**32))
    strategy = CMA(np.zeros(dimensions), 1.0, population_size=size, seed=seed)
    paths, noise, patience = FEWEST_PATHS, 0.0, 3 + dimensions // 2
    trace: list[float] = []
    with contextlib.suppress(BudgetSpent):
        while len(trace) < 100 + 40 * dimensions and account.seconds < share * account.budget:
            trials = [strategy.ask() for _ in range(size)]
            points = start + scales * np.array([*trials, strategy.mean, strategy.mean])
            found = yield from objective.at(points, paths)
            strategy.tell(list(zip(trials, -found[:size], strict=True)))
            *_, one, other = found = np.maximum(found, -1e100)
            trace.append(max(one, other) if min(one, other) == -1e100 else (one + other) / 2)
            gap = abs(one - other) if max(one, other) > -1e100 else 1e3
            scatter = float(np.subtract(*np.percentile(found[:size], [75, 25])))
            noise = (noise + min(gap, max(scatter, 2))) / 2
            if noise > max(1.5, scatter / 2) and paths < MOST_PATHS:
                paths, noise = 2 * paths, noise / 2
            near = scatter < 1 + math.sqrt(dimensions) + noise
            if _gain(trace, patience if near else 4 * patience) < 0.5 + noise / 2:
                break
    values = np.where(np.array(trace) > -1e100, trace, -np.inf)
    return Searched(objective.space.values(start + scales * strategy.mean), values)


def _gain(trace: list[float], window: int) -> float:
    if len(trace) < 2 * window:
        return math.inf
    return float(np.median(trace[-window:]) - np.median(trace[-2 * window : -window]))
