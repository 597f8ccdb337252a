"""Wonham's (1965) filter, for a signal that only jumps, among finitely many values.

Φ is then a vector, and Φ′ = (Qᵀ + diag(potential))Φ. A step holds, for each value that it starts
from, the law that it leads to, and in a last column the log of that law's mass.
"""

import copy
import math

import numpy as np

from zakai.estimate import Array
from zakai.exact import mesh
from zakai.exact.chain import Chain
from zakai.exact.linear import Start, variable_knots, variables
from zakai.exact.posterior import Answer, Posterior
from zakai.exact.refine import by_halving
from zakai.exact.walk import walk
from zakai.model.evaluate import evaluate, evaluate_all
from zakai.problem.events import Changes
from zakai.problem.problem import Problem


def solve(problem: Problem, chain: Chain) -> Answer:
    varying = mesh.varying_parts(problem)
    pieces = mesh.resolving(problem, varying) if varying else mesh.Pieces.whole(problem)

    def run(finer: mesh.Pieces) -> Posterior:
        return walk(problem, finer, Wonham(problem, chain, bool(varying)))

    return by_halving("wonham", run, pieces, len(chain.values) ** 2, again=bool(varying))


class Wonham:
    """The log of Φ, over the present value and then each held one."""

    def __init__(self, problem: Problem, chain: Chain, varying: bool) -> None:
        self.problem, self.chain, self.varying = problem, chain, varying
        self.count = len(chain.values)
        self.step_size = self.count * (self.count + 1)
        start = Start.of(problem.model).log_weights
        self.logs = np.append(start, np.full(self.count - len(start), -np.inf))
        self.held: list[int] = []
        self.states = dict(zip(problem.model.x, chain.values.T[:, :, None], strict=True))

    def motion(self, pieces: mesh.Pieces) -> Array:
        integral, addition = mesh.magnus(self.problem, pieces, self._generator, self.varying)
        level = np.trace(integral, axis1=1, axis2=2) / self.count
        integral -= level[:, None, None] * np.eye(self.count)
        reach = np.abs(integral).sum(axis=1).max(axis=1)
        counts = mesh.halvings(reach)
        share = 0.5**counts
        exponents = (integral + addition * (counts == 0)[:, None, None]) * share[:, None, None]
        flows = mesh.exponential(exponents, np.max(reach * share), chain=min(self.count, 16))
        steps = _normalized(np.maximum(flows.mT, 0), (level * share)[:, None])
        return mesh.doubled(steps, counts, self.compose)

    def weighing(self, series: int, which: slice) -> Array:
        taken = self.problem.timeline.measurements[series]
        values = {key: v[which] if np.ndim(v) else v for key, v in taken.values.items()}
        shape = self.count, len(taken.knots[which])
        logs = evaluate_all([taken.log_likelihood], values | self.states, shape)[0].T
        return _normalized(np.tile(np.eye(self.count), (shape[1], 1, 1)), logs)

    @staticmethod
    def compose(first: Array, second: Array) -> Array:
        logs = np.log(first[..., :-1]) + second[..., None, :, -1]
        peak = np.nan_to_num(logs.max(axis=-1), neginf=0, nan=np.nan)
        return _normalized(np.exp(logs - peak[..., None]) @ second[..., :-1], first[..., -1] + peak)

    def advance(self, step: Array) -> None:
        logs = self.logs.reshape(self.count, -1).T
        peak = np.nan_to_num(logs.max(axis=1), neginf=0, nan=np.nan)
        moved = self.compose(_normalized(np.exp(logs - peak[:, None]), peak), step)
        self.logs = (np.log(moved[:, :-1]) + moved[:, -1:]).T.reshape(self.logs.shape)

    def changing(self, series: Changes, which: slice) -> Array:
        raise AssertionError("chain_of refuses doses and resets")

    def kept(self) -> "Wonham":
        return copy.copy(self)

    def standing(self, step: Array) -> Array:
        return np.column_stack([np.eye(self.count), step[:, -1]])

    def hold(self, knot: int) -> None:
        self.held.append(knot)
        same = np.log(np.eye(self.count)).reshape(self.count, *[1] * (len(self.held) - 1), -1)
        self.logs = self.logs[..., None] + same

    def release(self, knot: int) -> None:
        self.logs = np.logaddexp.reduce(self.logs, axis=1 + self.held.index(knot))
        self.held.remove(knot)

    def weigh_late(self, series: int, index: int) -> None:
        model, taken = self.problem.model, self.problem.timeline.measurements[series]
        values = {key: v[index] if np.ndim(v) else v for key, v in taken.values.items()}
        symbols = (*model.x, *(lag.symbol for lag in taken.origins))
        axes = self._axes(variable_knots(model, taken)[index])
        for symbol, state, axis in zip(symbols, variables(model, taken), axes, strict=True):
            values[symbol] = self.chain.values[
                np.indices(self.logs.shape, sparse=True)[axis], state
            ]
        self.logs = self.logs + evaluate(taken.log_likelihood, values)

    def read(self, snapshot: int) -> tuple[Array, Array, Array]:
        """One atom for each combination of the present value and one for each lag."""
        model, readout, n = (
            self.problem.model,
            self.problem.timeline.readout,
            len(self.problem.model.x),
        )
        axes = self._axes(variable_knots(model, readout)[snapshot])[n - 1 :]
        shape = (self.count,) * len(axes)
        atoms = np.ravel_multi_index(np.indices(self.logs.shape)[axes], shape)
        peak = self.logs.max()
        masses = np.bincount(atoms.ravel(), np.exp(self.logs - peak).ravel(), math.prod(shape))
        which = np.indices(shape).reshape(len(axes), -1)[[0] * (n - 1) + [*range(len(axes))]]
        means = self.chain.values[which.T, variables(model, readout)]
        return np.log(masses) + peak, means, np.zeros((*means.shape, means.shape[1]))

    def _axes(self, knots: Array) -> list[int]:
        n = len(self.problem.model.x)
        return [0] * n + [1 + self.held.index(k) if k in self.held else 0 for k in knots[n:]]

    def _generator(self, intervals: Array, times: Array) -> Array:
        problem = self.problem
        formulas = [*(jump.rate for jump in problem.model.jumps), problem.pathwise.potential]
        values = problem.inputs(intervals, times) | self.states
        *rates, potential = evaluate_all(formulas, values, (self.count, len(times)))
        matrix = potential.T[:, None] * np.eye(self.count)
        for number, source, target, chance in self.chain.moves:
            matrix[:, target, source] += chance * rates[number][source]
            matrix[:, source, source] -= chance * rates[number][source]
        return matrix


def _normalized(laws: Array, log_masses: Array) -> Array:
    totals = laws.sum(axis=-1, keepdims=True)
    logs = np.log(totals) + np.broadcast_to(log_masses, totals.shape[:-1])[..., None]
    return np.concatenate([laws / np.where(totals > 0, totals, 1), logs], axis=-1)
