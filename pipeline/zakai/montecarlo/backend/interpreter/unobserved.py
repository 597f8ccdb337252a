"""The particle filter with nothing to collect, which then never needs to leave compiled code."""

import math

from zakai.estimate import Array
from zakai.montecarlo.backend.interpreter.ancestors import (
    choose_ancestors,
    exponentiate_weights,
    inherit,
)
from zakai.montecarlo.backend.interpreter.arrays import ParticleArrays
from zakai.montecarlo.backend.interpreter.loop import advance
from zakai.montecarlo.backend.interpreter.noise import BrownianBridge, Noise
from zakai.montecarlo.backend.schedule.instructions import Listing
from zakai.montecarlo.backend.vector.jit import cached
from zakai.montecarlo.backend.vector.sizes import BLOCK


@cached
def filter_through(
    arrays: ParticleArrays,
    noise: Noise,
    bridge: BrownianBridge,
    listing: Listing,
    end: int,
    least_ess: float,
    inherited: Array,
    uniforms: Array,
    ancestors: Array,
    scratch: Array,
) -> None:
    """Makes a listing's steps, and resamples with `uniforms` whenever the effective sample size is
    under `least_ess`, unless the run has come to its `end`."""
    lanes, weights, paths = arrays.lanes, arrays.weights, arrays.paths
    step, stop, made = listing.first, listing.first + len(listing.starts) - 1, 0
    while step < stop:
        step, depleted = advance(arrays, noise, bridge, listing, step, stop, least_ess)
        if depleted and step < end:
            total, _, peak, _, _ = exponentiate_weights(
                lanes, arrays.rows.weight, paths, weights, 0
            )
            ancestors[:] = 0
            choose_ancestors(weights[:paths], uniforms[made], ancestors)
            inherit(lanes, inherited, ancestors[:paths], scratch)
            lanes[:, arrays.rows.weight, :BLOCK] = peak + math.log(total) - math.log(paths)
            made += 1
