"""Warnings that come from looking at a run's estimates side by side."""

import dataclasses
import itertools
import math
from collections.abc import Iterator

import numpy as np

from zakai.estimate import Array, Estimate, Figures
from zakai.model.evaluate import evaluate
from zakai.problem.problem import Problem
from zakai.tasks.solvers import (
    BACKWARD_PATHS,
    SOLVERS,
)

MOST_OFF_GRID = 1e-3
STANDARD_ERRORS = 6.0
NEGLIGIBLE = 0.01  # of a standard deviation for a mean; absolute for the log mass


def off_grid(problem: Problem, estimates: dict[str, Estimate]) -> Iterator[str]:
    volume = math.prod(axis.width for axis in problem.grid)
    for solver, estimate in estimates.items():
        density = estimate.value.density
        outside = np.nan_to_num(1 - density.reshape(len(density), -1).sum(axis=1) * volume)
        if solver != BACKWARD_PATHS and outside.max() > MOST_OFF_GRID:
            keys = " or ".join(f"grid.{axis.state}" for axis in problem.grid)
            yield (
                f"{outside.max():.1%} of the mass lies off the grid at "
                f"t = {problem.snapshots[outside.argmax()]:.10g} ({solver}). The moments and the "
                f"log mass count it; the density doesn't show it. Widen {keys}."
            )
            return


def thinned_rows(problem: Problem) -> Iterator[str]:
    if (kept := len(problem.rows)) < (count := problem.timeline.within(problem.record.times).sum()):
        yield (
            f"`filtered` and `smoothed` hold {kept:,} of the {count:,} rows, evenly spaced, since "
            "all would pass their limit. For others, list their times in time.snapshots."
        )


def reflections(problem: Problem) -> Iterator[str]:
    """Tells where zakai had to decide what the equations leave open."""
    model, pilot = problem.model, problem.pilot
    for wall in problem.walls:
        if not wall.reflecting or wall.declared or pilot is None:
            continue
        ends = np.array([pilot.low, pilot.high]).T
        states = [i for i, x in enumerate(model.x) if wall.factor.has(x)]
        corners = np.array(list(itertools.product(*ends[states[:8]]))).T
        values = dict(zip(model.x, ends.mean(axis=1), strict=True)) | model.parameters
        values |= {model.x[i]: corner for i, corner in zip(states, corners, strict=False)}
        if np.min(evaluate(wall.distance, values)) < 0:
            yield (
                f"The noise can carry {' and '.join(model.states[i] for i in states)} to where a "
                "square root is undefined, and the paths are reflected there. To let them pass, "
                "write the root as in sqrt(max(x, 0))."
            )


def cross_checked(problem: Problem, estimates: dict[str, Estimate]) -> dict[str, Estimate]:
    """Solvers compute the same thing, so two that differ by more than their errors can't both be
    right. The one of less authority is then not reliable, and with equal authority neither is."""
    checked = dict(estimates)
    names = sorted(estimates, key=lambda name: -SOLVERS[name].authority)
    for first, second in itertools.combinations(names, 2):
        outranks = SOLVERS[first].authority > SOLVERS[second].authority
        if not (checked[first].reliable and checked[second].reliable):
            continue
        if gap := disagreement(problem, estimates[first], estimates[second]):
            warning = (
                f"{second} and {first} disagree on {gap}, far more than their errors. Look for an "
                "outlier or a rare event in the record, lower time.step, or raise batch_size."
            )
            for name in [second] if outranks else [first, second]:
                checked[name] = dataclasses.replace(checked[name], warnings=(warning,))
    return checked


@np.errstate(all="ignore")
def disagreement(problem: Problem, one: Estimate, other: Estimate) -> str | None:
    """The first figure on which two estimates differ by more than their errors allow."""

    def figures(of: Figures) -> list[Array]:
        return [of.log_mass[:, None], of.mean, np.diagonal(of.cov, 0, 1, 2)]

    variance = np.abs(np.diagonal(one.value.cov, 0, 1, 2))
    # A state may be known for a time, or always.
    variance = np.maximum(variance, 1e-4 * variance.max(axis=0) + 1e-16 * one.value.mean**2)
    sides = map(figures, (one.value, other.value, one.error, other.error))
    for name, scale, value, other_value, error, other_error in zip(
        ("log mass", "mean", "variance"), (1.0, variance**0.5, 2 * variance), *sides, strict=True
    ):
        gap = np.abs(value - other_value)
        allowed = STANDARD_ERRORS * np.hypot(error, other_error) + NEGLIGIBLE * scale
        if (apart := gap > allowed + 1e-12 * np.abs(value)).any():
            last = np.flatnonzero(apart.any(axis=1))[-1]
            return f"the {name} at t = {problem.snapshots[last]:.10g} by {gap[last].max():.2g}"
    return None
