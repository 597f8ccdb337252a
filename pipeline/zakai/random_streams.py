"""Who may use which random numbers.

Every generator is seeded by a hash of (seed, replicate, batch, purpose). Two uses are independent
only if they differ in one of those, so each takes its replicates from a range reserved here. Stored
results depend on these values: add new ones, and change none.
"""

from typing import Literal

Key = tuple[int, int, int]  # seed, replicate, batch

# The first replicate of each use. Each may go on to just before the next.
PILOT = -1
RUN = 0
STEP_PROBE = 1
STEP_CHOICE = 100
RARE_EVENTS = 500
TOLERANCE_PILOT = 1000
TOLERANCE_BIAS = 2000
PATHS_STUDY = 10**6
STEP_STUDY = 2 * 10**6
RECORD_STUDY = 3 * 10**6
FIT = 10**9

PILOT_KEY: Key = (0, PILOT, 0)  # a pilot is the same for every seed

# What an island's generators are for: the steps of forward paths, those of backward paths from
# `points` and from the grid's cells, the initial states, the jumps, the exact
# samplers and the resampling.
Purpose = Literal["paths", "points", "cells", "start", "jumps", "draws", "resampling"]
