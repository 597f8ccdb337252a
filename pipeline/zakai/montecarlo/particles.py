"""The particles of one island: their states, their weights and their pasts."""

import math
import time
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from zakai.estimate import Array
from zakai.montecarlo.backend.interpreter import loop
from zakai.montecarlo.backend.interpreter.ancestors import exponentiate_weights
from zakai.montecarlo.backend.interpreter.arrays import PREDICTION, WATCH, ParticleArrays
from zakai.montecarlo.backend.interpreter.noise import NO_BRIDGE, Noise
from zakai.montecarlo.backend.interpreter.unobserved import filter_through
from zakai.montecarlo.backend.schedule.instructions import Listing
from zakai.montecarlo.backend.schedule.timetable import Timetable
from zakai.montecarlo.backend.vector.sizes import BLOCK, ROW, aligned_zeros
from zakai.montecarlo.backend.vector.streams import new_streams, stream_key
from zakai.random_streams import Key, Purpose


@dataclass(frozen=True)
class Weights:
    """An island's weights at one time. A path that has blown up has none."""

    relative: Array  # the largest is 1; zeros pad them to whole blocks
    total: float  # of those
    square_total: float
    log_largest: float  # -inf if no path has any weight, and then the rest means nothing
    heaviest: int  # that path
    blown_up: int

    @property
    def log_sum(self) -> float:
        return self.log_largest + math.log(self.total) if self.any else -math.inf

    @property
    def any(self) -> bool:
        return self.log_largest > -math.inf

    @property
    def ess(self) -> float:
        """The effective sample size, (Σw)² / Σw²."""
        return self.total * self.total / self.square_total if self.any else 0.0

    @cached_property
    def normalised(self) -> Array:
        """They add up to 1, and are padded like `relative`."""
        return self.relative * (1 / self.total)


class Resampling(NamedTuple):
    """One resampling of an island, and what it found."""

    step: int  # the coarse step that came next
    ess: float
    blown_up: int  # the paths that it replaced for that reason


class Particles:
    """One island's particles, on their way through a timetable.

    The arrays that it hands out are copies for reading, and hold until the particles next change.
    """

    def __init__(
        self,
        timetable: Timetable,
        key: Key,
        count: int,
        purpose: Purpose = "paths",
        sign: float = 1.0,
    ) -> None:
        """`sign` is that of the noise which a finer level adds to the coarse steps' own."""
        kernel, blocks = timetable.kernel, -(-count // BLOCK)
        marks = max((2 + len(jump.marks) for jump in timetable.problem.model.jumps), default=0)
        self.timetable, self.count, self.rows = timetable, count, kernel.rows
        self.step = 0  # the next coarse step
        self.bridge, self.seconds = NO_BRIDGE, 0.0
        self.resamplings: list[Resampling] = []
        self.ancestors: list[Array] | None = (
            None  # of each resampling, while a collector wants them
        )
        self._listing: Listing | None = None
        self._copies: dict[int, Array] = {}
        self._noise = Noise.of(key, count, kernel.dynamics.normals, timetable.steps, purpose, sign)
        # Between samples, the weights of locally guided paths say nothing of their worth.
        unwatched = timetable.coarse_steps if timetable.problem.local_targets else 1
        self.arrays = ParticleArrays(
            kernel=kernel.address,
            paths=count,
            rows=kernel.rows.common,
            lanes=aligned_zeros((blocks, timetable.history.count, ROW)),
            weights=aligned_zeros((blocks * BLOCK,)),
            watch=np.array([(unwatched, unwatched, count, 0)], WATCH),
            jump_key=int(stream_key(*key, "jumps")[0] >> 1),
            marks=np.zeros((marks, BLOCK), np.float32),
            steered=np.zeros((kernel.dynamics.steered, BLOCK), np.float32),
            predictions=np.zeros(
                timetable.entries[-1] * (timetable.forecasts is not None), PREDICTION
            ),
        )
        self.arrays.predictions["log_scale"] = -np.finfo(float).max
        if self.rows.draws:
            self.write(self.rows.seeds, new_streams(*key, count, "draws")[:, :BLOCK].view(float))

    @cached_property
    def states(self) -> Array:
        """(state, path)"""
        return self.read(0, len(self.rows.states))

    @property
    def log_weights(self) -> Array:
        return self.read(self.rows.weight)[0]

    @cached_property
    def weights(self) -> Weights:
        """Those of the filter, given the record so far."""
        return self._weighed(less=self.rows.ahead if self.timetable.steering else 0)

    @property
    def resampling_weights(self) -> Weights:
        """The same, but for guided paths times their look-ahead."""
        if self.timetable.steering is None:
            return self.weights
        self._forget()  # the two share their memory
        return self._weighed(less=0)

    def begin(self, normals: Array) -> None:
        """Draws the initial states from normals (block, row, path)."""
        if steering := self.timetable.steering:
            rows = self.timetable.kernel.programs["begin"].normals
            normals, log_weights = steering.at_the_start(normals, rows)
            self.write(self.rows.weight, log_weights)
        program, numbers = self.timetable.start
        loop.begin(self.arrays, program, normals, numbers)
        self._forget()

    def advance(self, end: int, least_ess: float = 0.0) -> bool:
        """Propagates and weights them through the coarse steps before `end`. Stops sooner, and
        returns True, if the effective sample size falls under `least_ess`."""
        started, depleted = time.perf_counter(), False
        while self.step < end and not depleted:
            if self._listing is None or self.step >= self._listing.end:
                self._listing = self.timetable.listing_with(self.step)
            stop = min(end, self._listing.end)
            self.step, depleted = loop.advance(
                self.arrays, self._noise, self.bridge, self._listing, self.step, stop, least_ess
            )
        self._forget()
        self.seconds += time.perf_counter() - started
        return depleted

    def filter_to_the_end(self, least_ess: float, uniforms: np.random.Generator) -> None:
        """Propagates, weights and resamples them from the start to the end, with no pause."""
        timetable = self.timetable
        end, inherited = timetable.coarse_steps, timetable.history.inherited
        scratch = np.empty(self.count + 2, np.uint32), np.empty_like(self.arrays.weights)
        while self.step < end:
            listing = timetable.listing_with(self.step)
            drawn = uniforms.random(listing.end - listing.first)
            filter_through(
                self.arrays,
                self._noise,
                self.bridge,
                listing,
                end,
                least_ess,
                inherited,
                drawn,
                *scratch,
            )
            self.step = listing.end
        self._forget()

    def read(self, first: int, count: int = 1) -> Array:
        """(row, path): some consecutive rows."""
        lanes = self.arrays.lanes
        if (rows := self._copies.get(first)) is None:
            rows = self._copies[first] = aligned_zeros((count, len(lanes), BLOCK))
        rows[:] = lanes[:, first : first + count, :BLOCK].swapaxes(0, 1)
        return np.ascontiguousarray(rows.reshape(count, len(lanes) * BLOCK)[:, : self.count])

    def write(self, row: int, values: Array | float) -> None:
        """Sets one row of every path."""
        if np.ndim(values):
            values = np.resize(values, (len(self.arrays.lanes), BLOCK))
        self.arrays.lanes[:, row, :BLOCK] = values
        self._forget()

    def _weighed(self, less: int) -> Weights:
        lanes, relative = self.arrays.lanes, self.arrays.weights
        return Weights(
            relative, *exponentiate_weights(lanes, self.rows.weight, self.count, relative, less)
        )

    def _forget(self) -> None:
        for name in ("states", "weights"):
            vars(self).pop(name, None)
