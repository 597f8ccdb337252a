"""The `feynman_kac` solver: Kallianpur and Karandikar's (1982) representation, 5.9 onwards.

With D = diffusion·diffusionᵀ, Zakai's equation is ∂Φ/∂t = ½D:∇∇Φ + (∇·D − drift)·∇Φ + UΦ, where
U = potential − ∇·drift + ½∇∇:D. So Φ(t, x) is the mean of Φ(0, Y) exp ∫U over paths Y that start
at x and run back through the record with the drift ∇·D − drift.
"""

import time

import numpy as np
import sympy as sp

from zakai.estimate import Array
from zakai.experiment import Sampling
from zakai.model.evaluate import evaluate, evaluate_all
from zakai.model.laws import Mixture
from zakai.model.symbols import numbered
from zakai.montecarlo.adjoint.kernel import NO_WEIGHT, BackwardKernel, BackwardTimetable
from zakai.montecarlo.adjoint.summary import PointSummary
from zakai.montecarlo.adjoint.support import fills_grid
from zakai.montecarlo.backend.schedule.steps import Steps
from zakai.montecarlo.backend.vector.sobol import sobol_uniforms
from zakai.montecarlo.island import IslandCollectors
from zakai.montecarlo.levels import Level, antithetic, pooled
from zakai.montecarlo.particles import Particles
from zakai.montecarlo.summaries.summary import Summary
from zakai.problem.problem import Problem
from zakai.random_streams import Key, Purpose

FAR = 1000  # ranges of the posterior. A drift that pulls in pushes backward paths to infinity


class AdjointJob:
    """A problem made ready to run batches of backward paths."""

    def __init__(
        self,
        problem: Problem,
        sampling: Sampling,
        halvings: tuple[int, ...] = (0,),
        cut: float = 0.5,
        snapshots: tuple[int, ...] | None = None,
    ) -> None:
        """The arguments are those of monte_carlo's job."""
        assert problem.pilot is not None
        self._problem, self._seed = problem, sampling.seed
        self._snapshots = snapshots or range(len(problem.snapshots))
        self._low, self._high = problem.pilot.low.copy(), problem.pilot.high.copy()
        for axis in problem.grid:
            state = problem.model.states.index(axis.state)
            self._low[state] = min(self._low[state], axis.low)
            self._high[state] = max(self._high[state], axis.high)
        constants: dict[sp.Symbol, float] = {}
        for i, (low, high) in enumerate(zip(self._low, self._high, strict=True)):
            constants |= {numbered("centre", i): low, numbered("reach", i): FAR * (high - low)}
        kernel = BackwardKernel.of(problem, sampling.scheme)
        self._levels = antithetic(
            BackwardTimetable(problem, kernel, Steps(problem, sampling, halving, cut))
            for halving in halvings
        )
        for level in self._levels:
            level.timetable.constants |= constants
        self._points = np.reshape(problem.points, (-1, len(problem.model.x))).T

    def run(self, replicate: int, batch: int, paths: int) -> tuple[PointSummary, ...]:
        """One summary for each halving of the step, all from the same noise."""
        key = self._seed, replicate, batch
        return pooled(self._levels, [self._summary(level, key, paths) for level in self._levels])

    def _summary(self, level: Level, key: Key, paths: int) -> PointSummary:
        started, problem, count = time.perf_counter(), self._problem, self._points.shape[1]
        which = (np.arange(paths * bool(count)) + key[-1] * paths) % max(count, 1)
        sums, lost = np.zeros((2, len(self._snapshots), count)), 0
        for place, snapshot in enumerate(self._snapshots if count else ()):
            logs = self._log_densities(level, key, snapshot, self._points[:, which], "points")
            lost = max(lost, int(np.isnan(logs).sum()))
            sums[:, place] = _log_sums(np.where(np.isnan(logs), -np.inf, logs), which, count)
        cells = self._over_the_grid(level, key, paths) if fills_grid(problem) else None
        counts, seconds = np.bincount(which, minlength=count), time.perf_counter() - started
        sizes = len(problem.model.x), len(problem.model.estimates)
        return PointSummary(paths, seconds, *sizes, counts, sums[0], sums[1], lost, cells)

    def _over_the_grid(self, level: Level, key: Key, paths: int) -> Summary:
        """Φ at points spread evenly over a box that holds the grid and the posterior."""
        problem, model, widths = self._problem, self._problem.model, self._high - self._low
        starts = self._low[:, None] + widths[:, None] * sobol_uniforms(*key, len(widths), paths)
        kept = IslandCollectors(level.timetable, self._snapshots)
        points = _placed(level, key, starts, "cells")
        for place, snapshot in enumerate(self._snapshots):
            logs = self._log_densities(level, key, snapshot, starts, "cells")
            points.write(points.rows.weight, logs + np.log(widths).sum())
            known = problem.timeline.readout.values_of(snapshot)
            known |= dict(zip(model.x, starts, strict=True))
            for row, formula in zip(points.rows.estimates, model.estimates.values(), strict=True):
                points.write(row, evaluate(formula, known))
            for collector in kept.all:
                collector.collect(place, points)
        return kept.summary(paths)

    def _log_densities(
        self, level: Level, key: Key, snapshot: int, starts: Array, purpose: Purpose
    ) -> Array:
        """The log of one unbiased sample of Φ at each start."""
        timetable, model = level.timetable, self._problem.model
        paths = _placed(level, key, starts, purpose)
        paths.step = timetable.coarse_steps - 1 - timetable.snapshot_steps[snapshot]
        paths.advance(timetable.coarse_steps)
        logs = np.where(paths.log_weights < float(NO_WEIGHT) / 2, -np.inf, paths.log_weights)
        known = model.parameters | dict(zip(model.x, paths.states, strict=True))
        for law, values in zip(model.initial, paths.states, strict=True):
            logs += _log_density(law, values, known)
        return logs


def _placed(level: Level, key: Key, starts: Array, purpose: Purpose) -> Particles:
    particles = Particles(level.timetable, key, starts.shape[1], purpose, level.sign)
    for row, values in enumerate(starts):
        particles.write(row, values)
    return particles


@np.errstate(all="ignore")
def _log_density(start: Mixture, values: Array, parameters: dict) -> Array:
    x, total = numbered("start", 0), np.full(len(values), -np.inf)
    for weight, law in start.parts:
        if law.name == "uniform":
            low, high = evaluate_all(law.arguments, parameters, values.shape)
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
