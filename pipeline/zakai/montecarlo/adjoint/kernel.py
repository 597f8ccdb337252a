"""The kernel and the timetable of paths that run backwards."""

import sympy as sp

from zakai.model.functions import Absolute, Larger, Where
from zakai.model.symbols import numbered
from zakai.montecarlo.backend.codegen import likelihood, transition
from zakai.montecarlo.backend.codegen.dynamics import END, START, Dynamics
from zakai.montecarlo.backend.codegen.kernel import Kernel
from zakai.montecarlo.backend.codegen.program import Program
from zakai.montecarlo.backend.codegen.schemes import Motion, Vector
from zakai.montecarlo.backend.schedule.instructions import Listing
from zakai.montecarlo.backend.schedule.timetable import Timetable
from zakai.problem.problem import Problem

NO_WEIGHT = sp.Rational(-1e300)


class BackwardKernel(Kernel):
    """Moves paths by the adjoint drift, which need not respect the signal's walls."""

    def _dynamics(self, problem: Problem, scheme: str) -> Dynamics:
        forward, x = super()._dynamics(problem, scheme).motion, problem.model.x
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
        motion = Motion(x, drift, forward.diffusion, potential, forward.slopes)
        return Dynamics(problem.model, motion, (), scheme)

    def _write_programs(self, problem: Problem) -> None:
        self._write("step", _step_back)
        for taken in problem.timeline.measurements:
            self._write(("weigh", taken.name), likelihood.weigh, taken.log_likelihood)


class BackwardTimetable(Timetable):
    """The forward timetable read from its end, with each step's instructions reversed."""

    def listing_with(self, step: int) -> Listing:
        return super().listing_with(self.coarse_steps - 1 - step).backwards(self.coarse_steps)


def _step_back(dynamics: Dynamics, program: Program, x: Vector) -> None:
    """A path that goes far stays where it was, with no weight: Φ(0, ·) is 0 out there."""
    moved, gain = transition.moved_by_step(dynamics, program, x, END, START)
    excess = -sp.S.One
    for i, value in enumerate(moved):
        far = Absolute(value - numbered("centre", i)) / numbered("reach", i) - 1
        excess = program.let(Larger(far, excess))
    for row, before, after in zip(dynamics.rows.states, x, moved, strict=True):
        program.store(row, Where(excess, before, after))
    program.store(
        dynamics.rows.weight, Where(excess, NO_WEIGHT, program.row(dynamics.rows.weight) + gain)
    )
