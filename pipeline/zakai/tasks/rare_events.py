"""A filter in which the model's rare events are common, to learn whether the record calls for them.

Let an event that a path meets with a small chance p have the chance ½ or so. If the likelihood
rises R-fold, such events hold at most about the share R·p of the true posterior.
"""

import dataclasses

import sympy as sp

from zakai.estimate import Estimate
from zakai.experiment import Sampling
from zakai.model.evaluate import evaluate
from zakai.model.functions import Larger
from zakai.model.laws import Mixture
from zakai.problem.problem import Problem
from zakai.random_streams import RARE_EVENTS
from zakai.tasks import entries
from zakai.tasks.batches import sum_levels

BATCHES, BATCH_SIZE = 8, 4096
MOST_BOOSTED_JUMPS = 5  # over the run: one rare jump may make the next ones common


@entries.task("rare events")
def with_rare_events_common(
    problem: Problem, sampling: Sampling, boosts: tuple[float, ...], least_weight: float
) -> Estimate:
    """Each kind of jump has its rate times its boost, and each part of an initial mixture that
    weighs under `least_weight` weighs as much as all the others."""
    model = problem.model
    most = sp.Float(MOST_BOOSTED_JUMPS / (problem.end - problem.start))

    def boosted(rate: sp.Expr, boost: float) -> sp.Expr:
        return Larger(rate, -Larger(-boost * rate, -most)) if boost > 1 else rate

    def evened(start: Mixture) -> Mixture:
        weights = [float(evaluate(weight, model.parameters)) for weight, _ in start.parts]
        weights = [1.0 if 0 < weight < least_weight else weight for weight in weights]
        laws = (law for _, law in start.parts)
        return Mixture(
            tuple((sp.Float(w / sum(weights)), law) for w, law in zip(weights, laws, strict=True))
        )

    jumps = tuple(
        dataclasses.replace(jump, rate=boosted(jump.rate, boost))
        for jump, boost in zip(model.jumps, boosts, strict=True)
    )
    initial = tuple(map(evened, model.initial))
    structure = f"{model.structure} {jumps} {initial}"  # names the kernel
    model = dataclasses.replace(model, jumps=jumps, initial=initial, structure=structure)
    job = entries.monte_carlo(dataclasses.replace(problem, model=model), sampling)
    (summary,) = sum_levels(job, RARE_EVENTS, BATCH_SIZE, 0, BATCHES * BATCH_SIZE)
    return summary.estimate(problem.grid)
