"""Classical Runge–Kutta steps, for the routes whose equations have no exponential to apply."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from zakai.estimate import Array
from zakai.pde.operators.generator import Generator
from zakai.pde.stepping import exponential
from zakai.pde.stepping.stepper import Leg, Stepper, centred

STAGE_TIMES = np.array([0, 0.5, 1])


@dataclass(frozen=True)
class Frozen:
    """The equation's two parts at one time."""

    move: Callable[[Array], Array]  # the signal's own generator: Fokker and Planck's, with jumps
    potential: Array  # less `level`
    level: float
    radius: float


@dataclass(frozen=True)
class Substep:
    """One explicit step, with the operator at its three stages."""

    length: float
    start: Frozen
    middle: Frozen
    end: Frozen

    @property
    def log_factor(self) -> float:
        """What the levels that were taken out of the potential add to the log mass."""
        return self.length * (self.start.level + 4 * self.middle.level + self.end.level) / 6

    def apply(self, rate: Callable[[Frozen, Array], Array], state: Array) -> Array:
        first = rate(self.start, state)
        second = rate(self.middle, state + self.length / 2 * first)
        third = rate(self.middle, state + self.length / 2 * second)
        fourth = rate(self.end, state + self.length * third)
        return state + self.length / 6 * (first + 2 * (second + third) + fourth)


class RungeKutta(Stepper):
    """A stepper that takes explicit steps of fourth order, as short as stability needs."""

    always_explicit = True

    def substeps(self, weights: Array, leg: Leg) -> Iterator[Substep]:
        """The leg's steps, each cut into as many parts as stability needs."""

        def frozen(*offsets: float) -> list[Frozen]:
            found = self.generators(leg, np.array(offsets))
            return [self._freeze(generator, weights, leg.step) for generator in found]

        if self.operator.terms.steady:
            (always,) = frozen(leg.offset)
            parts = self.parts(always.radius * leg.step, leg)
            yield from [Substep(leg.step / parts, always, always, always)] * (parts * leg.steps)
            return
        for times in leg.times(STAGE_TIMES).reshape(-1, 3):
            start, *later = frozen(*times)
            parts = self.parts(max(at.radius for at in (start, *later)) * leg.step, leg)
            length = leg.step / parts
            for part in range(parts):
                middle, end = frozen(*times[0] + length * (part + STAGE_TIMES[1:]))
                yield Substep(length, start, middle, end)
                start = end

    def _freeze(self, generator: Generator, weights: Array, step: float) -> Frozen:
        bands, leaps = generator.motion.bands, generator.leaps
        potential, level = centred(generator.potential * step, weights)
        radius = exponential.spectral_radius(bands, leaps) + np.abs(potential).max() / step
        move = exponential.action(self.operator.shifts, bands, leaps)
        return Frozen(move, potential / step, level / step, radius)
