"""An island's particles, as compiled code sees them."""

from typing import NamedTuple

import numpy as np

from zakai.estimate import Array
from zakai.montecarlo.backend.codegen.rows import CommonRows

# When to look at the weights next: sooner while the ESS falls quickly.
WATCH = np.dtype(
    [("interval", float), ("shortest", float), ("last_ess", float), ("steps_made", np.int64)]
)
# Sums over the paths of the weight, and of the weight times the rest, all over exp(log_scale).
PREDICTION = np.dtype(
    [(name, float) for name in ("log_scale", "weight", "misfit", "square_misfit", "variance")]
)


class ParticleArrays(NamedTuple):
    """What the interpreter reads and writes. `Particles` is the view of it from Python."""

    kernel: int  # its address
    paths: int
    rows: CommonRows  # the states fill the rows before these
    lanes: Array  # (block, row, path)
    weights: Array  # (block × path,): scratch
    watch: Array  # one WATCH
    jump_key: int
    marks: Array  # (row, path): the random numbers of one jump
    steered: Array  # (normal, path): scratch for guided paths
    predictions: Array  # a PREDICTION for each reading, if the timetable has forecasts
