"""The conditional law of a linear model with memory, by Gaussian conditioning.

Every future value of x, and every future increment of y, is what the past has contributed to it so
far plus what is yet to come. Those contributions are held as mean + factor·noise. A few cells at a
time, their noise is added to the factor, their observations are taken out by a QR step, and it
is narrowed to its numerical rank, which is small for smooth kernels. Nothing is ever started again.
Integrals take the midpoint rule, whose error has even powers of the cell, but in the log mass.
"""

import itertools
import math

import numpy as np

from zakai.estimate import Array
from zakai.exact.linear import Readings, variable_knots, variables
from zakai.exact.memory import volterra
from zakai.exact.memory.volterra import Cells, Kernels
from zakai.problem.problem import Problem

BLOCK = 32  # cells taken in at once
RANK_TOLERANCE = 1e-15  # in variance
LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2


class Conditioning:
    """A row is a random variable: its mean, and then its loadings on independent normals."""

    def __init__(
        self, problem: Problem, cells: Cells, log_weight: float, mean: Array, factor: Array
    ) -> None:
        model = problem.model
        self.problem, self.cells, self.log_mass = problem, cells, log_weight
        self.n, self.p, self.noises = len(model.x), len(model.y), len(model.signal[0].noise)
        self.kernels = Kernels(model, (*model.signal, *model.observation))
        self.channel_kernels = Kernels(model, model.observation)
        self.measures = np.column_stack([*[cells.lengths] * self.n, cells.measures(model)])
        self.seen = (self.measures[:, self.n :] > 0) & ~np.isnan(cells.changes)
        self.present = np.column_stack([mean, factor])
        self.future = np.zeros((len(cells), self.n + self.p, 1 + self.n))
        self.future[:, : self.n] = self.present
        self.held: dict[int, Array] = {}  # x at the knots that something looks back to
        self.last_uses = problem.timeline.last_uses
        self.samples = volterra.samples(problem)
        self.readings = [Readings.of(model, taken, np.zeros(self.n)) for taken in self.samples]
        self.scores = np.full(cells.changes.shape, np.nan)  # the innovations, standardized
        self.sample_scores = [np.zeros(len(taken.knots)) for taken in self.samples]

    def run(self) -> list[Array]:
        """The log mass, mean and covariance at each snapshot."""
        problem, found = self.problem, []
        stops = self.cells.closing(problem.timeline.readout.knots) + 1
        states = variables(problem.model, problem.timeline.readout)
        knots = variable_knots(problem.model, problem.timeline.readout)
        for first, end in itertools.pairwise(np.union1d(range(0, stops[-1], BLOCK), stops)):
            self._take_in(first, end)
            for snapshot in np.flatnonzero(stops == end):
                lags = zip(states[self.n :], knots[snapshot, self.n :], strict=True)
                # A lag from before the start is not held, and what is read for it is never used.
                rows = np.vstack(
                    [self.present, *(self.held.get(k, self.present)[i] for i, k in lags)]
                )
                found.append((self.log_mass, rows[:, 0], rows[:, 1:] @ rows[:, 1:].T))
        return [np.array(figure) for figure in zip(*found, strict=True)]

    def _take_in(self, first: int, end: int) -> None:
        n, count, cells = self.n, end - first, self.cells
        closing = np.flatnonzero(np.diff(cells.knots, append=-1)[first:end])
        knots = cells.knots[first + closing]
        closed = [cells.knots[first], cells.knots[first] + len(knots)]
        due = [np.arange(*np.searchsorted(taken.knots, closed)) for taken in self.samples]
        old = self.future.shape[2]
        width = old + count * self.noises + sum(map(len, due))
        weights = self._weights(first, end)
        drivers, x = self._drivers(weights[:count, :n], width)
        self.held = {knot: _widened(rows, width) for knot, rows in self.held.items()}
        self.held |= dict(zip(knots.tolist(), x[closing], strict=True))
        drivers = drivers.reshape(-1, width)
        own = np.einsum("cecd->ced", weights[:count])
        self.log_mass -= self._log_density_as_noise(first, end, own)
        weights = weights.reshape(*weights.shape[:2], -1)
        increments = _widened(self.future[:count, n:], width) + weights[:count, n:] @ drivers
        change = self._condition(first, end, increments, due)
        self.present = x[-1] @ change
        self.held = {
            knot: rows @ change
            for knot, rows in self.held.items()
            if self.last_uses[knot] >= cells.knots[end - 1]
        }
        future = self.future[count:].reshape(-1, old) @ change[:old]
        future += weights[count:].reshape(-1, len(drivers)) @ (drivers @ change)
        self.future = future.reshape(-1, n + self.p, change.shape[1])
        self._narrow()

    def _weights(self, first: int, end: int) -> Array:
        """(later cell, equation, cell, driver): what each of these cells' drivers, which are 1,
        the midway states and the noises, add to x at a later cell's end and to y's increment."""
        n, cells, measures = self.n, self.cells, self.measures[first:end]
        later = np.arange(first, len(cells))[:, None]
        counted = (later >= np.arange(first, end)) & measures.any(axis=1)
        weights = self.kernels(cells.ends[later], cells.middles[None, first:end], counted)
        weights[..., : 1 + n] *= measures[:, :, None]
        weights[..., 1 + n :] *= np.sqrt(measures)[:, :, None]
        weights[1:, :, n:] = np.diff(weights[:, :, n:], axis=0)
        return np.ascontiguousarray(weights.swapaxes(1, 2))

    def _drivers(self, weights: Array, width: int) -> tuple[Array, Array]:
        """The rows of the cells' drivers, and those of x at the cells' ends."""
        n, count, old = self.n, len(weights), self.future.shape[2]
        drivers = np.zeros((count, 1 + n + self.noises, width))
        drivers[:, 0, 0] = 1
        drivers[0, 1 : 1 + n, :old] = self.present / 2
        fresh = np.eye(count * self.noises).reshape(count, self.noises, count * self.noises)
        drivers[:, 1 + n :, old : old + count * self.noises] = fresh
        known = _widened(self.future[:count, :n], width) + np.tensordot(weights, drivers)
        pull = weights[..., 1 : 1 + n] / 2
        pull[:, :, :-1] += weights[:, :, 1:, 1 : 1 + n] / 2
        system = np.eye(count * n) - pull.reshape(count * n, count * n)
        x = np.linalg.solve(system, known.reshape(count * n, width)).reshape(count, n, width)
        drivers[:, 1 : 1 + n] += x / 2
        drivers[1:, 1 : 1 + n] += x[:-1] / 2
        return drivers, x

    def _condition(self, first: int, end: int, increments: Array, due: list[Array]) -> Array:
        """Takes the observations in. Returns the matrix that turns any row into its new self."""
        model, seen, width = self.problem.model, self.seen[first:end], increments.shape[2]
        increments[..., 0] -= np.nan_to_num(self.cells.changes[first:end])
        rows, times = [increments[seen]], [np.nonzero(seen)[0] + first]
        for taken, readings, which in zip(self.samples, self.readings, due, strict=True):
            states, knots = variables(model, taken), variable_knots(model, taken)[which]
            read = [[self.held[k][i] for i, k in zip(states, at, strict=True)] for at in knots]
            read_rows = np.reshape(read, (len(which), len(states), width))
            rows.append(np.einsum("rv,rvw->rw", readings.slopes[which], read_rows))
            rows[-1][:, 0] += readings.misfits[which]
            times.append(self.cells.closing(taken.knots[which]))
            self.log_mass += np.sum(readings.log_peaks[which] + LOG_ROOT_TWO_PI)
        misfits, own = np.vstack(rows), sum(map(len, due))
        misfits[len(misfits) - own :, width - own :] = np.eye(own)
        order = np.argsort(np.concatenate(times), kind="stable")
        basis, triangle = np.linalg.qr(misfits[order, 1:].T, mode="complete")
        triangle = triangle[: len(order)]
        surprise = -np.linalg.solve(triangle.T, misfits[order, 0])
        pivots = np.diagonal(triangle)
        self.log_mass -= np.sum(np.log(np.abs(pivots)) + surprise**2 / 2) + own * LOG_ROOT_TWO_PI
        scores = (surprise * np.sign(pivots))[np.argsort(order)]
        self.scores[first:end][seen], *others = np.split(scores, np.cumsum([*map(len, rows)])[:-1])
        for kept, which, values in zip(self.sample_scores, due, others, strict=True):
            kept[which] = values
        change = np.zeros((width, width - len(order)))
        change[0, 0], change[1:, 0] = 1, basis[:, : len(order)] @ surprise
        change[1:, 1:] = basis[:, len(order) :]
        return change

    def _log_density_as_noise(self, first: int, end: int, own: Array) -> float:
        """Of the cells' increments, were they a Brownian motion's with the kernels B(s, s).

        It includes ½∫‖h − its midway value‖², the main term of first order in the log mass, from
        `own`: the weights of each cell's drivers at its own end.
        """
        n, seen, now = self.n, self.seen[first:end], self.cells.middles[first:end]
        if not seen.any():
            return 0.0
        loading = self.channel_kernels(now, now, seen.any(axis=1))[..., 1 + n :]
        loading = loading * (np.sqrt(self.measures[first:end, n:]) * seen)[:, :, None]
        cov = loading @ loading.mT + np.eye(self.p) * ~seen[:, :, None]
        changes = np.where(seen, self.cells.changes[first:end], 0)[:, :, None]
        wander = own[:, n:, 1 : 1 + n] @ own[:, :n, 1 + n :] * seen[:, :, None] / 2
        squares = [np.sum(part * np.linalg.solve(cov, part)) for part in (changes, wander)]
        return (squares[1] - squares[0] - np.linalg.slogdet(cov)[1].sum()) / 2

    def _narrow(self) -> None:
        """Drops the normals that nothing depends on any more, whatever each variable's units."""
        n = self.n
        kept = np.array([self.present, *self.held.values()])[..., 1:]
        future = self.future[..., 1:]
        squares = np.einsum("cew,cew->ce", future, future)
        sizes = squares.max(axis=0, initial=0)
        sizes[:n] = np.maximum(sizes[:n], np.sum(kept**2, axis=2).max(axis=0))
        scales = np.where(sizes > 0, sizes, np.inf)[:, None] ** -0.5
        rows = np.vstack(
            [
                part.reshape(math.prod(part.shape[:2]), part.shape[2])
                for part in (future * scales, kept * scales[:n])
            ]
        )
        levels, axes = np.linalg.eigh(rows.T @ rows)
        axes = axes[:, levels > RANK_TOLERANCE * levels.max(initial=0)]

        def narrowed(rows: Array) -> Array:
            flat = rows.reshape(-1, rows.shape[-1])
            flat = np.column_stack([flat[:, 0], flat[:, 1:] @ axes])
            return flat.reshape(*rows.shape[:-1], flat.shape[1])

        self.future, self.present = narrowed(self.future), narrowed(self.present)
        self.held = {knot: narrowed(rows) for knot, rows in self.held.items()}


def _widened(rows: Array, width: int) -> Array:
    wide = np.zeros((*rows.shape[:-1], width))
    wide[..., : rows.shape[-1]] = rows
    return wide
