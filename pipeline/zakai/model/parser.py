"""A syntax tree to a SymPy expression, through a whitelist."""

import ast
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import reduce
from itertools import pairwise

import sympy as sp

from zakai import limits
from zakai.errors import suggest
from zakai.model.arrays import Line
from zakai.model.evaluate import evaluate
from zakai.model.families import FAMILIES
from zakai.model.functions import (
    ARGUMENT_COUNTS,
    FUNCTIONS,
    NUMPY,
    Absolute,
    Expm1,
    Larger,
    Shared,
    Step,
    Where,
    exact_at_zero,
)
from zakai.model.laws import Law, Mixture
from zakai.model.quantiles import Quantile
from zakai.model.syntax import EquationError, Sum, name_of, too_deep

LAWS = (*(name for name in FAMILIES if name != "point"), "mixture")
# The words that no model may declare. They may never grow in number: any later function or
# law is hidden by a name that the model declares, so that a new word breaks no model.
RESERVED = (
    "t", "pi", "π", "and", "or", "not", "integral", "exp", "log", "sqrt", "erf", "sin", "cos",
    "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "asinh", "ln", "arctan", "abs", "sign",
    "step", "floor", "max", "min", "normal", "uniform", "lognormal", "poisson", "student_t",
    "mixture",
)  # fmt: skip

_FINITE_REAL = (sp.Symbol, sp.Float, sp.NumberSymbol, sp.Add, sp.Mul, sp.Pow, Quantile, *NUMPY)
LONG_SUM = 8  # terms
_COMPARISONS: dict[type, Callable[[sp.Expr], sp.Expr]] = {
    ast.GtE: lambda gap: Step(gap),
    ast.LtE: lambda gap: Step(-gap),
    ast.Gt: lambda gap: 1 - Step(-gap),
    ast.Lt: lambda gap: 1 - Step(gap),
    ast.Eq: lambda gap: Step(gap) * Step(-gap),
    ast.NotEq: lambda gap: 1 - Step(gap) * Step(-gap),
}


@dataclass(frozen=True)
class Parser:
    """Reads expressions in one place of a model, where `names` are in scope."""

    names: dict[str, sp.Expr]
    misplaced: dict[str, str]  # a name that exists but not here, to the reason
    lag: Callable[[str, ast.expr], sp.Expr]  # reads x(t - delay)
    size: Callable[[Mixture], sp.Expr] | None = None  # reads a law that stands in a formula
    lets: dict[str, Line] = field(default_factory=dict)  # by name; several may share one line
    # What has been read, by name or by sum. So a named draw is one draw, however often it is used.
    _known: dict[object, sp.Expr] = field(default_factory=dict)
    _being_read: list[str] = field(default_factory=list)

    def expression(self, node: ast.expr, depth: int = 0) -> sp.Expr:
        if depth > limits.EQUATION_NESTING:
            raise too_deep()
        return _tamed(self._build(node, lambda child: self.expression(child, depth + 1)))

    def mixture(self, node: ast.expr) -> Mixture:
        """The law of a state or of a jump's size."""
        if not (isinstance(node, ast.Call) and name_of(node.func) == "mixture"):
            return Mixture(((sp.S.One, self._state_law(node)),))
        items = [part for item in node.args for part in getattr(item, "elts", [item])]
        weights, laws = items[::2], items[1::2]
        if node.keywords or len(laws) < 2 or len(items) % 2 or any(map(self._is_law, weights)):
            raise EquationError(
                "a mixture gives each law after its weight, as in "
                "mixture(0.3, normal(-1, 0.5), 0.7, normal(1, 0.5))."
            )
        shares = (exact_at_zero(self.expression(weight)) for weight in weights)
        return Mixture(tuple(zip(shares, map(self._state_law, laws), strict=True)))

    def sample_law(self, node: ast.expr) -> Law:
        return self._law(node, [name for name, kind in FAMILIES.items() if kind.log_density])

    def _state_law(self, node: ast.expr) -> Law:
        if not self._is_law(node):
            return Law("point", (self.expression(node),))
        return self._law(node, [n for n in LAWS if n in FAMILIES and FAMILIES[n].from_normal])

    def _is_law(self, node: ast.expr) -> bool:
        return self._word(node) in LAWS

    def _word(self, node: ast.expr) -> str | None:
        """The function or law that a call names, unless the model has that name for itself."""
        name = name_of(node.func) if isinstance(node, ast.Call) else None
        return None if name in self.names or name in self.misplaced or name in self.lets else name

    def _law(self, node: ast.expr, allowed: list[str]) -> Law:
        name = self._word(node)
        if not isinstance(node, ast.Call) or name not in allowed:
            raise EquationError(f"the law here must be one of {_signatures(allowed)}.")
        assert name is not None
        if node.keywords or len(node.args) != len(FAMILIES[name].arguments):
            raise EquationError(f"write it as {_signatures([name])}, with no argument named.")
        return Law(name, tuple(map(self.expression, node.args)))

    def _build(self, node: ast.expr, read: Callable[[ast.expr], sp.Expr]) -> sp.Expr:
        match node:
            case ast.Constant(value=int() | float() as value):
                return _number(value)
            case ast.Name():
                return self._name(name_of(node) or "")
            case Sum():
                if node not in self._known:
                    total = read(node.total)
                    moves = any(symbol.name.startswith("d") for symbol in total.free_symbols)
                    is_long = len(sp.Add.make_args(total)) > LONG_SUM and not moves
                    self._known[node] = Shared(total) if is_long else total
                return self._known[node]
            case ast.UnaryOp(op=ast.USub()):
                return -read(node.operand)
            case ast.UnaryOp(op=ast.UAdd()):
                return read(node.operand)
            case ast.UnaryOp(op=ast.Not()):
                return 1 - read(node.operand)
            case ast.BinOp(op=ast.Add() | ast.Sub()):
                terms = _chain(node, ast.Add, ast.Sub)
                return sp.Add(*(-read(term) if inverse else read(term) for term, inverse in terms))
            case ast.BinOp(op=ast.Mult() | ast.Div()):
                factors = _chain(node, ast.Mult, ast.Div)
                return sp.Mul(*(1 / read(f) if inverse else read(f) for f, inverse in factors))
            case ast.BinOp(op=ast.Pow()):
                return _power(read(node.left), read(node.right))
            case ast.BoolOp():
                parts = [read(value) for value in node.values[: limits.EQUATION_NESTING]]
                if len(parts) < len(node.values):
                    raise too_deep()
                return sp.Mul(*parts) if isinstance(node.op, ast.And) else reduce(Larger, parts)
            case ast.Compare() if all(type(op) in _COMPARISONS for op in node.ops):
                sides = pairwise(map(read, [node.left, *node.comparators]))
                tests = zip(node.ops, sides, strict=True)
                return sp.Mul(
                    *(_COMPARISONS[type(op)](left - right) for op, (left, right) in tests)
                )
            case ast.Call(func=ast.Name()):
                return self._call(node, read)
            case ast.Call():
                raise EquationError("a bracket follows a value. Write every product with *.")
            case ast.Tuple():
                raise EquationError("it has a stray comma. Write decimals with a point: 0.5.")
        raise EquationError(
            "it holds something that is no part of a formula. Use numbers, names, + - * / ^, "
            "comparisons and functions."
        )

    def _name(self, name: str) -> sp.Expr:
        if name in self.names:
            return self.names[name]
        if name in self.lets:
            return self._let(name)
        if name in ("pi", "π"):
            return _number(math.pi)
        if name in self.misplaced:
            raise EquationError(f"'{name}' can't stand here: {self.misplaced[name]}.")
        if name in (*RESERVED, *FUNCTIONS):
            raise EquationError(f"'{name}' needs its arguments in brackets.")
        is_noise = name.startswith("d") and name[1:2].isupper()
        declare = "a noise in model.noises" if is_noise else "a parameter in model.params"
        raise EquationError(
            f"'{name}' is unknown. {suggest(name, [*self.names, *self.lets])} "
            f"Otherwise declare {declare}."
        )

    def _let(self, name: str) -> sp.Expr:
        if name in self._being_read:
            circle = " → ".join([*self._being_read[self._being_read.index(name) :], name])
            raise EquationError(f"model.let goes in a circle: {circle}. Break it.")
        if name not in self._known:
            line, nested = self.lets[name], bool(self._being_read)
            names = [other for other, own in self.lets.items() if own is line]
            self._being_read.append(name)
            try:
                self._known.update(zip(names, self._values(line.tree(), len(names)), strict=True))
            except EquationError as error:
                told = nested or str(error).startswith("model.let")
                raise (
                    error if told else EquationError(f"through model.let.{line.key}, {error}")
                ) from None
            finally:
                self._being_read.pop()
        return self._known[name]

    def _values(self, node: ast.expr, count: int) -> list[sp.Expr]:
        """What one line of `let` gives its names."""
        if self._word(node) != "exits" and count == 1:
            return [self.expression(node)]
        if (
            not isinstance(node, ast.Call)
            or self._word(node) != "exits"
            or len(node.args) != count + 1
        ):
            raise EquationError(
                "several names go with exits(n, hazard, …), one for each hazard, as in "
                "'recovered, died: exits(I, gamma*h, mu*h)'."
            )
        left, *hazards = map(self.expression, node.args)
        left, drawn = self._binomial(left, -Expm1(-sp.Add(*hazards))), []
        for place, hazard in enumerate(hazards[:-1]):
            rest = sp.Add(*hazards[place:])
            drawn.append(self._binomial(left, Where(-Absolute(rest), 0, hazard / rest)))
            left -= drawn[-1]
        return [_tamed(each) for each in (*drawn, left)]

    def _binomial(self, n: sp.Expr, p: sp.Expr) -> sp.Expr:
        if self.size is None:
            raise EquationError("exits(…) is a draw, and can't stand inside this formula.")
        return self.size(Mixture(((sp.S.One, Law("binomial", (n, p))),)))

    def _call(self, node: ast.Call, read: Callable[[ast.expr], sp.Expr]) -> sp.Expr:
        name = name_of(node.func) or ""
        if self._is_law(node):
            if self.size is None:
                raise EquationError(
                    f"{name}(…) can't stand inside this formula. A draw belongs in a map or in a "
                    "jump's size; to use it elsewhere, keep it in a state."
                )
            return self.size(self.mixture(node))
        if name == "integral":
            raise EquationError(
                "integral(…) must be the whole of the right side, with no d on the left."
            )
        if self._word(node) in ("exits", "sum"):
            how = "is a whole line of model.let" if name == "exits" else "needs model.indices"
            raise EquationError(f"{name}(…) {how}.")
        if name not in (*FUNCTIONS, *self.names, *self.misplaced, *self.lets):
            raise EquationError(
                f"the function '{name}' is unknown. {suggest(name, [*FUNCTIONS, *LAWS])}"
            )
        count = ARGUMENT_COUNTS.get(self._word(node) or "", 1)
        if node.keywords or len(node.args) != count:
            wanted = ("one argument", "two arguments", "three arguments")[count - 1]
            raise EquationError(f"{name}(…) takes {wanted}.")
        if self._word(node) is None:
            self._name(name)
            return self.lag(name, node.args[0])
        arguments = [read(argument) for argument in node.args]
        if name == "where" and not isinstance(node.args[0], ast.Compare):
            arguments[0] = 1 - _COMPARISONS[ast.Eq](arguments[0])  # true is anything but 0
        if all(argument.is_Number for argument in arguments):
            # In floats: SymPy would work exp(exp(99)) out exactly.
            slots = sp.symbols(f"a:{count}")
            values = dict(zip(slots, map(float, arguments), strict=True))
            return _number(evaluate(FUNCTIONS[name](*slots), values))
        if name == "exp":  # SymPy turns exp(n*log(b)) into b**n
            for term in sp.Add.make_args(arguments[0]):
                if isinstance(term.as_coeff_Mul()[1], sp.log):
                    _check_power(term.as_coeff_Mul()[0])
        return FUNCTIONS[name](*arguments)


def _signatures(names: Iterable[str]) -> str:
    return ", ".join(f"{name}({', '.join(FAMILIES[name].arguments)})" for name in names)


def _chain(node: ast.expr, plain: type, inverse: type) -> list[tuple[ast.expr, bool]]:
    """The operands of a + b - c…, flat, so that a long sum doesn't count as deep."""
    operands = []
    while isinstance(node, ast.BinOp) and isinstance(node.op, plain | inverse):
        operands.append((node.right, isinstance(node.op, inverse)))
        node = node.left
    return [(node, False), *reversed(operands)]


def _number(value: float) -> sp.Expr:
    """As a ratio, so that 0.1*x + 0.2*x - 0.3*x cancels."""
    if not abs(value) < 1e308:
        raise EquationError("a number in it is too large or undefined. Check its constants.")
    return sp.Rational(repr(float(value)))


def _check_power(exponent: sp.Expr) -> None:
    if abs(exponent.as_coeff_Add()[0]) > limits.POWER:
        raise EquationError(
            f"a power in it is over the limit of {limits.POWER}. Use a smaller one."
        )


def _power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    if base.is_Number and exponent.is_Number:
        a, b = sp.symbols("a b")
        return _number(evaluate(a**b, {a: float(base), b: float(exponent)}))
    if base.is_Number and base > 0:
        return sp.exp(_number(math.log(base)) * exponent)
    _check_power(exponent)
    if exponent.is_Number and exponent.q > 12:  # SymPy would seek exact roots of the coefficient
        return sp.Pow(base, sp.Float(exponent, 17))
    return base**exponent


def _tamed(expression: sp.Expr) -> sp.Expr:
    """The same, with no number longer than a float. Refuses what isn't real and finite."""
    rounded = {}
    for count, part in enumerate(walk := sp.preorder_traversal(expression)):
        if count > limits.FORMULA_PARTS:
            raise EquationError(
                f"written out, it has over {limits.FORMULA_PARTS:,} parts. Simplify it."
            )
        if isinstance(part, Shared):  # checked when it was made
            walk.skip()
        if part.is_Rational:
            if max(part.p.bit_length(), part.q.bit_length()) > 128:
                rounded[part] = _number(float(part))
        elif not isinstance(part, _FINITE_REAL):
            raise EquationError("it divides by zero or leaves the real numbers. Check it.")
    return expression.xreplace(rounded)
