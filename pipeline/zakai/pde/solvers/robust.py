"""The robust solver: Kallianpur and Karandikar's gauge form 5.4–5.5.

Let Y be the observed path's rise since a recent time, G = hᵀΛY and ψ = exp(−G)Φ. With the signal's
drift a and spread D, ψ obeys an equation of the same kind as Φ's, with

    drift     = a − D∇G
    potential = −½ hᵀΛh − ∂G/∂t − a·∇G − ½ D:∇∇G + ½ ∇GᵀD∇G,

where ∂G/∂t is taken at a fixed Y. The path enters, and its slope doesn't. These are derived from
their 5.6, since 5.7 is misprinted. Y is measured from the start of each leg, which keeps exp(G)
in range however far the path wanders.
"""

import dataclasses

import numpy as np
import sympy as sp

from zakai.estimate import Array, Estimate
from zakai.model.evaluate import evaluate
from zakai.model.pathwise import slope
from zakai.model.symbols import T, numbered
from zakai.pde.grid.mesh import Line
from zakai.pde.operators.terms import Inputs, Terms
from zakai.pde.refinement.refine import refine
from zakai.pde.stepping.stepper import Leg, Stepper
from zakai.problem.problem import Problem


def solve(problem: Problem, tolerance: float = 1e-4) -> Estimate:
    """As `pde` does, in the gauge form."""
    return refine(problem, tolerance, Robust)


class Robust(Stepper):
    """Steps of the gauge form, which use the record's path and never its slope."""

    name = "robust"
    always_varying = True

    def __init__(self, terms: Terms, lines: tuple[Line, ...]) -> None:
        self._plain, channels = terms, range(len(terms.problem.model.observation))
        self._rises = [numbered("rise", j) for j in channels]
        slopes = [slope(j) for j in channels]
        gains = [terms.potential.diff(symbol) for symbol in slopes]  # Λh
        self._gauge = sp.Add(*(gain * rise for gain, rise in zip(gains, self._rises, strict=True)))
        rest = terms.potential.xreplace(dict.fromkeys(slopes, sp.S.Zero))
        super().__init__(_gauged(dataclasses.replace(terms, potential=rest), self._gauge), lines)

    def advance(self, weights: Array, leg: Leg) -> tuple[Array, float]:
        weights, log_factor = super().advance(weights, leg)
        (inputs,) = self.inputs(leg, np.array([leg.offset + leg.length]))
        gauge = evaluate(self._gauge, self.operator.values | inputs)
        gauge = np.broadcast_to(gauge, self.operator.shape).ravel()
        logs = np.where(np.isfinite(gauge), gauge + np.log(np.abs(weights)), -np.inf)
        return np.copysign(np.exp(logs - logs.max()), weights), log_factor + logs.max()

    def inputs(self, leg: Leg, offsets: Array) -> list[Inputs]:
        tracks = self._plain.problem.timeline.tracks
        rises = np.outer(offsets - leg.offset, [track.slopes[leg.interval] for track in tracks])
        return [
            inputs | dict(zip(self._rises, rise, strict=True))
            for inputs, rise in zip(self._plain.inputs(leg.interval, offsets), rises, strict=True)
        ]


def _gauged(terms: Terms, gauge: sp.Expr) -> Terms:
    x, drift = terms.problem.model.x, sp.Matrix(terms.drift)
    spread = sp.Matrix(len(x), len(x), lambda i, j: terms.spread.get((min(i, j), max(i, j)), 0))
    gradient = sp.Matrix([gauge.diff(state) for state in x])
    pull = spread * gradient
    curvature = (spread * gradient.jacobian(x)).trace()
    gained = gradient.dot(pull / 2 - drift) - curvature / 2 - gauge.diff(T)
    return dataclasses.replace(terms, drift=tuple(drift - pull), potential=terms.potential + gained)
