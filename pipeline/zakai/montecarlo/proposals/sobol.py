"""The signal's own law, drawn from scrambled Sobol points."""

import itertools
from collections.abc import Sequence

import numpy as np

from zakai.estimate import Array
from zakai.montecarlo.backend.schedule.steps import Steps
from zakai.montecarlo.backend.vector.sizes import BLOCK
from zakai.montecarlo.backend.vector.sobol import sobol_normals
from zakai.montecarlo.particles import Particles
from zakai.montecarlo.proposals.signal import SignalProposal
from zakai.montecarlo.qmc import BridgeConstruction
from zakai.random_streams import Key


class SobolProposal(SignalProposal):
    """Resamples at fixed times, and scrambles the points afresh after each.

    One Sobol path's future depends on the others' pasts, so resampling when their own weights said
    so would bias them. The times must come from an independent pilot.
    """

    def __init__(self, steps: Steps, noises: int, resampling_steps: Sequence[int]) -> None:
        super().__init__(ess_threshold=0.0)
        lengths = np.append(0, steps.lengths(np.arange(steps.count)))
        self._ends = [*resampling_steps, len(lengths)]
        self._constructions = {
            first: BridgeConstruction(first, lengths[first:end], noises)
            for first, end in itertools.pairwise([0, *self._ends])
        }

    def propagate(self, levels: Sequence[Particles], key: Key, end: int) -> bool:
        step = levels[0].step
        if step > 0 and step in self._constructions:
            self._scramble(levels, key, 0)
        due = self._ends[np.searchsorted(self._ends, step, side="right")]
        super().propagate(levels, key, min(end, due))
        return levels[0].step == due

    def _fill_first_normals(
        self, normals: Array, rows: int, levels: Sequence[Particles], key: Key
    ) -> None:
        padded = np.zeros((rows, len(normals) * BLOCK), np.float32)
        padded[:, : levels[0].count] = self._scramble(levels, key, rows)
        normals[:, :rows] = padded.reshape(rows, len(normals), BLOCK).swapaxes(0, 1)

    def _scramble(self, levels: Sequence[Particles], key: Key, leading: int) -> Array:
        """Gives the levels their bridges to the next resampling, from all but the `leading`
        dimensions of new points. Returns those."""
        step, count = levels[0].step, levels[0].count
        construction = self._constructions[step]
        points = sobol_normals(*key, leading + construction.dimensions, count, era=step)
        for level in levels:
            level.bridge = construction.bridge(points[leading:])
        return points[:leading]
