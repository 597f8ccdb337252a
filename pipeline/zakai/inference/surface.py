"""A polynomial fitted to noisy log likelihoods about a point: their slope and their curvature.

Resampling makes a particle filter's likelihood rough however it is seeded, so differences of it are
noise. Terms of the third and fourth degree are fitted only to keep a skew out of the first two.
"""

import itertools
from dataclasses import dataclass, replace

import numpy as np

from zakai.estimate import Array

MOST_FOR_ALL_TERMS = 6  # dimensions, past which only those with a factor ‖z‖² are fitted
WIDEST = 3.7  # standard errors: in many dimensions, the usual radius would be far from quadratic
# The square radii of a design, by quantile. Three shells best tell a square from a fourth power.
SHELLS = [0, 0.15, 0.2, 0.65, 0.7, 1], [0.01, 0.05, 0.3, 0.55, 0.9, 1]
LEAST_BIAS = 0.05  # that a curvature with no terms of the fourth degree is taken to have


def outer_radius(dimensions: int) -> float:
    """About where a standard normal's outermost points are."""
    return min(1 + dimensions**0.5, WIDEST)


def fewest_pairs(dimensions: int, precise: bool) -> int:
    """For a design with some to spare. A pair gives one value for the terms of even degree."""
    squares = dimensions * (dimensions + 1) // 2
    return 10 + 3 * squares * (1 + (precise and dimensions <= MOST_FOR_ALL_TERMS)) // 2


def design(rng: np.random.Generator, dimensions: int, pairs: int) -> Array:
    """(pair, 2, coordinate): opposite points, from the centre outward."""
    directions = rng.standard_normal((pairs, dimensions))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    radii = outer_radius(dimensions) * np.sqrt(np.interp(np.linspace(0, 1, pairs), *SHELLS))
    return np.stack([sign * radii[:, None] * directions for sign in (1, -1)], axis=1)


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
        """By least squares, with errors that allow the noise to differ from place to place, and the
        misfits of a pair to be related. The points come in pairs, as from `design`."""
        z, values = z.reshape(values.size, -1), values.ravel()
        n, unit = z.shape[1], np.eye(z.shape[1])
        pairs = list(itertools.combinations_with_replacement(range(n), 2))
        squares = np.column_stack([z[:, i] * z[:, j] for i, j in pairs])
        quadratic = np.column_stack([np.ones(len(z)), z, squares])
        radial = np.sum(z**2, axis=1, keepdims=True)
        in_full = precise and n <= MOST_FOR_ALL_TERMS
        triples = list(itertools.combinations_with_replacement(range(n), 3)) if in_full else []
        # Over a round design, only the terms with a factor ‖z‖² can pass for lower ones.
        cubics = [z[:, list(triple)].prod(axis=1) for triple in triples] or [z * radial]
        quartics = [(squares if in_full else radial) * radial] if precise else []
        terms = np.column_stack([quadratic, *cubics, *quartics])

        solver = np.linalg.pinv(terms)
        found = solver @ values
        residuals, leverage = values - terms @ found, np.einsum("pt,tp->p", terms, solver)
        # Fitting takes a share of the even and the odd part of a pair's residuals alike.
        influences = solver * residuals / np.sqrt(np.maximum(1 - 1.5 * leverage, 0.05))
        influences = influences[:, ::2] + influences[:, 1::2]
        cov = influences @ influences.T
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

    def shrunk_toward(self, rough: "Surface") -> "Surface":
        """The terms of the fourth degree take a bias out of the curvature, and add much noise.
        This keeps the share of their correction that is likely to be real, by Bayes's rule.

        `rough` is fitted without them, to the same values. On curved ridges and skewed hills alike,
        its bias is about twice the square of what the cubics explain, as a share of the quadratic.
        """
        n, change = len(self.gradient), self.curvature - rough.curvature
        added = self.curvature_cov - rough.curvature_cov
        noise = max(np.einsum("iiii->", added) / n, 1e-300)
        skew = max(self.unexplained - self.residual, 0) / self.explained
        expected = max(2 * n**0.5 * skew, LEAST_BIAS) ** 2
        bias = max(expected, np.max(np.diag(change) ** 2) - 2 * noise)
        share = bias / (bias + noise) if n <= MOST_FOR_ALL_TERMS else 1
        return replace(
            self,
            curvature=rough.curvature + share * change,
            curvature_cov=rough.curvature_cov + share * added,
        )

    def curvature_error(self, direction: Array) -> float:
        """The standard error of direction·curvature·direction."""
        square = np.outer(direction, direction)
        return float(np.sqrt(abs(np.sum(np.tensordot(self.curvature_cov, square) * square))))
