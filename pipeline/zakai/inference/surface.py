"""A polynomial fitted to noisy log likelihoods about a point: their slope and their curvature.

Resampling makes a particle filter's likelihood rough however it is seeded, so differences of it are
noise. Terms of the third and fourth degree are fitted only to keep a skew out of the first two.
"""

import itertools
from dataclasses import dataclass

import numpy as np

from zakai.estimate import Array

MOST_FOR_ALL_CUBICS = 6  # dimensions


def design(rng: np.random.Generator, dimensions: int, precise: bool, repeats: float) -> Array:
    """Points in opposite pairs, whose outermost are about where a standard normal's are."""
    terms = 1 + dimensions * (dimensions + 1) // 2
    pairs = round(repeats * (max(60, 5 * terms) if precise else 8 + 2 * terms))
    directions = rng.standard_normal((pairs, dimensions))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    radii = (1 + dimensions**0.5) * np.sqrt(np.linspace(0.02, 1, pairs))
    return np.concatenate([sign * radii[:, None] * directions for sign in (1, -1)])


@dataclass(frozen=True)
class Surface:
    """height + gradient·z − ½ z·curvature·z, and how well that is known."""

    height: float
    gradient: Array
    curvature: Array
    gradient_cov: Array
    curvature_cov: Array  # (i, j, k, l)
    third: Array  # the third derivatives, or zeros where they are too many to fit
    residual: float  # the variance about the whole polynomial
    unexplained: float  # and about the best quadratic
    explained: float  # the variance of that quadratic

    @classmethod
    def through(cls, z: Array, values: Array, precise: bool) -> "Surface":
        """By least squares, with errors that allow the noise to differ from place to place."""
        n, unit = z.shape[1], np.eye(z.shape[1])
        pairs = list(itertools.combinations_with_replacement(range(n), 2))
        squares = np.column_stack([z[:, i] * z[:, j] for i, j in pairs])
        quadratic = np.column_stack([np.ones(len(z)), z, squares])
        radial = np.sum(z**2, axis=1, keepdims=True)
        triples = list(itertools.combinations_with_replacement(range(n), 3))
        triples *= precise and n <= MOST_FOR_ALL_CUBICS
        # Over a round design, only the terms with a factor ‖z‖² can pass for lower ones.
        cubics = [z[:, list(triple)].prod(axis=1) for triple in triples] or [z * radial]
        terms = np.column_stack([quadratic, *cubics, *[squares * radial] * precise])

        solver = np.linalg.pinv(terms)
        found = solver @ values
        residuals, leverage = values - terms @ found, np.einsum("pt,tp->p", terms, solver)
        cov = (solver * residuals**2 / np.maximum(1 - leverage, 0.05)) @ solver.T
        linear, second = slice(1, 1 + n), slice(1 + n, quadratic.shape[1])
        to_curvature = -np.array([np.outer(unit[i], unit[j]) for i, j in pairs])
        to_curvature += to_curvature.mT
        third = np.zeros((n, n, n))
        for triple, coefficient in zip(triples, found[second.stop :], strict=False):
            for order in itertools.permutations(triple):
                third[order] += coefficient
        plain = quadratic @ np.linalg.lstsq(quadratic, values)[0]
        return cls(
            float(found[0]),
            found[linear],
            np.tensordot(found[second], to_curvature, 1),
            cov[linear, linear],
            np.tensordot(to_curvature, np.tensordot(cov[second, second], to_curvature, 1), (0, 0)),
            third,
            residual=float(residuals @ residuals / (len(z) - terms.shape[1])),
            unexplained=float(np.sum((values - plain) ** 2) / (len(z) - quadratic.shape[1])),
            explained=float(plain.var()),
        )

    def curvature_error(self, direction: Array) -> float:
        """The standard error of direction·curvature·direction."""
        square = np.outer(direction, direction)
        return float(np.sqrt(abs(np.sum(np.tensordot(self.curvature_cov, square) * square))))
