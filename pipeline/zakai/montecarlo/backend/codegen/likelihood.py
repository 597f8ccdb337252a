"""The programs that look at a path without moving it: at a measurement, or at a snapshot."""

import sympy as sp

from zakai.montecarlo.backend.codegen.dynamics import Dynamics
from zakai.montecarlo.backend.codegen.program import Program
from zakai.montecarlo.backend.codegen.schemes import Vector


def weigh(dynamics: Dynamics, program: Program, x: Vector, log_likelihood: sp.Expr) -> None:
    """Adds a measurement's log likelihood to the log weight."""
    gain = dynamics.at(program)(log_likelihood, x)
    program.store(dynamics.rows.weight, program.row(dynamics.rows.weight) + gain)


def predict(
    dynamics: Dynamics, program: Program, x: Vector, misfit: sp.Expr, variance: sp.Expr
) -> None:
    """Stores how far a reading is from what the path predicts, and the variance of that."""
    program.store(dynamics.rows.misfit, dynamics.at(program)(misfit, x))
    program.store(dynamics.rows.variance, dynamics.at(program)(variance, x))


def estimate(dynamics: Dynamics, program: Program, x: Vector) -> None:
    """Stores the value of each of the user's `estimates`."""
    for row, formula in zip(
        dynamics.rows.estimates, dynamics.model.estimates.values(), strict=True
    ):
        program.store(row, dynamics.at(program)(formula, x))
