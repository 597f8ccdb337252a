"""Moves the weights of one state at once: by a map with its draws, by a dose or by a reset."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import sympy as sp

from zakai.estimate import Array
from zakai.model.evaluate import evaluate
from zakai.model.quantiles import Count, innermost_first
from zakai.pde.grid.mesh import Line
from zakai.pde.grid.stencils import INTERPOLATION_POINTS, escapes
from zakai.pde.operators.terms import Inputs

FARTHEST_MARK = 7.5  # standard deviations
MOST_DRAWS = 4000
BLOCK = 100_000  # landings worked on at once
NEGLIGIBLE = 1e-30  # of the largest weight


class Pushforward:
    """Sums over each count, and integrates over each other draw's normal by the trapezoid rule.

    Beside the nodes there are three more places to land: past either end, and nowhere, for a
    formula that is undefined.
    """

    def __init__(
        self, after: sp.Expr, marks: tuple[sp.Symbol, ...], x: sp.Symbol, line: Line
    ) -> None:
        self._whole, self._x, self._line = after, x, line
        rounds, (self._after,) = innermost_first([after], Count, lambda _draw: sp.Dummy())
        self._counts = [pair for draws in rounds for pair in draws]
        used = sp.Tuple(self._after, *(a for _, draw in self._counts for a in draw.args[1:]))
        self._all_marks, self._marks = marks, [z for z in marks if used.has(z)]
        self._given = sorted(after.free_symbols - {x, *marks}, key=str)
        self._latest: list | None = None
        self._matrix: Any = None

    def __call__(self, weights: Array, values: Inputs) -> tuple[Array, Array]:
        """The new weights, and those that went to the three other places. The second time in a row
        that the values are the same, it makes a matrix that serves from then on."""
        from scipy import sparse

        size, key = self._line.size, [values[symbol] for symbol in self._given]
        if key != self._latest:
            self._latest, self._matrix, moved = key, None, np.zeros(size + 3)
            for targets, own, shares in self._entries(_sources(weights), values):
                moved += np.bincount(targets.ravel(), (shares * weights[own]).ravel(), size + 3)
            return moved[:size], moved[size:]
        if self._matrix is None:
            blocks = []
            for targets, own, shares in self._entries(np.arange(size), values):
                flat = targets * len(own) + np.arange(len(own))
                block = np.bincount(flat.ravel(), shares.ravel(), (size + 3) * len(own))
                blocks.append(sparse.csc_array(block.reshape(size + 3, len(own))))
            self._matrix = sparse.hstack(blocks, format="csc")
        moved = self._matrix @ weights
        return moved[:size], moved[size:]

    def transposed(self, function: Array, weights: Array, values: Inputs) -> Array:
        """The mean of a function of the landing, from each node that has any of the weights."""
        padded, means = np.append(function, np.zeros(3)), np.zeros(len(function))
        if self._matrix is not None:
            return self._matrix.T @ padded
        for targets, own, shares in self._entries(_sources(weights), values):
            means[own] = np.sum(padded[targets] * shares, axis=(0, 1))
        return means

    def _entries(self, sources: Array, values: Inputs) -> Iterator[tuple[Array, Array, Array]]:
        """Targets, sources and shares: a block of sources at a time, along the last axis."""
        normals, first, width = self._normals(sources, values), 0, 1
        while first < len(sources):
            own = sources[first : first + width]
            landed, chances = self._landings(
                values | {self._x: self._line.nodes[own]}, normals, len(own)
            )
            targets, shares = self._shared_out(landed)
            yield targets, own, shares * chances
            first, width = first + width, min(2 * width, max(1, BLOCK // len(landed)))

    def _landings(self, values: Inputs, normals: list[Array], sources: int) -> tuple[Array, Array]:
        """Positions and their chances, both (draw, source). Each draw takes a new first axis."""
        chances = np.ones(sources)
        for mark, z in zip(self._marks, normals, strict=True):
            values[mark] = z = z.reshape(-1, *[1] * chances.ndim)
            chances = chances * np.exp(-(z**2) / 2) / np.exp(-(z**2) / 2).sum()
        for name, draw in self._counts:
            arguments = [evaluate(argument, values) for argument in draw.args[1:]]
            low, high = (draw.at(z, *arguments) for z in (-8.0, 8.0))
            span = int(np.nanmax(high - low, initial=0))
            values[name] = low + np.arange(span + 1).reshape(-1, *[1] * chances.ndim)
            chances = chances * np.nan_to_num(
                draw.frozen(*arguments).pmf(values[name]), nan=1 / (span + 1)
            )
        landed = np.broadcast_to(evaluate(self._after, values), chances.shape)
        return landed.reshape(-1, sources), chances.reshape(-1, sources)

    def _normals(self, sources: Array, values: Inputs) -> list[Array]:
        """For each mark, points whose landings are about a cell apart."""
        line, found = self._line, []
        values = values | dict.fromkeys(self._all_marks, 0.0) | {self._x: line.nodes[sources]}
        for mark in self._marks:
            landed = evaluate(self._whole, values | {mark: np.array([[-1.0], [1.0]])})
            cells = (
                np.nan_to_num(
                    np.ptp(line.index(np.clip(landed, *line.nodes[[0, -1]])), axis=0)
                ).max()
                / 2
            )
            wanted = 2 * FARTHEST_MARK * cells + 20 + math.sqrt(line.size)
            most = MOST_DRAWS ** (1 / len(self._marks)) + math.log2(line.size) * len(self._marks)
            found.append(np.linspace(-FARTHEST_MARK, FARTHEST_MARK, int(min(wanted, most))))
        return found

    def _shared_out(self, landed: Array) -> tuple[Array, Array]:
        """Lagrange's weights in the line's own index, where the nodes are evenly spaced."""
        line, (below, above) = self._line, escapes(self._line, landed)
        index = np.clip(np.nan_to_num(line.index(landed)), 0, line.size - 1)
        if line.lattice:
            targets, shares = np.round(index).astype(int)[None], np.ones((1, *index.shape))
        else:
            points = np.arange(INTERPOLATION_POINTS)[:, None, None]
            first = np.clip(index.astype(int) + 1 - len(points) // 2, 0, line.size - len(points))
            gaps = index - first - points
            targets, shares = first + points, np.ones(gaps.shape) / _DENOMINATORS[:, None, None]
            shares[1:] *= np.cumprod(gaps[:-1], axis=0)
            shares[:-1] *= np.cumprod(gaps[:0:-1], axis=0)[::-1]
        for place, lost in enumerate((below, above, np.isnan(landed)), line.size):
            targets[:, lost] = place
        return targets, shares


def _sources(weights: Array) -> Array:
    return np.flatnonzero(np.abs(weights) > NEGLIGIBLE * np.abs(weights).max())


_DENOMINATORS = np.array(
    [
        math.prod(k - j for j in range(INTERPOLATION_POINTS) if j != k)
        for k in range(INTERPOLATION_POINTS)
    ],
    float,
)
