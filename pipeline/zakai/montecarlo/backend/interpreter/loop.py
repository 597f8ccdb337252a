"""The hot loop, for every model: takes each block of paths through a listing of instructions."""

import math

from numpy import int64

from zakai.estimate import Array
from zakai.montecarlo.backend.interpreter.ancestors import rough_ess
from zakai.montecarlo.backend.interpreter.arrays import ParticleArrays, Track
from zakai.montecarlo.backend.interpreter.jumps import next_uniform
from zakai.montecarlo.backend.interpreter.linking import NOTE, RESAMPLE
from zakai.montecarlo.backend.interpreter.noise import BrownianBridge, Noise, follow, split
from zakai.montecarlo.backend.schedule.instructions import MIX, RUN, Listing
from zakai.montecarlo.backend.vector.jit import cached, call, internal
from zakai.montecarlo.backend.vector.routines import call_routine
from zakai.montecarlo.backend.vector.sizes import BLOCK, ROW
from zakai.montecarlo.backend.vector.streams import draw_normals

LONGEST_UNWATCHED = 16  # steps between two looks at the weights


@cached
def begin(arrays: ParticleArrays, program: int, normals: Array, numbers: Array) -> None:
    """Draws the initial states from `normals` (block, row, path), and the first hazards."""
    for block in range(len(arrays.lanes)):
        lanes, count = arrays.lanes[block], min(BLOCK, arrays.paths - block * BLOCK)
        here, noise = lanes.ctypes.data, normals[block].ctypes.data
        call(arrays.kernel, program, count, here, here, noise, numbers.ctypes.data)
        for path in range(count if len(arrays.marks) else 0):
            lanes[arrays.rows.hazard, path] = -math.log(next_uniform(arrays, block, path))


@cached
def advance(
    arrays: ParticleArrays,
    noise: Noise,
    bridge: BrownianBridge,
    listing: Listing,
    track: Track,
    first: int,
    end: int,
    least_ess: float,
    may_resample: bool,
) -> tuple[int, bool]:
    """Makes the coarse steps from `first` to just before `end`, and resamples whenever the
    effective sample size is under `least_ess`. Returns the next step, and whether a resampling is
    due there that it has left to its caller."""
    watch = arrays.watch[0]
    while first < end:
        stop = end
        if least_ess > 0:
            weighing = listing.next_weighing[first - listing.first]
            stop = min(end, first + int(watch.interval), weighing + 1)
        if watch.rows_noted < len(track.steps):
            stop = min(stop, track.steps[watch.rows_noted] + 1)
        for block in range(len(arrays.lanes)):
            _advance_block(arrays, noise, bridge, listing, block, first, stop)
        watch.steps_made += stop - first
        first = stop
        while watch.rows_noted < len(track.steps) and track.steps[watch.rows_noted] < first:
            call_routine(arrays.routines[NOTE], (arrays, track))
        if least_ess > 0 and _is_depleted(arrays, least_ess):
            has_room = watch.resamplings_noted < len(arrays.resamplings)
            if not (may_resample and has_room and first < end):
                return first, True
            call_routine(arrays.routines[RESAMPLE], (arrays, first))
    return end, False


@cached
def resample(arrays: ParticleArrays, step: int) -> None:
    call_routine(arrays.routines[RESAMPLE], (arrays, step))


@internal
def _is_depleted(arrays: ParticleArrays, least_ess: float) -> bool:
    watch, ess = arrays.watch[0], rough_ess(arrays.lanes, arrays.rows.weight, arrays.paths)
    pace = 2.0 if ess > 0.9 * watch.last_ess else 0.5 if ess < 0.7 * watch.last_ess else 1.0
    watch.interval = max(min(watch.interval * pace, LONGEST_UNWATCHED), watch.shortest)
    watch.last_ess = arrays.paths if ess < least_ess else ess
    return ess < least_ess


@internal
def _advance_block(
    arrays: ParticleArrays,
    noise: Noise,
    bridge: BrownianBridge,
    listing: Listing,
    block: int,
    first: int,
    end: int,
) -> None:
    lanes, count = arrays.lanes[block], min(BLOCK, arrays.paths - block * BLOCK)
    here, numbers = int64(lanes.ctypes.data), int64(listing.numbers.ctypes.data)
    stream, drawn = noise.streams[0, block], noise.drawn[block]
    for step in range(first, end):
        unused = noise.rows * ((arrays.watch[0].steps_made + step - first) & (noise.steps - 1))
        if not unused:
            draw_normals(stream, drawn, count)
        normals = int64(drawn.ctypes.data) + 4 * BLOCK * unused
        if bridge.sums.size:
            follow(bridge, step, drawn[unused:], block * BLOCK, count)
        if len(noise.streams) > 1:
            split(noise, block, drawn[unused:], count)
            normals = int64(noise.substeps.ctypes.data)
        for place in range(
            listing.starts[step - listing.first], listing.starts[step - listing.first + 1]
        ):
            order = listing.instructions[place]
            given = numbers + 8 * order.numbers
            if order.kind == RUN:
                past = here + 8 * ROW * order.source
                own = normals + 4 * BLOCK * noise.rows * order.substep
                call(arrays.kernel, int64(order.program), count, here, past, own, given)
            elif order.kind == MIX:
                one, other = lanes[order.source], lanes[order.other_source]
                _mix(lanes[order.target], one, other, listing.numbers[order.numbers :], count)
            else:
                rows = noise.substeps if len(noise.streams) > 1 else drawn[unused:]
                own_rows, rest = (
                    rows[noise.rows * order.substep :],
                    listing.numbers[order.numbers :],
                )
                call_routine(
                    arrays.routines[order.kind], (arrays, order, block, count, own_rows, rest)
                )


@internal
def _mix(target: Array, one: Array, other: Array, shares: Array, count: int) -> None:
    first, second = shares[0], shares[1]
    for path in range(count):
        target[path] = first * one[path] + second * other[path]
