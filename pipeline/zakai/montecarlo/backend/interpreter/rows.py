"""Notes the filter's mass and moments at a row of the record."""

import math

from numpy import int64

from zakai.montecarlo.backend.interpreter.ancestors import exponentiate_weights
from zakai.montecarlo.backend.interpreter.arrays import ParticleArrays, Track
from zakai.montecarlo.backend.vector.jit import flat
from zakai.montecarlo.backend.vector.moments import take_moments
from zakai.montecarlo.backend.vector.routines import Routine
from zakai.montecarlo.backend.vector.sizes import ROW


@Routine
def note_row(arrays: ParticleArrays, track: Track) -> None:
    lanes, weights, row = arrays.lanes, arrays.weights, arrays.watch[0].rows_noted
    arrays.watch[0].rows_noted += 1
    total, square_total, peak, heaviest, track.blown_up[row] = exponentiate_weights(
        lanes, arrays.rows.weight, arrays.paths, weights, track.less
    )
    if peak > -math.inf:
        track.log_sums[row, 0] = peak + math.log(total)
        track.log_sums[row, 1] = 2 * peak + math.log(square_total)
        layout, mean, cov = (
            (arrays.paths, lanes.shape[1] * ROW, int64(ROW)),
            track.mean[row],
            track.cov[row],
        )
        take_moments(flat(lanes), layout, weights, total, heaviest, track.centred, mean, cov)
