"""The edges of a model's domain that its states can touch, such as 0 for sqrt(x).

A root or a logarithm is undefined past its edge. Where the equations themselves keep the state from
crossing, only a finite step can cross, and a scheme must not let it: dropping such paths would
condition on never coming near. Where the equations do lead out, there is no wall, and the paths
that leave are counted as lost.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import sympy as sp

from zakai.estimate import Array
from zakai.model.evaluate import Values, evaluate, evaluate_all
from zakai.model.functions import Absolute, Cancelled, Larger, Where
from zakai.model.model import Equation, Model
from zakai.model.symbols import S, T, symbols_in
from zakai.model.time_scale import typical_values

TINY = sp.Rational(1, 10**150)  # stands for 0 under a logarithm or a negative power
PROBES = 64
MOST_OPERATIONS = 40  # in a formula that is factorised
Vector = Sequence[sp.Expr]


@dataclass(frozen=True)
class Wall:
    """The surface on which `factor` is 0. The states keep to where sign·factor is 0 or more."""

    factor: sp.Expr
    sign: int
    closed: bool = True  # false where the model is defined beyond it too, as with sqrt(max(x, 0))
    root: bool = False  # the noise dies out as a root of the distance, which paths then reach
    reflecting: bool = False  # the noise goes on at the wall
    declared: bool = False  # in the model's `bounds`, so it holds against any drift

    @property
    def distance(self) -> sp.Expr:
        return self.sign * self.factor

    def normal(self, x: Vector) -> list[sp.Expr]:
        return [self.sign * _slope(self.factor, state) for state in x]

    def position(self, x: Vector) -> tuple[int, sp.Expr] | None:
        """The state and its value, if the wall is at one value of one state."""
        first, *others = (i for i, state in enumerate(x) if self.factor.has(state))
        slope = _slope(self.factor, x[first])
        if others or slope.has(x[first]):
            return None
        return first, -self.factor.xreplace({x[first]: 0}) / slope


@lru_cache(maxsize=4096)
def _slope(factor: sp.Expr, state: sp.Symbol) -> sp.Expr:
    return factor.diff(state) if factor.has(state) else sp.S.Zero


def walls(model: Model, start: float, end: float) -> tuple[Wall, ...]:
    """The model's bounds, and the walls that its equations make."""
    found, declared = _made_by_equations(model, start, end), []
    for state, ends in () if model.map else model.bounds.items():
        for value, sign in zip(ends, (1, -1), strict=True):
            if value is not None and not any(
                w.closed and w.position(model.x) == (state, value) for w in found
            ):
                declared.append(Wall(model.x[state] - value, sign, reflecting=True, declared=True))
    return *found, *declared


def _made_by_equations(model: Model, start: float, end: float) -> tuple[Wall, ...]:
    """Tries each factor under a root or a logarithm, at random places and times."""
    edges = _edges(model)
    if not edges:
        return ()
    rng = np.random.default_rng(0)
    values = typical_values(model, start, np.zeros(PROBES))
    signs = {factor: _side(model, factor, values) for factor in edges}
    for x in model.x:
        values[x] = np.where(values[x] == 0, 0.01, values[x]) * rng.lognormal(0, 0.7, PROBES)
    values[T] = rng.uniform(start, end, PROBES)
    values[S] = values[T] - 1e-3 * (values[T] - start)
    candidates = [Wall(factor, sign) for factor, sign in signs.items()]
    found = (_tested(model, wall, edges[wall.factor], candidates, values) for wall in candidates)
    # Those of one state come last, because only they can be met exactly.
    # A bound at such a wall says that it reflects, and then it is no guess.
    bounds = {(state, value) for state, ends in model.bounds.items() for value in ends}
    kept = (
        w
        for w in found
        if w and not (w.position(model.x) in bounds and (w.reflecting or not w.closed))
    )
    return tuple(sorted(kept, key=lambda wall: bool(wall.position(model.x))))


def guarded(formula: sp.Expr, walls: Sequence[Wall], x: Vector) -> sp.Expr:
    """The same inside the walls. Past one, its roots and logarithms are taken at the wall."""
    return _guarded(formula, tuple(walls), tuple(x)) if walls else formula


@lru_cache(maxsize=4096)
def _guarded(formula: sp.Expr, walls: tuple[Wall, ...], x: tuple[sp.Symbol, ...]) -> sp.Expr:
    signs = {wall.factor: wall.sign for wall in walls if wall.closed}
    if not signs or formula.is_Atom or not formula.has(*x):
        return formula
    arguments = [guarded(argument, walls, x) for argument in formula.args]
    if _is_singular(formula) and formula.args[0].has(*x):
        is_root = formula.is_Pow and not formula.exp.could_extract_minus_sign()
        least, parts = sp.S.Zero if is_root else TINY, _factors(formula.args[0])
        flat = [wall for wall in walls if wall.position(x)]
        within = dict(zip(x, kept_inside(flat, x, x), strict=True))
        arguments[0] = sp.Mul(
            *(
                (signs[factor] * Larger(signs[factor] * factor, least)) ** power
                if factor in signs
                else guarded(factor, walls, x).xreplace(within) ** power
                for factor, power in parts
            )
        )
    return formula.func(*arguments)


def kept_inside(
    walls: Sequence[Wall],
    x: Vector,
    point: Vector,
    let: Callable[[sp.Expr], sp.Expr] = lambda formula: formula,
) -> list[sp.Expr]:
    """The point, reflected in or put on each closed wall that it has passed. NaN stays NaN."""
    point = list(point)
    closed = [wall for wall in walls if wall.closed]
    mirrors = [(wall, True) for wall in closed if wall.reflecting]
    for wall, mirror in (*mirrors, *((wall, False) for wall in closed)):
        at = dict(zip(x, point, strict=True))
        beyond = let(-wall.distance.xreplace(at))
        if position := wall.position(x):
            i, value = position
            point[i] = let(Where(beyond, 2 * value - point[i] if mirror else value, point[i]))
            continue
        normal = [let(part.xreplace(at)) for part in wall.normal(x)]
        depth = let(Where(beyond, (1 + mirror) * beyond / sp.Add(*(n**2 for n in normal)), 0))
        point = [let(value + depth * n) for value, n in zip(point, normal, strict=True)]
    return point


class _Edge(NamedTuple):
    """What the formulas say of one edge of the domain."""

    undefined_beyond: bool
    under_root_of_noise: bool


def _edges(model: Model) -> dict[sp.Expr, _Edge]:
    """The factors whose sign matters, of the states that move between jumps."""
    gliding = {e.symbol for e in model.signal if e.drift != 0 or e.noises}
    laws = [argument for law in model.samples.values() for argument in law.arguments]
    found: dict[sp.Expr, _Edge] = {}

    def note(base: sp.Expr, root: sp.Expr | None = None) -> None:
        shaken = {
            e.symbol for e in model.signal if root is not None and sp.Tuple(*e.noise).has(root)
        }
        for factor, defined_beyond in _signed_factors(base):
            symbols = symbols_in(factor) - model.parameters.keys()
            if symbols & gliding and symbols <= set(model.x):
                known = found.get(factor, _Edge(False, False))
                found[factor] = _Edge(
                    known.undefined_beyond or not defined_beyond,
                    known.under_root_of_noise or bool(shaken & symbols),
                )

    for part in _singular_parts(model.coefficients, *laws):
        known = part.is_Pow and symbols_in(part.exp) <= model.parameters.keys()
        power = evaluate(part.exp, model.parameters) if known else math.nan
        if power % 1 != 0:
            note(part.args[0], part if power < 1 else None)
    for rate in (jump.rate for jump in model.jumps):
        note(rate.replace(Cancelled, lambda value, _size: value))
    for law in model.samples.values():
        for argument in law.never_negative:
            note(argument)
    return found


@lru_cache(maxsize=64)
def _singular_parts(*formulas: sp.Basic) -> list[sp.Expr]:
    return list(filter(_is_singular, sp.ordered(sp.Tuple(*formulas).atoms(sp.Pow, sp.log))))


def _is_singular(part: sp.Expr) -> bool:
    return isinstance(part, sp.log) or (part.is_Pow and not part.exp.is_Integer)


@lru_cache(maxsize=4096)
def _signed_factors(base: sp.Expr) -> list[tuple[sp.Expr, bool]]:
    """Each factor that can change the base's sign, and whether the user has guarded it."""
    found = []
    for factor, power in _factors(base):
        if isinstance(factor, Absolute | Larger):
            found += [(own, True) for inner in factor.args for own, _ in _signed_factors(inner)]
        elif power % 2 and factor.is_polynomial():
            found.append((factor, False))
    return found


@lru_cache(maxsize=4096)
def _factors(base: sp.Expr) -> list[tuple[sp.Expr, int]]:
    small = sp.count_ops(base) <= MOST_OPERATIONS and not base.has(sp.Float)
    tame = all(part.exp.is_Integer and abs(part.exp) < 9 for part in base.atoms(sp.Pow))
    if base.has(sp.Add) and small and tame and not base.has(sp.Function):
        base = sp.factor(base)
    parts = ((part, *part.as_base_exp()) for part in sp.Mul.make_args(base))
    return [(inner, int(n)) if n.is_Integer else (part, 1) for part, inner, n in parts]


def _side(model: Model, factor: sp.Expr, at_the_start: Values) -> int:
    """That of the median start. From the wall itself, that of the drift, or else the positive."""
    drift = sp.Add(*(_slope(factor, e.symbol) * e.drift for e in model.signal))
    level, heading = evaluate_all([factor, drift], at_the_start, (PROBES,))[:, 0]
    if level == 0 and factor.is_Add and not abs(heading) > 0:  # at the top of x(1 − x)
        return -1 if evaluate(factor, {**at_the_start, **dict.fromkeys(model.x, 0.0)}) < 0 else 1
    return -1 if level < 0 or (level == 0 and factor.is_Add and heading < 0) else 1


@np.errstate(all="ignore")
def _tested(
    model: Model, wall: Wall, edge: _Edge, candidates: list[Wall], inside: Values
) -> Wall | None:
    """The wall with what happens at it, or None if paths really cross it."""
    on_wall = _projected(model, wall, inside)
    others = [other for other in candidates if other is not wall]
    distances = evaluate_all((other.distance for other in others), on_wall, (PROBES,))
    usable = np.all(distances >= 0, axis=0) & np.isfinite(on_wall[model.x[0]])
    formulas = [guarded(f, [wall], model.x) for f in _motion_across(wall, model.signal)]
    (drift, variance), typical = (evaluate_all(formulas, at, (PROBES,)) for at in (on_wall, inside))
    usable &= ~np.isnan(drift + variance)
    if not usable.any():
        return None
    slack = 1e-7 * np.median(np.abs(np.nan_to_num(typical)), axis=1)
    inward, quiet = np.all(drift[usable] >= -slack[0]), np.all(variance[usable] <= slack[1])
    closed = bool(edge.undefined_beyond and inward)
    if not quiet:
        # Chemical Langevin equations: one reaction's noise goes on where another's rate is 0.
        reflects = closed and edge.under_root_of_noise
        return Wall(wall.factor, wall.sign, reflecting=True) if reflects else None
    if closed or (edge.under_root_of_noise and not edge.undefined_beyond):
        return Wall(wall.factor, wall.sign, closed, root=edge.under_root_of_noise)
    return None


@lru_cache(maxsize=256)
def _motion_across(wall: Wall, signal: tuple[Equation, ...]) -> tuple[sp.Expr, sp.Expr]:
    """The drift and the variance of the distance from the wall, by Itô's formula."""
    moving = [equation for equation in signal if wall.factor.has(equation.symbol)]

    def along(formula: sp.Expr, field: list[sp.Expr]) -> sp.Expr:
        return sp.Add(*(formula.diff(e.symbol) * v for e, v in zip(moving, field, strict=True)))

    drift, variance = along(wall.distance, [e.drift for e in moving]), sp.S.Zero
    for sizes in map(list, zip(*(e.noise for e in moving), strict=True)):
        variance += Absolute(along(wall.distance, sizes)) ** 2
        for equation, size in zip(moving, sizes, strict=True):
            drift += along(wall.distance.diff(equation.symbol), sizes) * size / 2
    return drift, variance


def _projected(model: Model, wall: Wall, values: Values) -> dict[sp.Symbol, Array]:
    """The probes, moved to the wall by Newton's method; NaN where that fails."""
    values, normal = dict(values), wall.normal(model.x)
    point = np.array([values[x] for x in model.x])
    for _ in range(30 if any(part.has(*model.x) for part in normal) else 2):
        distance, *slopes = evaluate_all([wall.distance, *normal], values, (PROBES,))
        shift = distance * np.array(slopes) / np.sum(np.square(slopes), axis=0)
        point = point - shift
        values.update(zip(model.x, point, strict=True))
    point[:, ~np.all(np.abs(shift) <= 1e-10 * np.abs(point), axis=0)] = np.nan
    return values | {lag.symbol: values[lag.of] for lag in model.lags}
