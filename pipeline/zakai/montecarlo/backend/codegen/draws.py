"""Puts exact samplers in place of the quantiles in a program's formulas."""

import math
from collections.abc import Sequence

import sympy as sp

from zakai.model import quantiles
from zakai.model.functions import Expm1
from zakai.model.quantiles import Quantile, innermost_first
from zakai.montecarlo.backend.codegen.program import Program
from zakai.montecarlo.backend.codegen.rows import Rows
from zakai.montecarlo.backend.vector.sizes import ROW

# A Poisson law is a binomial of so many trials, to 1e-12 for any mean up to 1e12.
COUNTLESS = sp.Integer(2**80)


class Sampled(sp.Function):
    """A draw by one of `vector.samplers`. The first argument only tells it from others like it."""


class Uniform(Sampled):
    """Between 0 and 1."""


class Binomial(Sampled):
    """Of n and p."""


class LoggammaDraw(Sampled):
    """The log of a gamma draw, of a shape."""


_SAMPLERS = {Uniform: "uniform_draws", Binomial: "binomial_draws", LoggammaDraw: "loggamma_draws"}


def with_draws_made(program: Program, rows: Rows, formulas: Sequence[sp.Expr]) -> list[sp.Expr]:
    """Writes the draws into the program, a round at a time, and returns the formulas in their
    results. Call it before anything is stored."""
    free = iter(rows.draws)
    placed: dict[sp.Expr, tuple[int, int]] = {}

    def place(_draw: sp.Expr) -> sp.Expr:
        first, second = next(free), next(free)
        placed[program.row(first)] = first, second
        return program.row(first)

    by_samplers = sp.Tuple(*formulas).replace(lambda part: isinstance(part, Quantile), _by_samplers)
    rounds, results = innermost_first(by_samplers, Sampled, place)
    for draws in rounds:
        calls = []
        for name, draw in draws:
            offsets = ", ".join(str(row * ROW) for row in (*placed[name], rows.seeds))
            for row, argument in zip(placed[name], draw.args[1:], strict=False):
                program.store(row, argument)
            calls.append(f"{_SAMPLERS[type(draw)]}(lanes, count, {offsets})")
        program.then(calls)
    return results


def _by_samplers(quantile: Quantile) -> sp.Expr:
    z, first, *others = quantile.args

    def tag(number: int) -> sp.Symbol:
        return sp.Symbol(f"{z} {number}")

    def poisson(mean: sp.Expr) -> sp.Expr:
        return Binomial(tag(0), COUNTLESS, mean / COUNTLESS)

    match quantile:
        case quantiles.BinomialQuantile():
            return Binomial(tag(0), first, *others)
        case quantiles.PoissonQuantile():
            return poisson(first)
        case quantiles.NegativeBinomialQuantile():
            return poisson(first / others[0] * sp.exp(LoggammaDraw(tag(1), others[0])))
        case quantiles.GammaQuantile():
            return -sp.log(Uniform(tag(0))) if first == 1 else sp.exp(LoggammaDraw(tag(0), first))
        case quantiles.BetaQuantile():
            return 1 / (1 + sp.exp(LoggammaDraw(tag(0), others[0]) - LoggammaDraw(tag(1), first)))
    # Student's t, by Bailey's (1994) polar method.
    radius = sp.sqrt(first * Expm1(-2 * sp.log(Uniform(tag(0))) / first))
    return radius * sp.cos(sp.Rational(math.pi) * Uniform(tag(1)))
