"""Two fourth-order ways to apply the exponential of a frozen generator to the weights."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from zakai.errors import RunError
from zakai.estimate import Array
from zakai.pde.grid.stencils import HALF_BAND
from zakai.pde.operators.jumps import Leaps

# Padé's (1 + z/4) / (1 − 3z/4 + z²/4 − z³/24) is L-stable. It is Σ residue / (z − pole), over one
# real pole and a conjugate pair.
REAL_POLE, COMPLEX_POLE = 2.6258168189584667, 1.6870915905207666 + 2.5087317549248805j
REAL_RESIDUE, COMPLEX_RESIDUE = (
    (1 + pole / 4) / (-3 / 4 + pole / 2 - pole**2 / 8) for pole in (REAL_POLE, COMPLEX_POLE)
)
STABLE_RADIUS = 2.5  # of the half disc in which the fourth-order Taylor polynomial is stable
MOST_SUBSTEPS = 10**6


def implicit(bands: Array, weights: Array, repeats: int, transposed: bool = False) -> Array:
    """exp(bands)^repeats · weights in one state, however stiff, by two banded solves a step."""
    from scipy.linalg import lapack

    band = HALF_BAND
    real = np.zeros((3 * band + 1, len(weights)), order="F")
    real[band:] = bands
    paired = real.astype(complex)
    real[2 * band] -= REAL_POLE
    paired[2 * band] -= COMPLEX_POLE
    real, real_pivots, _ = lapack.dgbtrf(real, band, band, overwrite_ab=True)
    paired, paired_pivots, _ = lapack.zgbtrf(paired, band, band, overwrite_ab=True)
    for _ in range(repeats):
        first, _ = lapack.dgbtrs(real, band, band, weights, real_pivots, trans=int(transposed))
        second, _ = lapack.zgbtrs(paired, band, band, weights, paired_pivots, trans=int(transposed))
        weights = REAL_RESIDUE.real * first + (2 * COMPLEX_RESIDUE * second).real
    return weights


def explicit(apply: Callable[[Array], Array], count: int, weights: Array, repeats: int) -> Array:
    """exp(apply)^repeats · weights, by `count` Taylor steps for each."""
    for _ in range(count * repeats):
        total = weights
        for order in (4, 3, 2, 1):
            total = apply(total)
            total *= 1 / (order * count)
            total += weights
        weights = total
    return weights


def substeps(radius: float) -> int:
    if not radius < MOST_SUBSTEPS:
        raise RunError(
            f"the equation is too stiff for explicit steps: one step needs {radius:.2g} parts. "
            "A coefficient may be singular, or the signal may explode. Use monte_carlo."
        )
    return max(math.ceil(radius / STABLE_RADIUS), 1)


def spectral_radius(bands: Array, leaps: Sequence[Leaps]) -> float:
    """Gershgorin's bound."""
    total = sum((np.abs(band) for band in bands), start=sum(2 * leap.rate for leap in leaps))
    return float(np.max(total))


def action(
    shifts: Array, bands: Array, leaps: Sequence[Leaps], transposed: bool = False
) -> Callable[[Array], Array]:
    """The generator as a function of the weights, or of several columns of them."""
    from scipy import sparse

    matrix = sparse.dia_array((bands, -shifts), shape=(bands.shape[1],) * 2)

    if transposed:
        backward = matrix.T
        return lambda values: (
            backward @ values
            + sum(leap.rate * (leap.landing.T @ values - values) for leap in leaps)
        )

    def apply(weights: Array) -> Array:
        change = matrix @ weights
        for leap in leaps:
            leaving = (leap.rate * weights.T).T
            change += leap.landing @ leaving - leaving
        return change

    return apply
