"""A stretch of a Metropolis–Hastings chain.

With a particle filter's unbiased likelihood this is particle marginal Metropolis–Hastings (Andrieu,
Doucet and Holenstein, 2010). It is exact because a state keeps the value that it was accepted with.
"""

import math
from dataclasses import dataclass

import numpy as np

from zakai.estimate import Array
from zakai.inference.likelihood import Target

TAILS = 5  # the degrees of freedom of an independent proposal


@dataclass(frozen=True)
class Moves:
    """A step is drawn afresh from a Student law that is shaped like the posterior, with the chance
    `independent`. Otherwise it is a random walk's, of that shape times `walk`."""

    centre: list[float]
    root: list[list[float]]  # of the shape's covariance
    walk: float
    independent: float


def stretch(
    target: Target,
    moves: Moves,
    point: Array,
    value: float | None,
    paths: int,
    replicates: range,
    rng: np.random.Generator,
) -> dict[str, Array]:
    """One step for each replicate but the first, which gives the `value` if that is not known."""
    centre, root = np.array(moves.centre), np.array(moves.root)
    value = target(point, paths, replicates[0]) if value is None else value

    def log_student(at: Array) -> float:
        z = np.linalg.solve(root, at - centre)
        return -(TAILS + len(z)) / 2 * math.log1p(z @ z / TAILS)

    steps = []
    for replicate in replicates[1:]:
        independent, shift = (
            rng.random() < moves.independent,
            root @ rng.standard_normal(len(point)),
        )
        if independent:
            proposed = centre + shift * math.sqrt(TAILS / rng.chisquare(TAILS))
            correction = log_student(point) - log_student(proposed)
        else:
            proposed, correction = point + moves.walk * shift, 0.0
        found = target(proposed, paths, replicate)
        accepted = found + correction + rng.standard_exponential() > value
        point, value = (proposed, found) if accepted else (point, value)
        steps.append((point, value, independent, accepted))
    columns = map(np.array, zip(*steps, strict=True))
    return dict(zip(("points", "values", "independent", "accepted"), columns, strict=True))
