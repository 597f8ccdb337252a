"""The log likelihood of one or many series as a function of the parameters."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from zakai.digests import digest
from zakai.errors import ZakaiError
from zakai.estimate import Array, Guide
from zakai.experiment import Sampling
from zakai.inference.space import Space
from zakai.model.time_scale import fastest_rate
from zakai.montecarlo.support import cost, has_step_bias
from zakai.problem.problem import Problem

if TYPE_CHECKING:
    from zakai.montecarlo.repeated import RepeatedFilter

MOST_STEPS = 30  # times those at the problem's own values. Stiffer parameters count as impossible
MOST_REACH = 0.4  # a step times the model's fastest rate
# Seconds of an evaluation besides its paths'.
SECONDS_A_FILTER, SECONDS_A_SOLVE, SECONDS_A_GUIDE = 1e-3, 3e-3, 7e-3
SECONDS_A_KNOT, SECONDS_A_GUIDED_STEP = 1e-5, 1e-5


@dataclass(frozen=True, eq=False)
class Likelihood:
    """The series share the parameters, and their likelihoods multiply."""

    series: tuple[tuple[Problem, Sampling], ...]
    solver: str
    noisy: bool  # whether that is the particle filter
    error: float = 0.0  # the size of what another solver adds, by rounding or by its mesh
    step_is_open: bool = False  # whether parameters that make the model quicker shorten the step
    meshes: tuple[dict[str, Any], ...] = ()  # for `pde`, those that suit each series' own values

    @cached_property
    def key(self) -> str:
        series = [(problem.key, sampling) for problem, sampling in self.series]
        return digest(self.solver, series, self.step_is_open, self.meshes)

    @np.errstate(all="ignore")
    def __call__(self, values: Mapping[str, float], paths: int, replicate: int) -> float:
        """Minus infinity where the values are impossible, or the record is under them."""
        total = 0.0
        for place in range(len(self.series)):
            try:
                total += self._of_one(place, values, paths, replicate)
            except (ZakaiError, np.linalg.LinAlgError):
                return -math.inf
            if not math.isfinite(total):
                return -math.inf
        return total

    def with_guides(self, guides: Sequence[Guide | None]) -> "Likelihood":
        """A series whose guide is None keeps its own."""
        series = tuple(
            (dataclasses.replace(problem, guide=guide or problem.guide), sampling)
            for (problem, sampling), guide in zip(self.series, guides, strict=True)
        )
        return dataclasses.replace(self, series=series)

    def seconds(self, paths: int) -> float:
        """Of one evaluation on one core, roughly. It reads no clock, so a budget reproduces."""
        return self._seconds_a_call + paths * self.seconds_a_path

    def is_near_its_limit(self, values: Mapping[str, float]) -> bool:
        """Whether these values are so stiff that some near them would count as impossible."""
        try:
            needed = [_steps(*self._posed(place, values)) for place in range(len(self.series))]
        except ZakaiError:
            return False
        return any(a > MOST_STEPS / 3 * b for a, b in zip(needed, self.steps, strict=True))

    def _posed(self, place: int, values: Mapping[str, float]) -> tuple[Problem, Sampling]:
        problem, sampling = self.series[place]
        changed = problem.with_parameters(values)
        if (allowed := self._allowed_reaches[place]) < math.inf:
            parts = math.ceil(min(_reach(changed, sampling) / allowed, 2 * MOST_STEPS))
            sampling = dataclasses.replace(sampling, divisions=sampling.divisions * max(parts, 1))
        return changed, sampling

    def _of_one(self, place: int, values: Mapping[str, float], paths: int, replicate: int) -> float:
        changed, sampling = self._posed(place, values)
        if _steps(changed, sampling) > MOST_STEPS * self.steps[place]:
            return -math.inf
        if self.meshes:
            from zakai.pde.solvers.direct import log_mass_near

            changed = dataclasses.replace(changed, pilot=self.series[place][0].pilot)
            return log_mass_near(changed, self.meshes[place])
        if not self.noisy:
            from zakai.exact.solve import log_mass

            return log_mass(changed)
        return self._filters[place].log_likelihood(changed, sampling, paths, replicate)

    @cached_property
    def steps(self) -> list[int]:
        """Those of each series, at its own values."""
        return [_steps(problem, sampling) for problem, sampling in self.series]

    @cached_property
    def _filters(self) -> list["RepeatedFilter"]:
        from zakai.montecarlo.repeated import RepeatedFilter

        return [RepeatedFilter() for _ in self.series]

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    @cached_property
    def _allowed_reaches(self) -> list[float]:
        """An unstable step has a likelihood of its own, in which a search would find maxima."""
        return [
            max(MOST_REACH, 2 * _reach(problem, sampling))
            if self.noisy and self.step_is_open and has_step_bias(problem)
            else math.inf
            for problem, sampling in self.series
        ]

    @cached_property
    def seconds_a_path(self) -> float:
        return sum(cost(*each) for each in self.series) if self.noisy else 0.0

    @property
    def seconds_to_guide(self) -> float:
        """That an evaluation would take to set out, if each series were guided along a line."""
        pairs = zip(self.series, self.steps, strict=True)
        return sum(_seconds_to_guide(problem, steps) for (problem, _), steps in pairs)

    @cached_property
    def _seconds_a_call(self) -> float:
        total = 0.0
        for (problem, _), steps in zip(self.series, self.steps, strict=True):
            states = len(problem.model.x)
            if not self.noisy:
                own = SECONDS_A_SOLVE + SECONDS_A_KNOT * len(problem.knots) * states
                total += own * (20**states if self.meshes else 1)
            elif problem.guide and not problem.guide.is_local:
                total += _seconds_to_guide(problem, steps)
            else:
                total += SECONDS_A_FILTER
        return total


@dataclass(frozen=True, eq=False)
class Target:
    """What a fit climbs or samples: the log likelihood at a point of a space, with any priors."""

    likelihood: Likelihood
    space: Space

    @cached_property
    def key(self) -> str:
        return digest(self.likelihood.key, self.space.free, self.space.held)

    @property
    def size(self) -> int:
        """The rows of all its records."""
        return sum(problem.size for problem, _ in self.likelihood.series)

    def __call__(self, point: Array, paths: int = 0, replicate: int = 0) -> float:
        prior = self.space.log_prior(point)
        if prior == -math.inf:
            return prior
        return prior + self.likelihood(self.space.values(point), paths, replicate)


def for_likelihood(problem: Problem) -> Problem:
    """The problem with nothing wanted but its final mass."""
    return dataclasses.replace(problem, grid=(), points=(), snapshots=problem.snapshots[-1:])


def _seconds_to_guide(problem: Problem, steps: int) -> float:
    return SECONDS_A_GUIDE + SECONDS_A_GUIDED_STEP * steps * len(problem.model.x)


def _reach(problem: Problem, sampling: Sampling) -> float:
    counts = problem.timeline.step_counts(sampling.step, sampling.divisions)
    return fastest_rate(problem.model, problem.start) * np.max(np.diff(problem.knots) / counts)


def _steps(problem: Problem, sampling: Sampling) -> int:
    return int(problem.timeline.step_counts(sampling.step, sampling.divisions).sum())
