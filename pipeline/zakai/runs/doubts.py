"""Warnings that come from looking at a run's estimates side by side."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from zakai.estimate import Estimate
from zakai.problem.problem import Problem

MOST_OFF_GRID = 1e-3
STANDARD_ERRORS = 6.0
NEGLIGIBLE = 0.01  # of a standard deviation for a mean; absolute for the log mass


def off_grid(problem: Problem, estimates: dict[str, Estimate]) -> Iterator[str]:
    volume = math.prod(axis.width for axis in problem.grid)
    for solver, estimate in estimates.items():
        density = estimate.value.density
        outside = np.nan_to_num(1 - density.reshape(len(density), -1).sum(axis=1) * volume)
        if solver != "feynman_kac" and outside.max() > MOST_OFF_GRID:
            keys = " or ".join(f"grid.{axis.state}" for axis in problem.grid)
            yield (
                f"{outside.max():.1%} of the mass lies off the grid at "
                f"t = {problem.snapshots[outside.argmax()]:.10g} ({solver}). The moments and the "
                f"log mass count it; the density doesn't show it. Widen {keys}."
            )
            return


def disagreements(problem: Problem, estimates: dict[str, Estimate]) -> Iterator[str]:
    """Solvers compute the same thing, so two that differ by more than their errors can't both be
    right. Basin's filter of a Volterra observation is known to differ, and says so itself."""
    compared = {
        solver: estimate
        for solver, estimate in estimates.items()
        if not (solver == "basin" and problem.model.volterra_observation)
    }
    for (name, one), (other_name, other) in itertools.combinations(compared.items(), 2):
        sd = np.sqrt(np.abs(np.diagonal(other.value.cov[-1])))
        for figure, scale in (("mean", sd), ("log_mass", 1.0)):
            value, other_value, error, other_error = (
                getattr(figures, figure)[-1]
                for figures in (one.value, other.value, one.error, other.error)
            )
            gap = np.abs(value - other_value)
            allowed = STANDARD_ERRORS * np.hypot(error, other_error) + NEGLIGIBLE * scale
            if np.any(gap > allowed + 1e-12 * np.abs(value)):
                yield (
                    f"{name} and {other_name} disagree on the final {figure.replace('_', ' ')} by "
                    f"{np.nanmax(gap):.2g}, far more than their errors. Look for an outlier in the "
                    "record, lower time.step, or raise batch_size."
                )
                break
