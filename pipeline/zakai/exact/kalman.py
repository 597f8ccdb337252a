"""The Kalman–Bucy filter with its mass, for the pathwise form of a linear model.

There the drift is affine and the potential quadratic, so each piece of time is a Gaussian kernel,
read off the flow of a Hamiltonian matrix. Stiff pieces are built short and then doubled.
"""

import copy
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import sympy as sp

from zakai.estimate import Array
from zakai.exact import gaussian_steps, mesh
from zakai.exact.linear import LEAST_NOISE, Readings, Start, variable_knots, variables
from zakai.exact.linearity import gradient
from zakai.exact.posterior import Answer, Posterior
from zakai.exact.refine import by_halving
from zakai.exact.walk import walk
from zakai.model.evaluate import Values, evaluate_all
from zakai.model.pathwise import Pathwise
from zakai.problem.events import Changes
from zakai.problem.problem import Problem

MOST_HELD = 2000  # values of the state that wait for a late sample or a lagged estimate
FAR = 300  # standard deviations from 0, past which the squares in the potential cancel
STIFF = 1000  # the fastest rate times the run's length, past which round-off is measured


def solve(problem: Problem, start: Start | None = None, measures_round_off: bool = True) -> Answer:
    start = start or Start.of(problem.model)
    n = len(problem.model.x)
    varying = mesh.varying_parts(problem)
    pieces = mesh.resolving(problem, varying) if varying else mesh.Pieces.whole(problem)
    law = Kalman(problem, start, np.zeros(n), bool(varying))
    first = walk(problem, pieces, law)
    mean, cov = (moment[-1] for moment in first.moments())
    sd = np.sqrt(np.diag(cov))[:n]
    centre = np.where((np.abs(mean[:n]) > FAR * sd) & (sd > 0), mean[:n], 0)
    if problem.model.noiseless_samples:  # the answer must not depend on the noise that stands in
        best, rival = (
            walk(
                problem,
                pieces.split(1 + 3 * bool(varying and not problem.model.map and times == 1)),
                Kalman(problem, start, centre, bool(varying), times * LEAST_NOISE),
            )
            for times in (1, 4)
        )
        return Answer(best, rival, {"method": "kalman", "steps": len(pieces)})

    def run(finer: mesh.Pieces) -> Posterior:
        if finer is pieces and not centre.any():
            return first
        return walk(problem, finer, Kalman(problem, start, centre, bool(varying)))

    may_round_off = measures_round_off and (centre.any() or law.reach > STIFF)
    if problem.model.map or not (varying or may_round_off):  # a map's steps can't be halved
        return Answer(run(pieces), None, {"method": "kalman", "steps": len(pieces)})
    return by_halving("kalman", run, pieces, law.step_size, again=bool(varying))


class Kalman:
    """A mixture of normal laws of x − centre and of its held values, each mean + factor·noise."""

    def __init__(
        self,
        problem: Problem,
        start: Start,
        centre: Array,
        varying: bool,
        least_noise: float = LEAST_NOISE,
    ) -> None:
        model = problem.model
        self.problem, self.centre, self.varying = problem, centre, varying
        self.n = len(centre)
        self.step_size = (2 * self.n + 2) ** 2
        self.reach = 0.0
        self.log_weights = start.log_weights.copy()
        self.mean = (start.means - centre)[:, :, None]
        self.factor = start.factors.copy()
        self.held: list[int] = []
        self.readings = [
            Readings.of(model, taken, centre, least_noise)
            for taken in problem.timeline.measurements
        ]
        self.sources = [
            (variables(model, moments), variable_knots(model, moments))
            for moments in (*problem.timeline.measurements, problem.timeline.readout)
        ]

    compose = staticmethod(gaussian_steps.compose)

    def motion(self, pieces: mesh.Pieces) -> Array:
        n, lengths, model = self.n, pieces.lengths(self.problem), self.problem.model
        if model.map:
            values = self.problem.timeline.feedback(
                pieces.intervals, self.problem.knots[pieces.intervals]
            )
            return self._affine(model.map.updates, model.map.marks, values, len(pieces))
        integral, addition = mesh.magnus(self.problem, pieces, self._hamiltonian, self.varying)
        # The spectral radius of the entries' sizes is a rate that doesn't depend on units.
        sizes = np.max(np.abs(integral) / lengths[:, None, None], axis=0)
        sizes[[n, -1]] = 0
        reach = np.abs(np.linalg.eigvals(sizes)).max() * lengths
        self.reach += reach.sum()
        counts = mesh.halvings(reach)
        share = 0.5**counts
        exponents = (integral + addition * (counts == 0)[:, None, None]) * share[:, None, None]
        flows = mesh.exponential(exponents, np.max(reach * share), chain=min(2 * n + 1, 16))
        log_volume = np.trace(integral[:, n + 1 :, n + 1 :], axis1=1, axis2=2) * share
        return mesh.doubled(gaussian_steps.of_flows(flows, log_volume), counts, self.compose)

    def weighing(self, series: int, which: slice) -> Array:
        taken = self.readings[series]
        rows = np.column_stack([taken.slopes[which], taken.misfits[which]])
        return gaussian_steps.of_measurements(rows, taken.log_peaks[which])

    def changing(self, series: Changes, which: slice) -> Array:
        """The steps of some doses or resets."""
        return self._affine(series.after, (), series.values_of(which), len(series.knots[which]))

    def advance(self, step: Array) -> None:
        n = self.n
        move, spread, misfit, tilt = gaussian_steps.parts(step)
        if misfit.any():
            self._condition(slice(n), misfit[:, :n], misfit[:, n:])
        pull = tilt[:n] @ self.factor[:, :n]
        self.log_weights += tilt[n] + self.mean[:, :n, 0] @ tilt[:n] + (pull**2).sum(axis=1) / 2
        self.mean += self.factor @ pull[:, :, None]
        self.mean[:, :n] = move[:, :n] @ self.mean[:, :n] + move[:, n:]
        self.factor[:, :n] = move[:, :n] @ self.factor[:, :n]
        fresh = np.zeros((*self.factor.shape[:2], n))
        fresh[:, :n] = spread
        self.factor = np.concatenate([self.factor, fresh], axis=2)
        if self.factor.shape[2] > 2 * self.factor.shape[1] + 16:
            self.factor = gaussian_steps.narrowed(self.factor)

    def kept(self) -> "Kalman":
        """A copy that later steps leave as it is."""
        kept = copy.copy(self)
        kept.log_weights, kept.mean, kept.factor = (
            self.log_weights.copy(),
            self.mean.copy(),
            self.factor.copy(),
        )
        return kept

    def standing(self, step: Array) -> Array:
        """A step with the same weight, which leaves the state where it is."""
        move, spread, _, _ = gaussian_steps.parts(step := step.copy())
        move[:], spread[:] = np.eye(self.n, self.n + 1), 0
        return step

    def hold(self, knot: int) -> None:
        self.held.append(knot)
        self.mean = np.concatenate([self.mean, self.mean[:, : self.n]], axis=1)
        self.factor = np.concatenate([self.factor, self.factor[:, : self.n]], axis=1)

    def release(self, knot: int) -> None:
        first = self.n * (1 + self.held.index(knot))
        self.held.remove(knot)
        self.mean, self.factor = (
            np.concatenate([rows[:, :first], rows[:, first + self.n :]], axis=1)
            for rows in (self.mean, self.factor)
        )

    def weigh_late(self, series: int, index: int) -> None:
        taken = self.readings[series]
        self._condition(self._rows(series, index), taken.slopes[index, None], taken.misfits[index])
        self.log_weights += taken.log_peaks[index]

    def read(self, snapshot: int) -> tuple[Array, Array, Array]:
        rows = self._rows(-1, snapshot)
        mean = self.mean[:, rows, 0] + self.centre[self.sources[-1][0]]
        return self.log_weights.copy(), mean, self.factor[:, rows] @ self.factor[:, rows].mT

    def _affine(
        self, after: Sequence[sp.Expr], marks: tuple[sp.Symbol, ...], values: Values, count: int
    ) -> Array:
        """The steps that take the states to `after`, which is linear in them and in the marks."""
        n, x = self.n, self.problem.model.x
        values = {**values, **dict(zip(x, self.centre, strict=True)), **dict.fromkeys(marks, 0.0)}
        entries = (entry for state in after for entry in (*gradient(state, (*x, *marks)), state))
        table = evaluate_all(entries, values, (count,)).T.reshape(count, n, n + len(marks) + 1)
        steps = np.zeros((count, 3 * n + 1, n + 1))
        move, spread, _, _ = gaussian_steps.parts(steps)
        move[..., :n], move[..., n] = table[..., :n], table[..., -1] - self.centre
        if marks:
            spread[:] = gaussian_steps.narrowed(np.concatenate([table[..., n:-1], spread], axis=2))
        return steps

    def _rows(self, series: int, index: int) -> list[int]:
        """Where the states and the lags of a measurement or a snapshot are."""
        n, (states, knots) = self.n, self.sources[series]
        lags = zip(states[n:], knots[index, n:].tolist(), strict=True)
        # A lag from before the start is not held, and what is read for it is never used.
        return [
            *range(n),
            *(i + n * (1 + self.held.index(k) if k in self.held else 0) for i, k in lags),
        ]

    def _condition(self, rows: slice | list[int], slopes: Array, misfit: Array) -> None:
        """Weights the law by exp(−½‖slopes·x + misfit‖²). The noises that this sees are split off
        and shrunk, so a variance that falls a long way is not a difference of large numbers."""
        left, seen, right = np.linalg.svd(slopes @ self.factor[:, rows], full_matrices=False)
        surprise = (left.mT @ (slopes @ self.mean[:, rows] + misfit))[:, :, 0]
        along, variance = self.factor @ right.mT, 1 + seen**2
        self.mean -= along @ (seen * surprise / variance)[:, :, None]
        self.log_weights -= (np.log1p(seen**2) + surprise**2 / variance).sum(axis=1) / 2
        self.factor = np.concatenate(
            [self.factor - along @ right, along / np.sqrt(variance)[:, None]], axis=2
        )

    def _hamiltonian(self, intervals: Array, times: Array) -> Array:
        """[[−Aᵀ, M], [Q, A]] for z = (x − centre, 1), with drift Az and potential −½zᵀMz."""
        problem, n = self.problem, self.n
        values = problem.inputs(intervals, times) | dict(
            zip(problem.model.x, self.centre, strict=True)
        )
        drift, cost, noise = (
            evaluate_all(formulas, values, times.shape).T.reshape(len(times), rows, -1)
            for formulas, rows in zip(
                _expansion(problem.pathwise, problem.model.x), (n, n + 1, n), strict=True
            )
        )
        matrix = np.zeros((len(times), 2 * n + 2, 2 * n + 2))
        matrix[:, : n + 1, :n], matrix[:, : n + 1, n + 1 :] = -drift.mT, cost
        matrix[:, n + 1 : -1, :n], matrix[:, n + 1 : -1, n + 1 :] = noise @ noise.mT, drift
        return matrix


@lru_cache(maxsize=64)
def _expansion(form: Pathwise, x: tuple[sp.Symbol, ...]) -> tuple[list[sp.Expr], ...]:
    """The entries of A, M and the diffusion, row by row, about any value of x."""
    slopes = gradient(-form.potential, x)
    return (
        [entry for drift in form.drift for entry in (*gradient(drift, x), drift)],
        [
            *(entry for slope in slopes for entry in (*gradient(slope, x), slope)),
            *slopes,
            -2 * form.potential,
        ],
        [entry for row in form.diffusion for entry in (*row, sp.S.Zero)],
    )
