"""Cell averages of a mixture of normal laws, singular ones and atoms included."""

import itertools
import math
from functools import reduce

import numpy as np

from zakai.estimate import Array, Axis

NEGLIGIBLE = 1e-18  # a part's weight
TAIL = 9.0  # standard deviations
NODES, WEIGHTS = np.polynomial.legendre.leggauss(12)


def cell_averages(grid: tuple[Axis, ...], weights: Array, means: Array, covs: Array) -> Array:
    """NaN where a variance is negative, as that of a filter that is not optimal may be."""
    if not grid:
        return np.ones(())
    masses = np.zeros([axis.cells for axis in grid])
    for part in np.flatnonzero(weights > NEGLIGIBLE):
        masses += weights[part] * _masses(grid, means[part], covs[part])
    return masses / math.prod(axis.width for axis in grid)


def normal_cdf(z: Array) -> Array:
    if z.size < 5000:  # spares a short run SciPy's import
        tails = map(math.erfc, (z.ravel() / -math.sqrt(2)).tolist())
        return np.fromiter(tails, float, z.size).reshape(z.shape) / 2
    from scipy.special import ndtr

    return ndtr(z)


def _masses(grid: tuple[Axis, ...], mean: Array, cov: Array) -> Array:
    if np.any(np.diag(cov) < 0):
        return np.array(np.nan)
    sd = np.sqrt(np.diag(cov))
    edges = [
        (axis.edges - m) / s if s > 0 else np.where(axis.atom_edges > m, np.inf, -np.inf)
        for axis, m, s in zip(grid, mean, sd, strict=True)
    ]
    masses = reduce(np.multiply.outer, map(_interval_masses, edges))
    scale = np.where(sd > 0, sd, np.inf)
    links = np.clip(cov / scale / scale[:, None], -1, 1) * (1 - np.eye(len(grid)))
    near = [np.flatnonzero((z[1:] > -TAIL) & (z[:-1] < TAIL)) for z in edges]
    if links.any() and all(cells.size for cells in near):
        corners = [
            np.clip(z[cells[0] : cells[-1] + 2], -TAIL, TAIL)
            for z, cells in zip(edges, near, strict=True)
        ]
        excess = _dependence(np.ix_(*corners), links)
        for axis in range(len(grid)):
            excess = np.diff(excess, axis=axis)
        masses[np.ix_(*near)] += excess
    return np.maximum(masses, 0)


def _interval_masses(z: Array) -> Array:
    """From the nearer tail, which keeps the digits of small masses."""
    tail = normal_cdf(-np.abs(z))
    return np.diff(np.where(z > 0, -tail, tail)) + np.diff(z > 0)


def _dependence(z: tuple[Array, ...], links: Array) -> Array:
    """The distribution function of two or three standard normals, less the product of their own.

    Plackett's (1954) identity gives its derivative as the correlations grow from 0 to `links`:
    for each pair, their joint density times the chance that the third is below its corner.
    """
    total = np.zeros(np.broadcast_shapes(*(corner.shape for corner in z)))
    for left, weight in zip(*_path(1 + np.linalg.eigvalsh(links)[0]), strict=True):
        rho = (1 - left) * links
        for i, j in itertools.combinations(range(len(z)), 2):
            if links[i, j] == 0:
                continue
            size = abs(links[i, j])
            free = (1 - size + left * size) * (1 + abs(rho[i, j]))  # 1 − ρ², to full precision
            rest = (z[j] - rho[i, j] * z[i]) / math.sqrt(free)
            term = np.exp(-(z[i] ** 2 + rest**2) / 2) / (2 * math.pi * math.sqrt(free))
            for k in set(range(len(z))) - {i, j}:
                share = (rho[j, k] - rho[i, j] * rho[i, k]) / math.sqrt(free)
                sd = math.sqrt(max(1 - rho[i, k] ** 2 - share**2, left))
                term = term * normal_cdf((z[k] - rho[i, k] * z[i] - share * rest) / sd)
            total += weight * links[i, j] * term
    return total


def _path(least_variance: float) -> tuple[Array, Array]:
    """Nodes and weights for the share of the correlations still to come, w², crowded towards
    w = 0 as far as the law is close to singular."""
    panels = math.ceil(math.log(max(least_variance, 1e-18), 1 / 16) + 0.5)
    edges = np.append(0.25 ** np.arange(panels), 0)
    halves = (edges[:-1] - edges[1:])[:, None] / 2
    w = edges[1:, None] + halves * (1 + NODES)
    return (w**2).ravel(), (2 * w * halves * WEIGHTS).ravel()
