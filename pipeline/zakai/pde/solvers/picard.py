"""The picard solver: Zakai's integral equation 18, by the iteration of his Theorem 2.

With U the signal's own transition operator, and for an observed path with a slope,

    Φ₀(t) = U_t Φ(0),    Φₖ₊₁(t) = U_t Φ(0) + ∫ U_{t−s} [potential·Φₖ(s)] ds.

So the correction δₖ = Φₖ − Φₖ₋₁ obeys ∂δₖ/∂t = L*δₖ + potential·δₖ₋₁ from 0, and all of them are
carried through time together, with no history kept. Over a long record the series would cancel
catastrophically. When its last term stops being negligible, the iteration therefore starts again
from the latest Φ, which is his equation 18a.
"""

import numpy as np

from zakai.estimate import Array, Estimate
from zakai.pde.grid.mesh import Line
from zakai.pde.operators.terms import Terms
from zakai.pde.refinement.refine import refine
from zakai.pde.stepping.runge_kutta import Frozen, RungeKutta
from zakai.pde.stepping.stepper import Leg
from zakai.problem.problem import Problem

ITERATIONS = 12
CONVERGED = 1e-11


def solve(problem: Problem, tolerance: float = 1e-4) -> Estimate:
    """extras["picard_residual"][k] is ‖Φₖ₊₁ − Φₖ‖₁ / ‖Φ‖₁, at its largest over the run."""
    return refine(problem, tolerance, Picard)


class Picard(RungeKutta):
    """Steps that carry every iterate of the integral equation at once."""

    name = "picard"
    columns = ITERATIONS + 1

    def __init__(self, terms: Terms, lines: tuple[Line, ...]) -> None:
        super().__init__(terms, lines)
        self._corrections: Array | None = None  # (node, iteration)
        self._residuals = np.zeros(ITERATIONS)

    @property
    def extras(self) -> dict[str, Array]:
        return {"picard_residual": self._residuals}

    def restart(self) -> None:
        self._corrections = None

    def advance(self, weights: Array, leg: Leg) -> tuple[Array, float]:
        corrections = self._start(weights) if self._corrections is None else self._corrections
        log_factor = 0.0
        for substep in self.substeps(weights, leg):
            stepped = substep.apply(_rate, corrections)
            if np.abs(stepped[:, -1]).sum() > CONVERGED * abs(stepped.sum()):
                self._note(corrections)
                stepped = substep.apply(_rate, self._start(corrections.sum(axis=1)))
            corrections = stepped
            log_factor += substep.log_factor
        self._note(corrections)
        self._corrections = corrections / corrections.sum()
        return corrections.sum(axis=1), log_factor

    def _start(self, weights: Array) -> Array:
        return np.pad(weights[:, None], [(0, 0), (0, ITERATIONS)])

    def _note(self, corrections: Array) -> None:
        sizes = np.abs(corrections[:, 1:]).sum(axis=0) / np.abs(corrections.sum(axis=1)).sum()
        self._residuals = np.maximum(self._residuals, sizes)


def _rate(frozen: Frozen, corrections: Array) -> Array:
    change = frozen.move(corrections)
    change[:, 1:] += frozen.potential[:, None] * corrections[:, :-1]
    return change
