"""What solvers return, and the grid that their densities share."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


@dataclass(frozen=True)
class Axis:
    """Equal cells over one state."""

    state: str
    low: float
    high: float
    cells: int

    @property
    def width(self) -> float:
        return (self.high - self.low) / self.cells

    @property
    def edges(self) -> Array:
        return np.linspace(self.low, self.high, self.cells + 1)

    @property
    def centres(self) -> Array:
        return self.low + self.width * (np.arange(self.cells) + 0.5)


@dataclass(frozen=True)
class Figures:
    """The conditional law at each snapshot, or the errors of those same numbers."""

    log_mass: Array  # (time,)
    mean: Array  # (time, state)
    cov: Array  # (time, state, state)
    density: Array  # (time, *cells): cell averages, normalized by all the mass, off the grid too
    estimates: Array  # (time, estimate)


@dataclass(frozen=True)
class Estimate:
    """One solver's answer."""

    value: Figures
    error: Figures  # a standard error for Monte Carlo, an estimate by refinement for the others
    extras: dict[str, Array] = field(default_factory=dict)  # by stored name, such as ess
    settings: dict[str, Any] = field(default_factory=dict)  # what the solver chose, as JSON
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Survey:
    """A quick filter's view of a problem: where the posterior goes, and what surprised it."""

    low: Array  # (state,): the posterior stays between low and high at all times
    high: Array
    narrowest: Array  # (state,): the posterior's least standard deviation over the later snapshots
    # For each channel, one value a record interval; for each sample, one a measurement. Each is
    # the observed minus the predicted over the prediction's standard deviation, NaN if unobserved.
    innovations: dict[str, Array]
