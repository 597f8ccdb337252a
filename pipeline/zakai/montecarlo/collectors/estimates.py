"""The conditional means of the user's `estimates`."""

from collections.abc import Sequence

import numpy as np

from zakai.montecarlo.backend.schedule.timetable import Timetable
from zakai.montecarlo.backend.vector.moments import weighted_mean
from zakai.montecarlo.collectors.collector import Collector
from zakai.montecarlo.particles import Particles


class Estimates(Collector):
    """The kernel evaluates the formulas at the snapshots alone, so these must be among them."""

    def __init__(self, timetable: Timetable, snapshots: Sequence[int]) -> None:
        super().__init__([timetable.snapshot_steps[snapshot] for snapshot in snapshots])
        problem = timetable.problem
        self.means = np.zeros((len(snapshots), len(problem.model.estimates)))
        for column, formula in enumerate(problem.model.estimates.values()):
            for lag, origins in problem.timeline.readout.origins.items():
                before_the_start = origins[list(snapshots)] < 0
                self.means[before_the_start & formula.has(lag.symbol), column] = np.nan

    def collect(self, place: int, particles: Particles) -> None:
        if not (self.means.size and particles.weights.any):
            return
        shares = particles.weights.normalised
        for column, row in enumerate(particles.rows.estimates):
            (values,) = particles.read(row)
            self.means[place, column] += weighted_mean(values, shares)
