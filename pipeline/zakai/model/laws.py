"""Probability laws: of a start, of a draw in an equation, and of a measurement."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from zakai.model.evaluate import Values, evaluate
from zakai.model.families import FAMILIES, Family, normal_cdf
from zakai.model.functions import NUMPY, Step, Where, Whole, exact_at_zero
from zakai.model.quantiles import BinomialQuantile
from zakai.model.symbols import VALUE, symbols_in


@dataclass(frozen=True)
class LawFault:
    """Why a law is impossible, and for which of many values, if not for all."""

    text: str
    index: int | None = None

    def __str__(self) -> str:
        return self.text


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
        return set().union(*(symbols_in(argument) for argument in self.arguments))

    @property
    def is_normal(self) -> bool:
        """In the reading, in its logarithm, or on a circle. The arguments are a mean and an sd."""
        return self.name in ("normal", "lognormal", "wrapped_normal")

    @property
    def never_negative(self) -> list[sp.Expr]:
        """The arguments, such as a rate or a spread, that have no meaning below 0."""
        family = self.family
        limited = (*family.positive, *family.nonnegative, *family.chances)
        return [
            a for name, a in zip(family.arguments, self.arguments, strict=True) if name in limited
        ]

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

    def fault(self, values: Values, drawn: bool = False) -> "LawFault | None":
        """What is wrong with those arguments that `values` settle. A law that is only `drawn` from
        may have a spread of 0."""
        family = self.family
        known = {
            name: np.ravel(evaluate(exact_at_zero(argument), values))
            for name, argument in zip(family.arguments, self.arguments, strict=True)
            if symbols_in(argument) <= values.keys() and name != "formula"
        }
        for name, value in known.items():
            may_be_zero = name in family.nonnegative or (drawn and name.endswith(("sd", "scale")))
            for applies, holds, rule in (
                (True, np.isfinite, "be a finite number"),
                (may_be_zero, lambda v: v >= 0, "not be negative"),
                (name in family.positive and not may_be_zero, lambda v: v > 0, "be above 0"),
                (name in family.chances, lambda v: (v >= 0) & (v <= 1), "be from 0 to 1"),
                (name == "n", lambda v: np.isfinite(NUMPY[Whole](v)), "be a whole number"),
            ):
                if applies and not (right := holds(value)).all():
                    index = int(right.argmin())
                    text = f"its {name} is {value[index]:.10g}, and must {rule}"
                    return LawFault(text, index if len(value) > 1 else None)
        if known.keys() == {"low", "high"} and np.any(known["low"] >= known["high"]):
            return LawFault("its low must be below its high")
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

    def drawn(self, new_normal: Callable[[], sp.Expr]) -> sp.Expr:
        """A draw whose weights may be any formulas. Each choice is a count, and no step in a
        normal, so that a mesh can sum over it."""
        rest, last = self.parts[-1]
        draw = last.from_normal(z := new_normal())
        for weight, law in reversed(self.parts[:-1]):
            rest += weight
            chosen = BinomialQuantile(new_normal(), 1, Where(-rest, 0, weight / rest))
            draw = Where(chosen - sp.S.Half, law.from_normal(z), draw)
        return draw

    def fault(self, values: Values, drawn: bool = False) -> LawFault | None:
        is_plain = [weight for weight, _ in self.parts] == [1]
        if not is_plain and all(symbols_in(weight) <= values.keys() for weight, _ in self.parts):
            weights = np.broadcast_arrays(*(evaluate(weight, values) for weight, _ in self.parts))
            if not (np.min(weights) >= 0 and np.all(np.abs(sum(weights) - 1) < 1e-9)):
                shown = [float(np.ravel(weight)[0]) for weight in weights]
                return LawFault(f"its weights are {shown}, and must be 0 or more and add up to 1")
        return next(filter(None, (law.fault(values, drawn) for _, law in self.parts)), None)
