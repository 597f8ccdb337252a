"""The symbols that every model shares."""

from functools import lru_cache

import sympy as sp

T = sp.Symbol("t")
S = sp.Symbol("s")  # the earlier time inside a Volterra integral
VALUE = sp.Symbol("value")  # what a measurement read
TICK = sp.Symbol("tick")  # the size of a clock's jump
QUANTILE = sp.Symbol("z")  # a standard normal's


def numbered(stem: str, *indices: int) -> sp.Symbol:
    """A symbol such as x0. Users' own names never reach a formula, so none can clash."""
    return sp.Symbol(stem + "_".join(map(str, indices)))


def at_the_start(symbol: sp.Symbol) -> sp.Symbol:
    """An input's value when the run starts, which is a constant like a parameter."""
    return sp.Symbol(f"first {symbol.name}")


@lru_cache(maxsize=1024)
def symbols_in(formula: sp.Basic) -> frozenset[sp.Symbol]:
    """Its free symbols, kept: a fit asks about the same formulas thousands of times."""
    return frozenset(formula.free_symbols)
