"""The choices that an experiment may leave open."""

import math

from zakai import limits
from zakai.estimate import Axis, Pilot
from zakai.experiment import Sampler, Scheme
from zakai.model.model import Model
from zakai.model.time_scale import fastest_rate, filter_rate
from zakai.problem.lattice import Lattice
from zakai.problem.problem import Problem

PATHS = 2**20
SCHEME: Scheme = "second_order"
SAMPLER: Sampler = "random"
BATCH_SIZE = 8192
FEWEST_BATCHES = 16
MOST_STEPS_AN_INTERVAL = 5
CELLS = {1: (256, 4096), 2: (64, 128)}  # the fewest and most along a state, by gridded states


def batch_size(paths: int) -> int:
    return max(1, min(BATCH_SIZE, paths // FEWEST_BATCHES))


def step(problem: Problem, rate: float | None = None) -> float:
    """The least of a hundredth of the run, a tenth of the model's quickest time scale and what
    the record's roughness allows, to a round number. It is part of a store's name, so this rule
    must not change; `step_choice` improves on it."""
    if lattice := Lattice.of(problem.model, problem.start):
        return lattice.step
    span = problem.end - problem.start
    rate = fastest_rate(problem.model, problem.start) if rate is None else rate
    count = max(100, 10 * span * rate, span / _smooth(problem))
    count = min(count, limits.STEPS / 10)
    decade = 10.0 ** math.floor(math.log10(span / count))
    rounds = (float(f"{digit * decade:.1g}") for digit in (1, 2, 5, 10))
    return min(rounds, key=lambda length: abs(math.log(length * count / span)))


def _smooth(problem: Problem) -> float:
    """The trapezoid rule biases the log mass by about span·(rate·step)²/(24·spacing). This step
    keeps that near the standard error of a million paths, at up to five steps a record interval."""
    model, times = problem.model, problem.record.times
    rate, span = filter_rate(model, problem.start), problem.end - problem.start
    if not model.observation or model.volterra_signal or len(times) < 2:
        return math.inf
    spacing = (times[-1] - times[0]) / (len(times) - 1)
    if model.correlated:  # the record then pushes the paths too
        return spacing / MOST_STEPS_AN_INTERVAL
    error = 1e-3 * math.sqrt(1 + span * rate)
    step = math.sqrt(24 * spacing * error / span) / rate if rate else math.inf
    return max(step, spacing / MOST_STEPS_AN_INTERVAL)


def grid(model: Model, pilot: Pilot, snapshots: int) -> tuple[Axis, ...]:
    """Over both of two states, else over the first. Its ends are very round numbers, so that the
    runs of a sweep mostly share it."""
    states = model.states
    states = states if len(states) == 2 else states[:1]
    fewest, most = CELLS[len(states)]
    allowed = (limits.GRID_VALUES / snapshots) ** (1 / len(states))
    allowed = max(allowed, 8)
    axes = []
    for i, (state, low, high, narrowest) in enumerate(
        zip(states, pilot.low, pilot.high, pilot.narrowest, strict=False)
    ):
        if model.map and pilot.whole is not None and pilot.whole[i]:
            axes.append(_over_counts(state, low, high, min(most, int(allowed))))
            continue
        unit = 2.0 ** math.floor(math.log2((high - low) / 2))
        low, high = unit * math.floor(low / unit), unit * math.ceil(high / unit)
        cells = fewest
        while cells < most and 0 < narrowest < (high - low) / cells:
            cells *= 2
        axes.append(Axis(state, low, high, min(cells, int(allowed))))
    return tuple(axes)


def _over_counts(state: str, low: float, high: float, most: int) -> Axis:
    """Cells that each hold the same few whole numbers, and one where there is room."""
    unit = 2 ** max(2, math.floor(math.log2((high - low) / 4)))
    first, last = unit * math.floor(low / unit), unit * math.ceil((high + 1) / unit)
    width = 2 ** max(0, math.ceil(math.log2((last - first) / most)))
    cells = max(2, math.ceil((last - first) / width))
    return Axis(state, first - 0.5, first - 0.5 + cells * width, cells)
