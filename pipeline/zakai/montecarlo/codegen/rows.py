"""What each path carries. A block's lanes are a table with one row for each such number."""

import itertools

from zakai.model.model import Model


class Rows:
    """The rows that programs know by number. They depend on the model alone."""

    def __init__(self, model: Model, noises: int) -> None:
        free = itertools.count()
        self.states = [next(free) for _ in model.x]
        self.weight = next(free)  # its logarithm
        self.hazard, self.jumps_made = next(free), next(free)  # the hazard left to the next jump
        self.misfit, self.variance = next(free), next(free)  # of a prediction
        self.estimates = [next(free) for _ in model.estimates]
        self.lags = {lag: next(free) for lag in model.state_lags}
        self.lags_at_end = {lag: next(free) for lag in model.coefficient_lags}
        self.integrals = {i: next(free) for i, state in enumerate(model.signal) if state.volterra}
        self.normals = [next(free) for _ in range(noises * model.volterra_signal)]
        self.count = next(free)
