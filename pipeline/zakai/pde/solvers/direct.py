"""The pde solver: Zakai's equation for the observed path, in one to three states."""

import math
from typing import Any

import numpy as np

from zakai.estimate import Estimate
from zakai.pde.grid.mesh import Mesh
from zakai.pde.operators.terms import Terms
from zakai.pde.refinement import cost
from zakai.pde.refinement.accuracy import combine
from zakai.pde.refinement.refine import refine
from zakai.pde.stepping.march import March
from zakai.pde.stepping.stepper import Stepper
from zakai.problem.problem import Problem

LADDER_WORK = 20e9  # for the finest level
FINEST_DIVISION = 32  # beyond this division the error is near rounding


def solve(problem: Problem, tolerance: float = 1e-4) -> Estimate:
    """`tolerance` is the wanted error of the log mass, and of the means in standard deviations."""
    return refine(problem, tolerance, Stepper)


def solve_on(problem: Problem, settings: dict[str, Any], coarsening: float = 1.0) -> Estimate:
    """One plain pass on the mesh of `settings`, its cells and steps `coarsening` times as long."""
    terms, mesh = Terms.of(problem), Mesh.from_json(settings)
    mesh = mesh.divided(mesh.division / coarsening)
    cost.check(terms, mesh)
    figures = March(terms, mesh).run().figures
    unknown = combine(lambda value: np.full_like(value, np.nan), figures)
    return Estimate(figures, unknown, settings=mesh.to_json() | {"work": cost.work(terms, mesh)})


def ladder(settings: dict[str, Any], levels: int) -> list[float]:
    """Up to `levels` coarsenings for `solve_on`, coarsest first, each halving every cell and
    every step of the one before. There are fewer if more would be too dear."""
    division, states = settings["division"], len(settings["lines"])
    coarsest = math.gcd(int(division), 2**30)
    growth = 2 if states == 1 else states + 2  # explicit steps shrink with the square of a cell
    coarsenings = [
        coarsening
        for coarsening in (coarsest / 2**level for level in range(levels + 1))
        if division / coarsening <= FINEST_DIVISION
        and (coarsening >= 1 or settings["work"] / coarsening**growth < LADDER_WORK)
    ]
    return coarsenings[-levels:]  # the coarsest is the least asymptotic, so it goes if one is spare


def cell_width(settings: dict[str, Any]) -> float:
    """Of the first state, where its cells are finest."""
    return float(Mesh.from_json(settings).fine_lines[0].spacing)
