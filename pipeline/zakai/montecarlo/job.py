"""The `monte_carlo` solver: a problem made ready to run batches."""

import itertools
import time

import numpy as np

from zakai.estimate import Array
from zakai.experiment import Sampling
from zakai.montecarlo.codegen.kernel import Kernel, kernel_for
from zakai.montecarlo.engine.batch import Batch, resample
from zakai.montecarlo.engine.bridge import Bridge
from zakai.montecarlo.engine.journey import Eras, Journey
from zakai.montecarlo.schedule.steps import Steps
from zakai.montecarlo.schedule.timetable import Timetable
from zakai.montecarlo.summaries.summarise import Tally
from zakai.montecarlo.summaries.summary import Summary
from zakai.problem.problem import Problem

# Resample when under this share of the paths counts. It costs Sobol points their evenness.
DEPLETED = {"random": 0.5, "sobol": 0.15}
PILOT_PATHS = 2048
PILOT = (0, -1, 0)  # a key that no run or study has


class Job:
    def __init__(
        self,
        problem: Problem,
        sampling: Sampling,
        halvings: tuple[int, ...] = (0,),
        cut: float = 0.5,
        snapshots: tuple[int, ...] | None = None,
    ) -> None:
        """`halvings` and `cut` are those of `Steps`. `snapshots` picks some of the problem's."""
        self._snapshots = snapshots or range(len(problem.snapshots))
        kernel = kernel_for(problem, sampling.scheme, Kernel)
        self._problem, self._seed = problem, sampling.seed
        self._timetables = [
            Timetable(problem, kernel, Steps(problem, sampling, halving, cut))
            for halving in halvings
        ]
        self._share = DEPLETED[sampling.sampler] * (sampling.resample == "adaptive")
        self._eras: Eras | None = None
        if sampling.sampler == "sobol":
            self._eras, self._share = self._planned_eras(Steps(problem, sampling)), 0.0
        self._unknown = _unknown_estimates(problem)
        _load_compiled_code(self._timetables[0])

    def run(self, replicate: int, batch: int, paths: int) -> tuple[Summary, ...]:
        """One summary for each halving of the step, all from the same noise.

        That of a halved step pools a mirrored pair, so its standard errors mean nothing.
        """
        started, problem = time.perf_counter(), self._problem
        key = (self._seed, replicate, batch)
        journey = Journey(self._timetables, key, paths, self._share, self._eras)
        shape = len(self._snapshots), problem.model.states, problem.grid, len(self._unknown)
        tallies = [Tally(*shape) for _ in journey.rungs]
        stops = [self._timetables[0].snapshot_moves[snapshot] for snapshot in self._snapshots]
        for place in journey.through(stops):
            for tally, rung, least in zip(tallies, journey.rungs, journey.least_ess, strict=True):
                tally.record(
                    place,
                    rung.states,
                    rung.log_weights,
                    self._estimates(rung, self._snapshots[place]),
                    least_ess=least,
                    replaced=rung.replaced,
                )
        moving = sum(rung.seconds for rung in journey.rungs)
        shared = (time.perf_counter() - started - moving) / len(tallies)
        pooled: dict[Timetable, Summary] = {}
        for tally, rung in zip(tallies, journey.rungs, strict=True):
            summary, twin = tally.summary(paths, rung.seconds + shared), pooled.get(rung.timetable)
            pooled[rung.timetable] = twin + summary if twin else summary
        return tuple(pooled.values())

    def _estimates(self, rung: Batch, snapshot: int) -> Array | None:
        if not rung.rows.estimates:
            return None
        values = rung.read(rung.rows.estimates[0], len(rung.rows.estimates))
        values[self._unknown[:, snapshot]] = np.nan
        return values

    def _planned_eras(self, steps: Steps) -> Eras:
        """One Sobol path's future depends on the others' pasts, so resampling when their weights
        said so would bias them. An independent pilot fixes the times beforehand."""
        timetable, cuts = self._timetables[0], []
        if self._share:
            pilot = Journey([timetable], PILOT, PILOT_PATHS, self._share)
            list(pilot.through([timetable.moves - 1]))
            cuts = pilot.resampled
        lengths = np.append(0, steps.lengths(np.arange(steps.count)))
        return {
            first: Bridge(first, lengths[first:end], timetable.kernel.motion.noises)
            for first, end in itertools.pairwise([0, *cuts, timetable.moves])
        }


def _load_compiled_code(timetable: Timetable) -> None:
    """Takes one path through the first move, so that no batch's seconds count compiling."""
    journey = Journey([timetable], PILOT, 1, 0.0)
    list(journey.through([0]))
    (rung,) = journey.rungs
    Tally(1, timetable.problem.model.states, ()).record(0, rung.states, rung.log_weights)
    rung.write(rung.rows.weight, 0.0)
    resample(journey.rungs, 0.5)


def _unknown_estimates(problem: Problem) -> Array:
    """(estimate, snapshot): where an estimate looks back to before the start."""
    unknown = np.zeros((len(problem.model.estimates), len(problem.snapshots)), bool)
    for row, formula in zip(unknown, problem.model.estimates.values(), strict=True):
        for lag, origins in problem.readout.origins.items():
            row |= (origins < 0) & formula.has(lag.symbol)
    return unknown
