"""Whether a model is linear and Gaussian, read from its equations."""

import math
from collections.abc import Collection
from functools import lru_cache

import sympy as sp

from zakai.model.functions import Shared, Where
from zakai.model.model import Model

MOST_TERMS = 500  # that a formula may expand to, in search of a cancellation
MOST_STARTS = 256  # parts of the initial mixture


def is_affine(expression: sp.Expr, hidden: Collection[sp.Symbol]) -> bool:
    """As it stands. The test is on the tree, since a step's derivative is 0 as well."""
    if expression.is_Symbol or expression.free_symbols.isdisjoint(hidden):
        return True
    moving = [part for part in expression.args if not part.free_symbols.isdisjoint(hidden)]
    chooses = isinstance(expression, Where) and expression.args[0] not in moving
    linear = (
        expression.is_Add
        or isinstance(expression, Shared)
        or chooses
        or (expression.is_Mul and len(moving) == 1)
    )
    return linear and all(is_affine(part, hidden) for part in moving)


@lru_cache(maxsize=4096)
def affine_form(expression: sp.Expr, hidden: frozenset[sp.Symbol]) -> sp.Expr | None:
    """The expression, multiplied out if that is what shows it to be affine; else None."""
    if is_affine(expression, hidden):
        return expression
    if _expanded_terms(expression) > MOST_TERMS:
        return None
    expanded = sp.expand(expression, power_exp=False, power_base=False, log=False)
    return expanded if is_affine(expanded, hidden) else None


@lru_cache(maxsize=4096)
def gradient(expression: sp.Expr, symbols: tuple[sp.Symbol, ...]) -> tuple[sp.Expr, ...]:
    """The derivative in each of the symbols."""
    used = expression.free_symbols
    return tuple(expression.diff(symbol) if symbol in used else sp.S.Zero for symbol in symbols)


def nonlinearity(model: Model, exempt: Collection[str] = ()) -> str | None:
    """The first thing that is not linear and Gaussian, but for the drifts of `exempt` states."""
    hidden = frozenset(model.hidden)
    if model.jumps:
        return "the signal jumps"
    for equation in (*model.signal, *model.observation):
        if equation.name not in exempt and affine_form(equation.drift, hidden) is None:
            return f"the drift of {equation.name} is not linear in the states"
        if any(term.free_symbols & hidden for term in equation.noise):
            return f"the noise of {equation.name} depends on a state"
    for after in (*model.doses.values(), model.resets):
        if any(affine_form(state, hidden) is None for state in after):
            return "a dose or a reset is not linear in the states"
    for name, update in zip(model.states, model.map.updates if model.map else (), strict=False):
        if model.map and affine_form(update, hidden | set(model.map.marks)) is None:
            return f"the map of {name} is not linear, with normal draws of a known spread"
    for name, law in model.samples.items():
        if law.name not in ("normal", "lognormal"):
            return f"the sample {name} is {law.name}, not normal"
        if affine_form(law.arguments[0], hidden) is None:
            return f"the mean of the sample {name} is not linear in the states"
        if law.arguments[1].free_symbols & hidden:
            return f"the spread of the sample {name} depends on a state"
    for state, start in zip(model.states, model.initial, strict=True):
        for _, law in start.parts:
            if law.name not in ("point", "normal"):
                return f"{state} starts {law.name}, not normal or at a point"
            centre, *sd = law.arguments
            if affine_form(centre, hidden) is None or sp.Tuple(*sd).free_symbols & hidden:
                return f"the start of {state} is not linear in the other states"
    if math.prod(len(start.parts) for start in model.initial) > MOST_STARTS:
        return f"the initial mixtures make over {MOST_STARTS} cases"
    return None


def _expanded_terms(expression: sp.Expr) -> int:
    """A bound, which stops growing once it is too large."""
    counts = [_expanded_terms(part) for part in expression.args]
    if expression.is_Add:
        count = sum(counts)
    elif expression.is_Pow and expression.exp.is_Rational:
        count = counts[0] ** math.ceil(abs(expression.exp))
    else:
        count = math.prod(counts)
    return min(count, MOST_TERMS + 1)
