"""The bias of the step, from a few paths run at the step and at half of it on the same noise."""

import dataclasses
import math

import numpy as np

from zakai.estimate import Estimate
from zakai.montecarlo.support import order
from zakai.runs.outcome import StepBias
from zakai.runs.prepare import Run
from zakai.work.requests import Call
from zakai.work.trials import Trials, final_only, trial_calls

REPLICATES = 16
COST = 5  # of a path here, in the run's own: the step, and a mirrored pair at half of it
SHARE = 0.05 / COST  # of the run's paths
FEWEST_PATHS = 64  # a replicate
CLEARLY = 2  # standard errors: past this bias, a 95% interval misses more often than not


def bias_calls(run: Run, paths: int | None = None, first_replicate: int = 1) -> list[Call]:
    """`paths` is for each replicate."""
    problem = dataclasses.replace(final_only(run.problem), grid=())
    paths = paths or max(FEWEST_PATHS, int(run.paths * SHARE / REPLICATES))
    replicates = range(first_replicate, first_replicate + REPLICATES)
    return trial_calls(problem, run.sampling, paths, run.batch_size, replicates, halvings=(0, 1))


def step_bias(run: Run, answers: list[Trials]) -> StepBias:
    """Richardson's estimate: halving the step removes the share 1 − 2^−order of the bias."""
    trials = Trials.joined(answers)
    figures = np.concatenate([trials.log_mass, trials.mean], axis=-1)
    biases = (figures[:, 0] - figures[:, 1]) / (1 - 2.0 ** -order(run.problem, run.sampling.scheme))
    return StepBias(biases.mean(axis=0), biases.std(axis=0, ddof=1) / math.sqrt(len(biases)))


def bias_warning(run: Run, bias: StepBias, estimate: Estimate) -> str | None:
    value, error = (np.append(f.log_mass[-1], f.mean[-1]) for f in (estimate.value, estimate.error))
    excess = (np.abs(bias.value) - 3 * bias.error) / (error + 1e-12 * np.abs(value) + 1e-300)
    # A tolerance is about the means, and has allowed for their bias.
    excess[1:] *= run.experiment.tolerance is None
    if not np.any(excess > CLEARLY):
        return None
    worst = int(np.nanargmax(excess))
    name = f"mean of {run.problem.model.states[worst - 1]}" if worst else "log mass"
    return (
        f"The step biases the final {name} by about {bias.value[worst]:.2g}, over twice its "
        f"standard error of {error[worst]:.2g}. Lower time.step from {run.sampling.step:.3g}"
        + (", or use scheme=second_order." if run.sampling.scheme == "euler" else ".")
    )
