"""E f(centre + loading·z) for standard normal z, with its error."""

import math
from collections.abc import Callable
from functools import cache, reduce

import numpy as np

from zakai.estimate import Array

Function = Callable[[Array], Array]  # of (argument, point)
MOST_POINTS = 2**17
MOST_BISECTIONS = 40
EDGES = np.array([-38.0, -24, -16, -11, -8, -6, -4, -2, 0, 2, 4, 6, 8, 11, 16, 24, 38])
REPLICATES = 8


def normal_expectation(
    function: Function, centre: Array, loading: Array, degree: int | None
) -> tuple[float, float]:
    """`degree` is that of a polynomial. Otherwise f may step where an argument is 0."""
    dimension = loading.shape[1]
    if degree is not None and (degree // 2 + 1) ** dimension <= MOST_POINTS:
        return _hermite(function, centre, loading, degree // 2 + 1), 0.0
    if dimension <= 2:
        value, error = _adaptive(function, centre[:, None], loading)
        return float(value[0]), float(error[0])
    return _sobol(function, centre, loading)


def _hermite(function: Function, centre: Array, loading: Array, order: int) -> float:
    nodes, weights = np.polynomial.hermite_e.hermegauss(order)
    dimension = loading.shape[1]
    points = np.reshape(np.meshgrid(*[nodes] * dimension, indexing="ij"), (dimension, -1))
    shares = reduce(np.multiply.outer, [weights / weights.sum()] * dimension).ravel()
    return float(function(centre[:, None] + loading @ points) @ shares)


def _adaptive(function: Function, centres: Array, loading: Array) -> tuple[Array, Array]:
    """For each column of `centres`: over the first noise by bisection, and within it the rest."""
    first, rest = loading[:, 0], loading[:, 1:]
    count = centres.shape[1]
    settled = (first != 0) & ~rest.any(axis=1)
    zeros = np.clip(-centres[settled] / first[settled, None], EDGES[0], EDGES[-1])
    edges = np.sort(np.vstack([zeros, np.tile(EDGES[:, None], count)]), axis=0)
    low, high, owner = edges[:-1].ravel(), edges[1:].ravel(), np.tile(range(count), len(edges) - 1)
    low, high, owner = low[high > low], high[high > low], owner[high > low]
    nodes, fine, coarse = _clenshaw_curtis()
    value, error, size = np.zeros((3, count))
    for remaining in range(MOST_BISECTIONS, -1, -1):
        half = (high - low)[:, None] / 2
        z = low[:, None] + half * (1 + nodes)
        points = (centres[:, owner, None] + first[:, None, None] * z).reshape(len(first), -1)
        inner, slack = _adaptive(function, points, rest) if rest.size else (function(points), 0 * z)
        density = half * np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi)
        terms = inner.reshape(z.shape) * density
        terms[~np.isfinite(terms) & (np.abs(z) > 8)] = 0  # such as the root of an unlikely value
        size = np.maximum(size, np.bincount(owner, np.abs(terms) @ fine, count))
        doubt = np.abs(terms @ (fine - coarse))
        inherited = (np.nan_to_num(slack).reshape(z.shape) * density) @ fine
        split = doubt > 1e-10 * size[owner] + 4 * inherited + 1e-30
        split &= remaining > 0 and split.sum() * len(nodes) < MOST_POINTS * (1 if rest.size else 8)
        value += np.bincount(owner[~split], terms[~split] @ fine, count)
        error += np.bincount(owner[~split], (doubt + inherited)[~split], count)
        if not split.any():
            break
        middle = (low + high)[split] / 2
        low, high = np.append(low[split], middle), np.append(middle, high[split])
        owner = np.tile(owner[split], 2)
    return value, error


@cache
def _clenshaw_curtis() -> tuple[Array, Array, Array]:
    """Nodes on [−1, 1] with the weights of all and of every other one. The two ends are all but
    reached, so that a step anywhere between them shows, and one at an end does not."""
    nodes = np.cos(np.linspace(0, math.pi, 25))
    integrals = np.array([0 if k % 2 else 2 / (1 - k**2) for k in range(len(nodes))])
    weights = np.zeros((2, len(nodes)))
    for row, stride in enumerate((1, 2)):
        used = nodes[::stride]
        basis = np.polynomial.chebyshev.chebvander(used, len(used) - 1)
        weights[row, ::stride] = np.linalg.solve(basis.T, integrals[: len(used)])
    return nodes * (1 - 1e-13), weights[0], weights[1]


def _sobol(function: Function, centre: Array, loading: Array) -> tuple[float, float]:
    """The error is three standard errors of independent scramblings."""
    means = [
        function(centre[:, None] + loading @ points).mean()
        for points in _normal_points(loading.shape[1])
    ]
    return float(np.mean(means)), 3 * float(np.std(means, ddof=1)) / math.sqrt(REPLICATES)


@cache
def _normal_points(dimension: int) -> list[Array]:
    from scipy.stats import qmc

    return [
        qmc.MultivariateNormalQMC(np.zeros(dimension), rng=seed).random(MOST_POINTS // 4).T
        for seed in range(REPLICATES)
    ]
