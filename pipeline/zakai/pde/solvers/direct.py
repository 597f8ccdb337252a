"""The pde solver: Zakai's equation for the observed path, in one to three states."""

import contextlib
import math
from typing import Any

import numpy as np

from zakai.estimate import Estimate
from zakai.pde.grid.mesh import Mesh
from zakai.pde.operators.terms import Terms
from zakai.pde.refinement import cost
from zakai.pde.refinement.accuracy import combine, judge
from zakai.pde.refinement.diagnosis import with_losses
from zakai.pde.refinement.refine import WIDENING, refine
from zakai.pde.stepping.march import Breakdown, March
from zakai.pde.stepping.stepper import Stepper
from zakai.problem.problem import Problem

LADDER_WORK = 20e9  # for the finest level
FINEST_DIVISION = 32  # beyond this division the error is near rounding
NEAR_AGREEMENT = 0.1  # of two log masses; extrapolation leaves under a fifteenth of that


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


def log_mass_near(problem: Problem, settings: dict[str, Any]) -> float:
    """For parameters near those whose solution had these `settings`: by two coarse passes on its
    mesh, widened. If those disagree, or lose mass, the mesh is sought afresh."""
    terms, mesh = Terms.of(problem), Mesh.from_json(settings).widened(WIDENING)
    meshes = [mesh.divided(max(mesh.division // 4, 1) * times) for times in (1, 2)]
    with contextlib.suppress(Breakdown), np.errstate(all="ignore"):
        cost.check(terms, meshes[-1])
        passes = [March(terms, each).run() for each in meshes]
        verdict = with_losses(judge(passes), passes[-1])
        if verdict.error.log_mass[-1] < NEAR_AGREEMENT and passes[-1].health.lost.sum() < 1e-6:
            return float(verdict.value.log_mass[-1])
    return float(solve(problem, NEAR_AGREEMENT / 10).value.log_mass[-1])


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
