"""The names that a model declares, and which of them each of its parts may use."""

import ast
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import sympy as sp

from zakai import limits
from zakai.errors import InputError
from zakai.experiment import ModelText
from zakai.model.laws import Mixture
from zakai.model.model import Lag
from zakai.model.parser import RESERVED, Parser
from zakai.model.symbols import S, T, numbered
from zakai.model.syntax import EquationError, name_of, plain_name

DT = sp.Symbol("dt")
_INTEGRAL = re.compile(r"\bintegral\s*\(")
_STEMS = {
    "parameter": "p",
    "state": "x",
    "channel": "y",
    "noise": "dz",
    "jump": "dn",
    "clock": "du",
}


def is_integral(equation: str) -> bool:
    return bool(_INTEGRAL.search(equation))


@dataclass
class Vocabulary:
    """A model's declared names as symbols. It makes the parser for each part of the model."""

    declared: dict[str, dict[str, sp.Symbol]]  # by kind, then by name
    lags: dict[tuple[sp.Symbol, sp.Expr | str], Lag] = field(default_factory=dict)

    @classmethod
    def of(cls, text: ModelText) -> "Vocabulary":
        if not 0 < len(text.signal) <= limits.STATES:
            raise InputError(
                f"model.signal has {len(text.signal)} equations. Give from 1 to {limits.STATES}, "
                "such as 'dx: -x*dt + dV'."
            )
        kinds: dict[str, Iterable[str]] = {
            "parameter": text.params,
            "state": [_subject("signal", *line) for line in text.signal.items()],
            "channel": [_subject("observation", *line) for line in text.observation.items()],
            "noise": text.noises,
            "jump": text.jumps,
            "clock": text.clocks,
        }
        names = {kind: [plain_name(name) for name in listed] for kind, listed in kinds.items()}
        _check_names(names | {"sample": [plain_name(name) for name in text.samples]})
        return cls(
            {
                kind: {name: numbered(_STEMS[kind], index) for index, name in enumerate(listed)}
                for kind, listed in names.items()
            }
        )

    def constants(self, reason: str, *, time: bool = False) -> Parser:
        """For a formula of the parameters alone, or of them and t."""
        return self._parser(self.declared["parameter"] | ({"t": T} if time else {}), reason)

    def instant(self, *, columns: bool = False) -> Parser:
        """For a formula at one time. With `columns`, a delay may be a column of the record."""
        return self._parser(self._values(), "it belongs in an equation", columns=columns)

    def equation(
        self, kinds: tuple[str, ...], volterra: bool, size: Callable[[Mixture], sp.Expr] | None
    ) -> Parser:
        """For the right side of an equation, with the differentials of `kinds` in scope."""
        names = self._values() | ({"s": S, "ds": DT} if volterra else {"dt": DT})
        for kind in kinds:
            names |= {f"d{name}": symbol for name, symbol in self.declared[kind].items()}
        reason = (
            "the signal moves by dt, noises and jumps, and a channel by dt or a clock, and noises; "
            "in integral(…), and only there, time is s and ds"
        )
        return self._parser(names, reason, size=size, volterra=volterra)

    def _values(self) -> dict[str, sp.Symbol]:
        declared = self.declared
        return declared["parameter"] | declared["state"] | declared["channel"] | {"t": T}

    def _parser(
        self,
        names: dict[str, sp.Symbol],
        reason: str,
        *,
        size: Callable[[Mixture], sp.Expr] | None = None,
        volterra: bool = False,
        columns: bool = False,
    ) -> Parser:
        misplaced = dict.fromkeys(("t", "s", "dt", "ds", *self._values()), reason)
        for kind in ("noise", "jump", "clock"):
            for name in self.declared[kind]:
                misplaced[f"d{name}"] = reason
                misplaced[name] = f"a {kind} enters as d{name}; for its value, add a state"
        for name in self.declared["state"] | self.declared["channel"]:
            misplaced.setdefault(f"d{name}", "write out the right side of its equation instead")

        def lag(name: str, when: ast.expr) -> sp.Expr:
            return self._lag(name, when, volterra, columns)

        return Parser(names, misplaced, lag, size)

    def _lag(self, name: str, when: ast.expr, volterra: bool, columns: bool) -> sp.Expr:
        of = (self.declared["state"] | self.declared["channel"]).get(name)
        if of is None:
            raise EquationError(f"'{name}' is no function. For a product, write {name}*(…).")
        if name_of(when) == ("s" if volterra else "t"):
            return of
        if volterra:
            raise EquationError(f"in integral(…), {name} is taken at s, and can't be lagged.")
        delay = self._column(when) if columns and name in self.declared["state"] else None
        if delay is None:
            how = (
                f"{name}(…) is {name} at an earlier time, written {name}(t - delay) with a "
                f"constant delay; for a product, write {name}*(…)"
            )
            delay = T - self.constants(how, time=True).expression(when)
            if delay.has(T):
                raise EquationError(how + ".")
        return self.lags.setdefault(
            (of, delay), Lag(numbered("lag", len(self.lags)), of, delay)
        ).symbol

    def _column(self, when: ast.expr) -> sp.Expr | str | None:
        match when:
            case ast.BinOp(op=ast.Sub(), right=ast.Name()) if name_of(when.left) == "t":
                name = name_of(when.right)
                return None if name in (*self._values(), *RESERVED) else name
        return None


def _subject(section: str, key: str, equation: str) -> str:
    if is_integral(equation):
        return key
    if not key.startswith("d") or len(key) < 2:
        raise InputError(
            f"model.{section}.{key}: the left side must be a differential. Write d{key}, "
            "or for a Volterra equation put the right side in integral(…)."
        )
    return key[1:]


def _check_names(names: dict[str, list[str]]) -> None:
    taken = {"dt": "time's differential", "ds": "time's differential"}
    for kind, listed in names.items():
        for name in listed:
            if not re.fullmatch(r"[^\W\d]\w*", name):
                raise InputError(
                    f"model: '{name}' can't name a {kind}. Use letters, digits and underscores."
                )
            if name in RESERVED:
                raise InputError(f"model: '{name}' is a word of the language. Rename the {kind}.")
            for spelling in (name, f"d{name}")[: 1 + (kind in ("noise", "jump", "clock"))]:
                if spelling in taken:
                    raise InputError(
                        f"model: '{spelling}' is both {taken[spelling]} and a {kind}. Rename one."
                    )
                taken[spelling] = f"a {kind}"
