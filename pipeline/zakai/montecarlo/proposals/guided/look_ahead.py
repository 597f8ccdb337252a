"""The look-ahead ψ of a linearised chain, by a backward information filter, and its steering."""

from typing import NamedTuple

import numpy as np

from zakai.estimate import Array, Guide
from zakai.montecarlo.backend.schedule.steering import Steering
from zakai.montecarlo.backend.schedule.steps import Steps
from zakai.montecarlo.proposals.guided.chain import Chain, Linear, Quadratic
from zakai.montecarlo.proposals.guided.recursions import backward, forward
from zakai.problem.problem import Problem

SETTLED = 0.02  # standard deviations: a line that moves less has converged


class LookAhead(NamedTuple):
    """At each node, log ψ = pull·δx − ½ δx·stiffness·δx, and the normals that lead to the node have
    the mean `aim` − `gain`·(F(x, z̄) − x̄) and the given `precision`."""

    pull: Array
    stiffness: Array
    aim: Array
    gain: Array
    precision: Array


class Lines(NamedTuple):
    """Paths of the chain, as (line, node, ·)."""

    states: Array
    normals: Array
    scales: Array


def look_ahead(
    lines: Lines, linear: Linear, seen: Quadratic, unseen: Quadratic, cuts: Array
) -> LookAhead:
    """Nodes before one of the `cuts` don't look past it."""
    count, nodes, n, m = linear.noise.shape
    pushed = linear.noise @ lines.normals[..., None]
    defects = (linear.landed - lines.states)[..., None] - pushed
    now, later = (
        np.concatenate([each.curvature, each.gradient[..., None]], axis=3)
        for each in (seen, unseen)
    )
    ahead, steering, precisions = (
        np.zeros((count, nodes, *shape)) for shape in ((n, n + 1), (m, n + 1), (m, m))
    )
    for k in range(count):
        backward(
            linear.slope[k],
            linear.noise[k],
            defects[k],
            now[k],
            later[k],
            cuts,
            ahead[k],
            steering[k],
            precisions[k],
        )
    gain = steering[..., :n]
    return LookAhead(
        ahead[..., n:], ahead[..., :n], steering[..., n:] + gain @ pushed, gain, precisions
    )


def improved(chain: Chain, lines: Lines, rounds: int) -> Lines:
    """Gauss and Newton's method for the likeliest paths near these: in each round, the steered path
    of the linearised chain, with no noise. A line that overshoots takes shorter strides."""
    strides, last = np.ones(len(lines.states)), np.inf
    for _ in range(rounds):
        linear, seen, unseen = chain.along(*lines)
        ahead = look_ahead(lines, linear, seen, unseen, np.zeros(chain.count, bool))
        # The change in the states obeys δx′ = carried·δx + offset.
        gaps = (linear.landed - lines.states)[..., None]
        aims = ahead.aim - ahead.gain @ gaps - lines.normals[..., None]
        gains = ahead.gain @ linear.slope
        carried, changes = linear.slope - linear.noise @ gains, gaps + linear.noise @ aims
        for own in zip(carried, changes, strict=True):
            forward(*own)
        aims[:, 1:] -= gains[:, 1:] @ changes[:, :-1]
        moved = np.abs(changes[..., 0] / lines.scales).max(axis=(1, 2))
        strides, last = np.where(moved > 0.8 * last, np.maximum(strides / 2, 0.25), strides), moved
        shares = strides[:, None, None]
        lines = Lines(
            lines.states + shares * changes[..., 0],
            lines.normals + shares * aims[..., 0],
            lines.scales,
        )
        if not np.any(moved > SETTLED):
            break
    return lines


@np.errstate(all="ignore")
def steering_for(problem: Problem, guide: Guide, steps: Steps, scheme: str) -> Steering:
    """What the kernel needs to guide paths at these steps."""
    chain = Chain(problem, steps, scheme)
    states, scales = (
        np.array([np.interp(chain.times, guide.times, each) for each in given.T]).T[None]
        for given in (guide.states, guide.scales)
    )
    first = Lines(states, np.zeros((1, chain.count, chain.noises)), scales)
    line = improved(chain, first, rounds=3)
    line = line if np.isfinite(line.states).all() else first
    # Where a collector looks, the paths must follow the filter, which is blind to what is next.
    looks = problem.timeline.readout.knots
    looks = (
        looks if guide.far else np.union1d(looks, problem.timeline.knot_at(problem.record.times))
    )
    cuts = np.isin(np.arange(chain.count), chain.look_nodes[steps.knot_ticks[looks]])
    ahead = LookAhead(*(each[0] for each in look_ahead(line, *chain.along(*line), cuts)))
    # Any steering is valid, so where the linearisation failed there is simply none.
    unsound = ~np.all([np.isfinite(each).all(axis=(1, 2)) for each in ahead], axis=0)
    for each in ahead:
        each[unsound] = 0
    levels, axes = np.linalg.eigh(ahead.precision[chain.step_nodes])
    levels, at_steps, at_looks = np.maximum(levels, 1), chain.step_nodes, chain.look_nodes
    return Steering(
        usual_normals=line.normals[0, at_steps],
        usual_landings=line.states[0, at_steps],
        aims=ahead.aim[at_steps, :, 0],
        gains=ahead.gain[at_steps],
        spreads=axes / np.sqrt(levels)[:, None] @ axes.mT,
        centres=line.states[0, at_looks],
        pulls=ahead.pull[at_looks, :, 0],
        stiffnesses=ahead.stiffness[at_looks],
        first_landing=chain.linear(
            chain.moves[0], slice(1), line.states[:, :1], line.normals[:, :1], scales[:, :1]
        ).landed[0, 0],
    )
