"""The `feynman_kac` solver: Kallianpur and Karandikar's (1982) representation, 5.9 onwards.

With D = diffusion·diffusionᵀ, Zakai's equation is ∂Φ/∂t = ½D:∇∇Φ + (∇·D − drift)·∇Φ + UΦ, where
U = potential − ∇·drift + ½∇∇:D. So Φ(t, x) is the mean of Φ(0, Y) exp ∫U over paths Y that start
at x and run back through the record with the drift ∇·D − drift.
"""

import time
from typing import NamedTuple

import numpy as np
import sympy as sp

from zakai.estimate import Array
from zakai.experiment import Sampling
from zakai.model.evaluate import evaluate, evaluate_all
from zakai.model.functions import Absolute, Larger, Where
from zakai.model.laws import Mixture
from zakai.model.symbols import numbered
from zakai.model.walls import Wall
from zakai.montecarlo.codegen.kernel import END, START, Kernel, kernel_for
from zakai.montecarlo.codegen.program import Program
from zakai.montecarlo.codegen.schemes import Motion, Vector
from zakai.montecarlo.engine.batch import Batch, Key
from zakai.montecarlo.feynman_kac.summary import PointSummary
from zakai.montecarlo.feynman_kac.support import fills_grid
from zakai.montecarlo.schedule.instructions import Leg
from zakai.montecarlo.schedule.steps import Steps
from zakai.montecarlo.schedule.timetable import Timetable
from zakai.montecarlo.summaries.summarise import Tally
from zakai.montecarlo.vector.sobol import sobol_uniforms
from zakai.problem.problem import Problem

FAR = 1000  # ranges of the posterior. A drift that pulls in pushes backward paths to infinity
NO_WEIGHT = sp.Rational(-1e300)


class BackwardKernel(Kernel):
    def _walls(self, problem: Problem) -> tuple[Wall, ...]:
        """The adjoint drift need not respect them."""
        return ()

    def _motion(self, problem: Problem) -> Motion:
        forward, x = super()._motion(problem), self.model.x
        spread = [
            [
                sp.Add(*(a * b for a, b in zip(row, other, strict=True)))
                for other in forward.diffusion
            ]
            for row in forward.diffusion
        ]

        def divergence(field: Vector) -> sp.Expr:
            return sp.Add(*(part.diff(state) for part, state in zip(field, x, strict=True)))

        pull = [divergence(row) for row in spread]
        drift = tuple(own - drift for own, drift in zip(pull, forward.drift, strict=True))
        potential = forward.potential - divergence(forward.drift) + divergence(pull) / 2
        return Motion(x, drift, forward.diffusion, potential, forward.slopes)

    def _write_programs(self, problem: Problem) -> None:
        self._write("step", self._step_back)
        for series, taken in enumerate(problem.measurements):
            self._write(("weigh", series), self._weigh, taken.log_likelihood)

    def _step_back(self, program: Program, x: Vector) -> None:
        """A path that goes far stays where it was, with no weight: Φ(0, ·) is 0 out there."""
        moved, gain = self._moved(program, x, END, START)
        excess = -sp.S.One
        for i, value in enumerate(moved):
            far = Absolute(value - numbered("centre", i)) / numbered("reach", i) - 1
            excess = program.let(Larger(far, excess))
        for row, before, after in zip(self.rows.states, x, moved, strict=True):
            program.store(row, Where(excess, before, after))
        program.store(
            self.rows.weight, Where(excess, NO_WEIGHT, program.row(self.rows.weight) + gain)
        )


class BackwardTimetable(Timetable):
    """Move k here is move `moves` − 1 − k of the forward one, with its instructions reversed."""

    def leg_with(self, move: int) -> Leg:
        return super().leg_with(self.moves - 1 - move).backwards(self.moves)


class Level(NamedTuple):
    """One batch at one length of step, and the sign of the noise that a halving adds."""

    timetable: BackwardTimetable
    key: Key
    sign: float


class Job:
    def __init__(
        self,
        problem: Problem,
        sampling: Sampling,
        halvings: tuple[int, ...] = (0,),
        cut: float = 0.5,
        snapshots: tuple[int, ...] | None = None,
    ) -> None:
        """The arguments are those of monte_carlo's job."""
        assert problem.survey is not None
        self._problem, self._seed = problem, sampling.seed
        self._snapshots = snapshots or range(len(problem.snapshots))
        self._low, self._high = problem.survey.low.copy(), problem.survey.high.copy()
        for axis in problem.grid:
            state = problem.model.states.index(axis.state)
            self._low[state] = min(self._low[state], axis.low)
            self._high[state] = max(self._high[state], axis.high)
        constants: dict[sp.Symbol, float] = {}
        for i, (low, high) in enumerate(zip(self._low, self._high, strict=True)):
            constants |= {numbered("centre", i): low, numbered("reach", i): FAR * (high - low)}
        kernel = kernel_for(problem, sampling.scheme, BackwardKernel)
        self._timetables = [
            BackwardTimetable(problem, kernel, Steps(problem, sampling, halving, cut))
            for halving in halvings
        ]
        for timetable in self._timetables:
            timetable.constants |= constants
        self._points = np.reshape(problem.points, (-1, len(problem.model.x))).T

    def run(self, replicate: int, batch: int, paths: int) -> tuple[PointSummary, ...]:
        """One summary for each halving of the step, all from the same noise."""
        key, summaries = (self._seed, replicate, batch), []
        for timetable in self._timetables:
            summary = self._summary(Level(timetable, key, 1.0), paths)
            if timetable.steps.halving:
                summary += self._summary(Level(timetable, key, -1.0), paths)
            summaries.append(summary)
        return tuple(summaries)

    def _summary(self, level: Level, paths: int) -> PointSummary:
        started, problem, count = time.perf_counter(), self._problem, self._points.shape[1]
        which = (np.arange(paths * bool(count)) + level.key[-1] * paths) % max(count, 1)
        sums, lost = np.zeros((2, len(self._snapshots), count)), 0
        for place, snapshot in enumerate(self._snapshots if count else ()):
            logs = self._log_densities(level, snapshot, self._points[:, which], "points")
            lost = max(lost, int(np.isnan(logs).sum()))
            sums[:, place] = _log_sums(np.where(np.isnan(logs), -np.inf, logs), which, count)
        cells = self._over_the_grid(level, paths).summary(paths) if fills_grid(problem) else None
        counts, seconds = np.bincount(which, minlength=count), time.perf_counter() - started
        sizes = len(problem.model.x), len(problem.model.estimates)
        return PointSummary(paths, seconds, *sizes, counts, sums[0], sums[1], lost, cells)

    def _over_the_grid(self, level: Level, paths: int) -> Tally:
        """Φ at points spread evenly over a box that holds the grid and the posterior."""
        problem, model, widths = self._problem, self._problem.model, self._high - self._low
        uniforms = sobol_uniforms(*level.key, len(widths), paths)
        starts = self._low[:, None] + widths[:, None] * uniforms
        tally = Tally(len(self._snapshots), model.states, problem.grid, len(model.estimates))
        for place, snapshot in enumerate(self._snapshots):
            logs = self._log_densities(level, snapshot, starts, "cells") + np.log(widths).sum()
            known = {k: v[snapshot] if np.ndim(v) else v for k, v in problem.readout.values.items()}
            known |= dict(zip(model.x, starts, strict=True))
            estimates = evaluate_all(model.estimates.values(), known, (paths,))
            tally.record(place, starts, logs, estimates)
        return tally

    def _log_densities(self, level: Level, snapshot: int, starts: Array, use: str) -> Array:
        """The log of one unbiased sample of Φ at each start."""
        timetable, model = level.timetable, self._problem.model
        batch = Batch(timetable, level.key, starts.shape[1], use, level.sign)
        for row, values in enumerate(starts):
            batch.write(row, values)
        batch.move = timetable.moves - 1 - timetable.snapshot_moves[snapshot]
        batch.advance(timetable.moves)
        logs = np.where(batch.log_weights < float(NO_WEIGHT) / 2, -np.inf, batch.log_weights)
        for law, values in zip(model.initial, batch.states, strict=True):
            logs += _log_density(law, values, model.parameters)
        return logs


@np.errstate(all="ignore")
def _log_density(start: Mixture, values: Array, parameters: dict) -> Array:
    x, total = numbered("start", 0), np.full(len(values), -np.inf)
    for weight, law in start.parts:
        if law.name == "uniform":
            low, high = evaluate_all(law.arguments, parameters)
            logs = np.log((values >= low) & (values <= high), dtype=float) - np.log(high - low)
        else:
            logs = evaluate(law.log_density(x), parameters | {x: values})
            logs = np.where(law.family.possible(values), logs, -np.inf)
        logs += np.log(evaluate(weight, parameters))
        total = np.logaddexp(total, logs) if len(start.parts) > 1 else logs
    return np.where(np.isnan(values), np.nan, total)


@np.errstate(all="ignore")
def _log_sums(logs: Array, which: Array, count: int) -> Array:
    """log Σw and log Σw² at each point."""
    peaks = np.full(count, -np.finfo(float).max / 4)
    np.maximum.at(peaks, which, logs)
    weights = np.exp(logs - peaks[which])
    return np.array([np.log(np.bincount(which, weights**k, count)) + k * peaks for k in (1, 2)])
