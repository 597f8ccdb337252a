"""The kinds of event that happen at a problem's knots. Each object is a whole series of them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from zakai.estimate import Array
from zakai.model.laws import Law
from zakai.model.model import Lag


@dataclass(frozen=True, eq=False)
class Events:
    """A series of events of one kind."""

    knots: Array  # ascending; one may repeat


@dataclass(frozen=True, eq=False)
class Holds(Events):
    """The state is put aside, for a late sample or a lagged estimate that looks back to it."""


@dataclass(frozen=True, eq=False)
class Releases(Events):
    """The state that was held at each of `origins` is needed no more."""

    origins: Array


@dataclass(frozen=True, eq=False)
class Evaluations(Events):
    """Events at which some formulas of the state are evaluated."""

    values: dict[sp.Symbol, Any]  # of every symbol but the states and their lags, at each knot
    origins: dict[Lag, Array]  # the knot at which each lag reads its state; -1 before the start

    def values_of(self, which: Array | slice | int) -> dict[sp.Symbol, Any]:
        """The values at some of the events."""
        return {key: at[which] if np.ndim(at) else at for key, at in self.values.items()}


@dataclass(frozen=True, eq=False)
class Measurements(Evaluations):
    """Readings VALUE from `law`, each of which multiplies Φ by exp(log_likelihood)."""

    name: str
    law: Law
    log_likelihood: sp.Expr
    rows: Array  # of the record


@dataclass(frozen=True, eq=False)
class Snapshots(Evaluations):
    """The conditional law is read, and the model's `estimates` with it."""


@dataclass(frozen=True, eq=False)
class Changes(Evaluations):
    """The states become `after`, all at once: a dose of the size VALUE, or the resets."""

    name: str
    after: tuple[sp.Expr, ...]
