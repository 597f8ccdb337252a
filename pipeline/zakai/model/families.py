"""The families of probability laws, each with its density, its moments and its draws."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from zakai.estimate import Array
from zakai.model.functions import (
    Absolute,
    Expm1,
    Larger,
    Log1p,
    LogGamma,
    LogRising,
    Sign,
    Step,
    Where,
    Whole,
    XLogY,
    exact_at_zero,
    wrapped,
)
from zakai.model.quantiles import (
    BetaQuantile,
    BinomialQuantile,
    GammaQuantile,
    NegativeBinomialQuantile,
    PoissonQuantile,
    StudentQuantile,
)
from zakai.model.symbols import VALUE

ROOT_TWO = sp.Rational(math.sqrt(2))
HALF_LOG_TWO_PI = sp.Rational(math.log(2 * math.pi) / 2)


@dataclass(frozen=True)
class Family:
    """A family of laws. Each function takes the law's arguments last."""

    arguments: tuple[str, ...]
    moments: Callable[..., tuple[sp.Expr, sp.Expr]]  # mean and variance
    sample: Callable[..., Any] | None  # from a NumPy generator
    # The arguments that must be above 0, those that may also be 0, and those from 0 to 1.
    positive: tuple[str, ...] = ()
    nonnegative: tuple[str, ...] = ()
    chances: tuple[str, ...] = ()
    from_normal: Callable[..., sp.Expr] | None = None  # a draw, as a function of a standard normal
    cdf: Callable[..., sp.Expr] | None = None  # where it has a formula
    # Only for laws of a measurement.
    log_density: Callable[..., sp.Expr] | None = None
    possible: Callable[[Array], Array] = np.isfinite
    support: str = "a finite number"
    misfit: Callable[[sp.Expr], sp.Expr] = lambda difference: difference  # of a reading from a mean
    is_count: bool = False


def normal_cdf(z: sp.Expr) -> sp.Expr:
    return (1 + sp.erf(z / ROOT_TWO)) / 2


def _log_scale(scale: sp.Expr) -> sp.Expr:
    """At a scale of 0 the misfit is infinite and decides the density. This must not undo that."""
    growths = [factor for factor in sp.Mul.make_args(scale) if isinstance(factor, sp.exp)]
    rest = sp.Mul(*(factor for factor in sp.Mul.make_args(scale) if factor not in growths))
    logs = sp.Add(*(growth.args[0] for growth in growths))  # which spares a log and an exp
    return logs + (sp.log(rest) if rest.is_Number else XLogY(Sign(rest), rest))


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


def _binomial_log_density(value: sp.Expr, n: sp.Expr, p: sp.Expr) -> sp.Expr:
    failures, p = Whole(n) - value, exact_at_zero(p)
    ways = LogRising(Larger(failures, 0) + 1, value) - LogGamma(value + 1)
    log_failing = Log1p(Where(-Absolute(failures) - Absolute(p - 1), 0, -p))
    # 0·log 0 is 0, and a chance outside 0 to 1 gives NaN whatever the count.
    return Where(-failures - sp.S.Half, -sp.oo, ways + XLogY(value, p) + failures * log_failing)


def _negative_binomial_log_density(value: sp.Expr, mean: sp.Expr, size: sp.Expr) -> sp.Expr:
    mean = exact_at_zero(mean)
    ways = LogRising(size, value) - LogGamma(value + 1)
    return ways + XLogY(value, mean / size) - (size + value) * Log1p(mean / size)


def _gamma_log_density(value: sp.Expr, shape: sp.Expr, scale: sp.Expr) -> sp.Expr:
    return XLogY(shape - 1, value / scale) - value / scale - sp.log(scale) - LogGamma(shape)


def _beta_log_density(value: sp.Expr, a: sp.Expr, b: sp.Expr) -> sp.Expr:
    return (a - 1) * sp.log(value) + (b - 1) * Log1p(-value) + LogRising(b, a) - LogGamma(a)


def _wrapped_log_density(value: sp.Expr, mean: sp.Expr, sd: sp.Expr) -> sp.Expr:
    """The sum over the five nearest turns, or for a wide law its Fourier series. Either leaves out
    under 1e-12."""
    gap, turn = Absolute(wrapped(value - mean)), sp.Rational(math.tau)
    turns = [-1] if sd.is_Number and sd < 0.7 else [-2, -1, 1, 2]
    others = sp.Add(*(sp.exp(-k * turn * (k * turn / 2 + gap) / sd**2) for k in turns))
    narrow = _normal_log_density(gap, sp.S.Zero, sd) + Log1p(others)
    waves = sp.Add(*(2 * sp.exp(-((k * sd) ** 2) / 2) * sp.cos(k * gap) for k in (1, 2, 3)))
    wide = Log1p(waves) - 2 * HALF_LOG_TWO_PI
    return (narrow if sd < 2 else wide) if sd.is_Number else Where(sd - 2, wide, narrow)


def chance(p: sp.Expr) -> sp.Expr:
    """The usual 1 − exp(−hazard) keeps its digits when the hazard is tiny."""
    return -Expm1((1 - p).args[0]) if isinstance(1 - p, sp.exp) else exact_at_zero(p)


def _is_count(values: Array) -> Array:
    return (values >= 0) & (values == np.round(values))


_COUNT: dict[str, Any] = {
    "possible": _is_count,
    "support": "a whole number, 0 or more",
    "is_count": True,
}
_ABOVE_ZERO: dict[str, Any] = {"possible": lambda values: values > 0, "support": "above 0"}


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
        **_ABOVE_ZERO,
    ),
    "poisson": Family(
        ("rate",),
        moments=lambda rate: (rate, rate),
        sample=np.random.Generator.poisson,
        log_density=_poisson_log_density,
        nonnegative=("rate",),
        from_normal=lambda z, rate: PoissonQuantile(z, exact_at_zero(rate)),
        **_COUNT,
    ),
    "student_t": Family(
        ("df", "centre", "scale"),
        moments=lambda df, centre, scale: (centre, sp.nan if df == 2 else scale**2 / (1 - 2 / df)),
        sample=lambda rng, df, centre, scale: centre + scale * rng.standard_t(df, np.shape(centre)),
        positive=("df", "scale"),
        from_normal=lambda z, df, centre, scale: centre + scale * StudentQuantile(z, df),
        log_density=_student_log_density,
    ),
    "binomial": Family(
        ("n", "p"),
        moments=lambda n, p: (n * p, n * p * (1 - p)),
        sample=lambda rng, n, p: rng.binomial(np.round(n).astype(np.int64), p),
        nonnegative=("n",),
        chances=("p",),
        from_normal=lambda z, n, p: BinomialQuantile(z, Whole(n), chance(p)),
        log_density=_binomial_log_density,
        **_COUNT,
    ),
    "bernoulli": Family(
        ("p",),
        moments=lambda p: (p, p * (1 - p)),
        sample=lambda rng, p: rng.binomial(1, p),
        chances=("p",),
        from_normal=lambda z, p: BinomialQuantile(z, 1, chance(p)),
        log_density=lambda value, p: (
            XLogY(value, exact_at_zero(p)) + XLogY(1 - value, exact_at_zero(1 - p))
        ),
        possible=lambda values: (values == 0) | (values == 1),
        support="0 or 1",
        is_count=True,
    ),
    "negative_binomial": Family(
        ("mean", "size"),
        moments=lambda mean, size: (mean, mean + mean**2 / size),
        sample=NegativeBinomialQuantile.sample,
        positive=("size",),
        nonnegative=("mean",),
        from_normal=lambda z, mean, size: NegativeBinomialQuantile(z, exact_at_zero(mean), size),
        log_density=_negative_binomial_log_density,
        **_COUNT,
    ),
    "gamma": Family(
        ("shape", "scale"),
        moments=lambda shape, scale: (shape * scale, shape * scale**2),
        sample=np.random.Generator.gamma,
        positive=("shape", "scale"),
        from_normal=lambda z, shape, scale: scale * GammaQuantile(z, shape),
        log_density=_gamma_log_density,
        **_ABOVE_ZERO,
    ),
    "exponential": Family(
        ("rate",),
        moments=lambda rate: (1 / rate, 1 / rate**2),
        sample=lambda rng, rate: rng.exponential(1 / rate),
        positive=("rate",),
        from_normal=lambda z, rate: GammaQuantile(z, 1) / rate,
        log_density=lambda value, rate: sp.log(rate) - rate * value,
        possible=lambda values: values >= 0,
        support="0 or more",
    ),
    "beta": Family(
        ("a", "b"),
        moments=lambda a, b: (a / (a + b), a * b / ((a + b) ** 2 * (a + b + 1))),
        sample=np.random.Generator.beta,
        positive=("a", "b"),
        from_normal=BetaQuantile,
        log_density=_beta_log_density,
        possible=lambda values: (values > 0) & (values < 1),
        support="above 0 and below 1",
    ),
    "wrapped_normal": Family(
        ("mean", "sd"),
        moments=lambda mean, sd: (mean, sd**2),
        sample=lambda rng, mean, sd: (rng.normal(mean, sd) + math.pi) % math.tau - math.pi,
        positive=("sd",),
        from_normal=lambda z, mean, sd: wrapped(mean + sd * z),
        log_density=_wrapped_log_density,
        possible=lambda values: np.abs(values) < 6.3,
        support="in radians, from −2π to 2π",
        misfit=wrapped,
    ),
    "log_density": Family(
        ("formula",),
        moments=lambda _formula: (sp.nan, sp.nan),
        sample=None,
        log_density=lambda value, formula: formula.xreplace({VALUE: value}),
    ),
}
