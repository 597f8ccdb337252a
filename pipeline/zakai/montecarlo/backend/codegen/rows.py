"""What each path carries. A block's lanes are a table with one row for each such number."""

import itertools
from typing import NamedTuple

from zakai.model.model import Model


class CommonRows(NamedTuple):
    """The rows that every model has, right after its states."""

    weight: int  # its logarithm
    hazard: int  # what is left of it until the next jump
    jump_draws: int  # how many random numbers the path's jumps have taken
    misfit: int  # of a prediction
    variance: int  # likewise


class Rows:
    """The rows that programs know by number. They depend on the model alone."""

    def __init__(self, model: Model, noises: int) -> None:
        free = itertools.count()
        self.states = [next(free) for _ in model.x]
        self.common = CommonRows(*(next(free) for _ in CommonRows._fields))
        self.weight, self.hazard, _, self.misfit, self.variance = self.common
        self.estimates = [next(free) for _ in model.estimates]
        self.lags = {lag: next(free) for lag in model.state_lags}
        self.lags_at_end = {lag: next(free) for lag in model.coefficient_lags}
        self.integrals = {i: next(free) for i, state in enumerate(model.signal) if state.volterra}
        self.normals = [next(free) for _ in range(noises * model.volterra_signal)]
        self.count = next(free)
