"""The bootstrap proposal: paths follow the signal's own law, and are weighted by the likelihood."""

from collections.abc import Sequence

import numpy as np

from zakai.estimate import Array
from zakai.montecarlo.backend.vector.jit import cached
from zakai.montecarlo.backend.vector.sizes import BLOCK
from zakai.montecarlo.backend.vector.streams import draw_normals, new_streams
from zakai.montecarlo.particles import Particles
from zakai.random_streams import Key


class SignalProposal:
    """Draws from pseudo-random numbers, and asks for resampling when ESS / N is under the
    threshold (Gordon, Salmond and Smith, 1993). Every level is given the same noise."""

    def __init__(self, ess_threshold: float) -> None:
        self.ess_threshold = ess_threshold

    def initialise(self, levels: Sequence[Particles], key: Key) -> None:
        """Draws the initial states."""
        rows, count = levels[0].timetable.kernel.programs["begin"].normals, levels[0].count
        normals = np.zeros((-(-count // BLOCK), rows + rows % 2, BLOCK), np.float32)
        self._fill_first_normals(normals, rows, levels, key)
        for level in levels:
            level.begin(normals)

    def propagate(self, levels: Sequence[Particles], key: Key, end: int) -> bool:
        """Moves and weights the particles up to the coarse step `end`, or until they need
        resampling. Returns whether they do. A lone level resamples on its way, which is quicker."""
        coarsest, *finer = levels
        depleted = coarsest.advance(end, self.ess_threshold * coarsest.count, not finer)
        for level in finer:
            level.advance(coarsest.step)
        return depleted

    def _fill_first_normals(
        self, normals: Array, rows: int, levels: Sequence[Particles], key: Key
    ) -> None:
        if rows:
            _draw(new_streams(*key, levels[0].count, "start"), normals, levels[0].count)


@cached
def _draw(streams: Array, normals: Array, paths: int) -> None:
    for block in range(len(streams)):
        draw_normals(streams[block], normals[block], paths - block * BLOCK)
