"""Basin's (2000) equations 6–8 and 11–13, with the transposes that vectors need.

Let C_r(t, s) be the integrals of (13) up to r, so that f(t, r) = C_r(t, r). With H = B⁻¹A,

    dC(t, s) = [a(t)f(s)ᵀ + f(t)a(s)ᵀ + b(t)b(s)ᵀ] dr
               − f(t)[H(s)ᵀH(s) + H(t)ᵀH(t) − H(t)ᵀH(s)]f(s)ᵀ du(r),

where every second argument is r. Each cell takes the observation's term at t = s = r exactly, as
the jump of equations 16–18, between two half steps of the rest. That is of second order.
"""

import math

import numpy as np

from zakai.estimate import Array
from zakai.exact.linear import Readings, variable_knots, variables
from zakai.exact.memory import volterra
from zakai.exact.memory.low_rank import LowRank
from zakai.exact.memory.volterra import Cells, Kernels
from zakai.problem.problem import Problem


class BasinFilter:
    """Its rows are the times t still wanted: the cells' middles, and then the knots that are read.
    The first row is the present."""

    def __init__(
        self, problem: Problem, cells: Cells, log_weight: float, mean: Array, factor: Array
    ) -> None:
        model = problem.model
        self.problem, self.cells, self.log_mass, self.n = problem, cells, log_weight, len(model.x)
        self.signal, self.sensor = Kernels(model, model.signal), Kernels(model, model.observation)
        self.measures = np.where(np.isnan(cells.changes), 0, cells.measures(model))
        self.ageing = volterra.ages(model.observation)
        noises = sorted({1 + self.n + k for state in model.signal for k in state.noises})
        self.driving = [*range(1 + self.n), *noises]  # the signal's coefficients that are not 0
        self.samples = volterra.samples(problem)
        looked_back = [
            at for m in (*self.samples, problem.timeline.readout) for at in m.origins.values()
        ]
        self.read = np.unique(
            np.maximum(np.concatenate([problem.timeline.readout.knots, *looked_back]), 0)
        )
        # A sample reads the present through a row of its own, after the last cell at its knot.
        sampled = np.unique(np.concatenate([np.empty(0, int), *(t.knots for t in self.samples)]))
        places = cells.closing(sampled) + 1
        passing = np.insert(cells.middles, places, problem.knots[sampled])
        self.times = np.concatenate([passing, problem.knots[self.read]])
        self.mean = np.tile(mean, (len(self.times), 1))
        self.cov = LowRank(np.tile(factor, (len(self.times), 1, 1)))

    def run(self) -> list[Array]:
        """At each snapshot: the log mass, the mean, the covariance, and f(·, that time)."""
        problem, cells, n, found = self.problem, self.cells, self.n, []
        arrivals: dict[int, list] = {}
        for taken in self.samples:
            readings = Readings.of(problem.model, taken, np.zeros(n))
            states, knots = variables(problem.model, taken), variable_knots(problem.model, taken)
            for index, knot in enumerate(taken.knots.tolist()):
                arrivals.setdefault(knot, []).append((readings, index, states, knots[index]))
        snapshots = {
            knot: place for place, knot in enumerate(problem.timeline.readout.knots.tolist())
        }
        closing = np.diff(cells.knots, append=-1) != 0
        for cell, knot in enumerate(cells.knots.tolist()):
            self._cross(cell)
            self._drop_present()
            if closing[cell] and knot in arrivals:
                for arrival in arrivals[knot]:
                    self._weigh_sample(*arrival)
                self._drop_present()
            if closing[cell] and knot in snapshots:
                found.append(self._reading(snapshots[knot]))
        return [np.array(figure) for figure in zip(*found, strict=True)]

    def _drop_present(self) -> None:
        self.times, self.mean = self.times[1:], self.mean[1:]
        self.cov.drop(1)

    def _rows_of(self, knots: Array) -> Array:
        return len(self.times) - len(self.read) + np.searchsorted(self.read, knots)

    def _cross(self, cell: int) -> None:
        n, length, now = self.n, self.cells.lengths[cell], self.cells.middles[cell : cell + 1]
        seen = self.measures[cell] > 0
        if not (length or seen.any()):
            return
        ahead = self.times >= now
        motion = self.signal(self.times, now, ahead)[..., self.driving]
        motion[..., : 1 + n] *= length / 2
        motion[..., 1 + n :] *= math.sqrt(length / 2)
        slopes, readings, as_noise = self._whitened(cell, np.where(ahead, self.times, now), seen)
        f = self._half_step(self.cov.columns(0, np.arange(n)), motion, slopes, readings)
        if seen.any():
            cross = _times(f, slopes[0].T)
            gain = self._weigh(cross, slopes[0] @ cross[0], readings[0] - slopes[0] @ self.mean[0])
            f = f - _times(gain, cross[0].T)
            self.log_mass += as_noise @ as_noise / 2
        self._half_step(f, motion, slopes, readings)

    def _whitened(self, cell: int, times: Array, seen: Array) -> tuple[Array, Array, Array]:
        """H√du and B⁻¹(dy − A₀du)/√du, for each row unless all are alike; and B⁻¹dy/√du."""
        n, now = self.n, self.cells.middles[cell : cell + 1]
        root = np.sqrt(self.measures[cell, seen])
        kernels = self.sensor(times if self.ageing else now, now)[:, seen]
        sides = kernels[..., : 2 + n] * root[:, None]
        sides[..., -1] = self.cells.changes[cell, seen] / root
        noise = kernels[..., 1 + n :]
        if seen.any():
            used = noise.any(axis=(0, 1))
            square = used.sum() == seen.sum()
            noise = noise[..., used] if square else np.linalg.cholesky(noise @ noise.mT)
            sides = sides / noise if seen.sum() == 1 else np.linalg.solve(noise, sides)
        return sides[..., 1:-1], sides[..., -1] - sides[..., 0], sides[0, :, -1]

    def _half_step(self, f: Array, motion: Array, slopes: Array, readings: Array) -> Array:
        """By the explicit midpoint rule. Returns the new f(·, r)."""
        left, right, shift = self._changes(f, self.mean[0], motion, slopes, readings)
        halfway = f + _times(left, right[0].T) / 2
        present = self.mean[0] + shift[0] / 2
        left, right, shift = self._changes(halfway, present, motion, slopes, readings)
        self.cov.add(left, right)
        self.mean += shift
        return f + _times(left, right[0].T)

    def _changes(
        self, f: Array, present: Array, motion: Array, slopes: Array, readings: Array
    ) -> tuple[Array, Array, Array]:
        """Over half a cell, but for what `_weigh` does: C's as left·rightᵀ, and the mean's."""
        n = self.n
        pull, noise = motion[..., 1 : 1 + n], motion[..., 1 + n :]
        shift = motion[..., 0] + _times(pull, present[:, None])[..., 0]
        if self.ageing and slopes.size:
            gains = np.einsum("tij,tkj->tik", f, slopes)
            own = _times(f, slopes[0].T)
            pull = (
                pull - (np.einsum("tik,tkj->tij", gains, slopes) - _times(own, slopes[0]) / 2) / 2
            )
            noise = np.concatenate([noise, gains / math.sqrt(2)], axis=2)
            surprises = readings - _times(slopes, present[:, None])[..., 0]
            shift += (np.einsum("tik,tk->ti", gains, surprises) - own @ surprises[0]) / 2
        return np.concatenate([pull, f, noise], 2), np.concatenate([f, pull, noise], 2), shift

    def _weigh(self, cross: Array, variance: Array, surprise: Array) -> Array:
        """Kalman's update for readings with unit noise, whose covariance with the rows is `cross`
        and with themselves `variance`. Returns the gain."""
        total = np.eye(len(surprise)) + variance
        inverse = np.linalg.inv(total)
        gain = _times(cross, inverse)
        self.mean += _times(gain, surprise[:, None])[..., 0]
        self.cov.add(-gain, cross)
        self.log_mass -= (np.linalg.slogdet(total)[1] + surprise @ inverse @ surprise) / 2
        return gain

    def _weigh_sample(self, readings: Readings, index: int, states: list[int], at: Array) -> None:
        rows, slopes = self._rows_of(at), readings.slopes[index]
        rows[: self.n] = 0
        cross = _times(self.cov.columns(rows, np.array(states)), slopes[:, None])
        surprise = -readings.misfits[index] - slopes @ self.mean[rows, states]
        self._weigh(cross, (slopes @ cross[rows, states])[None], np.array([surprise]))
        self.log_mass += readings.log_peaks[index]

    def _reading(self, snapshot: int) -> tuple[float, Array, Array, Array]:
        problem = self.problem
        states = np.array(variables(problem.model, problem.timeline.readout))
        rows = self._rows_of(variable_knots(problem.model, problem.timeline.readout)[snapshot])
        columns = self.cov.columns(rows, states)
        f = columns[self._rows_of(problem.timeline.readout.knots), :, : self.n]
        f[:snapshot] = np.nan
        cov = columns[rows, states]
        return self.log_mass, self.mean[rows, states], (cov + cov.T) / 2, f


def _times(blocks: Array, matrix: Array) -> Array:
    """Each block times one matrix, as a single product."""
    flat = np.dot(blocks.reshape(-1, blocks.shape[-1]), matrix)
    return flat.reshape(*blocks.shape[:-1], matrix.shape[-1])
