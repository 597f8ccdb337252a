"""When to resample, and systematic resampling (Kitagawa, 1996) that keeps the mass unbiased."""

from collections.abc import Sequence

import numpy as np

from zakai.experiment import Sampling
from zakai.montecarlo.backend.interpreter.ancestors import choose_ancestors, inherit
from zakai.montecarlo.particles import Particles, Resampling

# Resample when ESS / N falls below this. Sobol points wait longer: it costs them their evenness.
ESS_THRESHOLDS = {"random": 0.5, "sobol": 0.15}


def ess_threshold(sampling: Sampling) -> float:
    """The share of the particles under which the effective sample size calls for resampling."""
    return ESS_THRESHOLDS[sampling.sampler] if sampling.resample == "adaptive" else 0.0


def resample(levels: Sequence[Particles], uniform: float) -> None:
    """Replaces each particle by an ancestor drawn by weight, and gives it the mean weight.

    All the levels take the same ancestors, which keeps them close to one another. Those are drawn
    by the levels' average weights, and each level's new weights make up for the difference.
    """
    if len(levels) > 1 and levels[0].timetable.problem.local_targets:
        for level in levels:  # guided from where they stand, they part ways whatever is done
            resample([level], uniform)
        return
    count, weights = levels[0].count, [level.resampling_weights for level in levels]
    if not all(own.any for own in weights):
        for level in levels:
            level.resamplings.append(Resampling(level.step, 0.0, 0))
        return
    relative = [own.relative[:count] for own in weights]
    chances = relative[0] if len(levels) == 1 else np.mean([w / w.sum() for w in relative], axis=0)
    ancestors = np.zeros(count + 2, np.uint32)
    choose_ancestors(chances, uniform, ancestors)
    ancestors, scratch = ancestors[:count], np.empty_like(weights[0].relative)
    for level, own, w in zip(levels, weights, relative, strict=True):
        inherit(level.arrays.lanes, level.timetable.history.inherited, ancestors, scratch)
        level.resamplings.append(Resampling(level.step, own.ess, own.blown_up))
        if level.ancestors is not None:
            level.ancestors.append(ancestors)
        log_weights = own.log_sum - np.log(count)
        if len(levels) > 1:
            with np.errstate(divide="ignore"):
                log_weights += np.log(w[ancestors] / w.sum() / chances[ancestors])
        level.write(level.rows.weight, log_weights)
