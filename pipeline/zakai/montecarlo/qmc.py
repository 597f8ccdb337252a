"""Sobol points as Brownian paths: the first dimensions set the largest features."""

from collections import deque

import numpy as np
from numpy import float32

from zakai.estimate import Array
from zakai.montecarlo.backend.interpreter.noise import BrownianBridge
from zakai.montecarlo.backend.vector.jit import cached

MOST_SEGMENTS = 32  # the finer detail that they leave out has a thousandth of the variance
MOST_DIMENSIONS = 128


class BridgeConstruction:
    """Builds Brownian bridges over some consecutive steps, in segments of nearly equal length."""

    def __init__(self, first: int, lengths: Array, noises: int) -> None:
        moving = int(np.count_nonzero(lengths))  # step 0 takes no time
        count = min(moving, MOST_SEGMENTS, max(1, MOST_DIMENSIONS // max(noises, 1)))
        self.dimensions, self._shape = count * noises, (count, noises)
        lengths = lengths / (lengths.sum() or 1)  # float32 has no room for extreme units
        segments = np.maximum(np.arange(moving - len(lengths), moving), 0) * count // max(moving, 1)
        spans = np.bincount(segments, lengths)
        left = np.maximum(np.cumsum(spans)[segments] - np.cumsum(lengths) + lengths, lengths)
        pulls = np.divide(np.sqrt(lengths), left, out=np.zeros(len(left)), where=left > 0)
        self._fields = first, segments, np.sqrt(lengths), pulls
        cuts, waiting = [], deque([(0, count)])
        while waiting:
            low, high = waiting.popleft()
            if high - low > 1:
                middle = (low + high) // 2
                early, late = spans[low:middle].sum(), spans[middle:high].sum()
                share = early / (early + late)
                cuts.append((low, middle, share, np.sqrt(share * late)))
                waiting += [(low, middle), (middle, high)]
        self._cuts = np.array(cuts, float).reshape(-1, 4)

    def bridge(self, normals: Array) -> BrownianBridge:
        """`normals` is (dimension, path)."""
        normals = normals.reshape(*self._shape, normals.shape[1])
        sums = np.empty_like(normals)
        sums[:1] = normals[:1]
        if sums.size:
            _cut(normals.reshape(len(sums), -1), self._cuts, sums.reshape(len(sums), -1))
        return BrownianBridge(*self._fields, sums)


@cached
def _cut(normals: Array, cuts: Array, sums: Array) -> None:
    for cut in range(len(cuts)):
        early, late, z = sums[int(cuts[cut, 0])], sums[int(cuts[cut, 1])], normals[cut + 1]
        share, spread = float32(cuts[cut, 2]), float32(cuts[cut, 3])
        for path in range(len(z)):
            whole = early[path]
            early[path] = share * whole + spread * z[path]
            late[path] = whole - early[path]
