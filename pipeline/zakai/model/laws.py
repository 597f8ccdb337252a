"""Probability laws: of the initial state, of a jump's size and of a measurement."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from zakai.estimate import Array
from zakai.model.evaluate import Values, evaluate
from zakai.model.functions import LogGamma, Sign, Step, XLogY, exact_at_zero
from zakai.model.symbols import VALUE

ROOT_TWO = sp.Rational(math.sqrt(2))
HALF_LOG_TWO_PI = sp.Rational(math.log(2 * math.pi) / 2)


@dataclass(frozen=True)
class Family:
    """A family of laws. Each function takes the law's arguments last."""

    arguments: tuple[str, ...]
    moments: Callable[..., tuple[sp.Expr, sp.Expr]]  # mean and variance
    sample: Callable[..., Any]  # from a NumPy generator
    positive: tuple[str, ...] = ()
    # Only for laws of a state or a size: the law as a rising function of a standard normal z,
    from_normal: Callable[..., sp.Expr] | None = None
    # and its distribution function.
    cdf: Callable[..., sp.Expr] | None = None
    # Only for laws of a measurement.
    log_density: Callable[..., sp.Expr] | None = None
    possible: Callable[[Array], Array] = np.isfinite
    support: str = "a finite number"


def normal_cdf(z: sp.Expr) -> sp.Expr:
    return (1 + sp.erf(z / ROOT_TWO)) / 2


def _log_scale(scale: sp.Expr) -> sp.Expr:
    """At a scale of 0 the misfit is infinite and decides the density. This must not undo that."""
    never_zero = scale.is_Number or isinstance(scale, sp.exp)
    return sp.log(scale) if never_zero else XLogY(Sign(scale), scale)


def _normal_log_density(value: sp.Expr, mean: sp.Expr, sd: sp.Expr) -> sp.Expr:
    sd = exact_at_zero(sd)
    return -(((value - mean) / sd) ** 2) / 2 - _log_scale(sd) - HALF_LOG_TWO_PI


def _poisson_log_density(value: sp.Expr, rate: sp.Expr) -> sp.Expr:
    rate = exact_at_zero(rate)
    return XLogY(value, rate) - rate - LogGamma(value + 1)


def _student_log_density(value: sp.Expr, df: sp.Expr, centre: sp.Expr, scale: sp.Expr) -> sp.Expr:
    scale = exact_at_zero(scale)
    constant = LogGamma((df + 1) / 2) - LogGamma(df / 2) - sp.log(df / 2) / 2 - HALF_LOG_TWO_PI
    misfit = sp.log(1 + ((value - centre) / scale) ** 2 / df)
    return constant - _log_scale(scale) - (df + 1) / 2 * misfit


def _ramp(fraction: sp.Expr) -> sp.Expr:
    return fraction * Step(fraction) - (fraction - 1) * Step(fraction - 1)


FAMILIES = {
    "point": Family(
        ("value",),
        moments=lambda value: (value, sp.S.Zero),
        sample=lambda _rng, value: value,
        from_normal=lambda _z, value: value,
        cdf=lambda x, value: Step(x - value),
    ),
    "normal": Family(
        ("mean", "sd"),
        moments=lambda mean, sd: (mean, sd**2),
        sample=np.random.Generator.normal,
        positive=("sd",),
        from_normal=lambda z, mean, sd: mean + sd * z,
        cdf=lambda x, mean, sd: normal_cdf((x - mean) / sd),
        log_density=_normal_log_density,
    ),
    "uniform": Family(
        ("low", "high"),
        moments=lambda low, high: ((low + high) / 2, (high - low) ** 2 / 12),
        sample=np.random.Generator.uniform,
        from_normal=lambda z, low, high: low + (high - low) * normal_cdf(z),
        cdf=lambda x, low, high: _ramp((x - low) / (high - low)),
    ),
    "lognormal": Family(
        ("log_mean", "log_sd"),
        moments=lambda m, sd: (sp.exp(m + sd**2 / 2), (sp.exp(sd**2) - 1) * sp.exp(2 * m + sd**2)),
        sample=np.random.Generator.lognormal,
        positive=("log_sd",),
        from_normal=lambda z, m, sd: sp.exp(m + sd * z),
        cdf=lambda x, m, sd: normal_cdf((sp.log(x * Step(x)) - m) / sd),
        log_density=lambda value, m, sd: _normal_log_density(sp.log(value), m, sd) - sp.log(value),
        possible=lambda values: values > 0,
        support="above 0",
    ),
    "poisson": Family(
        ("rate",),
        moments=lambda rate: (rate, rate),
        sample=np.random.Generator.poisson,
        log_density=_poisson_log_density,
        possible=lambda values: (values >= 0) & (values == np.round(values)),
        support="a whole number, 0 or more",
    ),
    "student_t": Family(
        ("df", "centre", "scale"),
        moments=lambda df, centre, scale: (centre, sp.nan if df == 2 else scale**2 / (1 - 2 / df)),
        sample=lambda rng, df, centre, scale: centre + scale * rng.standard_t(df, np.shape(centre)),
        positive=("df", "scale"),
        log_density=_student_log_density,
    ),
}


@dataclass(frozen=True)
class Law:
    """One of the families, with formulas for its arguments."""

    name: str
    arguments: tuple[sp.Expr, ...]

    @property
    def family(self) -> Family:
        return FAMILIES[self.name]

    @property
    def free_symbols(self) -> set[sp.Symbol]:
        return set().union(*(argument.free_symbols for argument in self.arguments))

    @property
    def never_negative(self) -> list[sp.Expr]:
        """The arguments, such as a rate or a spread, that have no meaning below 0."""
        named = zip(self.family.arguments, self.arguments, strict=True)
        return [argument for name, argument in named if name in (*self.family.positive, "rate")]

    @property
    def moments(self) -> tuple[sp.Expr, sp.Expr]:
        return self._apply(self.family.moments)

    def from_normal(self, z: sp.Expr) -> sp.Expr:
        return self._apply(self.family.from_normal, z)

    def cdf(self, x: sp.Expr) -> sp.Expr:
        return self._apply(self.family.cdf, x)

    def log_density(self, value: sp.Expr) -> sp.Expr:
        return self._apply(self.family.log_density, value)

    @cached_property
    def log_likelihood(self) -> sp.Expr:
        """The log density of a reading VALUE."""
        return self.log_density(VALUE)

    def fault(self, values: Values) -> str | None:
        """What is wrong with those arguments that `values` settle."""
        known = {
            name: np.asarray(evaluate(exact_at_zero(argument), values))
            for name, argument in zip(self.family.arguments, self.arguments, strict=True)
            if argument.free_symbols <= values.keys()
        }
        for name, value in known.items():
            if not np.all(np.isfinite(value)):
                return f"its {name} is not a finite number"
            if name in self.family.positive and np.any(value <= 0):
                return f"its {name} is {value.min():g}, and must be above 0"
        if known.keys() == {"low", "high"} and np.any(known["low"] >= known["high"]):
            return "its low must be below its high"
        if np.any(known.get("rate", 0) < 0):
            return "its rate must not be negative"
        return None

    def _apply(self, function: Callable | None, *first: sp.Expr) -> Any:
        assert function is not None, "the parser admits a law only where it has a meaning"
        return function(*first, *self.arguments)


@dataclass(frozen=True)
class Mixture:
    """Laws with their weights. A plain law is a mixture of one."""

    parts: tuple[tuple[sp.Expr, Law], ...]

    def from_normals(self, z: sp.Expr, chooser: sp.Expr) -> sp.Expr:
        """A draw, from two independent standard normals. One law alone leaves `chooser` unused."""
        draw, passed, chosen_from_here = sp.S.Zero, sp.S.Zero, sp.S.One
        for weight, law in self.parts[:-1]:
            passed += weight
            chosen_later = Step(normal_cdf(chooser) - passed)
            draw += (chosen_from_here - chosen_later) * law.from_normal(z)
            chosen_from_here = chosen_later
        return draw + chosen_from_here * self.parts[-1][1].from_normal(z)

    def fault(self, values: Values) -> str | None:
        weights = [float(evaluate(weight, values)) for weight, _ in self.parts]
        if not (min(weights) >= 0 and abs(sum(weights) - 1) < 1e-9):
            return f"its weights are {weights}, and must be 0 or more and add up to 1"
        return next(filter(None, (law.fault(values) for _, law in self.parts)), None)
