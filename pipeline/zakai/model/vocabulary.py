"""The names that a model declares, and which of them each of its parts may use."""

import ast
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import sympy as sp

from zakai import limits
from zakai.errors import InputError
from zakai.experiment import ModelText
from zakai.model.arrays import Line
from zakai.model.laws import Mixture
from zakai.model.model import Lag
from zakai.model.parser import RESERVED, Parser
from zakai.model.symbols import VALUE, S, T, at_the_start, numbered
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
    "input": "u",
    "dose": "dd",
}
_NEXT = re.compile(r"\s*(\w+)\s*\(\s*t\s*\+(.+)\)\s*")  # the left side of a map
_DIFFERENTIALS = ("noise", "jump", "clock", "dose")


def map_step(key: str) -> str | None:
    """The h of a left side x(t + h)."""
    return match[2] if (match := _NEXT.fullmatch(key)) else None


def is_integral(equation: str) -> bool:
    return bool(_INTEGRAL.search(equation))


@dataclass
class Vocabulary:
    """A model's declared names as symbols. It makes the parser for each part of the model."""

    declared: dict[str, dict[str, sp.Symbol]]  # by kind, then by name
    lets: dict[str, Line]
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
            "input": [name for name, kind in text.inputs.items() if kind != "jumps"],
            "dose": [name for name, kind in text.inputs.items() if kind == "jumps"],
        }
        names = {kind: [plain_name(name) for name in listed] for kind, listed in kinds.items()}
        lets: list[tuple[str, Any]] = [
            (plain_name(name), line) for key, line in text.let.items() for name in key.split(",")
        ]
        others = {"sample": text.samples, "let": (name for name, _ in lets), "index": text.indices}
        _check_names(
            names | {kind: list(map(plain_name, own)) for kind, own in others.items()},
            has_integral=any(map(is_integral, [*text.signal.values(), *text.observation.values()])),
        )
        return cls(
            {
                kind: {name: numbered(_STEMS[kind], index) for index, name in enumerate(listed)}
                for kind, listed in names.items()
            },
            dict(lets),
        )

    def constants(self, reason: str, *, time: bool = False) -> Parser:
        """For a formula of the parameters alone, or of them and t."""
        return self._parser(self.declared["parameter"] | ({"t": T} if time else {}), reason)

    def instant(self, *, columns: bool = False, own: str | None = None) -> Parser:
        """For a formula at one time. With `columns`, a delay may be a column of the record. `own`
        is the name of a sample that stands for its value."""
        names = self._values() | ({own: VALUE} if own else {})
        return self._parser(names, "it belongs in an equation", columns=columns)

    def start(self, earlier: Iterable[str]) -> Parser:
        """For a line of `initial`, which may use the inputs and the `earlier` states."""
        names = self.declared["parameter"] | {
            name: self.declared["state"][name] for name in earlier
        }
        names |= {name: at_the_start(symbol) for name, symbol in self.declared["input"].items()}
        reason = "an initial law takes numbers, parameters, inputs and the states above it"
        return self._parser(names, reason)

    def update(self, draw: Callable[[Mixture], sp.Expr]) -> Parser:
        """For the right sides of a map."""
        doses = {f"d{name}": symbol for name, symbol in self.declared["dose"].items()}
        reason = "a map gives the next state itself, with draws such as normal(0, 1) for its noise"
        return self._parser(self._values() | doses, reason, size=draw)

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
        moving = declared["state"] | declared["channel"] | declared["input"]
        return declared["parameter"] | moving | {"t": T}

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
        for kind in _DIFFERENTIALS:
            for name in self.declared[kind]:
                misplaced[f"d{name}"] = reason
                misplaced[name] = f"a {kind} enters as d{name}; for its value, add a state"
        for name in self.declared["state"] | self.declared["channel"]:
            misplaced.setdefault(f"d{name}", "write out the right side of its equation instead")

        def lag(name: str, when: ast.expr) -> sp.Expr:
            return self._lag(name, when, volterra, columns)

        return Parser(names, misplaced, lag, size, self.lets)

    def _lag(self, name: str, when: ast.expr, volterra: bool, columns: bool) -> sp.Expr:
        of = (self.declared["state"] | self.declared["channel"]).get(name)
        if name in self.declared["input"]:
            raise EquationError(f"the input {name} can't be lagged. Add a column that is shifted.")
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
    if section == "signal" and (match := _NEXT.fullmatch(key)):
        return match[1]
    if is_integral(equation):
        return key
    if not key.startswith("d") or len(key) < 2:
        raise InputError(
            f"model.{section}.{key}: the left side must be a differential. Write d{key}, "
            f"or {key}(t + 1) for a map, "
            "or for a Volterra equation put the right side in integral(…)."
        )
    return key[1:]


def _check_names(names: dict[str, list[str]], has_integral: bool) -> None:
    taken = {"dt": "time's differential"}
    if has_integral:
        taken |= {"s": "the time in integral(…)", "ds": "time's differential"}
    for kind, listed in names.items():
        called = {"let": "a name in let", "index": "an index", "input": "an input"}.get(
            kind, f"a {kind}"
        )
        for name in listed:
            if not re.fullmatch(r"[^\W\d]\w*", name):
                raise InputError(
                    f"model: '{name}' can't name {called}. Use letters, digits and underscores."
                )
            if name in RESERVED:
                raise InputError(f"model: '{name}' is a word of the language. Rename the {kind}.")
            for spelling in (name, f"d{name}")[: 1 + (kind in _DIFFERENTIALS)]:
                if spelling in taken:
                    raise InputError(
                        f"model: '{spelling}' is both {taken[spelling]} and {called}. Rename one."
                    )
                taken[spelling] = called
