"""`exact` for a linear model with memory: passes of Gaussian conditioning, on finer cells."""

import numpy as np

from zakai.estimate import Pilot
from zakai.exact.linear import Start
from zakai.exact.memory import volterra
from zakai.exact.memory.conditioning_pass import Conditioning
from zakai.exact.memory.volterra import Cells
from zakai.exact.posterior import DOUBTFUL, Answer, Posterior
from zakai.problem.problem import Problem

# Work is cells² × equations × coefficients. The first is about a minute; the second, two seconds.
MOST_WORK, OPTIONAL_WORK = 2.5e9, 1e8


def work(problem: Problem, halvings: int) -> float:
    """The cost of one pass with its cells halved so often, to set against MOST_WORK."""
    model = problem.model
    cells = volterra.cell_count(problem, halvings)
    size = (len(model.x) + len(model.y)) * (1 + len(model.x) + len(model.signal[0].noise))
    return float(cells) ** 2 * size * len(Start.of(model).log_weights)


def solve(problem: Problem) -> Answer:
    """The conditional law, extrapolated from passes on finer and finer cells."""

    def run(halvings: int) -> Answer:
        return Answer(_passes(problem, halvings)[0], None, {}, _warnings(problem))

    def affordable(halvings: int, gap: float) -> bool:
        return work(problem, halvings) < (MOST_WORK if gap > DOUBTFUL else OPTIONAL_WORK)

    return volterra.extrapolated("conditioning", run, range(2, 14, 2), affordable, 1)


def pilot(problem: Problem) -> Pilot:
    """The ranges and the innovations, from one pass on the coarsest cells."""
    law, passes = _passes(problem, 0)
    n, model, times = len(problem.model.x), problem.model, problem.record.times
    mean, cov = law.moments()
    likeliest = passes[int(law.log_weights[-1].argmax())]
    cells, innovations = likeliest.cells, {}
    inside = (cells.lengths > 0) & (cells.middles > times[0]) & (cells.middles < times[-1])
    rows, lengths = np.searchsorted(times, cells.middles[inside]) - 1, cells.lengths[inside]
    for channel, scores in zip(model.observation, likeliest.scores[inside].T, strict=True):
        total = np.bincount(rows, scores * np.sqrt(lengths), len(times) - 1)
        innovations[channel.name] = total / np.sqrt(np.bincount(rows, lengths, len(times) - 1))
    for taken, scores in zip(likeliest.samples, likeliest.sample_scores, strict=True):
        innovations[taken.name] = scores
    later = problem.snapshots > problem.start
    return Pilot.of_moments(mean[:, :n], cov[:, :n, :n], later, innovations)


def _passes(problem: Problem, halvings: int) -> tuple[Posterior, list[Conditioning]]:
    """One for each part of the initial mixture."""
    cells, start = Cells.of(problem, halvings), Start.of(problem.model)
    passes = [
        Conditioning(problem, cells, *part) for part in zip(*vars(start).values(), strict=True)
    ]
    readings = zip(*(each.run() for each in passes), strict=True)
    return Posterior(*(np.stack(figure, axis=1) for figure in readings)), passes


def _warnings(problem: Problem) -> tuple[str, ...]:
    cells = Cells.of(problem, 0)
    stopped = (cells.measures(problem.model) == 0) & ~np.isnan(cells.changes)
    return tuple(
        f"{channel.name} keeps changing while its clock stands still, as its kernels age. Those "
        "changes have no noise, and were not used: the law is given the other changes alone."
        for channel, still in zip(problem.model.observation, stopped.T, strict=True)
        if still.any() and volterra.ages((channel,))
    )
