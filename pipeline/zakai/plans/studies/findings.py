"""What a study is given and what it finds."""

from dataclasses import dataclass

from zakai.errors import InputError
from zakai.estimate import Array
from zakai.experiment import Sampling, Study
from zakai.problem.problem import Problem

METRICS = ("density_l1", "mean", "log_mass")
FEWEST_LEVELS = 3  # to fit an order


@dataclass(frozen=True)
class Subject:
    """What a study is given: its settings, and the problem whose convergence it measures."""

    study: Study
    problem: Problem
    sampling: Sampling
    batch_size: int
    default_step: float

    def level_count(self, default: int, most: int) -> int:
        levels = self.study.levels
        count = default if levels is None else levels if isinstance(levels, int) else len(levels)
        if not FEWEST_LEVELS <= count <= most:
            raise InputError(
                f"study.levels: the {self.study.name} study takes from {FEWEST_LEVELS} to {most} "
                f"levels, not {count}. Change it."
            )
        return count

    def first_replicate(self, own: int) -> int:
        """Apart for each study and each record, so that pooled records share no noise."""
        return own + 10**7 * int(self.problem.record.digest[:8], 16)

    def replicates(self, default: int) -> int:
        if self.study.replicates is not None and not 2 <= self.study.replicates <= 100_000:
            raise InputError("study.replicates: give from 2 to 100,000, so that there is a spread.")
        return self.study.replicates or default


@dataclass(frozen=True)
class Convergence:
    """One metric's errors at the final time, by level from the coarsest, and their fit."""

    by_replicate: Array  # (level, replicate)
    error: Array
    bias: Array
    spread: Array
    fitted: Array  # False for the levels at the floor
    order: float
    order_error: float
    constant: float  # error ≈ constant · level^order, or for paths, constant / level^order
    note: str  # why there is no order, or what else a reader must know


@dataclass(frozen=True)
class Findings:
    """A study's levels, and each metric's errors and fitted order over them."""

    name: str
    refined: str  # what a level is
    levels: Array
    seconds: Array  # of one replicate of each level
    metrics: dict[str, Convergence]
    expected_order: float
    reference: str
    warnings: tuple[str, ...] = ()
