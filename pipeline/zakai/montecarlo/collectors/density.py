"""The weighted histogram of the particles."""

import math
from collections.abc import Sequence

import numpy as np
from numpy import int32, uint32

from zakai.estimate import NUDGE, Array, Axis
from zakai.montecarlo.backend.vector.jit import cached, scratch
from zakai.montecarlo.backend.vector.sizes import BLOCK
from zakai.montecarlo.collectors.collector import Collector
from zakai.montecarlo.particles import Particles


class Density(Collector):
    """Each cell's share of the whole mass, on a grid over some of the states."""

    def __init__(self, steps: Sequence[int], states: Sequence[str], grid: Sequence[Axis]) -> None:
        super().__init__(steps)
        self._gridded = np.array([states.index(axis.state) for axis in grid], np.int64)
        self._axes = np.array([(a.low, a.high, a.cells) for a in grid], float).reshape(-1, 3)
        self.shares = np.zeros((len(steps), math.prod(axis.cells for axis in grid)))

    def collect(self, place: int, particles: Particles) -> None:
        weights, shares = particles.weights, self.shares[place]
        if weights.any:
            _add_histogram(particles.states, weights.relative, self._gridded, self._axes, shares)
            shares /= weights.total


@cached
def _add_histogram(
    states: Array, weights: Array, gridded: Array, axes: Array, histogram: Array
) -> None:
    """Cells hold their lower edge, and the last its upper edge too, as in np.histogram."""
    paths = states.shape[1]
    cells, shares = scratch(), scratch()  # flat indices, as floats: NaN means off the grid
    for start in range(0, paths, BLOCK):
        block, count = weights[start:], min(BLOCK, paths - start)
        for path in range(BLOCK):
            cells[path] = 0.0
        for axis in range(len(gridded)):
            low, high, size = axes[axis]
            row, scale = states[gridded[axis], start:], size / (high - low)
            for path in range(count):
                place = (row[path] - low) * scale + NUDGE
                cell = np.floor(place)
                flat = cells[path] * size + (cell if cell < size - 1 else size - 1)
                cells[path] = flat if (place >= 0) & (place <= size + 2 * NUDGE) else math.nan
        for path in range(count):
            # A path off the grid adds nothing to the first cell, which spares a branch.
            shares[path] = block[path] if cells[path] >= 0 else 0.0
            cells[path] = cells[path] if cells[path] >= 0 else 0.0
        for path in range(count):
            histogram[uint32(int32(cells[path]))] += shares[path]
