"""How often a path is expected to jump, which tells whether the paths are enough to see it."""

from collections.abc import Sequence

import numpy as np

from zakai.model.evaluate import evaluate_all
from zakai.montecarlo.collectors.collector import Collector
from zakai.montecarlo.particles import Particles

JUMPERS = 256  # paths whose rates are averaged


class JumpCounts(Collector):
    """The integral of each kind of jump's rate, with the states as they are at the next look."""

    def __init__(self, steps: Sequence[int], kinds: int) -> None:
        super().__init__(steps)
        self.expected = np.zeros(kinds)

    def collect(self, place: int, particles: Particles) -> None:
        if not (place and self.expected.size):
            return
        problem, steps = particles.timetable.problem, particles.timetable.steps
        model, cumulative = problem.model, np.cumsum(particles.weights.relative[: particles.count])
        chosen = np.searchsorted(cumulative, (np.arange(JUMPERS) + 0.5) / JUMPERS * cumulative[-1])
        stride = 1 + (self.steps[place] - self.steps[place - 1]) // 1000
        taken = np.arange(self.steps[place - 1], self.steps[place], stride)
        values = problem.timeline.feedback(steps.intervals(taken), steps.times(taken, 0.5))
        values |= dict(zip(model.x, particles.states[:, chosen, None], strict=True))
        values |= {lag.symbol: values[lag.of] for lag in model.state_lags}
        rates = evaluate_all((jump.rate for jump in model.jumps), values, (JUMPERS, len(taken)))
        self.expected += np.fmax(rates, 0).mean(axis=1) @ steps.lengths(taken) * stride
