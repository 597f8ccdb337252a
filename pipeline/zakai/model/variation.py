"""Cuts time finely where the coefficients need it: at cycles, pulses and stiff stretches.

Intervals are bisected into panels, on each of which every term is close to a parabola and no sine
turns by more than a quarter of a cycle. That is proved by bounds and not by samples, so a step
within a panel can neither miss a pulse nor fall in step with a cycle.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import sympy as sp

from zakai import limits
from zakai.errors import InputError
from zakai.estimate import Array
from zakai.model.evaluate import Values, evaluate, evaluate_all
from zakai.model.functions import Cancelled, Stepped
from zakai.model.intervals import Interval, enclose
from zakai.model.model import Model
from zakai.model.switches import resolution
from zakai.model.symbols import S, T
from zakai.model.time_scale import rates_over_time, typical_values

WIDEST_TURN = math.pi / 2  # of a sine's argument within a panel
SHARPEST_BEND = 2.3  # length × change of slope, over the term's size: that of a quarter cycle
TAIL = 1e-3  # of a term's range, under which it need not be followed in proportion
NEGLIGIBLE_AREA = 1e-7  # of a term's integral
STEPS_A_PANEL = 4  # of the paths, on a panel that is as rough as may be
STIFF = 2  # times the model's lowest rate
STEPS_A_TIME_SCALE = 4  # in a stiff stretch
MOST_TERMS = 64  # that one product is multiplied out to


def panels(model: Model, knots: Array) -> tuple[Array, Array]:
    """The knots with more between them, and the fewest steps that a path takes in each interval.
    The coefficients must be smooth between the given knots."""
    if not model.varies_in_time:
        return knots, np.ones(len(knots) - 1, np.int64)
    values = typical_values(model, knots[0], np.array([[-1.5], [0.2], [1.5]]))
    terms = [
        _Term(formula, values)
        for formula, amplitude in _timed_terms(model.coefficients).items()
        if not amplitude.free_symbols <= model.parameters.keys()
        or evaluate_all([amplitude], values).any()
    ]
    # The first pass finds each term's range and area. Knowing them, the second needs fewer cuts.
    cut, roughness = _bisected(terms, knots)
    if len(cut) > len(knots):
        for term in terms:
            term.integrate(cut)
        cut, roughness = _bisected(terms, knots)
    fewest = np.maximum(STEPS_A_PANEL * np.minimum(roughness, 1), _steps_for_stiffness(model, cut))
    return cut, np.clip(np.ceil(fewest - 1e-9), 1, 2**40).astype(np.int64)


def panel_rates(model: Model, knots: Array) -> Array:
    """The model's fastest rate in each interval."""
    cells = _inside(knots[:-1], knots[1:], resolution(knots[0], knots[-1]))
    times = np.stack([cells.low, (cells.low + cells.high) / 2, cells.high])
    return rates_over_time(model, knots[0], times.ravel()).reshape(times.shape).max(axis=0)


def _steps_for_stiffness(model: Model, knots: Array) -> Array:
    rates = panel_rates(model, knots)
    return np.where(rates > STIFF * rates.min(), STEPS_A_TIME_SCALE * rates * np.diff(knots), 0)


@dataclass
class _Term:
    """One term of a coefficient at a few typical states, and what samples have shown of it."""

    formula: sp.Expr
    values: Values
    least: Array | float = np.inf
    most: Array | float = -np.inf
    area: Array | float = 0.0

    @np.errstate(all="ignore")
    def roughness(self, cells: Interval) -> Array:
        """Each cell's length over the longest that a panel there may have, roughly."""
        slope, angular_speeds = _derivatives(self.formula)
        bounds, slopes = (enclose(f, self.values, cells) for f in (self.formula, slope))
        self._sample(cells, np.atleast_2d(bounds.low).shape)
        spread = np.maximum(self.most - self.least, TAIL * np.abs(self.most))
        size = np.clip(bounds.magnitude, TAIL * spread, spread)
        roughness = np.sqrt(cells.width * slopes.width / (SHARPEST_BEND * size))
        for speed in angular_speeds:
            turn = cells.width * enclose(speed, self.values, cells).magnitude / WIDEST_TURN
            roughness = np.fmax(roughness, turn * (bounds.width > TAIL * spread / 10))
        matters = cells.width * bounds.width > NEGLIGIBLE_AREA * self.area
        return np.fmax.reduce(np.where(matters, roughness, 0), axis=0, initial=0)

    def _sample(self, cells: Interval, shape: tuple[int, ...]) -> None:
        times = cells.low + cells.width * (math.sqrt(5) - 1) / 2
        (sampled,) = evaluate_all([self.formula], {**self.values, T: times}, shape)
        sampled[~np.isfinite(sampled)] = np.nan
        self.least = np.fmin(self.least, np.fmin.reduce(sampled, axis=1, keepdims=True))
        self.most = np.fmax(self.most, np.fmax.reduce(sampled, axis=1, keepdims=True))

    def integrate(self, knots: Array) -> None:
        """Measures the area under the term, on panels that follow it."""
        middles, lengths = (knots[:-1] + knots[1:]) / 2, np.diff(knots)
        sampled = np.atleast_2d(evaluate(self.formula, {**self.values, T: middles}))
        areas = np.nan_to_num(np.abs(sampled) * lengths, posinf=0)
        self.area = areas.sum(axis=1, keepdims=True)


def _bisected(terms: list[_Term], knots: Array) -> tuple[Array, Array]:
    """The panels' ends, and their roughness."""
    slack = resolution(knots[0], knots[-1])
    low, high, starts, roughnesses = knots[:-1], knots[1:], [], []
    while len(low):
        if len(low) > len(knots) + limits.ROWS:
            raise InputError(
                f"model: a coefficient varies so fast that it needs over {limits.ROWS:,} panels "
                "of time. Check the units of its period, or shorten the run with time.end."
            )
        roughness, cells = np.zeros(len(low)), _inside(low, high, slack)
        for term in terms:
            roughness = np.maximum(roughness, term.roughness(cells))
        split = (roughness > 1) & (high - low > 32 * slack)
        starts.append(low[~split])
        roughnesses.append(roughness[~split])
        middle = (low[split] + high[split]) / 2
        low, high = np.append(low[split], middle), np.append(middle, high[split])
    order = np.argsort(np.concatenate(starts))
    return np.append(np.concatenate(starts)[order], knots[-1]), np.concatenate(roughnesses)[order]


def _inside(low: Array, high: Array, slack: float) -> Interval:
    """Clear of the switches at the cells' ends."""
    margin = np.minimum(2 * slack, (high - low) / 2)
    return Interval(low + margin, high - margin)


@lru_cache(maxsize=64)
def _timed_terms(coefficients: sp.Tuple) -> dict[sp.Expr, sp.Expr]:
    """The terms that vary in time, each less its constant factor, to the sum of those factors'
    squares. They are kept apart so that a small ripple is not lost beside a large level."""

    def terms(formula: sp.Expr) -> Iterator[sp.Expr]:
        formula = formula.args[0] if isinstance(formula, Cancelled) else formula
        if formula.is_Add and formula.has(T):
            yield from itertools.chain.from_iterable(map(terms, formula.args))
            return
        factors = [list(terms(part)) for part in formula.args] if formula.is_Mul else [[formula]]
        few = math.prod(map(len, factors)) <= MOST_TERMS
        yield from (sp.Mul(*chosen) for chosen in itertools.product(*factors)) if few else [formula]

    found: dict[sp.Expr, sp.Expr] = {}
    for coefficient in coefficients:
        # A Volterra kernel is followed along s = t.
        for term in terms(coefficient.xreplace({S: T})):
            if term.has(T) and not term.has(sp.zoo, sp.nan, sp.oo):
                amplitude, timed = term.as_independent(T, as_Add=False)
                found[timed] = found.get(timed, 0) + amplitude**2
    return found


@lru_cache(maxsize=1024)
def _derivatives(formula: sp.Expr) -> tuple[sp.Expr, list[sp.Expr]]:
    """In t: of the term, and of the arguments of the sines in it that are not inside a step."""
    smooth = formula.xreplace(dict.fromkeys(formula.atoms(Stepped), sp.Symbol("level")))
    waves = [wave for wave in formula.atoms(sp.sin, sp.cos, sp.tan) if wave.has(T)]
    outside = [w for w in waves if smooth.has(w) or w.has(Stepped)]
    return formula.diff(T), [wave.args[0].diff(T) for wave in outside]
