"""A coarse pass that chooses its own legs, and notes where the posterior goes."""

import dataclasses
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import sympy as sp

from zakai.estimate import Array
from zakai.pde.grid.mesh import Mesh, marginal
from zakai.pde.operators.terms import Inputs, Terms
from zakai.pde.stepping.march import Health, March
from zakai.pde.stepping.stepper import Leg
from zakai.problem.events import Measurements

FEWEST_LEGS = 8
QUANTILES = [(1 + math.erf(z / math.sqrt(2))) / 2 for z in (-2, -1, 0, 1, 2)]
MOST_SIGHTINGS = 2000  # of those at the ends of legs
CALM = 0.1  # an interval that needs less of a leg than this lends its pace to the next few


@dataclass(frozen=True)
class Scouting:
    """What a coarse pass found: the legs it needed, and where the posterior was."""

    mesh: Mesh  # with the legs that the pass found it needed
    health: Health
    times: Array  # (sighting,): since the start
    sightings: Array  # (state, sighting, 8): the sd, the two far tails and the QUANTILES


class CoarsePass(March):
    """A march that shortens its legs where it must, and notes quantiles on the way."""

    def __init__(self, terms: Terms, mesh: Mesh, tail: float, most_legs: float) -> None:
        super().__init__(terms, mesh)
        self._levels = np.array([tail, 1 - tail, *QUANTILES])
        self._span = self.problem.end - self.problem.start
        self._spare_legs = most_legs
        self._elapsed, self._needed = [0.0], [0.0]
        self._times: list[float] = []
        self._sightings: list[list[Array]] = []
        self._stride = 1 + len(self.problem.knots) // MOST_SIGHTINGS

    def scout(self) -> Scouting:
        with np.errstate(all="ignore"):
            self._sight()
        self.run()
        # A few hundred points keep the profile: even in time, even in legs, and the first ones.
        elapsed, needed = np.array(self._elapsed), np.array(self._needed)
        even = [np.searchsorted(a, np.linspace(0, a[-1], 65)[:-1]) for a in (elapsed, needed)]
        kept = np.unique([*even[0], *even[1], *range(min(16, len(needed))), len(needed) - 1])
        mesh = dataclasses.replace(
            self.mesh,
            elapsed=tuple(elapsed[kept].tolist()),
            legs_needed=tuple(needed[kept].tolist()),
        )
        sightings: Array = np.array(self._sightings).swapaxes(0, 1)
        return Scouting(mesh, self.health, np.array(self._times), sightings)

    def legs_by_knot(self) -> Iterator[Iterator[Leg]]:
        yield iter(())
        self._pace = math.inf
        for interval, length in enumerate(np.diff(self.problem.knots).tolist()):
            if self.problem.model.map:
                self._elapsed.append(self._elapsed[-1] + length)
                self._needed.append(self._needed[-1] + 1)
            yield iter(()) if self.problem.model.map else self._legs(interval, length)

    def _legs(self, interval: int, length: float) -> Iterator[Leg]:
        offset = 0.0
        while True:
            if self._pace * length > CALM or interval % self._stride == 0:
                self._pace = self._legs_per_time(interval, offset)
            count = max(math.ceil(self._pace * (length - offset) - 1e-6), 1)
            leg = Leg(interval, offset, (length - offset) / count, 1)
            offset += leg.length
            self._elapsed.append(self.problem.knots[interval] - self.problem.start + offset)
            self._needed.append(self._needed[-1] + self._pace * leg.length)
            yield leg
            if count > 1 or interval % self._stride == 0:
                self._sight()
            if count == 1:
                return
            self._spare_legs -= 1

    def _legs_per_time(self, interval: int, offset: float) -> float:
        """How fast the posterior shifts, widens and is reweighted, against its own width."""
        operator = self.stepper.operator
        (generator,) = self.stepper.generators(Leg(interval, offset, 0, 1), np.array([offset]))
        defined = generator.potential > -np.inf
        sizes = (np.abs(self.weights) * defined).reshape(operator.shape)
        sizes /= sizes.sum()
        potential = np.where(defined, generator.potential, 0).reshape(operator.shape)
        pace = 2 * np.sqrt((sizes * (potential - (sizes * potential).sum()) ** 2).sum())
        motion = generator.motion
        for x, width, drift, variance in zip(
            operator.nodes, operator.widths, motion.drift, motion.variance, strict=True
        ):
            deviation = x - (sizes * x).sum()
            squared = (sizes * (deviation**2 + width**2)).sum()
            pace += 2 * abs((sizes * drift).sum()) / np.sqrt(squared)
            pace += abs((sizes * (2 * deviation * drift + variance)).sum()) / squared
        # Past its budget, the pass goes on with longer legs rather than never ending.
        most = 1e15 if self._spare_legs > 0 else 1000
        return float(np.fmax(np.fmin(pace, most / self._span), FEWEST_LEGS / self._span))

    def measure(self, taken: Measurements, index: int) -> None:
        super().measure(taken, index)
        self._sight()

    def push(self, after: sp.Expr, marks: tuple[sp.Symbol, ...], values: Inputs, knot: int) -> None:
        super().push(after, marks, values, knot)
        self._sight()

    def _rescale(self, weights: Array, log_factor: float, knot: int) -> None:
        """On too coarse a mesh the weights may cancel. Their sizes still show where to look."""
        sizes = np.abs(weights)
        super()._rescale(weights if weights.sum() > sizes.sum() / 20 else sizes, log_factor, knot)

    def _sight(self) -> None:
        found = []
        for axis, line in enumerate(self.lines):
            own = marginal(self.weights.reshape(self.mesh.shape), axis)
            deviation = line.nodes - (own * line.nodes).sum()
            below = np.concatenate([[0], np.abs(own).cumsum()])
            index = np.interp(self._levels * below[-1], below, np.arange(len(below))) - 0.5
            sd = math.sqrt(max((own * deviation**2).sum(), 0))
            found.append(np.concatenate([[sd], line.position(index)]))
        self._times.append(self._elapsed[-1])
        self._sightings.append(found)
