"""How paths are laid out in memory."""

BLOCK = 256  # paths that advance together; their working set stays in the L1 cache
ROW = BLOCK + 8  # the padding keeps the rows of many states out of each other's cache sets
