"""The programs that draw from the signal's law: its start, and one step of its motion."""

from collections.abc import Sequence

import sympy as sp

from zakai.model.quantiles import normals_in
from zakai.model.symbols import numbered
from zakai.model.walls import kept_inside
from zakai.montecarlo.backend.codegen import near_walls, schemes
from zakai.montecarlo.backend.codegen.draws import with_draws_made
from zakai.montecarlo.backend.codegen.dynamics import END, MIDDLE, START, Dynamics
from zakai.montecarlo.backend.codegen.local_guide import guided_step
from zakai.montecarlo.backend.codegen.program import Program
from zakai.montecarlo.backend.codegen.schemes import Vector
from zakai.problem.events import Measurements


def begin(dynamics: Dynamics, program: Program, _x: Vector) -> None:
    """Draws the initial states, each from one normal or, for a mixture, from two."""
    model = dynamics.model
    normals = [numbered("normal", state, k) for state in range(len(model.x)) for k in (0, 1)]
    _become(dynamics, program, model.start_draws(), normals)


def apply_map(
    dynamics: Dynamics, program: Program, x: Vector, targets: Sequence[Measurements] = ()
) -> None:
    """One step of a signal in discrete time."""
    model, at = dynamics.model, dynamics.at(program, START)
    assert model.map is not None
    gain = guided_step(dynamics, program, x, targets) if targets else 0
    updates = [at(update, x) for update in model.within_bounds(model.map.updates)]
    _become(dynamics, program, updates, model.map.marks)
    if targets:
        program.store(dynamics.rows.weight, program.row(dynamics.rows.weight) + gain)


def foresee(dynamics: Dynamics, program: Program, x: Vector) -> None:
    """Where the step would take a path with the usual normals, from which its own are steered."""
    model, program.usual = dynamics.model, True
    if model.map:
        normals = enumerate(normals_in(model.map.updates, model.map.marks))
        usual, at = {z: program.random(row) for row, z in normals}, dynamics.at(program, START)
        landed: Vector = [
            at(update, x).xreplace(usual) for update in model.within_bounds(model.map.updates)
        ]
    else:
        landed, _ = moved_by_step(dynamics, program, x, START, END)
    for row, value in zip(dynamics.rows.foreseen, landed, strict=True):
        program.store(row, value)


def change(dynamics: Dynamics, program: Program, x: Vector, after: Vector) -> None:
    """A dose, or the resets."""
    for row, before, formula in zip(dynamics.rows.states, dynamics.model.x, after, strict=True):
        if formula != before:
            program.store(row, dynamics.at(program)(formula, x))


def _become(dynamics: Dynamics, program: Program, states: Vector, normals: Vector) -> None:
    """Stores new states, which are formulas in these normals."""
    used = normals_in(states, normals)
    drawn = {z: program.random(row) for row, z in enumerate(used)}
    states = with_draws_made(program, dynamics.rows, [state.xreplace(drawn) for state in states])
    for row, value in zip(dynamics.rows.states, states, strict=True):
        program.store(row, value)


def step(
    dynamics: Dynamics,
    program: Program,
    x: Vector,
    first: str,
    last: str,
    targets: Sequence[Measurements] = (),
) -> None:
    """One step from the stage `first` to the stage `last`, with what it adds to the log weight."""
    x = near_walls.lost_outside(
        program, dynamics.model, dynamics.walls, dynamics.at(program, first), x
    )
    earned = guided_step(dynamics, program, x, targets) if targets else 0
    moved, gain = moved_by_step(dynamics, program, x, first, last)
    gain += earned
    for row, value in zip(dynamics.rows.states, moved, strict=True):
        program.store(row, value)
    program.store(dynamics.rows.weight, program.row(dynamics.rows.weight) + gain)
    for noise, row in enumerate(dynamics.rows.normals):
        program.store(row, program.random(noise))


def moved_by_step(
    dynamics: Dynamics, program: Program, x: Vector, first: str, last: str
) -> tuple[Vector, sp.Expr]:
    """The states after a step, and what it adds to the log weight."""
    motion, integrals = dynamics.motion, dynamics.rows.integrals
    start, end, middle = (dynamics.at(program, stage) for stage in (first, last, MIDDLE))
    if dynamics.splits:
        moved = near_walls.split_step(
            program, motion, dynamics.walls, dynamics.scheme, (start, middle, end), x
        )
        return moved, schemes.trapezoid(motion.potential, start, end, x, moved)
    normals = [program.random(noise) for noise in range(motion.noises)]
    # A Volterra state moves from what its earlier steps contribute to the new time.
    stages = [(middle, middle) if i in integrals else (start, end) for i in range(len(x))]
    origins = [program.row(integrals[i]) if i in integrals else x[i] for i in range(len(x))]
    predicted = [
        program.let(origin + schemes.euler_move(drift, noise, stage[0], x, normals))
        for origin, drift, noise, stage in zip(
            origins, motion.drift, motion.diffusion, stages, strict=True
        )
    ]
    inside = kept_inside(dynamics.walls, motion.x, predicted, program.let)
    corrections = [
        schemes.heun_correction(motion.corrected(i, dynamics.scheme), *stage, x, inside)
        for i, stage in enumerate(stages)
    ]
    if dynamics.noise_corrected:
        more = schemes.noise_corrections(program, motion, start, end, x)
        corrections = [heun + noise for heun, noise in zip(corrections, more, strict=True)]
    moved = [program.let(a + b) for a, b in zip(predicted, corrections, strict=True)]
    moved = kept_inside(dynamics.walls, motion.x, moved, program.let)
    return moved, schemes.trapezoid(motion.potential, start, end, x, moved)
