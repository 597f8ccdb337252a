"""The search from one start to near a maximum.

A noisy likelihood is climbed by the CMA evolution strategy (Hansen, 2016). That uses only the ranks
of its trials, so it needs no gradient and takes a likelihood of zero in its stride.
"""

import contextlib
import math
from typing import NamedTuple

import numpy as np

from zakai.estimate import Array
from zakai.plans.fits.objective import FEWEST_PATHS, BudgetSpent, Objective
from zakai.tasks.requests import Plan

FIRST_SPREAD = 0.4
MOST_PATHS = 2**13  # past these, guided paths are the better remedy
BUDGET_SHARE = 0.5


class Searched(NamedTuple):
    """Where a search ended, and the log likelihoods on its way."""

    values: dict[str, float]
    trace: Array


def search(objective: Objective, start: Array, spread: float = FIRST_SPREAD) -> Plan[Searched]:
    """Ends once the trials are within a few log units of each other, and no longer gain."""
    if not objective.noisy:
        point, values = yield from objective.climbed(start, np.eye(len(start)))
        return Searched(objective.space.values(point), values)
    from cmaes import CMA

    account, dimensions = objective.account, len(start)
    size = max(8, 4 + int(3 * math.log(dimensions)))
    strategy = CMA(start, spread, population_size=size, seed=int(account.rng.integers(2**32)))
    paths, noise, patience = FEWEST_PATHS, 0.0, 3 + dimensions // 2
    trace: list[float] = []
    with contextlib.suppress(BudgetSpent):
        while (
            len(trace) < 100 + 40 * dimensions and account.seconds < BUDGET_SHARE * account.budget
        ):
            trials = [strategy.ask() for _ in range(size)]
            found = yield from objective.at([*trials, strategy.mean, strategy.mean], paths)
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
    return Searched(objective.space.values(strategy.mean), values)


def _gain(trace: list[float], window: int) -> float:
    if len(trace) < 2 * window:
        return math.inf
    return float(np.median(trace[-window:]) - np.median(trace[-2 * window : -window]))
