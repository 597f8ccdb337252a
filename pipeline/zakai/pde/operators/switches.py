"""Steps and kinks in the states, spread over the cells around them.

A step taken at the nodes alone is misplaced by up to half a cell: a first-order error, and an
erratic one that refinement can't measure. Spread out, it is felt where it is.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp

from zakai.estimate import Array
from zakai.model.evaluate import Values, evaluator
from zakai.model.functions import NUMPY, Absolute, Floor, Larger, Sign, Step, Stepped

Profile = Callable[[Array], Array]  # stands for the unit step; its argument is in cells
STEPS = (Stepped,)
STEPS_AND_KINKS = (Stepped, Absolute, Larger)


def ramp(cells: Array) -> Array:
    """The step's average over one cell. It never overshoots, so it suits coefficients."""
    return np.clip(cells + 0.5, 0, 1)


def sixth_order(cells: Array) -> Array:
    """Its integral against a smooth density is the step's, to sixth order in the cell."""
    z = np.clip(cells, -9, 9)
    rising = np.heaviside(z, 0.5)
    near = np.abs(z) < 9
    rising[near] = (1 + NUMPY[sp.erf](z[near] / np.sqrt(2))) / 2
    return rising + near * z * (7 - z**2) / 8 * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)


def tipped(cells: Array) -> Array:
    """Agrees with `sixth_order` on a smooth density, but not on an atom right at the step."""
    z = np.clip(cells, -9, 9) ** 2
    return sixth_order(cells) + (z < 81) * (1 - 3 * z + z**2 - z**3 / 15) * np.exp(-z / 2)


def spread_out(
    expression: sp.Expr, values: Values, profile: Profile, kinds: tuple[type, ...]
) -> Any:
    """The expression's value, where the arrays in `values` broadcast over a mesh."""
    plain, switches = _without_switches(expression, kinds)
    if switches:
        values = dict(values)
        for symbol, kind, arguments in switches:
            found = [evaluator(argument)(values) for argument in arguments]
            values[symbol] = _switch(kind, found, profile)
    return evaluator(plain)(values)


@lru_cache(maxsize=1024)
def _without_switches(expression: sp.Expr, kinds: tuple[type, ...]) -> tuple[sp.Expr, list]:
    """Symbols take the switches' places, the innermost first."""
    switches = []
    symbols: dict[sp.Expr, sp.Symbol] = {}
    for node in sp.postorder_traversal(expression):
        if issubclass(type(node), kinds) and node not in symbols:
            arguments = [argument.xreplace(symbols) for argument in node.args]
            symbols[node] = sp.Symbol(f"switch {len(symbols)}")
            switches.append((symbols[node], type(node), arguments))
    return expression.xreplace(symbols), switches


def _switch(kind: type, arguments: list[Any], profile: Profile) -> Any:
    exact = NUMPY[kind](*arguments)
    level = np.asarray(arguments[0] - sum(arguments[1:]))
    axes = [axis for axis, size in enumerate(level.shape) if size > 1]
    if not axes:
        return exact
    per_cell = np.sqrt(sum(np.gradient(level, axis=axis) ** 2 for axis in axes))
    threshold = np.round(level) if kind is Floor else 0
    sloping = per_cell > 0
    above = profile(np.where(sloping, (level - threshold) / per_cell, 0))
    if kind in (Step, Floor):
        spread = above + (threshold - 1 if kind is Floor else 0)
    elif kind is Larger:
        spread = arguments[1] + level * above
    else:
        spread = (2 * above - 1) * (1 if kind is Sign else level)
    return np.where(sloping, spread, exact)
