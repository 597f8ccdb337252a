"""A fit's way of asking for likelihoods, which keeps count of their cost and of their noise."""

import dataclasses
import itertools
import math
from collections.abc import Callable, Mapping

import numpy as np

from zakai.estimate import Array, Guide
from zakai.inference.likelihood import Likelihood, Target
from zakai.inference.space import Space
from zakai.random_streams import FIT
from zakai.tasks import fitting
from zakai.tasks.requests import Call, Plan, ask

FEWEST_PATHS, MOST_PATHS = 256, 2**24
TASK_SECONDS = 0.3
MOST_CLIMBING = 25  # evaluations for each parameter
CLIMBS_AT_ONCE = 8  # each may take its share of what is left of the budget


class BudgetSpent(Exception):
    """The next evaluations would cost more than is left of `fit.budget`."""


@dataclasses.dataclass
class Account:
    """What a whole fit has used. Its plans go in step, so this is the same on any cluster."""

    budget: float
    rng: np.random.Generator
    tell: Callable[[str], None]  # what the fit is doing
    guides_at: Callable[[Mapping[str, float]], Plan[list[Guide | None]]]  # one for each series
    seconds: float = 0.0
    evaluations: int = 0
    cut_short: bool = False  # whether the budget has stopped some work
    roughness: float = FEWEST_PATHS  # the variance of a log likelihood times its paths, last seen

    def spend(self, evaluations: int, seconds_each: float) -> int:
        """Returns the first of as many fresh replicates."""
        self.cut_short |= self.seconds + evaluations * seconds_each > self.budget
        if self.cut_short:
            raise BudgetSpent
        self.seconds += evaluations * seconds_each
        self.evaluations += evaluations
        return FIT + self.evaluations - evaluations


class Objective:
    """The target of a fit, as plans that evaluate it."""

    def __init__(self, likelihood: Likelihood, space: Space, account: Account) -> None:
        self.likelihood, self.space, self.account = likelihood, space, account
        self.target, self.noisy = Target(likelihood, space), likelihood.noisy

    def over(self, space: Space) -> "Objective":
        return Objective(self.likelihood, space, self.account)

    def guided_for(self, point: Array) -> Plan["Objective | None"]:
        """With the guides that a run would take at that point. None if it would take no new one."""
        guides = yield from self.account.guides_at(self.space.values(point))
        guided = self.likelihood.with_guides(guides)
        is_new = guided.key != self.likelihood.key
        return Objective(guided, self.space, self.account) if is_new else None

    def paths_for(self, variance: float) -> int:
        """Those that give a log likelihood about this variance."""
        wanted = math.ceil(min(self.account.roughness / variance, MOST_PATHS) / FEWEST_PATHS)
        return FEWEST_PATHS * max(wanted, 1) * self.noisy

    def thrifty_variance(self) -> float:
        """That of a filter which spends as long on its paths as on setting out."""
        setting_out, a_path = self.likelihood.seconds(0), self.likelihood.seconds_a_path
        return self.account.roughness * a_path / setting_out if self.noisy else math.inf

    def at(self, points: Array | list[Array], paths: int, same_noise: bool = False) -> Plan[Array]:
        """The target at each of the points, by a filter of so many paths."""
        count, seconds = len(points), self.likelihood.seconds(paths)
        first = self.account.spend(count, seconds)
        rows, replicates = (
            np.array(points).tolist(),
            [first + (not same_noise) * k for k in range(count)],
        )
        tasks = min(count, math.ceil(count * seconds / TASK_SECONDS))
        cuts = itertools.pairwise(count * k // tasks for k in range(tasks + 1))
        calls = (
            Call(fitting.evaluate, self.target, (rows[a:b], paths, replicates[a:b]))
            for a, b in cuts
        )
        return np.concatenate((yield from ask(*calls)))

    def within(
        self, points: Array | list[Array], variance: float, filters: int = 2, fewest: int = 0
    ) -> Plan[tuple[Array, Array]]:
        """Values of about this variance, and a rough estimate of each one's, from the spread of the
        filters that it averages. Each of those has the `fewest` paths or more."""
        if not self.noisy:
            return (yield from self.at(points, 0)), np.zeros(len(points))
        paths = max(self.paths_for(filters * variance), fewest)
        values = yield from self.at([*points] * filters, paths)
        values = values.reshape(filters, -1)
        with np.errstate(invalid="ignore"):
            return np.logaddexp.reduce(values) - math.log(filters), values.var(0, ddof=1) / filters

    def measure_noise(self, point: Array, variance: float = 1.0) -> Plan[None]:
        """Finds the roughness there, with paths enough that it falls as they grow."""
        for _ in range(4 * self.noisy):
            paths = min(self.paths_for(variance), 2**17)
            values = yield from self.at([point] * 24, paths)
            found = float(np.var(values, ddof=1)) if np.isfinite(values).all() else 8 * variance
            self.account.roughness = paths * min(found, 8 * variance)
            if found < 3 * variance or paths == 2**17:
                return

    def climbed(
        self, origin: Array, basis: Array, slope: float = 1e-3
    ) -> Plan[tuple[Array, Array]]:
        """For a likelihood with no noise: the best of origin + basis·z, where it is no steeper in z
        than `slope`, and the values on the way."""
        account, seconds = self.account, self.likelihood.seconds(0)
        left = int((account.budget - account.seconds) / seconds / CLIMBS_AT_ONCE)
        if left < 2 or account.cut_short:
            raise BudgetSpent
        most = min(MOST_CLIMBING * (1 + basis.shape[1]), left)
        call = Call(fitting.climb, self.target, (origin.tolist(), basis.tolist(), most, slope))
        ((point, trace),) = yield from ask(call)
        account.seconds += len(trace) * seconds
        account.evaluations += len(trace)
        account.cut_short |= len(trace) >= left
        return point, trace
