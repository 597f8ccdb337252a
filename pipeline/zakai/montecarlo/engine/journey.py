"""A batch from the start to the end, on one or more rungs of the step, with its resampling."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from zakai.estimate import Array
from zakai.montecarlo.engine.batch import Batch, Key, resample
from zakai.montecarlo.engine.bridge import Bridge
from zakai.montecarlo.schedule.timetable import Timetable
from zakai.montecarlo.vector.jit import cached
from zakai.montecarlo.vector.sizes import BLOCK
from zakai.montecarlo.vector.sobol import sobol_normals
from zakai.montecarlo.vector.streams import draw_normals, new_streams, stream_key

Eras = dict[int, Bridge]  # by first move: the stretches between resamplings, for Sobol points


class Journey:
    def __init__(
        self,
        timetables: Sequence[Timetable],
        key: Key,
        paths: int,
        share: float,
        eras: Eras | None = None,
    ) -> None:
        """Resamples when under `share` of the paths count, or else at the start of each era.

        A halved step is taken twice, with the added noise and with its negative. The pair's mean
        differs from the whole step by little more than its bias.
        """
        self.rungs = [
            Batch(timetable, key, paths, sign=sign)
            for timetable in timetables
            for sign in ((1.0, -1.0) if timetable.steps.halving else (1.0,))
        ]
        self.least_ess = [math.inf] * len(self.rungs)  # at the resamplings since the last stop
        self.resampled: list[int] = []  # before these moves
        self._key, self._paths, self._fewest, self._eras = key, paths, share * paths, eras or {}
        self._uniforms = np.random.Generator(np.random.PCG64(stream_key(*key, "resampling")))
        count, blocks = timetables[0].kernel.first_normals, -(-paths // BLOCK)
        normals = np.zeros((blocks, count + count % 2, BLOCK), np.float32)
        if eras:
            padded = np.zeros((count, blocks * BLOCK), np.float32)
            padded[:, :paths] = self._begin_era(0, count)
            normals[:, :count] = padded.reshape(count, blocks, BLOCK).swapaxes(0, 1)
        elif count:
            _draw(new_streams(*key, paths, "start"), normals, paths)
        for rung in self.rungs:
            rung.begin(normals)

    def through(self, stops: Sequence[int]) -> Iterator[int]:
        """Pauses after each of these moves, before any resampling, and gives its place."""
        leader, due = self.rungs[0], False
        era_starts = [*sorted(self._eras, reverse=True)[:-1]]
        for place, stop in enumerate(stops):
            while leader.move <= stop:
                if era_starts and leader.move == era_starts[-1]:
                    self._resample()
                    self._begin_era(era_starts.pop(), 0)
                elif due:
                    self._resample()
                due = leader.advance(min([stop + 1, *era_starts[-1:]]), self._fewest)
                for rung in self.rungs[1:]:
                    rung.advance(leader.move)
            yield place
            self.least_ess = [math.inf] * len(self.rungs)

    def _resample(self) -> None:
        sizes = resample(self.rungs, self._uniforms.random())
        self.least_ess = list(map(min, self.least_ess, sizes))
        self.resampled.append(self.rungs[0].move)

    def _begin_era(self, first: int, leading: int) -> Array:
        """Each era has a scrambling of its own. Returns the dimensions before the bridge's."""
        bridge = self._eras[first]
        points = sobol_normals(*self._key, leading + bridge.dimensions, self._paths, era=first)
        for rung in self.rungs:
            rung.guide = bridge.guide(points[leading:])
        return points[:leading]


@cached
def _draw(streams: Array, normals: Array, paths: int) -> None:
    for block in range(len(streams)):
        draw_normals(streams[block], normals[block], paths - block * BLOCK)
