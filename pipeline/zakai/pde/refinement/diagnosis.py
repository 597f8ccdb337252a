"""Telling the user when a mesh solver's answer is poor, and why."""

import dataclasses
import math
from collections.abc import Iterator

import numpy as np

from zakai.pde.refinement.accuracy import Assessment, combine
from zakai.pde.stepping import readout
from zakai.pde.stepping.march import Breakdown, Pass
from zakai.problem.problem import Problem

# The errors past which an answer is not reliable: after an outlier, where refinement has not
# settled, and where it has.
POOR, DOUBTFUL, LARGE = 1e-3, 1e-2, 0.1
POOR_DENSITY = 1e-2  # in L1
FAR_TAIL = 18.0  # in log density: six standard deviations
UNDERFLOW = 600.0
TAIL_LEVER = 10  # mass at the domain's edge moves a moment by about this many times its share


def with_losses(verdict: Assessment, finest: Pass) -> Assessment:
    """Adds what refinement can't see: mass lost at the ends, and tails that underflowed."""
    health = finest.health
    share = TAIL_LEVER * min(health.lost.sum(), 1.0) + (health.depth > UNDERFLOW)
    error = combine(lambda error, unit: error + share * unit, verdict.error, verdict.unit)
    return dataclasses.replace(verdict, error=error)


def warnings(problem: Problem, verdict: Assessment, finest: Pass, cramped: float) -> Iterator[str]:
    """An error that refinement has measured is stated beside its figure, and needs no words."""
    measured = verdict.order > 1 and not _is_leaking(verdict, finest, cramped)
    allowed = POOR if finest.health.depth > FAR_TAIL else LARGE if measured else DOUBTFUL
    if not verdict.size <= allowed:
        converging = "" if verdict.order > 1 else ", and refinement doesn't converge"
        yield (
            f"the error may be {verdict.size:.2g} in posterior standard deviations or in the log "
            f"mass{converging}. {_cause(problem, verdict, finest, cramped)}"
        )
    if finest.health.undefined > POOR / 10:
        yield (
            f"about {min(finest.health.undefined, 1):.2g} of the mass went where a coefficient or "
            "a sample's law is undefined, and was dropped. Keep the state in range, as with "
            "sqrt(max(x, 0))."
        )


def notes(problem: Problem, verdict: Assessment) -> Iterator[str]:
    cell = math.prod(axis.width for axis in problem.grid)
    distance = verdict.error.density.reshape(len(problem.snapshots), -1).sum(axis=1) * cell
    distance = distance[problem.snapshots > problem.start]  # a narrow start is not resolved
    if verdict.size <= POOR and np.median(distance) > POOR_DENSITY:
        yield (
            f"the density may be off by {np.median(distance):.2g} in L1, though the moments are "
            "accurate: it has atoms, edges or ridges finer than the mesh. See density_error."
        )
    estimates = zip(problem.model.estimates.items(), verdict.estimate_sizes, strict=True)
    for column, ((name, expression), size) in enumerate(estimates):
        if readout.lagged(problem, expression):
            yield f"the estimate {name} is NaN: it has a lag, and a mesh keeps no past."
        elif np.isnan(verdict.value.estimates[:, column]).any():
            yield f"the estimate {name} is NaN where it is undefined on part of the posterior."
        elif size > 3 * POOR >= 3 * verdict.size:
            yield (
                f"the estimate {name} may be off by {size:.2g} of its spread: it varies faster "
                "than the mesh, or steps where the posterior has an atom or an edge."
            )


def _is_leaking(verdict: Assessment, finest: Pass, cramped: float) -> bool:
    return bool(max(TAIL_LEVER * finest.health.lost.sum(), 2 * cramped) > verdict.size / 4)


def _cause(problem: Problem, verdict: Assessment, finest: Pass, cramped: float) -> str:
    health = finest.health
    if health.depth > FAR_TAIL:
        return (
            f"{health.outlier} is an outlier, {math.sqrt(2 * health.depth):.0f} or more standard "
            "deviations out, where the density's far tail decides the answer. Check that value, "
            "or give the sample a student_t law."
        )
    if _is_leaking(verdict, finest, cramped):
        state = int(health.lost.max(axis=1).argmax())
        low, high = finest.mesh.lines[state].nodes[[0, -1]]
        return (
            f"Mass still leaves the domain, where {problem.model.states[state]} goes from "
            f"{low:.4g} to {high:.4g}: the signal may explode or have heavy tails, or the record "
            "may lie far from what the model expects."
        )
    nodes = " × ".join(f"{count:,}" for count in finest.mesh.shape)
    return (
        f"The budget of work ended at {nodes} nodes, too few for the posterior's finest features "
        "or for an outlier in the record. Compare with monte_carlo."
    )


def failure(solver: str, breakdown: Breakdown | None) -> str:
    return (
        f"{solver}: {breakdown}, on the finest meshes within the budget. An outlier or a very "
        "sharp likelihood there, a signal that explodes, or coefficients that are undefined where "
        "it goes can cause this. Check the record and the model, or use monte_carlo."
    )
