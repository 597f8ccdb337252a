"""Where the nodes lie and where the steps end."""

import dataclasses
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from zakai.estimate import Array
from zakai.problem.problem import Problem

FEWEST_CELLS = 8


@dataclass(frozen=True)
class Line:
    """One state's nodes: x(k) = anchor + reach·(sinh(phase + k·spacing/reach) − sinh(phase)), for
    whole k from `first` to `last`. Cells are `spacing` wide within about `reach` of the finest
    place, and grow in proportion beyond it. With no `reach` they are all equal.

    A wall is an end that the signal can't pass. Any other end absorbs.
    """

    anchor: float
    spacing: float
    first: int
    last: int
    reach: float | None = None
    phase: float = 0.0
    floor: float | None = None  # the wall at `first`
    ceiling: float | None = None  # the wall at `last`
    lattice: bool = False  # the nodes are the only values that the state can take
    reflects: tuple[bool, bool] = (
        False,
        False,
    )  # whether the noise goes on at the floor, the ceiling

    @property
    def size(self) -> int:
        return self.last - self.first + 1

    @cached_property
    def nodes(self) -> Array:
        nodes = self.position(np.arange(self.size))
        nodes[0] = nodes[0] if self.floor is None else self.floor
        nodes[-1] = nodes[-1] if self.ceiling is None else self.ceiling
        return nodes

    @cached_property
    def widths(self) -> Array:
        return np.gradient(self.nodes)

    def position(self, index: Array) -> Array:
        """x at any index, whole or not, counted from the first node."""
        along = (index + self.first) * self.spacing
        if self.reach is None:
            return self.anchor + along
        half = along / (2 * self.reach)
        return self.anchor + 2 * self.reach * np.cosh(self.phase + half) * np.sinh(half)

    def index(self, position: Array | float) -> Array:
        along = np.asarray(position) - self.anchor
        if self.reach is not None:
            along = self.reach * (np.asinh(along / self.reach + np.sinh(self.phase)) - self.phase)
        return along / self.spacing - self.first

    def divided(self, parts: float) -> Self:
        if self.lattice:
            return self
        first, last = math.floor(self.first * parts), math.ceil(self.last * parts)
        if last - first < FEWEST_CELLS:
            return self.divided(2 * parts)
        if self.floor is not None and self.ceiling is not None:  # both must stay on nodes
            parts = last / self.last
        return dataclasses.replace(self, spacing=self.spacing / parts, first=first, last=last)

    def widened(self, share: float) -> Self:
        """With more nodes past each open end, the others staying where they are."""
        more = math.ceil(share * self.size)
        return dataclasses.replace(
            self,
            first=self.first - more * (self.floor is None),
            last=self.last + more * (self.ceiling is None),
        )


@dataclass(frozen=True)
class Legs:
    """Time in the coarsest pieces, which every refinement shares. None spans a knot."""

    intervals: Array
    offsets: Array  # from the interval's first knot, which keeps their digits at times near 1e9
    lengths: Array


@dataclass(frozen=True)
class Mesh:
    """`lines` and the legs, with each cell and each leg cut into `division` parts.

    By `elapsed[i]` after the start, `legs_needed[i]` legs should have passed. That holds for any
    record of the same span, whose knots only add legs.
    """

    lines: tuple[Line, ...]
    elapsed: tuple[float, ...]
    legs_needed: tuple[float, ...]
    division: float = 1

    @cached_property
    def fine_lines(self) -> tuple[Line, ...]:
        return tuple(line.divided(self.division) for line in self.lines)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(line.size for line in self.fine_lines)

    @property
    def steps_per_leg(self) -> int:
        return math.ceil(self.division)

    def divided(self, division: float) -> Self:
        return dataclasses.replace(self, division=division)

    def widened(self, share: float) -> Self:
        return dataclasses.replace(self, lines=tuple(line.widened(share) for line in self.lines))

    def leg_counts(self, problem: Problem) -> Array:
        needed = np.diff(self._needed_by_knots(problem)) * min(self.division, 1)
        return np.maximum(np.ceil(needed - 1e-6), 1).astype(np.int64)

    def legs(self, problem: Problem) -> Legs:
        counts, needed = self.leg_counts(problem), self._needed_by_knots(problem)
        intervals = np.repeat(np.arange(len(counts)), counts)
        rank = np.arange(len(intervals)) - (np.cumsum(counts) - counts)[intervals]
        begun = needed[intervals] + rank * (np.diff(needed) / counts)[intervals]
        since_start = np.interp(begun, self.legs_needed, self.elapsed)
        offsets = np.where(rank > 0, since_start - (problem.knots - problem.start)[intervals], 0)
        is_last = rank == counts[intervals] - 1
        ends = np.where(is_last, np.diff(problem.knots)[intervals], np.roll(offsets, -1))
        return Legs(intervals, offsets, ends - offsets)

    def _needed_by_knots(self, problem: Problem) -> Array:
        return np.interp(problem.knots - problem.start, self.elapsed, self.legs_needed)

    def to_json(self) -> dict[str, Any]:
        return {
            "nodes": list(self.shape),
            "domain": [line.nodes[[0, -1]].tolist() for line in self.lines],
            "division": self.division,
            "lines": [dataclasses.asdict(line) for line in self.lines],
            "elapsed": list(self.elapsed),
            "legs_needed": list(self.legs_needed),
        }

    @classmethod
    def from_json(cls, tree: dict[str, Any]) -> Self:
        lines = tuple(Line(**line) for line in tree["lines"])
        return cls(lines, tuple(tree["elapsed"]), tuple(tree["legs_needed"]), tree["division"])


def along(axis: int, values: Array, dimensions: int) -> Array:
    """`values`, whose last axis runs over one state's nodes, shaped to broadcast over a mesh."""
    shape = [-1 if other == axis else 1 for other in range(dimensions)]
    return values.reshape(*values.shape[:-1], *shape)


def marginal(weights: Array, *kept: int) -> Array:
    """The weights, summed over all the axes but those kept."""
    return weights.sum(axis=tuple(axis for axis in range(weights.ndim) if axis not in kept))
