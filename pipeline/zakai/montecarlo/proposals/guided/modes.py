"""The likeliest path of the signal, and whether another one rivals it."""

from collections import defaultdict

import numpy as np

from zakai.estimate import Array
from zakai.montecarlo.proposals.guided.chain import Chain
from zakai.montecarlo.proposals.guided.look_ahead import Lines, improved

ROUNDS, UPDATE_ROUNDS = 12, 5
APART = 4.0  # posterior standard deviations: lines further apart are in different modes
RIVAL = (
    12.0  # a stretch of a line that is less likely than the best by under this, in logs, matters
)


@np.errstate(all="ignore")
def likeliest(chain: Chain, starts: int) -> tuple[Lines | None, float | None]:
    """The best line from several starts, or None if all failed; and a time at which another mode
    holds a share of the posterior, if there is one."""
    lines = improved(chain, _filtered(chain, starts), ROUNDS)
    linear, seen, unseen = chain.along(*lines)
    broken = np.sum(((linear.landed - lines.states) / lines.scales) ** 2, axis=2)
    costs = (np.sum(lines.normals**2, axis=2) + broken) / 2 - seen.level - unseen.level
    costs = np.nan_to_num(costs, nan=np.inf, posinf=np.inf)
    best = int(costs.sum(axis=1).argmin())
    if not np.isfinite(costs[best].sum()):
        return None, None
    line = Lines(*(each[best : best + 1] for each in lines))
    distances = np.abs((lines.states - line.states) / line.scales).max(axis=2)
    for distance, excess in zip(distances, costs - costs[best], strict=True):
        edges = np.flatnonzero(np.diff(distance > 0.5, prepend=False, append=False))
        for first, end in edges.reshape(-1, 2):
            if distance[first:end].max() > APART and excess[first : end + 1].sum() < RIVAL:
                return line, float(chain.times[first + distance[first:end].argmax()])
    return line, None


def _filtered(chain: Chain, starts: int) -> Lines:
    """Extended Kalman filters. All but the first meet random noise, so that they find the modes
    that random paths would."""
    n, rng = len(chain.x), np.random.default_rng(0)
    normals = (
        rng.standard_normal((starts, chain.count, chain.noises))
        * (np.arange(starts) > 0)[:, None, None]
    )
    normals[2::2] = -normals[1:-1:2]
    moves = {node: (move, i) for move in chain.moves for i, node in enumerate(move.nodes.tolist())}
    terms = defaultdict(list)
    for term in chain.terms:
        for index, node in enumerate(term.nodes.tolist()):
            terms[node].append((term, slice(index, index + 1)))
    lines = Lines(
        np.zeros((starts, chain.count, n)), 0 * normals, np.zeros((starts, chain.count, n))
    )
    x, cov, scales = np.zeros((starts, 1, n)), np.zeros((starts, 1, n, n)), np.ones((starts, 1, n))
    for node in range(chain.count):
        move, index = moves[node]
        x, slope, noise = chain.linear(
            move, slice(index, index + 1), x, normals[:, node, None], scales
        )
        cov = slope @ cov @ slope.mT + noise @ noise.mT
        predicted, before, scales = x, cov, _scales(x, cov)
        for _ in range(UPDATE_ROUNDS if node in terms else 0):
            parts = [chain.quadratic(term, which, x, scales) for term, which in terms[node]]
            gradient, curvature = (np.sum([part[k] for part in parts], axis=0) for k in (1, 2))
            cov = _conditioned(before, curvature)
            step = (
                predicted
                - x
                + (cov @ (gradient[..., None] + curvature @ (x - predicted)[..., None]))[..., 0]
            )
            x, scales = x + step, _scales(x + step, cov)
            if not np.any(np.abs(step) > 2 * scales):
                break
        lines.states[:, node], lines.scales[:, node] = x[:, 0], scales[:, 0]
    return lines


def _conditioned(cov: Array, curvature: Array) -> Array:
    blur = np.eye(cov.shape[-1]) + cov @ curvature
    if cov.shape[-1] == 1:
        return cov / blur
    sound = np.isfinite(blur).all(axis=(2, 3), keepdims=True)
    found = np.linalg.solve(np.where(sound, blur, np.eye(cov.shape[-1])), cov)
    return (found + found.mT) / 2


def _scales(x: Array, cov: Array) -> Array:
    """The standard deviations, but never 0."""
    return np.sqrt(np.abs(np.diagonal(cov, axis1=2, axis2=3))) + 1e-7 * np.abs(x) + 1e-30
