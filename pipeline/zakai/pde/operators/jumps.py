"""The jumps' part of the generator in one state: rate(x)·(E f(x + change) − f(x))."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from zakai.estimate import Array
from zakai.model.evaluate import evaluate, evaluate_all
from zakai.model.model import Jump
from zakai.pde.grid.mesh import Line
from zakai.pde.grid.stencils import escapes, shares
from zakai.pde.operators.pushforward import FARTHEST_MARK, MOST_DRAWS
from zakai.pde.operators.terms import Inputs, Terms

BLOCK = 200_000  # landings worked on at once


@dataclass(frozen=True)
class Leaps:
    """One kind of jump at one time."""

    rate: Array  # (node,)
    landing: Any  # sparse (to, from): where a jump from each node puts its weight
    escape: Array  # (side, node): the chance of landing past either end


class Jumps:
    """One kind of jump on a line of nodes: its rate at each, and where it lands."""

    def __init__(self, jump: Jump, terms: Terms, line: Line) -> None:
        self._jump, self._line = jump, line
        model = terms.problem.model
        (self._after,) = model.within_bounds([sp.Add(model.x[0], jump.change[0], evaluate=False)])
        self._change_inputs = terms.inputs_of(jump.change)
        self._latest: tuple[list, tuple[Any, Array]] | None = None

    def at(self, values: Inputs) -> Leaps:
        key = [values[symbol] for symbol in self._change_inputs]
        if self._latest is None or self._latest[0] != key:
            self._latest = key, self._landing(values)
        rate = evaluate_all([self._jump.rate], values, (self._line.size,))[0]
        # A rate is negative or undefined only where the signal doesn't go.
        return Leaps(np.where((rate > 0) & (rate < np.inf), rate, 0), *self._latest[1])

    def _landing(self, values: Inputs) -> tuple[Any, Array]:
        from scipy import sparse

        line, size = self._line, self._line.size
        marks, chances = self._draws(values)
        landing, escape = sparse.csr_array((size, size)), np.zeros((2, size))
        for block in np.array_split(np.arange(len(chances)), 1 + len(chances) * size // BLOCK):
            targets = self._targets(values, marks[:, block])
            chance = chances[block, None]
            around, weights = shares(line, targets)
            sources = np.broadcast_to(np.arange(size), around.shape)
            entries = (weights * chance).ravel(), (around.ravel(), sources.ravel())
            landing += sparse.csr_array(entries, shape=(size, size))
            escape += [np.sum(chance * past, axis=0) for past in escapes(line, targets)]
        return landing, escape

    def _targets(self, values: Inputs, marks: Array) -> Array:
        """(draw, node)"""
        drawn = dict(zip(self._jump.marks, marks[:, :, None], strict=True))
        return np.broadcast_to(
            evaluate(self._after, values | drawn), (marks.shape[1], self._line.size)
        )

    def _draws(self, values: Inputs) -> tuple[Array, Array]:
        """The trapezoid rule over the normal marks, with landings about a cell apart."""
        count, line = len(self._jump.marks), self._line
        if not count:
            return np.empty((0, 1)), np.ones(1)
        either_way = np.hstack([-np.eye(count), np.eye(count)])
        landed = np.clip(self._targets(values, either_way), line.nodes[0], line.nodes[-1])
        cells = np.nan_to_num(np.ptp(line.index(landed), axis=0)).max() / 2
        # The second term refines the rule with the mesh even for jumps far smaller than a cell.
        wanted = 2 * FARTHEST_MARK * cells + 20 + math.sqrt(line.size)
        most = MOST_DRAWS ** (1 / count) + math.log2(line.size) * count
        z = np.linspace(-FARTHEST_MARK, FARTHEST_MARK, int(min(wanted, most)))
        marks = np.array(np.meshgrid(*[z] * count)).reshape(count, -1)
        chances = np.exp(-np.sum(marks**2, axis=0) / 2)
        kept = chances > math.exp(-(FARTHEST_MARK**2) / 2)
        return marks[:, kept], chances[kept] / chances[kept].sum()
