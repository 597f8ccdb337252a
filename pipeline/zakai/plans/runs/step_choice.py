"""Chooses the step where the experiment leaves it open, by probing the bias before the run.

The probes have a size and a seed of their own. So the choice is the same for any `paths` and
`seed`, a sweep over those makes it once, and a store can be extended.
"""

import dataclasses
import math

import numpy as np

from zakai import limits, random_streams
from zakai.errors import ZakaiError
from zakai.experiment import Sampling
from zakai.model.variation import panel_rates
from zakai.montecarlo.support import bias_order, has_step_bias, refusal
from zakai.plans.runs import defaults
from zakai.plans.runs.run import Run
from zakai.plans.runs.step_bias import GROSS, SMALL, Bias, probed
from zakai.tasks.requests import Call, Plan, Unfinished
from zakai.tasks.solvers import (
    PARTICLE_FILTER,
    SOLVERS,
)
from zakai.tasks.step_probe import COST, REPLICATES, probe_calls

PATHS, PATHS_IF_NOISY = 256, 2048  # a replicate
LOG_MASS_ERRORS = 2.5  # the bias allowed in the log mass, in standard errors of a default run
MOST_PROBE_SECONDS = 10
# What a default run may come to cost on one core: to lessen a small bias, and to mend a gross one.
MOST_SECONDS, MOST_SECONDS_IF_GROSS = 20, 300


def with_step_chosen(run: Run, asked: Run) -> Plan[tuple[Run, bool]]:
    """Also says whether the step was grossly wrong, so that a pilot can't take it. `run` has its
    step `relaxed`, and `asked` has not."""
    if not is_open(run):
        return run, False
    chosen, mended, paths = run, False, PATHS
    while _seconds(chosen, COST * REPLICATES * paths) < MOST_PROBE_SECONDS:
        answers = yield probe(chosen, probed(chosen)[0], paths)
        if any(isinstance(answer, Unfinished) for answer in answers):
            return asked, False  # a store is being read, and may be from before there were probes
        if any(isinstance(answer, ZakaiError) for answer in answers):
            break
        bias = Bias.of(chosen, answers)
        # Paths that a finer step loses too are the model's fault, unless it loses nearly all.
        lost, lost_if_finer = bias.probe.lost
        hopeless = not bias.usable and lost > 0
        gross = hopeless or lost > 2 * lost_if_finer + 2 or (bias.usable and bias.size() > GROSS)
        factor = 4 if gross else _refinement(chosen, bias, paths, errors=-4)
        noise_hides_it = factor == 1 and _refinement(chosen, bias, paths, errors=0) > 2
        if noise_hides_it and paths == PATHS and _affordable(chosen, 2, MOST_SECONDS):
            paths = PATHS_IF_NOISY
            continue
        finer = _affordable(chosen, factor, MOST_SECONDS_IF_GROSS if gross else MOST_SECONDS)
        if finer is None:
            return (run, False) if hopeless else (chosen, mended)
        chosen, mended = finer, mended or gross
    return chosen, mended


def is_open(run: Run) -> bool:
    """Whether there is a step to choose."""
    return not run.experiment.time.step and bool(run.sampled_solvers) and has_step_bias(run.problem)


def relaxed(run: Run) -> Run:
    """The default step suits the model's rate at the start. If that is a stiff stretch, which has
    short steps in any case, the rest of the run can take longer ones."""
    if not is_open(run):
        return run
    problem = run.problem
    step = defaults.step(problem, panel_rates(problem.model, problem.knots).min())
    saves = 4 * problem.timeline.step_counts(step).sum() < run.step_counts.sum()
    return run.sampled(step=step) if saves else run


def probe(run: Run, sampling: Sampling, paths: int) -> list[Call]:
    """Forward paths stand in for feynman_kac's, which need the pilot."""
    problem = run.problem.bare()
    sampling = dataclasses.replace(sampling, seed=0, sampler="random", resample="adaptive")
    return probe_calls(PARTICLE_FILTER, problem, sampling, paths, paths, random_streams.STEP_CHOICE)


def _refinement(run: Run, bias: Bias, paths: int, errors: float) -> int:
    """Into how many parts to cut each step, for a bias of its estimate plus so many errors.
    A tolerance makes its own choice."""
    if run.experiment.tolerance is not None or not bias.usable:
        return 1
    standard_error = bias.probe.log_masses.std(ddof=1) * math.sqrt(paths / defaults.PATHS)
    allowed = LOG_MASS_ERRORS * max(standard_error, SMALL / 4)
    excess = max(bias.size(errors) / SMALL, np.max(bias.bound("log_mass", errors)) / allowed, 1)
    return math.ceil(min(excess ** (1 / bias_order(run.problem, run.sampling.scheme)), 8))


def _affordable(run: Run, factor: int, most_seconds: float) -> Run | None:
    for parts in range(factor, 1, -1):
        finer = run.sampled(divisions=run.sampling.divisions * parts)
        fits = finer.step_counts.sum() <= limits.STEPS and not refusal(
            finer.problem, finer.sampling, defaults.BATCH_SIZE
        )
        cheap = _seconds(finer, defaults.PATHS) <= most_seconds
        if fits and (cheap or finer.sampling.divisions <= 2):
            return finer
    return None


def _seconds(run: Run, paths: int) -> float:
    return paths * SOLVERS[PARTICLE_FILTER].seconds_a_path(run.problem, run.sampling)
