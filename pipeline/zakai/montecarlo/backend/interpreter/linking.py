"""Gives the loop the addresses of the routines that a run needs, and compiles no others."""

import numba
from numba import types

from zakai.montecarlo.backend.interpreter.ancestors import resample_island
from zakai.montecarlo.backend.interpreter.arrays import ParticleArrays, Track
from zakai.montecarlo.backend.interpreter.jumps import jump
from zakai.montecarlo.backend.interpreter.predictions import add_predictions
from zakai.montecarlo.backend.interpreter.rows import note_row
from zakai.montecarlo.backend.interpreter.steering import look, steer
from zakai.montecarlo.backend.schedule.instructions import AVERAGE, INSTRUCTION, JUMP, LOOK, STEER

RESAMPLE, NOTE = LOOK + 1, LOOK + 2  # their places follow those of the instructions
ROUTINES = NOTE + 1

# The types of the arguments that follow the arrays.
_ORDER = (
    numba.from_dtype(INSTRUCTION),
    *[types.int64] * 2,
    types.float32[:, ::1],
    types.float64[::1],
)
_ROUTINES = {
    JUMP: (jump, _ORDER),
    AVERAGE: (add_predictions, _ORDER),
    STEER: (steer, _ORDER),
    LOOK: (look, _ORDER),
    RESAMPLE: (resample_island, (types.int64,)),
    NOTE: (note_row, (numba.typeof(Track.at([], 0)),)),
}


def link(arrays: ParticleArrays, place: int) -> None:
    """Makes one routine ready for these particles."""
    if not arrays.routines[place]:
        routine, kinds = _ROUTINES[place]
        arrays.routines[place] = routine.address(lambda: (numba.typeof(arrays), *kinds))
