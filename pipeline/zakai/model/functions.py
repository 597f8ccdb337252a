"""The functions of the model language, as SymPy builds them and as NumPy evaluates them.

The kinked and stepped ones are our own classes: SymPy's reason about complex numbers, which is
slow on deep expressions and leaves derivatives that can't be compiled.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import sympy as sp


class Stepped(sp.Function):
    """A function that is flat between its jumps."""

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return sp.S.Zero


class Step(Stepped):
    """1 where the argument is at least 0, else 0."""


class Sign(Stepped):
    """−1, 0 or 1."""


class Floor(Stepped):
    """The largest whole number that is not above the argument."""


class Absolute(sp.Function):
    """The absolute value."""

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return Sign(self.args[0])


class Larger(sp.Function):
    """The larger of two values."""

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        first_wins = Step(self.args[0] - self.args[1])
        return first_wins if argindex == 1 else 1 - first_wins


class Where(sp.Function):
    """The second argument if the first is 0 or more, else the third. The other may be NaN."""


class LogGamma(sp.Function):
    """Only in the constants of a sample's density, never of a state."""


class XLogY(sp.Function):
    """x·log y, but 0 where x is 0 and y is not negative. SymPy would fold any guard written out."""

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        x, y = self.args
        return sp.log(y) if argindex == 1 else x / y


class Cancelled(sp.Function):
    """The first argument, or 0 if that is only the rounding of terms as large as the second."""

    @classmethod
    def eval(cls, value: sp.Expr, _size: sp.Expr) -> sp.Expr | None:
        return value if value.is_zero else None

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return sp.S.One if argindex == 1 else sp.S.Zero


ROUNDING = 1e-13  # relative; a state gathers some with every jump


def exact_at_zero(formula: sp.Expr) -> sp.Expr:
    """For a rate or a probability. In floats 0.1*(3 - x) is not 0 at x = 3, and may be negative."""
    if formula.is_Add:
        terms = [exact_at_zero(term) for term in formula.args]
        return Cancelled(sp.Add(*terms), sp.Add(*map(Absolute, formula.args)))
    if formula.is_Mul:
        return sp.Mul(*map(exact_at_zero, formula.args))
    if formula.is_Pow:
        return exact_at_zero(formula.base) ** formula.exp
    return formula


FUNCTIONS: dict[str, Callable[..., sp.Expr]] = {
    **{
        name: getattr(sp, name)
        for name in (
            *("exp", "log", "sqrt", "erf", "sin", "cos", "tan", "asin", "acos", "atan"),
            *("sinh", "cosh", "tanh", "asinh"),
        )
    },
    "ln": sp.log,
    "arctan": sp.atan,
    "abs": Absolute,
    "sign": Sign,
    "step": Step,
    "floor": Floor,
    "max": Larger,
    "min": lambda first, second: -Larger(-first, -second),
}
TWO_ARGUMENTS = ("max", "min")


def _special(name: str, scalar: Callable[[float], float]) -> Callable[[Any], Any]:
    def function(value: Any) -> Any:
        if np.size(value) < 10_000:  # spares a short run SciPy's import
            return np.vectorize(scalar, otypes=[float])(value)
        from scipy import special

        return getattr(special, name)(value)

    return function


NUMPY: dict[type, Callable[..., Any]] = {
    **{getattr(sp, name): getattr(np, name) for name in ("exp", "log", "sin", "cos", "tan")},
    **{getattr(sp, name): getattr(np, name) for name in ("sinh", "cosh", "tanh")},
    **{getattr(sp, name): getattr(np, name) for name in ("asin", "acos", "atan", "asinh")},
    sp.erf: _special("erf", math.erf),
    LogGamma: _special("gammaln", lambda value: math.lgamma(value) if value > 0 else math.nan),
    Step: lambda value: np.heaviside(value, 1.0),
    Sign: np.sign,
    Floor: np.floor,
    Absolute: np.abs,
    Larger: np.maximum,
    Where: lambda test, if_not_negative, otherwise: np.where(test >= 0, if_not_negative, otherwise),
    XLogY: lambda x, y: x * np.log(y + ((x == 0) & (y == 0))),
    Cancelled: lambda value, size: value * ~(np.abs(value) < ROUNDING * size),
}
