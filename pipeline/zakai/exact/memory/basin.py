"""The `basin` solver: the filter of Basin (2000), as printed, also where it is not optimal."""

import dataclasses

import numpy as np

from zakai import limits
from zakai.estimate import Estimate
from zakai.exact.linear import Start
from zakai.exact.memory import volterra
from zakai.exact.memory.basin_filter import BasinFilter
from zakai.exact.posterior import Answer, Posterior, estimate
from zakai.model.evaluate import evaluate_all
from zakai.model.symbols import S, T
from zakai.problem.problem import Problem

# Work is rows² × (states + channels)². The first is about a minute; the second, two seconds.
MOST_WORK, OPTIONAL_WORK = 1e9, 1e7
NOT_OPTIMAL = (
    "Basin's filter is not optimal when the observation's kernels depend on t, as here. Its mean "
    "is not the conditional mean, its P is not its own squared error, and it has no log mass. "
    "The solver exact gives the conditional law."
)


def refusal(problem: Problem) -> str | None:
    """Why Basin's filter is not for this problem, with the remedy; or None."""
    model = problem.model
    if fault := volterra.fault(model):
        return f"{fault}, and Basin's filter is for linear equations. Use monte_carlo."
    noises = {noise for channel in model.observation for noise in channel.noises}
    ageing = [c for c in model.observation if c.volterra and any(b.has(T) for b in c.noise)]
    if ageing and len(noises) > len(model.y):
        return "the channels have more noises than one each, with kernels that age. Use exact."
    kernels = [e.drift for e in model.signal] + [b for e in model.signal for b in e.noise]
    middle = (problem.start + problem.end) / 2
    values = {**model.parameters, **dict.fromkeys(model.x, 1.0), T: middle, S: middle}
    if not np.isfinite(evaluate_all(kernels, values)).all():
        return "a kernel is infinite at s = t, and Basin's are smooth. Use exact."
    if (len(problem.snapshots) * len(model.x)) ** 2 > limits.GRID_VALUES:
        return "f(t, s) at every pair of snapshots is too large to store. Lower time.snapshots."
    if (share := _work(problem, 1) / MOST_WORK) > 1:
        return volterra.too_large(problem, share)
    return None


@np.errstate(all="ignore")
def solve(problem: Problem) -> Estimate:
    """Runs the filter on finer and finer cells, and extrapolates."""
    (part,) = zip(*vars(Start.of(problem.model)).values(), strict=True)

    def run(halvings: int) -> Answer:
        *law, f = BasinFilter(problem, volterra.Cells.of(problem, halvings), *part).run()
        posterior = Posterior(*(figure[:, None] for figure in law))
        return Answer(posterior, None, {}, extras={"basin_f": f.swapaxes(0, 1)})

    answer = volterra.extrapolated(
        "basin",
        run,
        range(2, 7),
        lambda halvings, _gap: _work(problem, halvings) < OPTIONAL_WORK,
        2,
    )
    found = estimate(problem, answer, "basin")
    if not volterra.ages(problem.model.observation):
        return found
    value, error = (
        dataclasses.replace(figures, log_mass=figures.log_mass * np.nan)
        for figures in (found.value, found.error)
    )
    warnings = (NOT_OPTIMAL, *found.warnings)
    return dataclasses.replace(found, value=value, error=error, warnings=warnings)


def _work(problem: Problem, halvings: int) -> float:
    rows = volterra.cell_count(problem, halvings) + sum(
        len(t.knots) for t in problem.timeline.measurements
    )
    return float(rows * (len(problem.model.x) + len(problem.model.y))) ** 2
