"""One batch of paths on its way through a timetable."""

import time

import numpy as np

from zakai.estimate import Array
from zakai.montecarlo.engine import interpreter, resampling
from zakai.montecarlo.engine.noise import UNGUIDED, Noise
from zakai.montecarlo.schedule.instructions import Leg
from zakai.montecarlo.schedule.timetable import Timetable
from zakai.montecarlo.vector.sizes import BLOCK, ROW, aligned_zeros
from zakai.montecarlo.vector.streams import stream_key

Key = tuple[int, int, int]  # seed, replicate, batch


class Batch:
    def __init__(
        self, timetable: Timetable, key: Key, paths: int, use: str = "paths", sign: float = 1.0
    ) -> None:
        """`use` names the random numbers: another gives independent ones for the same key.
        `sign` is that of the noise which the timetable's halvings add."""
        kernel, blocks = timetable.kernel, -(-paths // BLOCK)
        jumps = timetable.problem.model.jumps
        self.timetable, self.paths, self.rows = timetable, paths, kernel.rows
        self.move, self.guide, self.seconds = 0, UNGUIDED, 0.0
        self.replaced = 0  # blown-up paths that resampling has removed
        self._leg: Leg | None = None
        self._copies: dict[int, Array] = {}
        self._noise = Noise.of(key, paths, kernel.normals, timetable.steps, use, sign)
        predictions = np.zeros((0 if timetable.forecasts is None else timetable.entries[-1], 5))
        predictions[:, 0] = -np.finfo(float).max
        self.swarm = interpreter.Swarm(
            kernel.address,
            paths,
            len(kernel.rows.states),
            aligned_zeros((blocks, timetable.history.count, ROW)),
            aligned_zeros((blocks * BLOCK,)),
            np.array([1.0, paths, 0.0]),
            int(stream_key(*key, "jumps")[0] >> 1),
            np.zeros((max((2 + len(jump.marks) for jump in jumps), default=0), BLOCK), np.float32),
            predictions,
        )

    def begin(self, normals: Array) -> None:
        """Draws the initial states from normals (block, row, path)."""
        kernel = self.timetable.kernel
        numbers = kernel.programs["begin"].numbers(self.timetable.problem.model.parameters, 1)
        interpreter.begin(self.swarm, kernel.number("begin"), normals, numbers.ravel())

    def advance(self, end: int, fewest: float = 0.0) -> bool:
        """Makes the moves before `end`. Returns True, sooner, if under `fewest` paths count."""
        started, depleted = time.perf_counter(), False
        while self.move < end and not depleted:
            if self._leg is None or self.move >= self._leg.end:
                self._leg = self.timetable.leg_with(self.move)
            stop = min(end, self._leg.end)
            self.move, depleted = interpreter.advance(
                self.swarm, self._noise, self.guide, self._leg, self.move, stop, fewest
            )
        self.seconds += time.perf_counter() - started
        return depleted

    def read(self, first: int, count: int = 1) -> Array:
        """(row, path): a copy of some consecutive rows, good until they are read again."""
        lanes = self.swarm.lanes
        if (rows := self._copies.get(first)) is None:
            rows = self._copies[first] = aligned_zeros((count, len(lanes), BLOCK))
        rows[:] = lanes[:, first : first + count, :BLOCK].swapaxes(0, 1)
        return rows.reshape(count, len(lanes) * BLOCK)[:, : self.paths]

    def write(self, row: int, values: Array | float) -> None:
        if np.ndim(values):
            values = np.resize(values, (len(self.swarm.lanes), BLOCK))
        self.swarm.lanes[:, row, :BLOCK] = values

    @property
    def states(self) -> Array:
        return self.read(0, len(self.rows.states))

    @property
    def log_weights(self) -> Array:
        return self.read(self.rows.weight)[0]

    def weigh(self) -> tuple[Array, float, float, int]:
        """The weights, up to a factor, and then what `resampling.weigh` returns."""
        swarm = self.swarm
        log_sum, size, blown_up = resampling.weigh(
            swarm.lanes, swarm.states, self.paths, swarm.weights
        )
        return swarm.weights[: self.paths], log_sum, size, blown_up


def resample(rungs: list[Batch], uniform: float) -> list[float]:
    """Gives all the rungs the same ancestors, which keeps them close to one another, and corrects
    each one's weights for that. Returns their effective sample sizes beforehand."""
    weights, log_sums, sizes, blown_up = zip(*(rung.weigh() for rung in rungs), strict=True)
    if not np.isfinite(log_sums).all():
        return [0.0] * len(rungs)
    chances = weights[0] if len(rungs) == 1 else np.mean([w / w.sum() for w in weights], axis=0)
    ancestors = np.zeros(len(chances) + 2, np.uint32)
    resampling.choose_ancestors(chances, uniform, ancestors)
    ancestors, spare = ancestors[:-2], np.empty_like(rungs[0].swarm.weights)
    for rung, own, log_sum, lost in zip(rungs, weights, log_sums, blown_up, strict=True):
        resampling.inherit(rung.swarm.lanes, rung.timetable.history.inherited, ancestors, spare)
        rung.replaced += lost
        log_weights = log_sum - np.log(rung.paths)
        if len(rungs) > 1:
            with np.errstate(divide="ignore"):
                log_weights += np.log(own[ancestors] / own.sum() / chances[ancestors])
        rung.write(rung.rows.weight, log_weights)
    return list(sizes)
