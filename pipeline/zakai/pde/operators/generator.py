"""Zakai's operator on a mesh.

Φ is held as a weight at each node. What is discretized is the generator, which acts on smooth
test functions; the weights move by its transpose. So moments and mass converge at full order
even where Φ has no density: from a point, under degenerate noise, or at a singular boundary.
"""

import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from zakai.estimate import Array
from zakai.pde.grid.mesh import Line, along
from zakai.pde.grid.stencils import SHIFTS, Stencils
from zakai.pde.operators.jumps import Jumps, Leaps
from zakai.pde.operators.switches import STEPS, ramp, spread_out
from zakai.pde.operators.terms import Inputs, Terms


@dataclass(frozen=True)
class Transport:
    """The signal's drift and diffusion at one time."""

    drift: list[Array]
    variance: list[Array]  # each state's, for each unit of time
    bands: Array  # (shift, node): the rate at which a node's weight goes to that neighbour
    undefined: Array | None  # the nodes at which a coefficient is no number


@dataclass(frozen=True)
class Generator:
    """All that moves the weights at one time. Nodes are flattened."""

    motion: Transport
    leaps: tuple[Leaps, ...]
    potential: Array  # −inf where the model is undefined


class Operator:
    """Zakai's operator on one mesh, which makes its matrices for any time."""

    def __init__(self, terms: Terms, lines: tuple[Line, ...]) -> None:
        model, count = terms.problem.model, len(lines)
        self.terms, self.lines = terms, lines
        self.shape = tuple(line.size for line in lines)
        self.nodes = [along(axis, line.nodes, count) for axis, line in enumerate(lines)]
        self.widths = [along(axis, line.widths, count) for axis, line in enumerate(lines)]
        self.values = {**model.parameters, **dict(zip(model.x, self.nodes, strict=True))}
        self._stencils = [Stencils.of(line) for line in lines]
        self._strides = [math.prod(self.shape[axis + 1 :]) for axis in range(count)]
        self._jumps = [Jumps(jump, terms, lines[0]) for jump in model.jumps]
        # Without noise there may be atoms, which must see a step as it is.
        self._switches = STEPS if any(spread != 0 for spread in terms.spread.values()) else ()
        self._latest: tuple[list, Transport] | None = None
        shifts = {int(shift) * stride for shift in SHIFTS for stride in self._strides}
        shifts |= {shift for i, j in terms.spread if i != j for shift, _, _ in self._cross(i, j)}
        self.shifts = np.array(sorted(shifts))
        self.centre = len(shifts) // 2

    def at(self, inputs: Inputs) -> Generator:
        values = self.values | inputs
        key = [inputs[symbol] for symbol in self.terms.motion_inputs]
        if self._latest is None or self._latest[0] != key:
            self._latest = key, self._motion(values)
        motion = self._latest[1]
        potential = np.empty(self.shape)
        potential[...] = self.field(self.terms.potential, values)
        if motion.undefined is not None:
            potential[motion.undefined] = -np.inf
        if not potential.max() < np.inf:
            potential[~np.isfinite(potential)] = -np.inf
        leaps = tuple(jumps.at(values) for jumps in self._jumps)
        return Generator(motion, leaps, potential.ravel())

    def field(self, expression: sp.Expr, values: Inputs) -> Any:
        return spread_out(expression, values, ramp, self._switches)

    def _motion(self, values: Inputs) -> Transport:
        drift = [self.field(term, values) for term in self.terms.drift]
        spread = {pair: self.field(term, values) for pair, term in self.terms.spread.items()}
        undefined = None
        if not (defined := np.isfinite(sum(drift) + sum(spread.values()))).all():
            undefined = np.broadcast_to(~defined, self.shape)
            drift = [np.where(defined, term, 0) for term in drift]
            spread = {pair: np.where(defined, term, 0) for pair, term in spread.items()}
        bands = np.zeros((len(self.shifts), *self.shape))
        for (i, j), term in spread.items():
            if i == j:
                rows = np.searchsorted(self.shifts, SHIFTS * self._strides[i])
                bands[rows] += self._along_one_state(i, drift[i], term)
            else:
                for shift, first, second in self._cross(i, j):
                    bands[np.searchsorted(self.shifts, shift)] += term * first * second
        variance = [spread[i, i] for i in range(len(drift))]
        return Transport(drift, variance, bands.reshape(len(bands), -1), undefined)

    def _along_one_state(self, axis: int, drift: Array, variance: Array) -> Array:
        stencils, width, count = self._stencils[axis], self.widths[axis], len(self.shape)
        # Centred differences leave ripples undamped where drift outweighs diffusion in a cell.
        excess = np.maximum(np.abs(drift) - 2 * variance / width, 0) / width
        return (
            drift * along(axis, stencils.slope, count)
            + variance / 2 * along(axis, stencils.curvature, count)
            + excess * along(axis, stencils.damping, count)
        )

    def _cross(self, i: int, j: int) -> list[tuple[int, Array, Array]]:
        """The mixed derivative: each shift, with the two factors of its weight."""
        factors = [
            [
                (int(shift) * self._strides[axis], along(axis, weights, len(self.shape)))
                for shift, weights in zip(SHIFTS, self._stencils[axis].slope, strict=True)
                if weights.any()
            ]
            for axis in (i, j)
        ]
        return [(a + b, first, second) for (a, first), (b, second) in itertools.product(*factors)]
