"""The `monte_carlo` solver: a problem made ready to run islands of particles."""

import dataclasses
import time

from zakai.experiment import Sampling
from zakai.montecarlo.backend.schedule.steps import Steps
from zakai.montecarlo.collectors.collector import Collector
from zakai.montecarlo.filter import ParticleFilter
from zakai.montecarlo.island import IslandCollectors, RowCollectors
from zakai.montecarlo.levels import antithetic, pooled
from zakai.montecarlo.proposals.signal import SignalProposal
from zakai.montecarlo.proposals.sobol import SobolProposal
from zakai.montecarlo.resampling import ess_threshold
from zakai.montecarlo.summaries.summary import Summary
from zakai.montecarlo.support import row_stride
from zakai.montecarlo.timetables import timetable_for
from zakai.problem.problem import Problem
from zakai.random_streams import PILOT_KEY, RUN

ROW_ISLANDS = 16  # the first so many islands always collect at every row
PILOT_PATHS = 2048  # that fix the resampling times of Sobol points


class FilterJob:
    """What all the islands of a run share: the kernel, the timetables and the proposal."""

    def __init__(
        self,
        problem: Problem,
        sampling: Sampling,
        halvings: tuple[int, ...] = (0,),
        cut: float = 0.5,
        snapshots: tuple[int, ...] | None = None,
    ) -> None:
        """`halvings` and `cut` are those of `Steps`. `snapshots` picks some of the problem's."""
        self._seed, self._snapshots = sampling.seed, snapshots or range(len(problem.snapshots))
        self._levels = antithetic(
            timetable_for(problem, Steps(problem, sampling, halving, cut), sampling.scheme)
            for halving in halvings
        )
        self.timetable, self._warm = self._levels[0].timetable, False
        self._row_stride = row_stride(problem, sampling) if problem.every_row else 0
        # Paths that look past a row are not the filter's there, so others are sent for the rows.
        self._near: FilterJob | None = None
        if problem.every_row and problem.guide and problem.guide.far:
            near = dataclasses.replace(problem.guide, far=False)
            self._near = FilterJob(dataclasses.replace(problem, guide=near), sampling)
        self._proposal = SignalProposal(ess_threshold(sampling))
        if sampling.sampler == "sobol":
            noises, times = self.timetable.kernel.dynamics.steered, self._resampling_steps()
            self._proposal = SobolProposal(Steps(problem, sampling), noises, times)

    def particle_filter(self, paths: int, replicate: int = RUN, batch: int = 0) -> ParticleFilter:
        """A new island, at the start."""
        return ParticleFilter(self._levels, self._proposal, (self._seed, replicate, batch), paths)

    def run(self, replicate: int, batch: int, paths: int) -> tuple[Summary, ...]:
        """One island's summary for each halving of the step, all from the same noise."""
        self._load_compiled_code()
        started = time.perf_counter()
        island = self.particle_filter(paths, replicate, batch)
        kept = [
            IslandCollectors(level.timetable, self._snapshots, number)
            for number, level in enumerate(self._levels)
        ]
        collectors: list[Collector] = [collector for level in kept for collector in level.all]
        rows = None
        if self._row_stride and (batch < ROW_ISLANDS or batch % self._row_stride == 0):
            near = self._near.particle_filter(paths, replicate, batch) if self._near else None
            rows = RowCollectors((near or island).particles)
            collectors += rows.smoothing
            if near:
                near.log_likelihood()
        island.run(*collectors)
        seconds = [level.seconds for level in island.levels]
        shared = (time.perf_counter() - started - sum(seconds)) / len(kept)
        summaries = [c.summary(paths, own + shared) for c, own in zip(kept, seconds, strict=True)]
        summaries[0] = rows.added_to(summaries[0]) if rows else summaries[0]
        return pooled(self._levels, summaries)

    def _resampling_steps(self) -> list[int]:
        if not self._proposal.ess_threshold:
            return []
        pilot = ParticleFilter(self._levels[:1], self._proposal, PILOT_KEY, PILOT_PATHS)
        pilot.advance(self.timetable.coarse_steps - 1)
        return [resampling.step for resampling in pilot.particles.resamplings]

    def _load_compiled_code(self) -> None:
        """Takes one path through the start, so that no island's seconds count compiling."""
        if not self._warm:
            island = ParticleFilter(self._levels[:1], SignalProposal(0.0), PILOT_KEY, 1)
            island.advance(0)
            island.particles.write(island.particles.rows.weight, 0.0)
            for collector in IslandCollectors(self.timetable, [0]).all:
                collector.collect(0, island.particles)
            if self._row_stride:
                island.particles.track([])
            if self._proposal.ess_threshold:
                island.particles.resample()
            self._warm = True
