"""What each path carries. A block's lanes are a table with one row for each such number."""

import itertools
from typing import NamedTuple

import sympy as sp

from zakai.model.model import Model
from zakai.model.quantiles import Quantile


class CommonRows(NamedTuple):
    """The rows that every model has, right after its states."""

    weight: int  # its logarithm
    hazard: int  # what is left of it until the next jump
    jump_draws: int  # how many random numbers the path's jumps have taken
    misfit: int  # of a prediction
    variance: int  # likewise
    ahead: int  # the log of a guided path's look-ahead, which is a factor in its weight


class Rows:
    """The rows that programs know by number. They depend on the model alone."""

    def __init__(self, model: Model, noises: int) -> None:
        free = itertools.count()
        self.states = [next(free) for _ in model.x]
        self.common = CommonRows(*(next(free) for _ in CommonRows._fields))
        self.weight, self.hazard, _, self.misfit, self.variance, self.ahead = self.common
        self.foreseen = [next(free) for _ in model.x]  # where a guided path would land
        self.estimates = [next(free) for _ in model.estimates]
        self.lags = {lag: next(free) for lag in model.state_lags}
        self.lags_at_end = {lag: next(free) for lag in model.coefficient_lags}
        self.integrals = {i: next(free) for i, state in enumerate(model.signal) if state.volterra}
        self.normals = [next(free) for _ in range(noises * model.volterra_signal)]
        draws = sp.Tuple(*model.start_draws(), *(model.map.updates if model.map else ()))
        draws += tuple(change for jump in model.jumps for change in jump.change)
        # Room for the exact samplers: two for each draw at most, each with two arguments.
        self.draws = [next(free) for _ in range(4 * len(draws.atoms(Quantile)))]
        self.seeds = next(free) if self.draws else -1
        self.count = next(free)
