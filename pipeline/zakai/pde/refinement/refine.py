"""Refining and widening a mesh until the answer stands still, within a budget of work."""

import dataclasses
from collections.abc import Iterator

import numpy as np

from zakai import limits
from zakai.errors import RunError
from zakai.estimate import Estimate, Figures
from zakai.pde.grid.mesh import Mesh
from zakai.pde.operators.terms import Terms
from zakai.pde.refinement import accuracy, cost, diagnosis
from zakai.pde.refinement.accuracy import Assessment, combine, gap, judge
from zakai.pde.refinement.plan import plan
from zakai.pde.stepping.march import Breakdown, March, Pass
from zakai.pde.stepping.stepper import Stepper
from zakai.problem.problem import Problem

WIDENING = 0.2  # of the nodes, added at each open end
MOST_WIDENINGS = 4
ROUGHLY_RIGHT = 0.05  # a pass this near the answer can vouch for the domain
FINEST_TOLERANCE = 1e-10


def refine(problem: Problem, tolerance: float, method: type[Stepper]) -> Estimate:
    """Solves by `method` on finer and wider meshes, until the error is under `tolerance`."""
    terms = Terms.of(problem)
    with np.errstate(all="ignore"):
        return Refinement(terms, max(tolerance, FINEST_TOLERANCE), method).solve()


class Refinement:
    """The search for a good enough mesh, with the work that it may still spend."""

    def __init__(self, terms: Terms, tolerance: float, method: type[Stepper]) -> None:
        self.terms, self.tolerance, self.method = terms, tolerance, method
        self.work_left = cost.budget(terms)

    def solve(self) -> Estimate:
        mesh = plan(self.terms, self.tolerance)
        cost.check(self.terms, mesh.divided(3), self.method)
        for _ in range(MOST_WIDENINGS):
            passes = self._passes(mesh)
            verdict = judge(passes)
            outside = self._effect_of_widening(passes, verdict)
            cramped = accuracy.size(outside, verdict.unit)
            if cramped < max(self.tolerance, verdict.size) / 2 or self.work_left < 0:
                break
            mesh = mesh.widened(2 * WIDENING)
        error = combine(lambda inner, outer: inner + 2 * outer, verdict.error, outside)
        verdict, finest = dataclasses.replace(verdict, error=error), passes[-1]
        verdict = diagnosis.with_losses(verdict, finest)
        warnings = diagnosis.warnings(self.terms.problem, verdict, finest, cramped)
        notes = diagnosis.notes(self.terms.problem, verdict)
        share = 2 * cramped + diagnosis.TAIL_LEVER * min(finest.health.lost.sum(), 1.0)
        rows = {name: _at_rows(passes, name, share) for name in finest.rows}
        return Estimate(
            *_admissible(verdict.value, verdict.error),
            extras=finest.extras,
            settings=finest.mesh.to_json() | {"work": cost.work(self.terms, finest.mesh)},
            warnings=tuple(f"{self.method.name}: {warning}" for warning in warnings),
            notes=tuple(f"{self.method.name}: {note}" for note in notes),
            filtered=rows.get("filtered"),
            smoothed=rows.get("smoothed"),
        )

    def _passes(self, mesh: Mesh) -> list[Pass]:
        """At least two in a row that didn't break down; three, unless that is far too dear."""
        passes: list[Pass] = []
        failure = None
        for division in self._divisions(mesh, passes):
            try:
                passes.append(self._run(mesh.divided(division)))
            except Breakdown as breakdown:
                passes.clear()
                failure = breakdown
            if len(passes) > 2 and self._good_enough(judge(passes)):
                break
        if len(passes) < 2:
            raise RunError(diagnosis.failure(self.method.name, failure))
        return passes

    def _divisions(self, mesh: Mesh, passes: list[Pass]) -> Iterator[int]:
        """1, 2, 4, 8… in one state. In more, where doubling is dear: 1, 2, 3, 4, 6, 8…"""
        yield 1
        division = 2
        while True:
            yield division
            reserve = cost.budget(self.terms) if len(passes) < 3 else 0
            between = division * 4 // 3 if division % 3 == 0 else division * 3 // 2
            doubling = len(mesh.lines) == 1 and division % 3
            for finer in (2 * division, between) if doubling else (between,):
                trial = mesh.divided(finer)
                fits = cost.memory(self.terms, trial, self.method) <= limits.SOLVER_BYTES
                if fits and cost.work(self.terms, trial, self.method) < self.work_left + reserve:
                    division = finer
                    break
            else:
                return

    def _good_enough(self, verdict: Assessment) -> bool:
        of_estimates = verdict.estimate_sizes.max(initial=0)
        floor = 10 * accuracy.ROUNDING * np.abs(verdict.value.log_mass).max()
        return max(verdict.size, of_estimates / 3) < self.tolerance + floor

    def _effect_of_widening(self, passes: list[Pass], verdict: Assessment) -> Figures:
        """A coarse pass again, on the same nodes and more. The difference is the weight of the
        paths that leave the domain, after all that later observations make of them."""
        near = (
            done
            for done in passes
            if accuracy.size(gap(done.figures, verdict.value), verdict.unit) < ROUGHLY_RIGHT
        )
        witness = next(near, passes[-2])
        wider = witness.mesh.widened(WIDENING)
        if wider == witness.mesh:
            return combine(np.zeros_like, witness.figures)
        try:
            return gap(self._run(wider).figures, witness.figures)
        except Breakdown:
            return verdict.unit

    def _run(self, mesh: Mesh) -> Pass:
        self.work_left -= cost.work(self.terms, mesh, self.method)
        return March(self.terms, mesh, self.method).run()


def _at_rows(passes: list[Pass], name: str, share: float) -> Estimate:
    """The figures at the rows, extrapolated like the others. The domain adds this `share` of a
    standard deviation to their errors."""
    none = passes[-1].rows[name].estimates
    found = judge([Pass(done.mesh, done.rows[name], none, none, done.health) for done in passes])
    return Estimate(
        found.value, combine(lambda error, unit: error + share * unit, found.error, found.unit)
    )


def _admissible(value: Figures, error: Figures) -> tuple[Figures, Figures]:
    """High-order weights can dip below 0. A density and a variance may not."""
    cells = tuple(range(1, value.density.ndim))
    density = np.maximum(value.density, 0)
    total, kept = (each.sum(axis=cells, keepdims=True) for each in (value.density, density))
    density *= np.where(kept > 0, np.maximum(total, 0) / kept, 0)
    cov = np.where(np.eye(value.cov.shape[1]), np.maximum(value.cov, 0), value.cov)
    mended = dataclasses.replace(value, density=density, cov=cov)
    return mended, combine(np.add, error, gap(mended, value))
