"""Evidence that the posterior lies where no path went. The batches then agree with one another, so
their spread, and so the standard error, shows nothing."""

import dataclasses
import math

import numpy as np

from zakai.errors import ZakaiError
from zakai.estimate import Array, Estimate
from zakai.model.evaluate import evaluate
from zakai.plans.runs.run import Run
from zakai.tasks.rare_events import with_rare_events_common
from zakai.tasks.requests import Call, Plan

# Of the events that all the paths together can expect. Under the first, their mere chance is not
# sampled well. Under the second, too few would also have the time and size that a record calls for.
FEW_EVENTS, FEW_TO_CHOOSE_FROM = 30, 3000
RARE = 0.02  # a path's chance of the event, above which the usual diagnostics see its effect
FAVOURED = 20  # a likelihood ratio
CLIPPED_AT = 3  # one large innovation is an outlier or a jump, which the weights show


def rare_event_warning(run: Run, estimate: Estimate) -> Plan[str | None]:
    model, pilot = run.problem.model, run.problem.pilot
    if pilot is None or pilot.expected_jumps is None:
        return None
    rare = min(RARE, FEW_TO_CHOOSE_FROM / run.paths)
    jumps = list(zip(model.jumps, pilot.expected_jumps.tolist(), strict=True))
    chances = [(f"a jump of {jump.name}", expected) for jump, expected in jumps]
    for state, start in zip(model.states, model.initial, strict=True):
        weights = (float(evaluate(weight, model.parameters)) for weight, _ in start.parts)
        chances += [(f"one part of the initial law of {state}", weight) for weight in weights]
    chances = [(event, chance) for event, chance in chances if 0 < chance < rare]
    if not chances:
        return None
    boosts = tuple(1 / (len(chances) * n) if 0 < n < rare else 1.0 for _, n in jumps)
    problem = run.problem.bare()
    sampling = dataclasses.replace(run.sampling, seed=0, sampler="random", resample="adaptive")
    (common,) = yield [Call(with_rare_events_common, problem, (sampling, boosts, rare))]
    if isinstance(common, ZakaiError):
        return None
    event, chance = max(chances, key=lambda pair: pair[1])
    if not _matters(estimate, common, chance * len(chances), chance * run.paths):
        return None
    return (
        f"The answer depends on {event}, which is too rare for the paths: all {run.paths:,} can "
        f"expect {chance * run.paths:.2g} such events. Use pde or exact, or raise paths above "
        f"{FEW_TO_CHOOSE_FROM / chance:.1g}, and batch_size with it."
    )


@np.errstate(over="ignore", invalid="ignore")
def _matters(estimate: Estimate, common: Estimate, chance: float, events: float) -> bool:
    """Whether the share of the posterior that the rare events may hold would move a figure."""
    value, error, other = estimate.value, estimate.error, common.value
    ratio = np.exp(other.log_mass - value.log_mass)
    share = np.minimum(math.e * ratio * chance, 1) * ((ratio > FAVOURED) | (events < FEW_EVENTS))
    variance, other_variance, variance_error = (
        np.diagonal(cov, 0, 1, 2) for cov in (value.cov, other.cov, error.cov)
    )
    shift = np.abs(other.mean - value.mean)
    spread = np.abs(other_variance - variance) + shift**2
    return bool(
        np.any((ratio > FAVOURED) & (share > error.log_mass))
        or np.any(share[:, None] * shift > 3 * error.mean + 1e-6 * shift)
        or np.any(share[:, None] * spread > 3 * variance_error + 1e-6 * spread)
    )


def misfit_warning(run: Run, estimate: Estimate) -> str | None:
    """Paths with a prior chance under 1/N go unsampled. They can hold the posterior only if they
    explain the record N times better, and a lasting shift in the innovations allows that."""
    pilot = run.problem.pilot
    if pilot is None or pilot.log_mass is None:
        return None
    if estimate.value.log_mass[-1] > pilot.log_mass + math.log(FAVOURED) + 3:
        return None  # the run found what the pilot's few paths missed
    for name, innovations in pilot.innovations.items():
        evidence, count, shift = _strongest_shift(innovations[np.isfinite(innovations)])
        # The second term allows for the search among stretches.
        if evidence > math.log(max(run.paths, 10**5)) + math.log(FAVOURED * len(innovations)):
            return (
                f"The paths can't explain the record: {count:,} values of {name} in a row lie "
                f"{abs(shift):.2g} standard deviations {'above' if shift > 0 else 'below'} their "
                "predictions, on average. The signal may have done something too rare for the "
                "paths. Check the model against the record, or compare with pde or exact."
            )
    return None


def _strongest_shift(innovations: Array) -> tuple[float, int, float]:
    """The log likelihood ratio for a shift in the mean of some stretch, its length and its mean.
    Clipping alone would shift skewed innovations, such as those of rare counts."""
    both = np.stack([innovations, np.clip(innovations, -CLIPPED_AT, CLIPPED_AT)])
    totals, best = np.pad(np.cumsum(both, axis=1), [(0, 0), (1, 0)]), (0.0, 0, 0.0)
    for count in np.unique(np.geomspace(1, max(len(innovations), 1), 40).astype(int)).tolist():
        sums = totals[:, count:] - totals[:, :-count]
        evidence = np.min(sums**2, axis=0) / (2 * count)
        if evidence.size:
            best = max(best, (evidence.max(), count, sums[0, evidence.argmax()] / count))
    return best
