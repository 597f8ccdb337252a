"""When to resample, and systematic resampling (Kitagawa, 1996) that keeps the mass unbiased."""

from collections.abc import Sequence

import numpy as np

from zakai.experiment import Sampling
from zakai.montecarlo.backend.interpreter.ancestors import (
    choose_ancestors,
    inherit,
    resampling_uniform,
)
from zakai.montecarlo.particles import Particles, Resampling

# Resample when ESS / N falls below this. Sobol points wait longer: it costs them their evenness.
ESS_THRESHOLDS = {"random": 0.5, "sobol": 0.15}


def ess_threshold(sampling: Sampling) -> float:
    """The share of the particles under which the effective sample size calls for resampling."""
    return ESS_THRESHOLDS[sampling.sampler] if sampling.resample == "adaptive" else 0.0


def resample(levels: Sequence[Particles]) -> None:
    """Replaces each particle by an ancestor drawn by weight, and gives it the mean weight.

    All the levels take the same ancestors, which keeps them close to one another. Those are drawn
    by the levels' average weights, and each level's new weights make up for the difference.
    """
    # Levels that are guided from where they stand part ways whatever is done.
    if len(levels) == 1 or levels[0].timetable.problem.local_targets:
        for level in levels:
            level.resample()
        return
    count, weights = levels[0].count, [level.resampling_weights for level in levels]
    if not all(own.any for own in weights):
        for level in levels:
            level.resamplings.append(Resampling(level.step, 0.0, 0))
        return
    relative = [own.relative[:count] for own in weights]
    chances = np.mean([w / w.sum() for w in relative], axis=0)
    ancestors = np.zeros(count + 2, np.uint32)
    uniform = resampling_uniform(levels[0].arrays.resampling_key, levels[0].step)
    choose_ancestors(chances, chances.sum(), uniform, ancestors)
    ancestors, scratch = ancestors[:count], np.empty_like(weights[0].relative)
    for level, own, w in zip(levels, weights, relative, strict=True):
        inherit(level.arrays.lanes, level.timetable.history.inherited, ancestors, scratch)
        level.resamplings.append(Resampling(level.step, own.ess, own.blown_up))
        with np.errstate(divide="ignore"):
            log_ratios = np.log(w[ancestors] / w.sum() / chances[ancestors])
        level.write(level.rows.weight, own.log_sum - np.log(count) + log_ratios)
