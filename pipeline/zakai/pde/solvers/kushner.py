"""The kushner solver: the conditional density itself, from the normalized equation.

For an observed path with a slope, Enchev's Corollary 5.1 reads

    ∂p/∂t = A p + (potential − ⟨potential⟩) p,    d log(mass)/dt = ⟨potential⟩,

where A moves the signal and ⟨·⟩ is the mean under p. It is nonlinear, and Φ is never formed.
"""

import numpy as np

from zakai.estimate import Array, Estimate
from zakai.pde.refinement.refine import refine
from zakai.pde.stepping.runge_kutta import Frozen, RungeKutta
from zakai.pde.stepping.stepper import Leg
from zakai.problem.problem import Problem


def solve(problem: Problem, tolerance: float = 1e-4) -> Estimate:
    """As `pde` does, by the normalized equation."""
    return refine(problem, tolerance, Kushner)


class Kushner(RungeKutta):
    """Steps of the normalized equation, which gather the log mass beside the density."""

    name = "kushner"

    def advance(self, weights: Array, leg: Leg) -> tuple[Array, float]:
        state = np.append(weights, 0.0)  # the density, and then the log mass gained
        for substep in self.substeps(weights, leg):
            state = substep.apply(_rate, state)
            state[-1] += substep.log_factor
        return state[:-1], float(state[-1])


def _rate(frozen: Frozen, state: Array) -> Array:
    density = state[:-1]
    weighted = frozen.potential * density
    mean = weighted.sum() / density.sum()
    return np.append(frozen.move(density) + weighted - mean * density, mean)
