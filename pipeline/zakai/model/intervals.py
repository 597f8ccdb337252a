"""Bounds on a formula over whole cells of time, by interval arithmetic (Moore, 1966).

Samples can fall in step with a cycle, or either side of a pulse. Bounds can't: they may be too
wide, but they hold at every time in the cell, and they tighten as the cell is cut.
"""

import math
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from zakai.model.evaluate import Values, evaluator
from zakai.model.functions import NUMPY, Absolute, Angle, Cancelled, Where
from zakai.model.symbols import T

_DOMAINS = {sp.log: (0, np.inf), sp.asin: (-1, 1), sp.acos: (-1, 1)}


class Interval(NamedTuple):
    """The least and the greatest value in each cell; NaN where the formula is undefined."""

    low: Any
    high: Any

    @property
    def width(self) -> Any:
        return self.high - self.low

    @property
    def magnitude(self) -> Any:
        return np.maximum(np.abs(self.low), np.abs(self.high))


@np.errstate(all="ignore")
def enclose(formula: sp.Expr, values: Values, times: Interval) -> Interval:
    """Bounds while t ranges over each of `times`, and the other symbols have `values`."""
    known: dict[sp.Expr, Interval] = {T: times}

    def bounds(part: sp.Expr) -> Interval:
        if part not in known:
            if part.has(T):
                known[part] = _applied(part, [bounds(argument) for argument in part.args])
            else:
                value = evaluator(part)(values)
                known[part] = Interval(value, value)
        return known[part]

    low, high, _ = np.broadcast_arrays(*bounds(formula), times.low)
    return Interval(low, high)


def _applied(part: sp.Expr, arguments: list[Interval]) -> Interval:
    first, kind = arguments[0], type(part)
    if kind is Cancelled:
        return first
    if kind is Where:
        _, one, other = arguments
        either = np.fmin(one.low, other.low), np.fmax(one.high, other.high)
        sides = [first.low >= 0, first.high < 0]
        return Interval(
            *(np.select(sides, [a, b], c) for a, b, c in zip(one, other, either, strict=True))
        )
    if kind is Angle:
        corners = [np.arctan2(y, x) for y in first for x in arguments[1]]
        cut = (first.low < 0) & (first.high >= 0) & (arguments[1].low < 0)
        low, high = reduce(np.minimum, corners), reduce(np.maximum, corners)
        return Interval(np.where(cut, -math.pi, low), np.where(cut, math.pi, high))
    if part.is_Add:
        return Interval(*map(sum, zip(*arguments, strict=True)))
    if part.is_Mul:
        return reduce(_product, arguments)
    if part.is_Pow and part.exp.has(T):
        logs = _product(Interval(*np.log(np.maximum(np.broadcast_arrays(*first), 0))), arguments[1])
        return Interval(np.exp(logs.low), np.exp(logs.high))
    if part.is_Pow:
        return _power(first, arguments[1].low)
    if kind in (sp.sin, sp.cos):
        return _wave(first, NUMPY[kind], crest=math.pi / 2 if kind is sp.sin else 0)
    if kind is sp.tan:
        pole = _passes(first, math.pi / 2, math.pi)
        low, high = np.tan(first.low), np.tan(first.high)
        return Interval(np.where(pole, -np.inf, low), np.where(pole, np.inf, high))
    if kind in (Absolute, sp.cosh):
        arguments = [_sizes(first)]
    if kind in _DOMAINS:
        arguments = [_clipped(first, *_DOMAINS[kind])]
    # Every other function is monotone.
    return _between(*(NUMPY[kind](*ends) for ends in zip(*arguments, strict=True)))


def _between(one: Any, other: Any) -> Interval:
    return Interval(np.minimum(one, other), np.maximum(one, other))


def _product(first: Interval, second: Interval) -> Interval:
    corners = [np.where((a == 0) | (b == 0), 0, a * b) for a in first for b in second]
    return Interval(reduce(np.minimum, corners), reduce(np.maximum, corners))


def _power(base: Interval, exponent: Any) -> Interval:
    ends = [np.power(end, exponent) for end in _clipped(base, 0, np.inf)]
    even = [np.power(end, exponent) for end in _sizes(base)]
    pole = (exponent < 0) & (base.low <= 0) & (base.high >= 0)
    odd = [
        np.where(pole, infinity, np.power(end, exponent))
        for end, infinity in zip(base, (-np.inf, np.inf), strict=True)
    ]
    parity = [exponent % 2 == 0, exponent % 2 == 1]
    return _between(
        *(np.select(parity, own, other) for *own, other in zip(even, odd, ends, strict=True))
    )


def _sizes(values: Interval) -> Interval:
    return Interval(np.maximum(np.maximum(values.low, -values.high), 0), values.magnitude)


def _clipped(values: Interval, low: float, high: float) -> Interval:
    """The part inside a function's domain. A cell that is wholly outside stays there."""
    outside = (values.high < low) | (values.low > high)
    return Interval(*(np.where(outside, end, np.clip(end, low, high)) for end in values))


def _wave(angles: Interval, wave: Any, crest: float) -> Interval:
    ends = _between(wave(angles.low), wave(angles.high))
    return Interval(
        np.where(_passes(angles, crest + math.pi, math.tau), -1, ends.low),
        np.where(_passes(angles, crest, math.tau), 1, ends.high),
    )


def _passes(angles: Interval, phase: float, period: float) -> Any:
    return np.ceil((angles.low - phase) / period) <= np.floor((angles.high - phase) / period)
