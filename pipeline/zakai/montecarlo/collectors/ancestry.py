"""Smoothed moments, from the ancestors of the particles that are alive some time later."""

from collections.abc import Sequence

import numpy as np

from zakai.estimate import Array
from zakai.montecarlo.backend.vector.sizes import BLOCK, aligned_zeros
from zakai.montecarlo.collectors.collector import Collector
from zakai.montecarlo.collectors.moments import moments_of
from zakai.montecarlo.particles import Particles


class Traced:
    """The moments at each look, and the sum of the later weights that they were taken with."""

    def __init__(self, looks: int, states: int) -> None:
        self.mean, self.cov = np.zeros((looks, states)), np.zeros((looks, states, states))
        self.log_sum, self.log_square_sum = np.full((2, looks), -np.inf)


class Ancestry(Collector):
    """Keeps the particles of the latest looks, and traces lineages back through them.

    Lineages merge as they go back, so on a long record they are traced every `block` looks. The
    `smoothed` moments of a look are taken two to three blocks later, and those in `sooner` one
    block before that. If the two agree, the rest of the record had nothing to add (Olsson et al.,
    2008).
    """

    def __init__(self, steps: Sequence[int], states: int, block: int) -> None:
        super().__init__(steps)
        self.smoothed, self.sooner = Traced(len(steps), states), Traced(len(steps), states)
        self._block, self._centred = block, aligned_zeros((states, BLOCK))
        self._kept: dict[int, tuple[Array, Array | None]] = {}  # the states, and their parents

    def collect(self, place: int, particles: Particles) -> None:
        parents = None
        for ancestors in particles.ancestors or ():
            parents = ancestors if parents is None else parents[ancestors]
        particles.ancestors = []
        self._kept[place] = particles.states.copy(), parents
        is_last = place == len(self.steps) - 1
        if is_last or (place + 1) % self._block == 0:
            self._trace(place, particles, is_last)

    def _trace(self, now: int, particles: Particles, is_last: bool) -> None:
        weights = particles.weights
        shares = weights.normalised
        for place in sorted(self._kept, reverse=True):
            states, parents = self._kept[place]
            age = now // self._block - place // self._block
            due = [self.smoothed] * (is_last or age == 2) + [self.sooner] * (
                age == 1 or (is_last and age == 0)
            )
            for traced in due if weights.any else ():
                moments = self._centred, traced.mean[place], traced.cov[place]
                moments_of(states, shares, 1.0, int(shares.argmax()), *moments)
                traced.log_sum[place] = weights.log_sum
                traced.log_square_sum[place] = 2 * weights.log_sum + np.log(shares @ shares)
            if parents is not None:
                shares = np.bincount(parents, shares[: len(parents)], len(shares))
            if age == 2:
                del self._kept[place]
