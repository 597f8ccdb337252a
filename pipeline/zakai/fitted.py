"""What came of a fit."""

from dataclasses import dataclass, field

import numpy as np

from zakai.estimate import Array


@dataclass
class Start:
    """One search: where it ended, how high that is, and whether it found the best maximum."""

    values: dict[str, float]
    trace: Array
    noisy: bool  # such a search stops short of its maximum
    height: float = np.nan
    agrees: bool = False


@dataclass
class Fitted:
    """Filled in as the fit goes, so that one which is cut short keeps what it has. What is missing
    from a mapping by parameter is unknown."""

    solver: str
    estimate: dict[str, float]
    standard_error: dict[str, float] = field(default_factory=dict)
    monte_carlo_error: dict[str, float] = field(default_factory=dict)
    lower: dict[str, float] = field(default_factory=dict)
    upper: dict[str, float] = field(default_factory=dict)
    correlation: dict[tuple[str, str], float] = field(default_factory=dict)
    starts: list[Start] = field(default_factory=list)
    profiles: dict[str, Array] = field(default_factory=dict)  # (point, 2): a value, and its height
    draws: dict[str, Array] = field(default_factory=dict)  # (chain, draw)
    diagnostics: dict[str, dict[str, float]] = field(default_factory=dict)  # of the chains
    log_likelihood: float = np.nan
    log_likelihood_error: float = np.nan
    evaluations: int = 0
    seconds: float = 0.0  # of the budget
    steps: int = 0  # that the paths took, over all the series
    warnings: list[str] = field(default_factory=list)  # each clears `reliable`
    notes: list[str] = field(default_factory=list)

    @property
    def reliable(self) -> bool:
        return not self.warnings and bool(np.isfinite(self.log_likelihood))


def listed(values: dict[str, float]) -> str:
    """Parameters with their values, for a message."""
    return ", ".join(f"{name} = {value:.4g}" for name, value in values.items())
