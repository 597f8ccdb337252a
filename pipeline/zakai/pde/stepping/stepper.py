"""Carrying the weights over one leg. `Stepper` is pde's way; the other solvers subclass it."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from zakai.estimate import Array
from zakai.pde.grid.mesh import Line
from zakai.pde.operators.generator import Generator, Operator
from zakai.pde.operators.terms import Inputs, Terms
from zakai.pde.stepping import exponential

GAUSS_TIMES = 0.5 + np.array([-1, 1]) * np.sqrt(3) / 6
MAGNUS_SHARES = 0.25 + np.array([1, -1]) * np.sqrt(3) / 6
# The potential's effect in one step, against its posterior mean, is kept between these. They bind
# only far out in the tails, and less with each refinement. Padé's pole lies beyond the second.
DEEPEST_FALL, HIGHEST_RISE = -30.0, 1.5


class Leg(NamedTuple):
    """A part of one interval between knots, crossed in equal steps."""

    interval: int
    offset: float
    length: float
    steps: int

    @property
    def step(self) -> float:
        return self.length / self.steps

    def times(self, fractions: Array) -> Array:
        """The offsets from the knot at these fractions of each step."""
        return self.offset + self.step * (np.arange(self.steps)[:, None] + fractions).ravel()


class Stepper:
    """One exponential a step while the coefficients are constant. When they vary, two: the
    fourth-order commutator-free Magnus method."""

    name = "pde"
    always_explicit = False
    always_varying = False  # whether its coefficients vary within a leg even if the model's don't
    columns = 1  # how many densities it carries

    def __init__(self, terms: Terms, lines: tuple[Line, ...]) -> None:
        self.operator = Operator(terms, lines)
        self.banded = self.is_banded(terms)
        self._lattice = all(line.lattice for line in lines)
        self.latest: Generator  # the generator last used, for the checks on the domain
        self.tape: list[Any] | None = None  # if a list, it gets the transpose of each step taken

    @classmethod
    def is_banded(cls, terms: Terms) -> bool:
        return len(terms.drift) == 1 and not terms.problem.model.jumps and not cls.always_explicit

    @classmethod
    def is_steady(cls, terms: Terms) -> bool:
        return terms.steady and not cls.always_varying

    @property
    def smooths(self) -> bool:
        """The other routes keep no tape."""
        return type(self) is Stepper

    @property
    def extras(self) -> dict[str, Array]:
        return {}

    def advance(self, weights: Array, leg: Leg) -> tuple[Array, float]:
        """The weights after the leg, and the log of a factor that has been taken out of them."""
        if self.is_steady(self.operator.terms):
            (generator,) = self.generators(leg, np.array([leg.offset]))
            weights, level = self._exponential([generator], [leg.step], weights, leg, leg.steps)
            return weights, level * leg.steps
        log_factor = 0.0
        for times in leg.times(GAUSS_TIMES).reshape(-1, 2):
            pair = self.generators(leg, times)
            for shares in (MAGNUS_SHARES, MAGNUS_SHARES[::-1]):
                weights, level = self._exponential(pair, list(shares * leg.step), weights, leg, 1)
                log_factor += level
        return weights, log_factor

    def parts(self, radius: float, leg: Leg) -> int:
        """Of a step, for stability. A lattice has no cells to refine, so there the parts must
        shrink with the steps, or refinement would not show their error."""
        return exponential.substeps(radius * (leg.steps if self._lattice else 1))

    def record(self, transpose: Callable[[Array], Array]) -> None:
        if self.tape is not None:
            self.tape.append(transpose)

    def restart(self) -> None:
        """Told when a measurement has changed the weights since the last leg."""

    def inputs(self, leg: Leg, offsets: Array) -> list[Inputs]:
        return self.operator.terms.inputs(leg.interval, offsets)

    def generators(self, leg: Leg, offsets: Array) -> list[Generator]:
        found = [self.operator.at(at) for at in self.inputs(leg, offsets)]
        self.latest = found[-1]
        return found

    def _exponential(
        self,
        generators: Sequence[Generator],
        spans: list[float],
        weights: Array,
        leg: Leg,
        repeats: int,
    ) -> tuple[Array, float]:
        """Applies exp(Σ span·generator), with the potential's mean taken out."""
        bands, potential = spans[0] * generators[0].motion.bands, spans[0] * generators[0].potential
        for generator, span in zip(generators[1:], spans[1:], strict=True):
            bands += span * generator.motion.bands
            potential += span * generator.potential
        potential, level = centred(potential, weights)
        bands[self.operator.centre] += potential
        if self.banded:
            self.record(lambda values: exponential.implicit(bands, values, repeats, True))
            return exponential.implicit(bands, weights, repeats), level
        leaps = [
            dataclasses.replace(leap, rate=span * leap.rate)
            for generator, span in zip(generators, spans, strict=True)
            for leap in generator.leaps
        ]
        apply = exponential.action(self.operator.shifts, bands, leaps)
        parts = self.parts(exponential.spectral_radius(bands, leaps), leg)
        self.record(
            lambda values: exponential.explicit(
                exponential.action(self.operator.shifts, bands, leaps, True), parts, values, repeats
            )
        )
        return exponential.explicit(apply, parts, weights, repeats), level


def centred(potential: Array, weights: Array) -> tuple[Array, float]:
    """One step's potential less its mean, and that mean. Undefined nodes lose their weight."""
    sizes = np.abs(weights)
    level = (potential * sizes).sum() / sizes.sum()
    if not np.isfinite(level):
        defined = np.isfinite(potential)
        level = np.sum(potential * sizes, where=defined) / np.sum(sizes, where=defined)
        potential = np.where(defined, potential, -np.inf)
    return np.minimum(np.maximum(potential - level, DEEPEST_FALL), HIGHEST_RISE), float(level)
