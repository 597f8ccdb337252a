"""The filter for one observed path, as a weighted signal. Every solver starts from this form.

The model is dx = a dt + G dZ, dy = h dt + R dZ. Write C = GRᵀ, and Λ for the inverse of RRᵀ over
the channels being observed, 0 for the others. For a path y with slope ẏ, Zakai's Φ is the law of

    dx = drift dt + diffusion dV,    weighted by exp ∫ potential dt,

    drift     = a + CΛ(ẏ − h) − ½ Σ Λ_jk (C_j·∇)C_k − ½ Σ ∂C_j/∂y_j
    potential = hᵀΛẏ − ½ hᵀΛh − ½ Σ Λ_jk (C_j·∇)h_k − ½ Σ ∂h_j/∂y_j

where V is the part of Z that the observation leaves free. The sums are Itô's corrections: ẏ acts
in Stratonovich's sense (Enchev, section 4; Kallianpur and Karandikar, equation 5.1). So
∂Φ/∂t = −∇·(drift Φ) + ½ ∇∇:(diffusion diffusionᵀ Φ) + potential Φ, with the jumps added.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import sympy as sp

from zakai.estimate import Array
from zakai.model.model import Equation
from zakai.model.symbols import S, T, numbered


def slope(channel: int) -> sp.Symbol:
    """ẏ: the slope of a channel's observed path."""
    return numbered("slope", channel)


def pace(channel: int) -> sp.Symbol:
    """The rate of the channel's clock."""
    return numbered("pace", channel)


def seen(channel: int) -> sp.Symbol:
    """1 while the channel is observed, else 0."""
    return numbered("seen", channel)


def precision(first: int, second: int) -> sp.Symbol:
    return numbered("precision", *sorted((first, second)))


def free(first: int, second: int) -> sp.Symbol:
    """An entry of the root of the covariance that shared noises keep, given the observation."""
    return numbered("free", first, second)


@dataclass(frozen=True)
class Group:
    """Channels that are tied together by their noises."""

    channels: tuple[int, ...]
    noises: tuple[int, ...]
    shared: tuple[int, ...]  # those of the noises that drive the signal too

    def inputs(self, loading: Array, observed: Array) -> dict[sp.Symbol, Array]:
        """Λ and the free noise, from R (time, channel, noise) and a mask (time, channel)."""
        loading = loading * observed[:, :, None]
        unobserved = np.eye(len(self.channels)) * ~observed[:, :, None]
        covariance = loading @ loading.mT + unobserved
        inverse = (
            1 / covariance if len(self.channels) == 1 else np.linalg.inv(covariance)
        ) - unobserved
        values = {
            precision(j, k): inverse[:, a, b]
            for a, j in enumerate(self.channels)
            for b, k in enumerate(self.channels)
        }
        if self.shared:
            part = loading[:, :, [self.noises.index(noise) for noise in self.shared]]
            levels, axes = np.linalg.eigh(np.eye(len(self.shared)) - part.mT @ inverse @ part)
            root = (axes * np.sqrt(np.where(levels > 1e-13, levels, 0))[:, None, :]) @ axes.mT
            for a, j in enumerate(self.shared):
                values |= {free(j, k): root[:, a, b] for b, k in enumerate(self.shared)}
        return values


@dataclass(frozen=True)
class Pathwise:
    """Expressions in the states, their lags and the inputs that `Problem.inputs` supplies.

    The rows of a Volterra state are its kernels, in T and S.
    """

    drift: tuple[sp.Expr, ...]
    diffusion: tuple[tuple[sp.Expr, ...], ...]  # by state, then by independent noise
    potential: sp.Expr
    sensor: tuple[sp.Expr, ...]  # h, for each unit of t
    groups: tuple[Group, ...]


@lru_cache(maxsize=64)
def pathwise(
    signal: tuple[Equation, ...], observation: tuple[Equation, ...], gaps: tuple[bool, ...]
) -> Pathwise:
    """`gaps` says of each channel whether it is ever unobserved."""
    groups = _groups(signal, observation)
    h = [c.drift * (1 if c.clock is None else pace(j)) for j, c in enumerate(observation)]
    innovation = [slope(j) - h_j for j, h_j in enumerate(h)]

    def cross(state: Equation, channel: Equation, now: sp.Symbol = T) -> sp.Expr:
        return sp.Add(
            *(state.noise[k] * channel.noise[k].xreplace({T: now}) for k in channel.noises)
        )

    # The noise moves a Volterra state, at once, by its kernel's value at s = t.
    pushes = [[cross(state, c).xreplace({S: T}) for state in signal] for c in observation]

    def along(j: int, expression: sp.Expr, now: sp.Symbol) -> sp.Expr:
        pairs = [(c, state.symbol) for c, state in zip(pushes[j], signal, strict=True) if c != 0]
        return sp.Add(*(c.xreplace({T: now}) * expression.diff(x) for c, x in pairs))

    def response(gains: list[sp.Expr], surprise: list[sp.Expr], now: sp.Symbol = T) -> sp.Expr:
        total = sp.S.Zero
        for group in groups:
            for k in group.channels:
                for j in group.channels:
                    felt = gains[k] * surprise[j].xreplace({T: now})
                    total += precision(j, k) * (felt - along(j, gains[k], now) / 2)
                total -= (seen(k) if gaps[k] else 1) * gains[k].diff(observation[k].symbol) / 2
        return total

    def drift(state: Equation) -> sp.Expr:
        now = S if state.volterra else T
        return state.drift + response([cross(state, c, now) for c in observation], innovation, now)

    private = {noise for state in signal for noise in state.noises}
    private -= {noise for group in groups for noise in group.noises}
    return Pathwise(
        drift=tuple(map(drift, signal)),
        diffusion=tuple(_free_noise(state, private, groups, gaps) for state in signal),
        potential=response(h, [slope(j) - h_j / 2 for j, h_j in enumerate(h)]),
        sensor=tuple(h),
        groups=groups,
    )


def _groups(signal: tuple[Equation, ...], observation: tuple[Equation, ...]) -> tuple[Group, ...]:
    driving = {noise for state in signal for noise in state.noises}
    groups: list[Group] = []
    for index, channel in enumerate(observation):
        joined = [group for group in groups if channel.noises & set(group.noises)]
        channels = sorted([index, *(j for group in joined for j in group.channels)])
        noises = channel.noises.union(*(group.noises for group in joined))
        groups = [group for group in groups if group not in joined]
        groups.append(
            Group(tuple(channels), tuple(sorted(noises)), tuple(sorted(noises & driving)))
        )
    return tuple(groups)


def _free_noise(
    state: Equation, private: set[int], groups: tuple[Group, ...], gaps: tuple[bool, ...]
) -> tuple[sp.Expr, ...]:
    row = [state.noise[noise] for noise in sorted(private)]
    for group in groups:
        # As many channels as noises reveal those noises entirely.
        if len(group.channels) < len(group.noises) or any(gaps[j] for j in group.channels):
            row += [
                sp.Add(*(state.noise[j] * free(j, k) for j in group.shared)) for k in group.shared
            ]
    return tuple(row)
