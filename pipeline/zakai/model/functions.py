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

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        test, *branches = self.args
        first, second = (branch.diff(symbol) for branch in branches)
        return first if first == second else Where(test, first, second)


class Angle(sp.Function):
    """atan2(y, x): the direction of the point (x, y), from −π to π."""

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        y, x = self.args
        return (x if argindex == 1 else -y) / (x**2 + y**2)


class Shared(sp.Function):
    """Its argument, kept in one piece. SymPy would multiply a long sum out, in each of its uses."""

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return sp.S.One


class LogGamma(sp.Function):
    """log Γ(x), for x above 0."""


class LogRising(sp.Function):
    """log Γ(x + k) − log Γ(x), without the cancellation that a large x would bring."""


class Log1p(sp.Function):
    """log(1 + x), accurate for small x."""

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return 1 / (1 + self.args[0])


class Expm1(sp.Function):
    """exp(x) − 1, accurate for small x."""

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return sp.exp(self.args[0])


class Whole(Stepped):
    """A count: the argument if but for rounding it is a whole number, 0 or more; else NaN."""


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


WHOLE_WITHIN = 1e-6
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


def wrapped(angle: sp.Expr) -> sp.Expr:
    """The same direction, from −π to π."""
    turn = sp.Rational(math.tau)
    return angle - turn * Floor(angle / turn + sp.S.Half)


def folded(value: sp.Expr, low: sp.Expr | None, high: sp.Expr | None) -> sp.Expr:
    """The value, reflected in the bounds until it lies between them."""
    if low is not None and high is not None:
        period = 2 * (high - low)
        mirrored = low + Absolute(value - low - period * Floor((value - low) / period + sp.S.Half))
        return Where(-Larger(low - value, value - high), value, -Larger(-mirrored, -high))
    if low is not None:
        return Larger(value, 2 * low - value)
    return value if high is None else -Larger(-value, value - 2 * high)


def _chosen(condition: sp.Expr, if_true: sp.Expr, if_false: sp.Expr) -> sp.Expr:
    """`condition` is 1 or 0. Plain arithmetic lets the solvers see the step in it, but would let a
    branch that is undefined spoil the other."""
    parts = sp.Tuple(if_true, if_false).atoms(sp.Pow, sp.Function)
    if all(isinstance(p, Stepped | sp.sin | sp.cos) or _is_whole_power(p) for p in parts):
        return condition * if_true + (1 - condition) * if_false
    return Where(condition - sp.S.Half, if_true, if_false)


def _is_whole_power(part: sp.Expr) -> bool:
    return bool(part.is_Pow and part.exp.is_Integer and part.exp > 0)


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
    "where": _chosen,
    "atan2": Angle,
    "round": lambda value: Floor(value + sp.S.Half),
    "mod": lambda value, period: value - period * Floor(value / period),
    "lgamma": LogGamma,
    "log1p": Log1p,
    "expm1": Expm1,
}
ARGUMENT_COUNTS = {"max": 2, "min": 2, "atan2": 2, "mod": 2, "where": 3}  # the others take one


def _special(name: str, scalar: Callable[[float], float]) -> Callable[[Any], Any]:
    def function(value: Any) -> Any:
        if np.size(value) < 10_000:  # spares a short run SciPy's import
            return np.reshape([*map(scalar, np.ravel(value).tolist())], np.shape(value))
        from scipy import special

        return getattr(special, name)(value)

    return function


def _log_rising(x: Any, k: Any) -> Any:
    from scipy import special

    def tail(z: Any) -> Any:
        return (1 / 12 - (1 / 360 - 1 / (1260 * z * z)) / (z * z)) / z

    stirling = (x - 0.5) * np.log1p(k / x) + k * (np.log(x + k) - 1) + tail(x + k) - tail(x)
    plain = np.where(x > 0, special.gammaln(x + k) - special.gammaln(x), np.nan)
    return np.where(x > 50, stirling, plain)


def _whole(value: Any) -> Any:
    nearest = np.floor(value + 0.5)
    return np.where((np.abs(value - nearest) < WHOLE_WITHIN) & (nearest >= 0), nearest, np.nan)


NUMPY: dict[type, Callable[..., Any]] = {
    **{getattr(sp, name): getattr(np, name) for name in ("exp", "log", "sin", "cos", "tan")},
    **{getattr(sp, name): getattr(np, name) for name in ("sinh", "cosh", "tanh")},
    **{getattr(sp, name): getattr(np, name) for name in ("asin", "acos", "atan", "asinh")},
    sp.erf: _special("erf", math.erf),
    LogGamma: _special("gammaln", lambda value: math.lgamma(value) if value > 0 else math.nan),
    Step: lambda value: np.heaviside(value, 1.0),
    LogRising: _log_rising,
    Log1p: np.log1p,
    Expm1: np.expm1,
    Angle: np.arctan2,
    Shared: lambda value: value,
    Whole: _whole,
    Sign: np.sign,
    Floor: np.floor,
    Absolute: np.abs,
    Larger: np.maximum,
    Where: lambda test, if_not_negative, otherwise: np.where(test >= 0, if_not_negative, otherwise),
    XLogY: lambda x, y: x * np.log(y + ((x == 0) & (y == 0))),
    Cancelled: lambda value, size: value * ~(np.abs(value) < ROUNDING * size),
}
