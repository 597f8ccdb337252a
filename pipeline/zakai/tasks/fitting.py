"""The tasks of a fit. Each makes many evaluations of a `Target`, since one is too short a task."""

from collections.abc import Sequence

import numpy as np

from zakai.estimate import Array
from zakai.inference.likelihood import Target
from zakai.inference.metropolis import Moves, stretch
from zakai.tasks.entries import task

Point = Sequence[float]


@task("fit: evaluate")
def evaluate(target: Target, points: list[Point], paths: int, replicates: list[int]) -> Array:
    """The target at each of the points."""
    pairs = zip(points, replicates, strict=True)
    return np.array([target(np.array(point), paths, replicate) for point, replicate in pairs])


@task("fit: climb")
def climb(
    target: Target, origin: Point, basis: list[Point], most: int, slope: float
) -> tuple[Array, Array]:
    """The best point of a subspace, for a likelihood with no noise, and the way there."""
    from zakai.inference import climbing

    return climbing.climb(target, np.array(origin), np.array(basis), most, slope)


@task("fit: chain")
def chain(
    target: Target,
    moves: Moves,
    state: tuple[Point, float | None],
    paths: int,
    first: int,
    steps: int,
) -> dict[str, Array]:
    """So many steps of a chain, from a point and its value. It uses `steps` + 1 replicates."""
    rng = np.random.default_rng([target.likelihood.series[0][1].seed, first])
    replicates = range(first, first + steps + 1)
    return stretch(target, moves, np.array(state[0]), state[1], paths, replicates, rng)
