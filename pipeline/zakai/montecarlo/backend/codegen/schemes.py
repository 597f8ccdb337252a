"""One step of dx = drift dt + diffusion dV, weighted by exp ∫ potential dt, as formulas.

Under every scheme the weight is taken by the trapezoid rule and the record's push by Heun's. A
slope is of order 1/√spacing, so left-point values would leave a bias that a finer record worsens.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import sympy as sp

from zakai.model.functions import Step
from zakai.montecarlo.backend.codegen.program import Program

DT = sp.Symbol("step length")
PROBE = sp.Rational(1, 8)  # shortens a finite difference, so that it stays in the model's domain

Vector = Sequence[sp.Expr]
Coefficient = Callable[[sp.Expr, Vector], sp.Expr]  # a formula's value at some states


@dataclass(frozen=True)
class Motion:
    """The coefficients of a weighted diffusion in the states `x`, as formulas."""

    x: tuple[sp.Symbol, ...]
    drift: tuple[sp.Expr, ...]
    diffusion: tuple[tuple[sp.Expr, ...], ...]  # by state, then by noise
    potential: sp.Expr
    slopes: tuple[sp.Symbol, ...]

    @property
    def noises(self) -> int:
        return len(self.diffusion[0])

    def corrected(self, state: int, scheme: str) -> sp.Expr:
        """The part of a state's drift that takes Heun's rule."""
        drift = self.drift[state]
        if scheme == "second_order":
            return drift
        return sp.Add(*(slope * drift.diff(slope) for slope in self.slopes if drift.has(slope)))

    def entangled(self) -> list[int]:
        """The noises whose size depends on what another moves, and those others."""
        found: set[int] = set()
        for noise in range(self.noises):
            felt = sp.Tuple(*(row[noise] for row in self.diffusion)).free_symbols
            rows = [row for x, row in zip(self.x, self.diffusion, strict=True) if x in felt]
            movers = {other for row in rows for other, size in enumerate(row) if size != 0}
            if movers - {noise}:
                found |= movers | {noise}
        return sorted(found)


def euler_move(
    drift: sp.Expr, diffusion: Vector, at: Coefficient, x: Vector, normals: Vector
) -> sp.Expr:
    shocks = (at(size, x) * sp.sqrt(DT) * z for size, z in zip(diffusion, normals, strict=True))
    return DT * at(drift, x) + sp.Add(*shocks)


def heun_correction(
    drift: sp.Expr, start: Coefficient, end: Coefficient, x: Vector, predicted: Vector
) -> sp.Expr:
    return DT / 2 * (end(drift, predicted) - start(drift, x))


def trapezoid(
    potential: sp.Expr, start: Coefficient, end: Coefficient, x: Vector, moved: Vector
) -> sp.Expr:
    terms = [DT / 2 * term for term in sp.Add.make_args(potential)]
    return sp.Add(*(start(term, x) + end(term, moved) for term in terms))


def noise_corrections(
    program: Program, motion: Motion, start: Coefficient, end: Coefficient, x: Vector
) -> list[sp.Expr]:
    """What weak order 2 adds to Heun's step where the noise varies: the terms ½Δ L⁰bʲ ΔWʲ and
    Lʳbʲ I_rj of Kloeden and Platen (1992), equation 14.2.7, by differences.

    Random signs χ, one for each entangled noise, stand in for the sum over r in L⁰ and, as χ_rχ_j,
    for the Lévy areas. So each coefficient is evaluated five times, however many noises there are.
    """
    noises, root, let = range(motion.noises), sp.sqrt(DT), program.let
    z = [program.random(j) for j in noises]
    signs = [sp.S.One] * motion.noises
    for spare, noise in enumerate(motion.entangled(), motion.noises):
        signs[noise] = let(2 * Step(program.random(spare)) - 1)
    sizes = [[start(size, x) for size in row] for row in motion.diffusion]
    shocks = [let(sp.Add(*(b * z_j for b, z_j in zip(row, z, strict=True)))) for row in sizes]
    spreads = [let(sp.Add(*(b * s for b, s in zip(row, signs, strict=True)))) for row in sizes]
    drifted = [let(x_i + DT * start(a, x)) for x_i, a in zip(x, motion.drift, strict=True)]

    def either_side(centre: Vector, reach: Vector) -> list[Vector]:
        pairs = list(zip(centre, reach, strict=True))
        return [[let(middle + side * far) for middle, far in pairs] for side in (1, -1)]

    ahead = either_side(drifted, [root * spread for spread in spreads])
    corrections, earlier = [sp.S.Zero] * len(x), [sp.S.Zero] * len(x)
    for j in noises:
        own = [row[j] * signs[j] for row in sizes]
        iterated = [  # Σ_r bʳ I_rj, over Δ/2
            let(z[j] * shock - row[j] + signs[j] * (2 * before + now - spread))
            for shock, row, before, now, spread in zip(
                shocks, sizes, earlier, own, spreads, strict=True
            )
        ]
        earlier = [let(before + now) for before, now in zip(earlier, own, strict=True)]
        up, down = either_side(x, [PROBE * root / 2 * value for value in iterated])
        for i, row in enumerate(motion.diffusion):
            change = (end(row[j], ahead[0]) + end(row[j], ahead[1])) / 2 - sizes[i][j]
            corrections[i] += root / 2 * change * z[j]
            corrections[i] += root / (2 * PROBE) * (start(row[j], up) - start(row[j], down))
    return corrections
