"""What solvers return, and the grid that their densities share."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
NUDGE = 1e-9  # of a cell: an atom this near an edge is on it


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
    def atom_edges(self) -> Array:
        """The edges, moved by more than rounding so that an atom on one lies in the cell above
        it, or on the last edge in the last cell, as in a histogram."""
        nudge = NUDGE * self.width + 2 * np.spacing(max(abs(self.low), abs(self.high)))
        return self.edges + np.append(np.full(self.cells, -nudge), nudge)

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

    @classmethod
    def of_moments(cls, log_mass: Array, mean: Array, cov: Array) -> "Figures":
        """With no density and no estimates."""
        return cls(log_mass, mean, cov, *np.zeros((2, len(mean), 0)))


@dataclass(frozen=True)
class Estimate:
    """One solver's answer."""

    value: Figures
    error: Figures  # a standard error for Monte Carlo, an estimate by refinement for the others
    extras: dict[str, Array] = field(default_factory=dict)  # by stored name, such as ess
    settings: dict[str, Any] = field(default_factory=dict)  # what the solver chose, as JSON
    warnings: tuple[str, ...] = ()  # reasons why the errors may not cover the truth
    notes: tuple[str, ...] = ()  # what else the user should know
    # At each of the problem's `rows`, with no density: given the record so far, and given it all.
    filtered: "Estimate | None" = None
    smoothed: "Estimate | None" = None

    @property
    def reliable(self) -> bool:
        return not self.warnings


@dataclass(frozen=True)
class Guide:
    """The likeliest path of the signal, about which guided proposals linearise the model."""

    times: Array
    states: Array  # (time, state)
    scales: Array  # (time, state): about the posterior's standard deviations
    far: bool = False  # whether paths look ahead to the next snapshot, or only to the next row

    @classmethod
    def local(cls) -> "Guide":
        """No path: each particle is guided from where it stands, toward its next samples."""
        return cls(np.empty(0), np.empty(0), np.empty(0))

    @property
    def is_local(self) -> bool:
        return not len(self.times)


@dataclass(frozen=True)
class Pilot:
    """What a pilot run, which is a quick filter, found: where the posterior goes, and what
    surprised it."""

    low: Array  # (state,): the posterior stays between low and high at all times
    high: Array
    narrowest: Array  # (state,): the posterior's least standard deviation over the later snapshots
    # For each channel, one value a record interval; for each sample, one a measurement. Each is
    # the observed minus the predicted over the prediction's standard deviation, NaN if unobserved.
    innovations: dict[str, Array]
    log_mass: float | None = None  # at the end
    expected_jumps: Array | None = None  # (kind of jump,): of one path, over the whole run
    least_ess: float | None = None  # of its paths
    whole: Array | None = None  # (state,): whether it was always a whole number
    roughness: float | None = None  # about the variance of the log likelihood, times the paths
    resamplings: int | None = None

    @classmethod
    def of_moments(
        cls, mean: Array, cov: Array, later: Array, innovations: dict[str, Array]
    ) -> "Pilot":
        """From a solver's moments at the snapshots. `later` marks those after the start."""
        sd = np.sqrt(np.abs(np.diagonal(cov, axis1=1, axis2=2)))
        reach = 5 * np.where(sd.any(axis=0), sd, 0.1 * (np.abs(mean) + (mean == 0)))
        low, high = (mean - reach).min(axis=0), (mean + reach).max(axis=0)
        return cls(low, high, sd[later].min(axis=0), innovations)


@dataclass(frozen=True)
class ProposalTrial:
    """What came of trying guided paths: a guide and its pilot run, or the reason for none."""

    guide: Guide | None = None
    pilot: Pilot | None = None
    objection: str = ""
