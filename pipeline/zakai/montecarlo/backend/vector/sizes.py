"""How paths are laid out in memory."""

import math

import numpy as np
from numpy.typing import DTypeLike

from zakai.estimate import Array

BLOCK = 256  # paths that advance together; their working set stays in the L1 cache
ROW = BLOCK + 8  # the padding keeps the rows of many states out of each other's cache sets
CACHE_LINE = 64


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike = np.float64) -> Array:
    """Starts on a cache line. A vector that straddles two costs twice as much to store."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.zeros(size + CACHE_LINE, np.uint8)
    first = -memory.ctypes.data % CACHE_LINE
    return memory[first : first + size].view(dtype).reshape(shape)
