"""Expressions to numbers, by walking their trees: nothing is turned into Python source."""

import operator
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache, reduce
from typing import Any

import numpy as np
import sympy as sp

from zakai.estimate import Array
from zakai.model.functions import NUMPY

Values = Mapping[sp.Symbol, Any]


def evaluate(expression: sp.Expr, values: Values) -> Any:
    """The expression's value, broadcast over the values that it uses. Faults give NaN or inf."""
    with np.errstate(all="ignore"):
        return evaluator(expression)(values)


def evaluate_all(
    expressions: Iterable[sp.Expr], values: Values, shape: tuple[int, ...] = ()
) -> Array:
    """Several expressions' values, each broadcast to `shape`, along a new first axis."""
    functions = [evaluator(expression) for expression in expressions]
    result = np.empty((len(functions), *shape))
    with np.errstate(all="ignore"):
        for index, function in enumerate(functions):
            result[index] = function(values)
    return result


@lru_cache(maxsize=2**16)
def evaluator(expression: sp.Expr) -> Callable[[Values], Any]:
    """`evaluate` for one expression, for loops that silence NumPy's warnings themselves."""
    if expression.is_Symbol:
        return operator.itemgetter(expression)
    if expression.is_Atom:
        number = np.float64(expression)
        return lambda _values: number
    first, *others = map(evaluator, expression.args)
    if expression.is_Add or expression.is_Mul:
        combine = operator.add if expression.is_Add else operator.mul
        if len(others) == 1:
            return _pair(combine, first, others[0])
        return lambda values: reduce(combine, [other(values) for other in others], first(values))
    if expression.is_Pow:
        if expression.exp.is_Integer and 2 < expression.exp <= 8:  # NumPy's pow is ten times slower
            count = int(expression.exp)
            return lambda values: reduce(operator.mul, [first(values)] * count)
        return _pair(np.power, first, others[0])
    function = NUMPY[type(expression)]
    if len(others) == 1:
        return _pair(function, first, others[0])
    return lambda values: function(first(values), *[other(values) for other in others])


def _pair(combine: Callable, left: Callable, right: Callable) -> Callable[[Values], Any]:
    return lambda values: combine(left(values), right(values))
