"""The centred moments of a `Summary`, and how two sets of them merge.

Batch b holds the share p_b of the mass and has its own figure f_b. The pooled figure is the ratio
f = Σ p_b f_b, and by the delta method its variance is B/(B − 1) · Σ p_b² (f_b − f)². Sums are kept
about the pooled figure, and moved when it moves, so that no large numbers are ever subtracted.
Every array's first axis is time.
"""

from typing import NamedTuple, Self

import numpy as np

from zakai.estimate import Array


class Side(NamedTuple):
    """One of the two groups of batches in a merge."""

    share: Array  # of the merged mass
    concentration: Array  # Σ p_b² within the group


class SelfNormalised(NamedTuple):
    """Weighted means, with e_b = f_b − f."""

    value: Array  # (time, figure)
    first: Array  # Σ p² e
    second: Array  # Σ p² e²

    @classmethod
    def of_batch(cls, value: Array) -> Self:
        return cls(value, np.zeros(value.shape), np.zeros(value.shape))

    def merge(self, other: Self, left: Side, right: Side) -> Self:
        value, own_shift, other_shift = _pool(self.value, other.value, left, right)
        moved = self._moved(own_shift, left), other._moved(other_shift, right)
        return type(self)(value, *_add_sums(*moved, left, right))

    def _moved(self, shift: Array, side: Side) -> tuple[Array, ...]:
        first = self.first + side.concentration[:, None] * shift
        return first, self.second + shift * (self.first + first)


class PooledMoments(NamedTuple):
    """Mean m and covariance C, with d_b = m_b − m and g_b = C_b + d_b d_bᵀ − C."""

    mean: Array  # (time, state)
    cov: Array  # (time, state, state)
    d: Array  # Σ p² d_i
    dd: Array  # Σ p² d_i d_j
    g: Array  # Σ p² g_ij
    gd: Array  # Σ p² g_ij d_i
    gg: Array  # Σ p² g_ij²

    @classmethod
    def of_batch(cls, mean: Array, cov: Array) -> Self:
        return cls(mean, cov, np.zeros(mean.shape), *np.zeros((4, *cov.shape)))

    def merge(self, other: Self, left: Side, right: Side) -> Self:
        mean, own_shift, other_shift = _pool(self.mean, other.mean, left, right)
        cov, own_excess, other_excess = _pool(
            self.cov + _outer(own_shift, own_shift),
            other.cov + _outer(other_shift, other_shift),
            left,
            right,
        )
        own = self._moved(own_shift, own_excess, left)
        others = other._moved(other_shift, other_excess, right)
        return type(self)(mean, cov, *_add_sums(own, others, left, right))

    def _moved(self, shift: Array, excess: Array, side: Side) -> tuple[Array, ...]:
        """The sums after d becomes d + δ, and g becomes g + dδᵀ + δdᵀ + excess."""
        shift_i, shift_j = shift[:, :, None], shift[:, None, :]
        d = self.d + side.concentration[:, None] * shift
        dd = self.dd + _outer(self.d, shift) + _outer(shift, d)
        tilted_g = self.g + _symmetric(_outer(self.d, shift))
        tilted_gd = self.gd + self.dd.diagonal(0, 1, 2)[:, :, None] * shift_j + shift_i * self.dd
        g = tilted_g + side.concentration[:, None, None] * excess
        gd = tilted_gd + excess * self.d[:, :, None] + shift_i * g
        gg = self.gg + _symmetric((self.gd + tilted_gd) * shift_j) + excess * (tilted_g + g)
        return d, dd, g, gd, gg


class MassVariance(NamedTuple):
    """How far the batches' shares p of the mass are from their shares q of the paths.

    The mean weight is a ratio too, and its logarithm has the variance B/(B − 1) · Σ (p − q)².
    """

    pp: Array  # (time,): Σ p²
    qq: Array  # Σ q²
    first: Array  # Σ q (p − q)
    second: Array  # Σ (p − q)²

    @classmethod
    def of_batch(cls, snapshots: int) -> Self:
        return cls(*np.ones((2, snapshots)), *np.zeros((2, snapshots)))

    def merge(self, other: Self, left: Side, right: Side, path_share: float) -> Self:
        own = self._scaled(left.share, path_share)
        others = other._scaled(right.share, 1 - path_share)
        return type(self)(*map(np.add, own, others))

    def _scaled(self, mass: Array, paths: float) -> tuple[Array, ...]:
        """The sums after p becomes mass·p and q becomes paths·q."""
        gap, kept = mass - paths, mass * self.first
        first = kept + gap * self.qq
        second = mass * mass * self.second + gap * (kept + first)
        return mass * mass * self.pp, paths * paths * self.qq, paths * first, second


def _pool(own: Array, other: Array, left: Side, right: Side) -> tuple[Array, Array, Array]:
    """The pooled figure, and each side's figure less it. It is reached from the heavier side."""
    gap = other - own
    own_shift, other_shift = _weigh(-right.share, gap), _weigh(left.share, gap)
    heavier = _along_time(left.share >= right.share, gap)
    return np.where(heavier, own - own_shift, other - other_shift), own_shift, other_shift


def _add_sums(
    own: tuple[Array, ...], others: tuple[Array, ...], left: Side, right: Side
) -> list[Array]:
    own_factor, other_factor = left.share**2, right.share**2
    return [
        _weigh(own_factor, a) + _weigh(other_factor, b) for a, b in zip(own, others, strict=True)
    ]


def _weigh(factor: Array, figures: Array) -> Array:
    """A side without mass counts for nothing, even where its figures are not finite."""
    weighed = _along_time(factor, figures) * figures
    if np.count_nonzero(factor) < len(factor):
        weighed[factor == 0] = 0
    return weighed


def _along_time(series: Array, like: Array) -> Array:
    return series[:, None] if like.ndim == 2 else series[:, None, None]


def _outer(a: Array, b: Array) -> Array:
    return a[:, :, None] * b[:, None, :]


def _symmetric(matrices: Array) -> Array:
    return matrices + matrices.swapaxes(1, 2)
