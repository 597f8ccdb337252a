"""Draws from the laws that have no formula in a standard normal z: counts, gamma, beta and t.

Every draw in a model is a rising function of its own z, so a solver can integrate over it or ask
for its range. These stand for such a function. SciPy evaluates it, and Monte Carlo puts an exact
sampler in its place.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import sympy as sp

from zakai.model.functions import NUMPY


class Quantile(sp.Function):
    """The value at which a law's distribution function is that of z. The arguments are z, and then
    the law's own."""

    in_scipy: Callable[..., Any]  # from scipy.stats and the law's arguments, to the frozen law
    sample: Callable[..., Any]  # from a NumPy generator and those arguments
    least_tail = 1e-300

    @classmethod
    def frozen(cls, *arguments: Any) -> Any:
        from scipy import stats

        return cls.in_scipy(stats, *arguments)

    @classmethod
    def at(cls, z: Any, *arguments: Any) -> Any:
        from scipy import special

        law, tail = cls.frozen(*arguments), np.maximum(special.ndtr(-np.abs(z)), cls.least_tail)
        return np.where(z < 0, law.ppf(tail), law.isf(tail))


class Count(Quantile):
    """A quantile of a law on the whole numbers."""

    least_tail = 1e-15


class GammaQuantile(Quantile):
    """Of a shape, with a scale of 1."""

    in_scipy = staticmethod(lambda stats, shape: stats.gamma(shape))
    sample = staticmethod(np.random.Generator.gamma)


class BetaQuantile(Quantile):
    """Of the two shapes."""

    in_scipy = staticmethod(lambda stats, a, b: stats.beta(a, b))
    sample = staticmethod(np.random.Generator.beta)


class StudentQuantile(Quantile):
    """Of the degrees of freedom."""

    in_scipy = staticmethod(lambda stats, df: stats.t(df))
    sample = staticmethod(np.random.Generator.standard_t)


class PoissonQuantile(Count):
    """Of the mean."""

    in_scipy = staticmethod(lambda stats, mean: stats.poisson(mean))
    sample = staticmethod(np.random.Generator.poisson)


class BinomialQuantile(Count):
    """Of the trials and the chance."""

    in_scipy = staticmethod(lambda stats, n, p: stats.binom(n, p))
    sample = staticmethod(lambda rng, n, p: rng.binomial(int(n), p))


class NegativeBinomialQuantile(Count):
    """Of the mean and the size."""

    in_scipy = staticmethod(lambda stats, mean, size: stats.nbinom(size, size / (size + mean)))
    sample = staticmethod(lambda rng, mean, size: rng.poisson(rng.gamma(size, mean / size)))


NUMPY.update({kind: kind.at for kind in (*Quantile.__subclasses__(), *Count.__subclasses__())})


def innermost_first(
    formulas: Sequence[sp.Expr], kind: type, name: Callable[[sp.Expr], sp.Expr]
) -> tuple[list[list[tuple[sp.Expr, sp.Expr]]], list[sp.Expr]]:
    """Takes the draws of a kind out of the formulas, and leaves what `name` gives for each.

    Returns them in rounds, as pairs of that name and the draw, whose arguments use only the names
    of earlier rounds; and the formulas in those names.
    """
    rounds: list[list[tuple[sp.Expr, sp.Expr]]] = []
    done: dict[sp.Expr, tuple[sp.Expr, int]] = {}

    def without_draws(formula: sp.Expr) -> tuple[sp.Expr, int]:
        """Also the number of rounds that it waits for."""
        if formula.is_Atom:
            return formula, 0
        if formula not in done:
            parts, waits = zip(*map(without_draws, formula.args), strict=True)
            rebuilt, wait = formula.func(*parts) if any(waits) else formula, max(waits)
            if isinstance(formula, kind):
                rounds.extend([] for _ in range(wait + 1 - len(rounds)))
                rounds[wait].append((name(rebuilt), rebuilt))
                rebuilt, wait = rounds[wait][-1][0], wait + 1
            done[formula] = rebuilt, wait
        return done[formula]

    return rounds, [without_draws(formula)[0] for formula in formulas]


def normals_in(formulas: Sequence[sp.Expr], normals: Sequence[sp.Expr]) -> list[sp.Expr]:
    """Those of the normals that the formulas use as such, and not through a quantile."""
    rounds, rest = innermost_first(formulas, Quantile, lambda _draw: sp.Dummy())
    arguments = (argument for draws in rounds for _, draw in draws for argument in draw.args[1:])
    used = sp.Tuple(*rest, *arguments).free_symbols
    return [z for z in normals if z in used]
