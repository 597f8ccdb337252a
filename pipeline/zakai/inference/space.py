"""The fitted parameters, and the coordinates with no bounds in which a fit moves them."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from zakai.estimate import Array
from zakai.inference.priors import log_prior, prior_law

REACH = 25  # how far a logarithm or a logit may go from its origin's
WIDEST_IF_LINEAR = 100.0


@dataclass(frozen=True)
class Parameter:
    """Its coordinate is 0 at `origin`. It counts `unit`s of the logarithm of the distance from one
    bound, of the logit between two, or with no bound of the value itself."""

    name: str
    low: float
    high: float
    origin: float
    prior: str | None = None
    unit: float = 1.0

    @property
    def has_no_scale(self) -> bool:
        """Whether it may pass through 0, so that its size says nothing of how far it can move."""
        return self.low < 0 < self.high

    @property
    def widest(self) -> float:
        """The distance over which a quadratic in the coordinate may still fit a likelihood."""
        bounded = math.isfinite(self.low) or math.isfinite(self.high)
        return min(1 / self.unit, WIDEST_IF_LINEAR) if bounded else WIDEST_IF_LINEAR

    def value(self, coordinate: float) -> float:
        low, high, moved = self.low, self.high, self.unit * coordinate
        if math.isinf(low) and math.isinf(high):
            return self.origin + moved
        factor = math.exp(min(max(moved, -REACH), REACH))
        if math.isinf(high):
            return low + (self.origin - low) * factor
        if math.isinf(low):
            return high - (high - self.origin) / factor
        odds = factor * (self.origin - low) / (high - self.origin)
        return low + (high - low) * odds / (1 + odds)

    def coordinate(self, value: float) -> float:
        if math.isinf(self.low) and math.isinf(self.high):
            return (value - self.origin) / self.unit
        moved = 0.0
        for bound, sign in ((self.low, 1), (self.high, -1)):
            if math.isfinite(bound):
                moved += sign * math.log(max((value - bound) / (self.origin - bound), 1e-300))
        return min(max(moved, -REACH), REACH) / self.unit

    def slope(self, value: float) -> float:
        """Of the value against the coordinate."""
        gaps = [abs(value - bound) for bound in (self.low, self.high) if math.isfinite(bound)]
        return self.unit * math.prod(gaps) / (self.high - self.low if len(gaps) == 2 else 1)

    def centred(self, value: float) -> "Parameter":
        """With its origin at a value. If that is very far off, the origin goes only part of the
        way, so that the old one stays within reach."""
        if math.isfinite(self.low) or math.isfinite(self.high):
            most = 0.6 * REACH / self.unit
            value = np.clip(value, self.value(-most), self.value(most))
        inside = np.clip(value, *np.nextafter([self.low, self.high], self.origin))
        return dataclasses.replace(self, origin=float(inside))


@dataclass(frozen=True)
class Space:
    """A point is an array with one coordinate for each free parameter."""

    free: tuple[Parameter, ...]
    held: dict[str, float] = field(default_factory=dict)  # those that a fit has stopped moving

    def __len__(self) -> int:
        return len(self.free)

    @property
    def has_priors(self) -> bool:
        return any(parameter.prior for parameter in self.free)

    @property
    def widest(self) -> Array:
        return np.array([parameter.widest for parameter in self.free])

    def values(self, point: Array) -> dict[str, float]:
        return self.held | {
            p.name: p.value(float(u)) for p, u in zip(self.free, point, strict=True)
        }

    def point(self, values: Mapping[str, float]) -> Array:
        return np.array([parameter.coordinate(values[parameter.name]) for parameter in self.free])

    def holding(self, values: Mapping[str, float]) -> "Space":
        free = tuple(parameter for parameter in self.free if parameter.name not in values)
        return Space(free, self.held | dict(values))

    @np.errstate(all="ignore")
    def log_prior(self, point: Array) -> float:
        """The density of the coordinates, and so with the Jacobian. It is 0 with no priors."""
        total = 0.0
        for parameter, coordinate in zip(self.free, point, strict=True):
            if parameter.prior:
                value = parameter.value(coordinate)
                if abs(parameter.coordinate(value) - coordinate) > 1 / parameter.unit:
                    return -math.inf  # past its reach, where the value no longer follows
                total += log_prior(prior_law(parameter.name, parameter.prior), value)
                total += np.log(parameter.slope(value))
        return total if np.isfinite(total) else -math.inf
