"""A step for states whose noise dies out as a root at a wall, as in CIR and Wright–Fisher models.

Half a step of drift, a step of noise alone, and half a step of drift (Strang's splitting). Near a
wall the noise's move across it is replaced by one of the same mean and variance that never passes
it: Andersen's (2008) quadratic-exponential draw. Elsewhere the step is of the scheme's own order.
"""

import dataclasses
from collections.abc import Sequence

import sympy as sp

from zakai.model.functions import Absolute, Where, exact_at_zero
from zakai.model.model import Model
from zakai.model.walls import Wall, guarded, kept_inside
from zakai.montecarlo.backend.codegen import schemes
from zakai.montecarlo.backend.codegen.program import Invalid, Program
from zakai.montecarlo.backend.codegen.schemes import DT, Coefficient, Motion, Vector, dot

NEAR = 5  # standard deviations of a step's noise


class NonnegativeDraw(sp.Function):
    """Of a mean, a standard deviation and a standard normal."""


def lost_outside(
    program: Program, model: Model, walls: Sequence[Wall], at: Coefficient, x: Vector
) -> Vector:
    """NaN for a path that the model itself takes out: one that started or jumped past a wall, or
    is on one with its drift pointing out. That must be counted, and not mended in silence."""
    checked = list(x)
    for wall in walls:
        if wall.closed and not wall.declared and (position := wall.position(model.x)):
            i, value = position
            distance = program.let(at(exact_at_zero(wall.distance), x))
            inward = wall.normal(model.x)[i] * guarded(model.signal[i].drift, [wall], model.x)
            inward = exact_at_zero(inward.xreplace({model.x[i]: value}))
            if inward.free_symbols <= model.parameters.keys() or model.volterra_signal:
                test = distance
            else:
                test = Where(-Absolute(distance), at(inward, x), distance)
            checked[i] = program.let(Where(test, checked[i], Invalid(x[i])))
    return checked


def split_step(
    program: Program,
    motion: Motion,
    walls: Sequence[Wall],
    scheme: str,
    stages: Sequence[Coefficient],
    x: Vector,
) -> Vector:
    """`stages` give the coefficients at the step's start, middle and end."""
    start, middle, end = stages

    def half_drift(x: Vector, first: Coefficient, last: Coefficient) -> Vector:
        euler = [
            program.let(x_i + DT / 2 * first(a, x)) for x_i, a in zip(x, motion.drift, strict=True)
        ]
        predicted = kept_inside(walls, motion.x, euler, program.let)
        corrections = (
            schemes.heun_correction(motion.corrected(i, scheme), first, last, x, predicted) / 2
            for i in range(len(x))
        )
        moved = [program.let(a + b) for a, b in zip(euler, corrections, strict=True)]
        return kept_inside(walls, motion.x, moved, program.let)

    shaken = _noise_step(program, motion, walls, scheme, middle, half_drift(x, start, middle))
    return half_drift(shaken, middle, end)


def _noise_step(
    program: Program, motion: Motion, walls: Sequence[Wall], scheme: str, at: Coefficient, x: Vector
) -> Vector:
    let, normals = program.let, [program.random(noise) for noise in range(motion.noises)]
    sizes = [[let(at(size, x) * sp.sqrt(DT)) for size in row] for row in motion.diffusion]
    moves = [dot(row, normals) for row in sizes]
    if scheme == "second_order":
        still = dataclasses.replace(motion, drift=(sp.S.Zero,) * len(x))
        more = schemes.noise_corrections(program, still, at, at, x)
        moves = [move + correction for move, correction in zip(moves, more, strict=True)]
    moved = [let(x_i + move) for x_i, move in zip(x, moves, strict=True)]
    for wall in (wall for wall in walls if wall.root):
        normal, distance = [at(n, x) for n in wall.normal(motion.x)], let(at(wall.distance, x))
        across = [let(dot(normal, column)) for column in zip(*sizes, strict=True)]
        variance = let(sp.Add(*(part**2 for part in across)))
        sd = let(sp.sqrt(variance))
        drawn = let(NonnegativeDraw(distance, sd, dot(across, normals) / sd))
        reached = distance + dot(normal, [new - old for new, old in zip(moved, x, strict=True)])
        # The states move together as the noise would move them, which keeps conserved sums.
        pushed = [
            new + (drawn - reached) * dot(row, across) / variance
            for new, row in zip(moved, sizes, strict=True)
        ]
        if position := wall.position(motion.x):
            i, value = position
            pushed[i] = value + drawn / normal[i]
        is_near = let(Where(-distance, -1, NEAR * sd - distance))
        moved = [
            let(Where(is_near, near, far)) if near != far else far
            for near, far in zip(pushed, moved, strict=True)
        ]
    return kept_inside(walls, motion.x, moved, let)
