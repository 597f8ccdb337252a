"""The particles of one island: their states, their weights and their pasts."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from zakai.estimate import Array
from zakai.montecarlo.backend.interpreter import loop
from zakai.montecarlo.backend.interpreter.ancestors import exponentiate_weights
from zakai.montecarlo.backend.interpreter.arrays import (
    PREDICTION,
    RESAMPLING,
    WATCH,
    ParticleArrays,
    Track,
)
from zakai.montecarlo.backend.interpreter.linking import NOTE, RESAMPLE, ROUTINES, link
from zakai.montecarlo.backend.interpreter.noise import NO_BRIDGE, Noise
from zakai.montecarlo.backend.schedule.instructions import AVERAGE, JUMP, LOOK, STEER, Listing
from zakai.montecarlo.backend.schedule.timetable import Timetable
from zakai.montecarlo.backend.vector.sizes import BLOCK, ROW, aligned_zeros
from zakai.montecarlo.backend.vector.streams import new_streams, stream_key
from zakai.random_streams import Key, Purpose

RESAMPLINGS_A_CALL = 256  # of the compiled loop
NO_TRACK = Track.at([], 0)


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

    @property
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
        # Of each resampling, while a collector wants them.
        self.ancestors: list[Array] | None = None
        self._track = NO_TRACK
        self._listing: Listing | None = None
        # Not cached_property, whose one lock for all objects would make threads take turns.
        self._states: Array | None = None
        self._weights: Weights | None = None
        self._copies: dict[int, Array] = {}
        self._noise = Noise.of(key, count, kernel.dynamics.normals, timetable.steps, purpose, sign)
        # Between samples, the weights of locally guided paths say nothing of their worth, and with
        # no channel, those of blind paths stand still.
        is_still = kernel.dynamics.motion.potential == 0 and not timetable.steering
        unwatched = timetable.coarse_steps if is_still or timetable.problem.local_targets else 1
        self.arrays = ParticleArrays(
            kernel=kernel.address,
            paths=count,
            rows=kernel.rows.common,
            lanes=aligned_zeros((blocks, timetable.history.count, ROW)),
            weights=aligned_zeros((blocks * BLOCK,)),
            watch=np.array([(unwatched, unwatched, count, 0, 0, 0)], WATCH),
            jump_key=int(stream_key(*key, "jumps")[0] >> 1),
            marks=np.zeros((marks, BLOCK), np.float32),
            steered=np.zeros((kernel.dynamics.steered, BLOCK), np.float32),
            predictions=np.zeros(
                timetable.entries[-1] * (timetable.forecasts is not None), PREDICTION
            ),
            routines=np.zeros(ROUTINES, np.int64),
            inherited=timetable.history.inherited,
            resampling_key=int(stream_key(*key, "resampling")[0] >> 1),
            resamplings=np.zeros(RESAMPLINGS_A_CALL, RESAMPLING),
            ancestors=np.zeros(count + 2, np.uint32),
        )
        needed = {JUMP: marks, AVERAGE: timetable.forecasts is not None}
        needed |= dict.fromkeys((STEER, LOOK), timetable.steering is not None)
        for kind in (kind for kind, is_needed in needed.items() if is_needed):
            link(self.arrays, kind)
        self.arrays.predictions["log_scale"] = -np.finfo(float).max
        if self.rows.draws:
            self.write(self.rows.seeds, new_streams(*key, count, "draws")[:, :BLOCK].view(float))

    @property
    def states(self) -> Array:
        """(state, path)"""
        if self._states is None:
            self._states = self.read(0, len(self.rows.states))
        return self._states

    @property
    def log_weights(self) -> Array:
        return self.read(self.rows.weight)[0]

    @property
    def weights(self) -> Weights:
        """Those of the filter, given the record so far."""
        if self._weights is None:
            self._weights = self._weighed(less=self.rows.ahead if self.timetable.steering else 0)
        return self._weights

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

    def track(self, steps: Sequence[int]) -> Track:
        """The mass and the moments at the ends of these steps, which fill in as they advance."""
        link(self.arrays, NOTE)
        less = self.rows.ahead if self.timetable.steering else 0
        self._track = Track.at(steps, len(self.rows.states), less)
        return self._track

    def advance(self, end: int, least_ess: float = 0.0, may_resample: bool = False) -> bool:
        """Propagates and weights them through the coarse steps before `end`. If the effective
        sample size falls under `least_ess`, it resamples if it may and can, or else stops there
        and returns True."""
        if may_resample := may_resample and least_ess > 0 and self.ancestors is None:
            link(self.arrays, RESAMPLE)
        started, depleted = time.perf_counter(), False
        while self.step < end and not depleted:
            if self._listing is None or self.step >= self._listing.end:
                self._listing = self.timetable.listing_with(self.step)
            parts = self.arrays, self._noise, self.bridge, self._listing, self._track
            stop = min(end, self._listing.end)
            self.step, depleted = loop.advance(*parts, self.step, stop, least_ess, may_resample)
        self._take_resamplings()
        self.seconds += time.perf_counter() - started
        return depleted

    def resample(self) -> None:
        """Replaces each by an ancestor drawn by its own weight, and gives it the mean weight."""
        link(self.arrays, RESAMPLE)
        loop.resample(self.arrays, self.step)
        self._take_resamplings()
        if self.ancestors is not None and self.resamplings[-1].ess:
            self.ancestors.append(self.arrays.ancestors[: self.count].copy())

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

    def _take_resamplings(self) -> None:
        noted = self.arrays.watch["resamplings_noted"]
        if count := noted.item():
            self.resamplings += map(Resampling._make, self.arrays.resamplings[:count].tolist())
            noted[0] = 0
        self._forget()

    def _weighed(self, less: int) -> Weights:
        lanes, relative = self.arrays.lanes, self.arrays.weights
        return Weights(
            relative, *exponentiate_weights(lanes, self.rows.weight, self.count, relative, less)
        )

    def _forget(self) -> None:
        self._states = self._weights = None
