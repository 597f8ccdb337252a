"""Straight-line programs over a block of paths, and the source that is compiled.

Whatever is the same for all paths is left out of the source. NumPy works it out beforehand, as the
program's `numbers`, so a kernel knows neither the parameters nor the record.
"""

from collections.abc import Sequence, Set

import sympy as sp

from zakai.estimate import Array
from zakai.model.evaluate import Values, evaluate_all
from zakai.model.functions import Absolute, Shared
from zakai.model.symbols import symbols_in
from zakai.montecarlo.backend.vector.sizes import BLOCK, ROW

_MODULE = """\
from zakai.montecarlo.backend.vector.jit import by_address, unaliased
from zakai.montecarlo.backend.vector.lowering import lowered

body = lowered('''
{}
''')


@by_address
def kernel(program, count, lanes, past, noise, numbers):
    unaliased(lanes)
    body(program, count, lanes, past, noise, numbers)
"""


def usual_normal(row: int) -> sp.Symbol:
    """What stands for a random number in a program that foresees a step."""
    return sp.Symbol(f"usual normal {row}")


class Invalid(sp.Function):
    """NaN for a path, which SymPy's own would spread through the whole formula."""


class Program:
    """One loop over a block of paths, written by storing formulas in the paths' rows."""

    def __init__(self) -> None:
        self.usual = False  # whether all paths take the same given numbers in place of random ones
        self.replaced: dict[int, sp.Expr] = {}  # random numbers, by guided ones
        self.normals = 0  # the rows of random numbers that it reads
        self._definitions: dict[sp.Symbol, sp.Expr | str] = {}
        self._named: dict[sp.Expr | str, sp.Symbol] = {}
        self._texts: dict[sp.Expr, str] = {}
        self._numbers: list[sp.Expr] = []
        self._lines: list[str] = []
        self._stores: list[str] = []
        self._earlier: list[str] = []  # the loops that `then` has ended, with what follows each

    def row(self, row: int) -> sp.Symbol:
        """A path's value in that row of its lanes, as it was before the program."""
        return self._name(f"lanes[{row * ROW} + path]")

    def past(self, row: int) -> sp.Symbol:
        """Likewise, counting from the row that the instruction names."""
        return self._name(f"past[{row * ROW} + path]")

    def random(self, row: int) -> sp.Symbol:
        """A path's random number in that row."""
        if self.usual:
            return usual_normal(row)
        if row in self.replaced:
            return self.replaced[row]
        self.normals = max(self.normals, row + 1)
        return self._name(f"noise[{row * BLOCK} + path]")

    def let(self, formula: sp.Expr) -> sp.Expr:
        """A name for the formula, which keeps later ones small. Unused names cost nothing."""
        return self._name(formula) if self.varies(formula) and not formula.is_Atom else formula

    def store(self, row: int, formula: sp.Expr) -> None:
        self._stores.append(f"lanes[{row * ROW} + path] = {self._text(formula)}")

    def then(self, calls: Sequence[str]) -> None:
        """Ends the loop, and follows it with these calls. What comes later reads the rows anew."""
        self._earlier += [*self._loop(), *calls]
        self._lines, self._stores = [], []
        self._texts = {key: text for key, text in self._texts.items() if not self.varies(key)}

    def numbers(self, values: Values, count: int) -> Array:
        """(count, number): what `count` runs of the program are given."""
        return evaluate_all(self._numbers, values, (count,)).T

    def numbers_with(self, symbols: Set[sp.Symbol]) -> dict[int, sp.Expr]:
        """By their places, the formulas of those numbers that use any of the symbols."""
        numbers = enumerate(self._numbers)
        return {place: own for place, own in numbers if not symbols.isdisjoint(symbols_in(own))}

    def source(self) -> list[str]:
        loads = [f"c{index} = numbers[{index}]" for index in range(len(self._numbers))]
        return [*loads, *self._earlier, *self._loop()]

    def _loop(self) -> list[str]:
        body = [f"    {line}" for line in (*self._lines, *self._stores)]
        return ["for path in range(count):", *(body or ["    pass"])]

    def _name(self, definition: sp.Expr | str) -> sp.Symbol:
        if definition not in self._named:
            self._named[definition] = symbol = sp.Symbol(f"path value {len(self._named)}")
            self._definitions[symbol] = definition
        return self._named[definition]

    def varies(self, formula: sp.Expr) -> bool:
        return not self._definitions.keys().isdisjoint(formula.free_symbols)

    def _text(self, formula: sp.Expr) -> str:
        """A literal or a variable. Equal formulas share one."""
        if formula not in self._texts:
            definition = self._definitions.get(formula)
            if formula.is_Rational and abs(formula) < 1e300:
                text = f"({float(formula)!r})"
            elif not self.varies(formula):
                text = f"c{len(self._numbers)}"
                self._numbers.append(formula)
            elif isinstance(definition, sp.Expr):
                text = self._text(definition)
            elif isinstance(formula, Shared):
                text = self._text(formula.args[0])
            else:
                text = self._assign(definition or self._operation(formula))
            self._texts[formula] = text
        return self._texts[formula]

    def _assign(self, text: str) -> str:
        self._lines.append(f"v{len(self._lines)} = {text}")
        return f"v{len(self._lines) - 1}"

    def _operation(self, formula: sp.Expr) -> str:
        if formula.is_Add or formula.is_Mul:
            parts = [part for part in formula.args if self.varies(part)]
            shared = formula.func(*(part for part in formula.args if not self.varies(part)))
            if formula.is_Mul and shared != 1 and (inner := self._scaled_sum(parts, shared)):
                parts, shared = inner, sp.S.One
            texts = [] if shared == formula.identity else [self._text(shared)]
            if formula.is_Add:
                # Products last, so that each fuses with its addition.
                parts.sort(key=lambda part: bool(part.is_Mul))
                return " + ".join([*texts, *map(self._text, parts)])
            below = [part for part in parts if part.is_Pow and part.exp.is_negative]
            texts += [self._text(part) for part in parts if part not in below]
            return " / ".join([" * ".join(texts) or "1.0", *(self._text(1 / p) for p in below)])
        if formula.is_Pow:
            return self._power(*formula.args)
        if isinstance(formula, Invalid):
            return "nan"
        name = "abs" if isinstance(formula, Absolute) else type(formula).__name__.lower()
        return f"{name}({', '.join(map(self._text, formula.args))})"

    def _scaled_sum(self, factors: list[sp.Expr], scale: sp.Expr) -> list[sp.Expr] | None:
        """The factors with `scale` moved into a sum whose terms all have coefficients already,
        which saves a multiplication."""
        for place, factor in enumerate(factors):
            terms = [sp.Mul.make_args(term) for term in factor.args] if factor.is_Add else []
            if terms and all(any(not self.varies(p) and p != -1 for p in term) for term in terms):
                scaled = sp.Add(*(sp.Mul(scale, *term) for term in terms))
                return [*factors[:place], scaled, *factors[place + 1 :]]
        return None

    def _power(self, base: sp.Expr, exponent: sp.Expr) -> str:
        text = self._text(base)
        if not (exponent.is_Rational and exponent.q <= 2):
            return f"pow({text}, {self._text(exponent)})"
        factors = [f"sqrt({text})"] if exponent.q == 2 else []
        whole = abs(exponent.p) // exponent.q
        while whole:
            factors += [text] * (whole % 2)
            if whole := whole // 2:
                text = self._assign(f"{text} * {text}")
        return f"{'1.0 / ' if exponent < 0 else ''}({' * '.join(factors)})"


def kernel_source(programs: Sequence[Program]) -> str:
    """One function that runs any of the programs, by its place in the list."""
    lines = []
    for number, program in enumerate(programs):
        lines += [f"if program == {number}:", *(f"    {line}" for line in program.source())]
    return _MODULE.format("\n".join(lines))
