"""Guides each path from where it stands toward its next samples, which keeps every mode.

This is the modified diffusion bridge of Golightly and Wilkinson (2008), with the sensor linearised
about each path. One step in ten is left blind, which bounds a step's weight (Hesterberg, 1995).
"""

from collections.abc import Sequence
from typing import NamedTuple

import sympy as sp

from zakai.model.functions import Where
from zakai.model.quantiles import normals_in
from zakai.model.symbols import VALUE
from zakai.montecarlo.backend.codegen.dynamics import START, Dynamics
from zakai.montecarlo.backend.codegen.program import Program
from zakai.montecarlo.backend.codegen.schemes import DT, Vector, dot
from zakai.problem.events import Measurements

BLIND_SHARE, BLIND_ABOVE = sp.Rational(1, 10), sp.Rational(1.2815515655446004)  # and its normal
# Of the next reading of a series, as seen from a step: 1 if the step is to aim at it and else 0,
# and the steps and the time that will be left after this step.
AIMS, STEPS_LEFT, TIME_LEFT = sp.symbols("aims steps_left time_left")


class Pull(NamedTuple):
    """z ↦ z + direction·(shift − shrink·direction·z), which conditions normals on one reading."""

    direction: Vector
    shift: sp.Expr
    shrink: sp.Expr
    scale: sp.Expr  # what it multiplies z by, along the direction


def guided_step(
    dynamics: Dynamics, program: Program, x: Vector, targets: Sequence[Measurements]
) -> sp.Expr:
    """Makes the program's normals the guided ones, and returns the log weight that they earn."""
    let, rows = program.let, range(dynamics.steered)
    motion = _motion(dynamics, program, x)
    pulls = [_pull(dynamics, program, series, *motion) for series in targets]
    given = z = [program.random(row) for row in rows]
    for pull in pulls:
        along = let(pull.shift - pull.shrink * dot(pull.direction, z))
        z = [let(own + u * along) for own, u in zip(z, pull.direction, strict=True)]
    blind = program.random(dynamics.normals - 1) - BLIND_ABOVE
    z = drawn = [let(Where(blind, before, after)) for before, after in zip(given, z, strict=True)]
    # The guided law's density at the draw, whichever law it came from.
    for pull in reversed(pulls):
        along = let((pull.shrink * dot(pull.direction, z) - pull.shift) / pull.scale)
        z = [let(own + u * along) for own, u in zip(z, pull.direction, strict=True)]
    ratio = sp.exp((dot(drawn, drawn) - dot(z, z)) / 2) / sp.Mul(*(pull.scale for pull in pulls))
    program.replaced = dict(enumerate(drawn))
    return -sp.log(BLIND_SHARE + (1 - BLIND_SHARE) * let(ratio))


def _motion(dynamics: Dynamics, program: Program, x: Vector) -> tuple[Vector, Vector, list[Vector]]:
    """Where a step with no noise lands, the drift, and each state's response to each normal."""
    model, motion, at, let = (
        dynamics.model,
        dynamics.motion,
        dynamics.at(program, START),
        program.let,
    )
    if model.map:
        normals, none = (
            normals_in(model.map.updates, model.map.marks),
            dict.fromkeys(model.map.marks, 0),
        )
        rows = [
            [let(at(each.diff(z).xreplace(none), x)) for z in normals] for each in model.map.updates
        ]
        return (
            [let(at(each.xreplace(none), x)) for each in model.map.updates],
            [sp.S.Zero] * len(x),
            list(rows),
        )
    drifts = [let(at(drift, x)) for drift in motion.drift]
    rows = [[let(at(size, x) * sp.sqrt(DT)) for size in row] for row in motion.diffusion]
    return [let(own + DT * drift) for own, drift in zip(x, drifts, strict=True)], drifts, list(rows)


def _pull(
    dynamics: Dynamics,
    program: Program,
    series: Measurements,
    landed: Vector,
    drifts: Vector,
    responses: list[Vector],
) -> Pull:
    at, let, law = dynamics.at(program, series.name), program.let, series.law
    mean, sd = law.arguments
    misfit = law.family.misfit((sp.log(VALUE) if law.name == "lognormal" else VALUE) - mean)
    ahead = [
        let(own + at(TIME_LEFT, landed) * drift) for own, drift in zip(landed, drifts, strict=True)
    ]
    slopes = [let(at(AIMS * mean.diff(state), ahead)) for state in dynamics.model.x]
    direction = [let(dot(slopes, column)) for column in zip(*responses, strict=True)]
    own = let(dot(direction, direction))  # the variance that this step adds to the reading
    rest = let(at(sd, ahead) ** 2 + own * at(STEPS_LEFT, ahead))
    scale = let(sp.sqrt(rest / (rest + own)))
    shift, shrink = at(misfit, ahead) / (rest + own), 1 / ((rest + own) * (1 + scale))
    # A sensor that is undefined where a path is heading must not cost the path its life.
    sound = let(scale + shift**2 + own)
    direction = [let(Where(sound, each, 0)) for each in direction]
    return Pull(
        direction, *(let(Where(sound, *pair)) for pair in ((shift, 0), (shrink, 0), (scale, 1)))
    )
