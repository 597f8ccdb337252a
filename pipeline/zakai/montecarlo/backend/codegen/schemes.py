"""One step of dx = drift dt + diffusion dV, weighted by exp ∫ potential dt, as formulas.

Under every scheme the weight is taken by the trapezoid rule and the record's push by Heun's. A
slope is of order 1/√spacing, so left-point values would leave a bias that a finer record worsens.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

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

    @cached_property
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
    shocks = (
        at(size, x) * sp.sqrt(DT) * z
        for size, z in zip(diffusion, normals, strict=True)
        if size != 0
    )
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
    for spare, noise in enumerate(motion.entangled, motion.noises):
        signs[noise] = let(2 * Step(program.random(spare)) - 1)
    rows = [{j: size for j, size in enumerate(row) if size != 0} for row in motion.diffusion]
    sizes = [{j: start(size, x) for j, size in row.items()} for row in rows]
    shocks = [let(sp.Add(*(b * z[j] for j, b in row.items()))) for row in sizes]
    spreads = [let(sp.Add(*(b * signs[j] for j, b in row.items()))) for row in sizes]
    drifted = [let(x_i + DT * start(a, x)) for x_i, a in zip(x, motion.drift, strict=True)]

    def either_side(centre: Vector, reach: dict[int, sp.Expr]) -> list[Vector]:
        """Moves only the states in `reach`, which keeps the work linear in their number."""
        return [
            [
                let(middle + side * reach[i]) if i in reach else middle
                for i, middle in enumerate(centre)
            ]
            for side in (1, -1)
        ]

    ahead = either_side(drifted, {i: root * spread for i, spread in enumerate(spreads)})
    corrections = [sp.S.Zero] * len(x)
    for j in noises:
        shaken = [i for i, row in enumerate(rows) if j in row]
        felt = sp.Tuple(*(rows[i][j] for i in shaken)).free_symbols
        reach = {}
        for i in (i for i, state in enumerate(motion.x) if state in felt):
            size = sizes[i].get(j, sp.S.Zero)
            before = let(sp.Add(*(b * signs[r] for r, b in sizes[i].items() if r < j)))
            # Σ_r bʳ I_rj, over Δ/2
            iterated = (
                z[j] * shocks[i] - size + signs[j] * (2 * before + size * signs[j] - spreads[i])
            )
            reach[i] = PROBE * root / 2 * let(iterated)
        up, down = either_side(x, reach)
        for i in shaken:
            size = rows[i][j]
            change = (end(size, ahead[0]) + end(size, ahead[1])) / 2 - sizes[i][j]
            corrections[i] += root / 2 * change * z[j]
            corrections[i] += root / (2 * PROBE) * (start(size, up) - start(size, down))
    return corrections


def dot(first: Vector, second: Vector) -> sp.Expr:
    """Σ first·second"""
    return sp.Add(*(a * b for a, b in zip(first, second, strict=True)))
