"""What `feynman_kac` takes, and at what cost. This imports no compiler."""

import numpy as np
import sympy as sp

from zakai.experiment import Sampling
from zakai.model.functions import Absolute, Larger, Stepped
from zakai.montecarlo import support
from zakai.problem.problem import Problem

MOST_STATES_ON_A_GRID = 2  # beyond, a grid covers the states only if the user gives it


def fills_grid(problem: Problem) -> bool:
    """Whether it also gives the density in every cell, and so the moments and the mass."""
    states = len(problem.model.x)
    return len(problem.grid) == states or (not problem.grid and states <= MOST_STATES_ON_A_GRID)


def refusal(problem: Problem, sampling: Sampling, batch_size: int) -> str | None:
    """Why backward paths are not for this problem, with the remedy; or None."""
    model = problem.model
    if any(law.name == "wrapped_normal" for start in model.initial for _, law in start.parts):
        return "it can't take a start on a circle. Use monte_carlo."
    noise = sp.Tuple(*(size for row in problem.pathwise.diffusion for size in row))
    rough = sp.Tuple(*problem.pathwise.drift).atoms(Stepped) | noise.atoms(
        Stepped, Absolute, Larger
    )
    if any(part.free_symbols & model.hidden for part in rough):
        return "it differentiates the coefficients, and one of them is not smooth. Use pde."
    if not (problem.points or fills_grid(problem)):
        return (
            "the grid doesn't cover every state, so it needs `points` to evaluate the density at."
        )
    if len(problem.points) > batch_size:
        return f"there are more points than the {batch_size} paths of a batch. Raise batch_size."
    return support.refusal(problem, sampling, batch_size)


def cost(problem: Problem, sampling: Sampling) -> float:
    """Paths go back to the start from every snapshot."""
    listings = np.sum(problem.snapshots - problem.start) / (problem.end - problem.start)
    return support.cost(problem, sampling) * listings * (fills_grid(problem) + bool(problem.points))
