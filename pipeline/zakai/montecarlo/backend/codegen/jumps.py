"""The programs of a signal that jumps. Each path uses up an exponential hazard, and then jumps."""

import sympy as sp

from zakai.model.functions import Larger, Where
from zakai.montecarlo.backend.codegen.draws import with_draws_made
from zakai.montecarlo.backend.codegen.dynamics import END, Dynamics
from zakai.montecarlo.backend.codegen.program import Invalid, Program
from zakai.montecarlo.backend.codegen.schemes import DT, Vector


def wait(dynamics: Dynamics, program: Program, x: Vector, stage: str) -> None:
    """Half a step of waiting for a jump, with the state held still."""
    hazard = program.row(dynamics.rows.hazard) - DT / 2 * sp.Add(
        *_rates(dynamics, program, x, stage)
    )
    _keep_hazard(dynamics, program, hazard)


def jump(dynamics: Dynamics, program: Program, x: Vector, stage: str) -> None:
    """One jump of a path whose hazard is used up, and its wait for the time that is left.

    It is given an exponential variable, a uniform one, and then normals.
    """
    rates, at = _rates(dynamics, program, x, stage), dynamics.at(program, stage)
    total = program.let(sp.Add(*rates))
    model, landings = dynamics.model, []
    for event in model.jumps:
        marks = {mark: program.random(row) for row, mark in enumerate(event.marks, 2)}
        landings += [
            at(state.xreplace(marks), x) for state in model.within_bounds(event.landing(model.x))
        ]
    landings = with_draws_made(program, dynamics.rows, landings)
    moved: Vector = []
    for kind in range(len(model.jumps)):
        landed = landings[kind * len(x) : (kind + 1) * len(x)]
        reached = program.let(program.random(1) * total - sp.Add(*rates[:kind]))
        moved = [
            program.let(new if new == old else Where(reached, new, old))
            for new, old in zip(landed, moved or landed, strict=True)
        ]
    for row, value in zip(dynamics.rows.states, moved, strict=True):
        program.store(row, value)
    left = -program.row(dynamics.rows.hazard) / total
    hazard = program.random(0) - left * sp.Add(*_rates(dynamics, program, moved, stage))
    # The step weighs the path as if it had jumped at the step's nearer end.
    unweighed = left if stage == END else left - DT / 2
    change = at(dynamics.motion.potential, moved) - at(dynamics.motion.potential, x)
    _keep_hazard(dynamics, program, hazard, unweighed * change)


def _rates(dynamics: Dynamics, program: Program, x: Vector, stage: str) -> list[sp.Expr]:
    """NaN in place of a negative rate, so that the path counts as blown up."""
    rates = [
        program.let(dynamics.at(program, stage)(jump.rate, x)) for jump in dynamics.model.jumps
    ]
    anchor = program.row(dynamics.rows.hazard)
    return [program.let(Where(rate, rate, Invalid(anchor))) for rate in rates]


def _keep_hazard(
    dynamics: Dynamics, program: Program, hazard: sp.Expr, gain: sp.Expr = sp.S.Zero
) -> None:
    hazard, weight = program.let(hazard), program.row(dynamics.rows.weight)
    sound = Larger(hazard, -hazard)  # not negative, unless it is NaN
    program.store(dynamics.rows.hazard, Where(sound, hazard, sp.S.One))
    program.store(dynamics.rows.weight, Where(sound, weight + gain, Invalid(weight)))
