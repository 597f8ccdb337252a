"""An island's particles, as compiled code sees them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from zakai.estimate import Array
from zakai.montecarlo.backend.codegen.rows import CommonRows
from zakai.montecarlo.backend.vector.sizes import BLOCK, aligned_zeros

# When to look at the weights next: sooner while the ESS falls quickly.
WATCH = np.dtype(
    [(name, float) for name in ("interval", "shortest", "last_ess")]
    + [(name, np.int64) for name in ("steps_made", "resamplings_noted", "rows_noted")]
)
RESAMPLING = np.dtype([("step", np.int64), ("ess", float), ("blown_up", np.int64)])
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
    routines: Array  # the address of each kind of instruction's, or 0 if it isn't needed
    inherited: Array  # the rows that a particle takes from its ancestor
    resampling_key: int
    resamplings: Array  # the latest, as RESAMPLINGs, until Python takes them
    ancestors: Array  # (path + 2,): of the last resampling


class Track(NamedTuple):
    """What the loop notes of the filter at each row of the record, with no return to Python."""

    steps: Array  # the coarse steps at whose ends the rows lie, ascending
    less: int  # the row of the lanes to take out of the log weights, or 0
    log_sums: Array  # (row, 2): of the weights, and of their squares
    blown_up: Array
    mean: Array
    cov: Array
    centred: Array  # (state, path): scratch

    @classmethod
    def at(cls, steps: Sequence[int], states: int, less: int = 0) -> "Track":
        rows = len(steps)
        moments = np.zeros((rows, states)), np.zeros((rows, states, states))
        sums = np.full((rows, 2), -np.inf), np.zeros(rows, np.int64)
        return cls(np.array(steps, np.int64), less, *sums, *moments, aligned_zeros((states, BLOCK)))
